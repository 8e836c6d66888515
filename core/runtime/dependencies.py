"""Packages that QGIS may not ship, and how to install them on each system."""

from __future__ import annotations

import importlib
import os
import shlex
import sys
import traceback
from pathlib import PureWindowsPath

from ..errors import SpatialBvsError
from ..version import PYTHON_VARIABLE

_DISTRIBUTIONS = {"osgeo.gdal": "gdal"}  # the name to install, where it is not the module's


def require(*modules: str) -> None:
    """Import modules, or say how to get those that fail."""
    causes = {}
    for module in modules:
        try:
            importlib.import_module(module)
        except Exception as error:  # one built for another numpy fails in many ways
            causes[_DISTRIBUTIONS.get(module, module)] = str(error)
    if causes:
        raise SpatialBvsError(cannot_load(causes))


def failed_to_import(error: Exception, package: str) -> bool:
    """Tell whether an error arose while some part of a package was being imported."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    modules = [
        each.f_globals.get("__name__", "") for each in frames if each.f_code.co_name == "<module>"
    ]
    if isinstance(error, ImportError):
        modules.append(error.name or "")
    return any(module.partition(".")[0] == package for module in modules)


def cannot_load(causes: dict[str, str]) -> str:
    """Say which packages failed to load and why, and how to install them."""
    numpy = getattr(sys.modules.get("numpy"), "__version__", None)
    return (
        f"This needs {' and '.join(causes)}, which the Python at {sys.executable} cannot load "
        f"({'; '.join(causes.values())}).\n"
        f"{install_advice(list(causes), sys.platform, sys.executable, numpy)}\n"
        "Then restart QGIS and run the algorithm again."
    )


def require_crs_database() -> None:
    """Raise an error with advice if PROJ cannot read its database.

    Without it a run would fail only when it writes, and with a misleading message.
    """
    from ..raster.gdal_setup import failing_as, osr

    def explain(cause: str) -> SpatialBvsError:
        return SpatialBvsError(
            f"The Python at {sys.executable} cannot read PROJ's database of coordinate systems "
            f"({cause}). Under Settings > Options > System > Environment, set PROJ_DATA and "
            "PROJ_LIB to the folder that holds the proj.db of that Python, and restart QGIS."
        )

    with failing_as(explain):
        osr.SpatialReference().ImportFromEPSG(4326)


def separate_python_advice(platform: str = sys.platform) -> str:
    """Say how to give the worker a Python of its own."""
    shell, python = ("Terminal", "bin/python")
    if platform == "win32":
        shell, python = "the Miniforge Prompt", "python.exe"
    return (
        f"The other way is a separate Python. Install Miniforge, open {shell}, and run:\n"
        "    conda create -n spatial-bvs python gdal libgdal scipy numba matplotlib-base jinja2\n"
        "It prints the environment's location. Under Settings > Options > System > Environment, "
        f"set {PYTHON_VARIABLE} to the file {python} in that folder, and restart QGIS."
    )


def install_advice(packages: list[str], platform: str, python: str, numpy: str | None) -> str:
    """Say how to install packages for the Python at the path `python`.

    The commands hold numpy at QGIS's version, `numpy`, because another one would break GDAL.
    """
    pip = f"-m pip install --user --upgrade {' '.join(packages)}"
    pip += f" numpy=={numpy}" if numpy else ""
    packaged = " ".join(f"python3-{package}" for package in packages)
    if platform == "win32" and os.environ.get(PYTHON_VARIABLE):  # not the OSGeo4W Shell's Python
        return (
            f"{PYTHON_VARIABLE} chose that Python. In the Miniforge Prompt, run:\n"
            f'    conda install -p "{PureWindowsPath(python).parent}" {" ".join(packages)}\n'
            f'If it is not from conda, run "{python}" {pip}'
        )
    if platform == "win32":
        return (
            f"Open the OSGeo4W Shell from the QGIS folder of the Start menu, and run:\n"
            f"    python {pip}\n"
            f"If you installed QGIS with OSGeo4W Setup, tick {packaged} in that instead."
        )
    if platform == "darwin":
        home = os.environ.get("PYTHONHOME")  # the Python of newer bundles cannot start without it
        setting = f"PYTHONHOME={shlex.quote(home)} " if home else ""
        return (
            f"Open Terminal, and run:\n"
            f"    {setting}{shlex.quote(python)} {pip}\n"
            f"macOS may refuse to load what that installs. {separate_python_advice(platform)}"
        )
    return (
        f"In a terminal, run:\n    {shlex.quote(python)} {pip}\n"
        "If pip answers 'externally-managed-environment', add --break-system-packages; with "
        "--user it writes only to your home folder. Your distribution's package also works. "
        f"On Debian and Ubuntu:\n    sudo apt install {packaged}"
    )
