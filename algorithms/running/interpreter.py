"""Finds a Python to run the worker. Inside QGIS, `sys.executable` is often QGIS itself."""

from __future__ import annotations

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsProjUtils

from ...core.errors import SpatialBvsError
from ...core.raster.gdal_options import gdal_variables
from ...core.version import PYTHON_VARIABLE

# The sampler has its own threads. A library's pool would fight them, and is slow to start.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_PROJ_VARIABLES = ("PROJ_DATA", "PROJ_LIB")  # the second is the name before PROJ 9.1
# They describe QGIS's Python, and would hide another one's packages from it.
_PYTHON_VARIABLES = ("PYTHONPATH", "PYTHONHOME", "PYTHONEXECUTABLE")


@dataclass(frozen=True)
class Host:
    """What the Python inside QGIS says about itself."""

    platform: str = sys.platform
    prefix: Path = Path(sys.base_prefix)
    executable: Path = Path(sys.executable or "")
    version: str = f"{sys.version_info.major}.{sys.version_info.minor}"


def find_python(host: Host) -> Path:
    """The interpreter that matches QGIS's own, so that it can load the same packages."""
    if host.platform == "win32":
        folders, names = [host.prefix, host.executable.parent], ["python.exe", "python3.exe"]
    else:
        folders = [host.prefix / "bin", host.prefix]
        names = [f"python{host.version}", "python3", "python"]
        bundle = [host.executable.parent, host.executable.parent / "bin"]
        folders += bundle
        if host.platform == "darwin":
            # In the app bundle, plain `python` is a script that sets up the environment.
            folders, names = [*bundle, *folders[:2]], ["python", *names[:2]]
            if " " in str(host.executable):  # as in "QGIS 2.app", where that script may fail
                names.append(names.pop(0))
    for path in (folder / name for folder in folders for name in names):
        if os.path.isfile(path) and os.access(path, os.X_OK):
            return path
    raise SpatialBvsError(
        f"Found no Python interpreter in '{host.prefix}' or beside '{host.executable}'. Under "
        f"Settings > Options > System > Environment, set {PYTHON_VARIABLE} to a Python that has "
        "GDAL and scipy, and restart QGIS."
    )


def worker_python(host: Host | None = None) -> tuple[str, dict[str, str]]:
    """The interpreter, and the environment to start it in."""
    environment = {**os.environ, **dict.fromkeys(_THREAD_VARIABLES, "1"), **_qgis_data()}
    chosen = os.environ.get(PYTHON_VARIABLE)
    if not chosen:
        environment["PYTHONPATH"] = os.pathsep.join(str(entry) for entry in sys.path if entry)
        own = find_python(host or Host())
        return str(own), {**environment, **_bundle_home(own)}
    python = shutil.which(os.path.expanduser(chosen))
    if python is None:
        raise SpatialBvsError(
            f"{PYTHON_VARIABLE} is '{chosen}', which is not a program. Correct it or unset it."
        )
    for variable in _PYTHON_VARIABLES:
        environment.pop(variable, None)
    if own_data := _own_data(Path(python)):
        environment.pop("GDAL_DRIVER_PATH", None)  # QGIS's drivers are built for QGIS's GDAL
    return python, {**environment, **own_data}


def _bundle_home(python: Path) -> dict[str, str]:
    """Tell the interpreter in a macOS bundle where its library is, as the bundle's script does."""
    home = python.parent.with_name("Frameworks") if python.parent.name == "MacOS" else None
    return {"PYTHONHOME": str(home)} if home and (home / "lib").is_dir() else {}


def _qgis_data() -> dict[str, str]:
    """QGIS tells PROJ and GDAL where their data are by calls that a new process does not see."""
    folders = [folder for folder in QgsProjUtils.searchPaths() if os.path.isdir(folder)]
    has_database = any(Path(folder, "proj.db").is_file() for folder in folders)
    proj = dict.fromkeys(_PROJ_VARIABLES, os.pathsep.join(folders)) if has_database else {}
    return {**proj, **gdal_variables()}


def _own_data(python: Path) -> dict[str, str]:
    """A conda environment has its own PROJ, which cannot read the database of another version."""
    for prefix in (python.parent.parent, python.parent / "Library"):
        share = prefix / "share"
        if (share / "proj" / "proj.db").is_file():
            proj = dict.fromkeys(_PROJ_VARIABLES, str(share / "proj"))
            own = {**proj, "GDAL_DATA": str(share / "gdal")}
            # NetCDF, JPEG 2000 and others are plug-ins there. Activating it would set these.
            if (drivers := prefix / "lib" / "gdalplugins").is_dir():
                own["GDAL_DRIVER_PATH"] = str(drivers)
            if prefix.name == "Library":  # Windows looks for their libraries along PATH
                own["PATH"] = os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", "")])
            return own
    return {}
