PYTHON := .venv/bin/python
# The folder in which .ci/setup makes the checkout importable as spatial_bvs.
PLUGINS := $(or $(SPATIAL_BVS_PROFILE),build/qgis)/plugins
WITH_PACKAGE := PYTHONPATH="$(PLUGINS)" $(PYTHON)

.PHONY: help setup demo test lint test-versions benchmark package docs promises test-tools

help: ## List these commands
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 16

setup: ## Install QGIS and numba, if they are missing
	@.ci/setup run

demo: setup ## Simulate a landscape, fit it, and draw the maps in build/demo
	@$(WITH_PACKAGE) -W "ignore:Unable to import Axes3D" examples/demo.py build/demo

test: lint ## Run ruff, mypy and the tests; ARGS goes to pytest
	QT_QPA_PLATFORM=offscreen $(PYTHON) -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: test-tools ## Run ruff and mypy
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	MYPYPATH="$(PLUGINS)" $(PYTHON) -m mypy -p spatial_bvs
	MYPYPATH="$(PLUGINS):.ci:examples:docs/tools" $(PYTHON) -m mypy --explicit-package-bases \
		.ci examples docs/tools

test-versions: test-tools ## Test on QGIS 3.40 and 3.44, Python 3.9, Wine, ARM64 and a cluster, as root
	PYTEST_ARGS="$(ARGS)" .ci/versions $(SUITES)

benchmark: ## Run benchmarks/NAME with ARGS
	@test -n "$(NAME)" || { echo "Usage: make benchmark NAME=<module in benchmarks/>"; exit 2; }
	@.ci/setup benchmark
	@$(WITH_PACKAGE) -m spatial_bvs.benchmarks.$(NAME) $(ARGS)

package: ## Build the Plugin Manager zip and the wheel in dist; it needs neither QGIS nor the tests
	@.ci/setup package
	build/packaging/bin/python .ci/package.py dist

docs: demo test-tools ## Remake the parameter reference and the manual's pictures
	QT_QPA_PLATFORM=offscreen $(WITH_PACKAGE) docs/tools/reference.py docs/parameters.md
	PYTHONPATH=tests $(PYTHON) docs/tools/screenshots.py docs/images
	QT_QPA_PLATFORM=offscreen $(PYTHON) docs/tools/class_maps.py build/demo docs/images/class-maps.png
	$(WITH_PACKAGE) docs/tools/worked_examples.py "$(SPATIAL_BVS_DATA)" docs/images
	cp build/demo/demo.png docs/images/demo.png

promises: test-tools ## At a release, add its names to those that the tests hold it to
	QT_QPA_PLATFORM=offscreen PYTHONPATH="$(PLUGINS):tests" $(PYTHON) -m support.promises >build/promises.txt
	LC_ALL=C sort -u -o tests/project/promises.txt tests/project/promises.txt build/promises.txt

test-tools:
	@.ci/setup test
