"""Starts the worker. It is run by path, because the plugin's folder may have any name."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path

# numba's cache and Dask's tasks both refer to modules by name.
PACKAGE = "spatial_bvs"


def _register_package(folder: Path) -> None:
    spec = importlib.util.spec_from_file_location(PACKAGE, folder / "__init__.py")
    if spec is None or spec.loader is None:
        raise ImportError(f"{folder} is not a package")
    sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[PACKAGE])


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    _register_package(here.parents[1])
    module = "worker.lifecycle"
    if sys.argv[1:] == [importlib.import_module(f"{PACKAGE}.core.version").HELPER_OPTION]:
        module = "worker.helper"
    elif sys.argv[1:]:  # the installer wants to try a numba
        module = "jobs.accelerate.trial"
    importlib.import_module(f"{PACKAGE}.core.{module}").main(*sys.argv[1:])
