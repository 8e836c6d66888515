"""Starts the worker. It is run by path, because the plugin's folder may have any name.

With `HELPER_OPTION` it computes tiles for a worker instead. Any other argument comes from the
installer, which wants to try a numba.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

# numba's cache and Dask's tasks both refer to modules by name.
PACKAGE = "spatial_bvs"


def _register_package(folder: Path) -> None:
    """Import the plugin's folder under the name `PACKAGE`."""
    spec = importlib.util.spec_from_file_location(PACKAGE, folder / "__init__.py")
    if spec is None or spec.loader is None:
        raise ImportError(f"{folder} is not a package")
    sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[PACKAGE])


def _core(module: str) -> ModuleType:
    return importlib.import_module(f"{PACKAGE}.core.{module}")


def _main(arguments: list[str]) -> None:
    """Register the package, and become a worker, a helper or a trial of numba."""
    here = Path(__file__).resolve().parent
    # Python puts a script's folder on the path, where our modules could hide others.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    _register_package(here.parents[1])
    if not arguments:
        _core("worker.lifecycle").main()
    elif arguments == [_core("version").HELPER_OPTION]:
        pipes = _core("worker.protocol").take_pipes()  # before any library can print
        _core("model.executors.helpers").serve(*pipes)
    else:
        _core("jobs.accelerate.trial").main(*arguments)


if __name__ == "__main__":
    _main(sys.argv[1:])
