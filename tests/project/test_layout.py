"""Imports run one way, down the layout."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest
from spatial_bvs.core.jobs.specs import COMPILED_JOBS
from spatial_bvs.core.worker.imports import _JOB_MODULES
from support.command_line import ROOT

# From the top down, each with the libraries that it may use beside the standard ones.
LAYERS = {
    "provider": {"qgis", "processing"},
    "algorithms": {"qgis"},
    "core.worker": set(),
    "core.jobs": {"numpy", "scipy", "osgeo", "matplotlib"},
    "core.presentation.report": {"numpy", "matplotlib", "jinja2"},
    "core.api": {"numpy", "xarray", "pyproj"},
    "core.presentation": set(),
    "core.record": set(),
    "core.runtime": {"numpy"},
    "core.raster": {"numpy", "scipy", "osgeo"},
    "core.estimators": {"numpy"},
    "core.layers": {"numpy", "scipy"},
    "core.model": {"numpy", "scipy", "numba", "llvmlite", "dask", "distributed"},
    "core.dates": {"numpy"},
    "core": set(),
}
SOURCES = [
    path.relative_to(ROOT)
    for folder in ("provider", "algorithms", "core")
    for path in sorted((ROOT / folder).rglob("*.py"))
]


def layer_of(module):
    return next(layer for layer in LAYERS if f"{module}.".startswith(f"{layer}."))


def faults(module, source):
    package = f"root.{module}".rpartition(".")[0]
    layer, order = layer_of(module), list(LAYERS)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}".removeprefix("root.") for alias in node.names]
            yield from (name for name in names if order.index(layer_of(name)) < order.index(layer))
        elif isinstance(node, (ast.Import, ast.ImportFrom)):
            names = [node.module] if hasattr(node, "module") else [each.name for each in node.names]
            allowed = LAYERS[layer] | sys.stdlib_module_names
            yield from (name for name in names if name.partition(".")[0] not in allowed)


def test_no_module_imports_from_above_or_uses_a_foreign_library():
    found = {
        str(path): list(faults(".".join(path.with_suffix("").parts), (ROOT / path).read_text()))
        for path in SOURCES
        if path.as_posix() != "core/__init__.py"  # the library's front door, above the model
    }
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("core.model.a", "from ..raster import grid"),
        ("core.model.a", "from .. import jobs"),
        ("core.raster.a", "def late():\n    from qgis.core import Qgis"),
        ("core.record.a", "from ..presentation import legend"),
        ("core.model.a", "import osgeo.gdal"),
        ("algorithms.a", "import numba"),
        ("algorithms.a", "from spatial_bvs.core import errors"),
    ],
)
def test_the_check_sees_a_wrong_import(module, source):
    assert list(faults(module, source))


def test_only_the_jobs_that_are_guarded_against_a_broken_numba_load_it():
    light = [name for job, name in _JOB_MODULES.items() if job not in COMPILED_JOBS.values()]
    imports = ", ".join(f"core.jobs.{name}" for name in light)
    code = f"import sys, {imports}; sys.exit('core.model.simd' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_array_api_loads_neither_gdal_nor_xarray():
    unwanted = {"osgeo", "xarray", "pyproj", "core.raster"}
    code = f"import sys, core.api; sys.exit(' '.join({unwanted} & sys.modules.keys()) or None)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_a_fit_does_not_wait_for_parts_of_scipy_that_it_seldom_needs():
    slow = {"scipy.interpolate", "scipy.optimize", "scipy.stats"}
    code = f"import sys, core.jobs.fit; sys.exit(' '.join({slow} & sys.modules.keys()) or None)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_a_listing_of_the_algorithms_folder_is_the_toolbox(provider):
    modules = {type(each).__module__.rpartition(".")[2] for each in provider.algorithms()}
    assert {path.stem for path in (ROOT / "algorithms").glob("*.py")} == {"__init__", *modules}
