"""Packages that QGIS may not ship, and how to install them on each system."""

from __future__ import annotations

import importlib
import os
import shlex
import sys
from pathlib import Path, PureWindowsPath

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
        numpy = getattr(sys.modules.get("numpy"), "__version__", None)
        raise SpatialBvsError(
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
        wrapper = Path(python).with_name("python")  # in newer bundles only this one can start
        return (
            f"Open Terminal, and run:\n"
            f"    {shlex.quote(str(wrapper) if wrapper.is_file() else python)} {pip}\n"
            f"macOS may refuse to load what that installs. {separate_python_advice(platform)}"
        )
    return (
        f"In a terminal, run:\n    {shlex.quote(python)} {pip}\n"
        "If pip answers 'externally-managed-environment', add --break-system-packages; with "
        "--user it writes only to your home folder. Your distribution's package also works. "
        f"On Debian and Ubuntu:\n    sudo apt install {packaged}"
    )
