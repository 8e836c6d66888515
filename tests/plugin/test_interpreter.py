"""Finding Python and advising on numba. Windows and macOS are mock folder layouts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from osgeo import gdal
from spatial_bvs.algorithms.running.interpreter import Host, find_python, worker_python
from spatial_bvs.core.errors import SpatialBvsError
from spatial_bvs.core.runtime.dependencies import install_advice

APP = "QGIS.app/Contents"

# platform, prefix, executable, the right interpreter, and wrong ones that are there too
LAYOUTS = {
    "Debian": ("linux", "usr", "usr/bin/qgis", "usr/bin/python3.12", ["usr/bin/python3"]),
    "conda": ("linux", "env", "env/bin/qgis", "env/bin/python", []),
    "OSGeo4W": (
        "win32",
        "QGIS 3.40/apps/Python312",
        "QGIS 3.40/bin/qgis-ltr-bin.exe",
        "QGIS 3.40/apps/Python312/python.exe",
        ["QGIS 3.40/bin/python.exe"],
    ),
    "conda on Windows": ("win32", "env", "env/Library/bin/qgis.exe", "env/python.exe", []),
    "macOS, older bundle": (
        "darwin",
        f"{APP}/MacOS",
        f"{APP}/MacOS/QGIS",
        f"{APP}/MacOS/bin/python3",
        [],
    ),
    "macOS, newer bundle": (
        "darwin",
        f"{APP}/Frameworks",
        f"{APP}/MacOS/QGIS",
        f"{APP}/MacOS/python",
        [f"{APP}/MacOS/python3.12"],
    ),
    "conda on macOS": ("darwin", "env", f"env/{APP}/MacOS/QGIS", "env/bin/python3", []),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_interpreter_is_found(layout, tmp_path):
    platform, prefix, executable, right, wrong = LAYOUTS[layout]
    for name in (executable, right, *wrong):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(0o755)
    host = Host(platform, tmp_path / prefix, tmp_path / executable, "3.12")
    assert find_python(host) == tmp_path / right


@pytest.mark.parametrize("app", ["QGIS.app", "QGIS 2.app"])
def test_the_python_of_a_renamed_bundle_starts_and_the_advice_starts_it_too(
    app, monkeypatch, tmp_path
):
    contents = tmp_path / app / "Contents"
    (contents / "Frameworks" / "lib").mkdir(parents=True)
    (programs := contents / "MacOS").mkdir()
    scripts = {
        "python": f'PYTHONHOME="{contents}/Frameworks" exec {programs}/python3.12',  # unquoted
        "python3.12": 'echo "$PYTHONHOME"',
    }
    for name, line in scripts.items():
        (programs / name).write_text(f"#!/bin/sh\n{line}\n")
        (programs / name).chmod(0o755)
    monkeypatch.delenv("SPATIAL_BVS_PYTHON", raising=False)
    python, environment = worker_python(
        Host("darwin", contents / "Frameworks", programs / "QGIS", "3.12")
    )
    home = f"{contents}/Frameworks\n"
    assert subprocess.check_output([python], env=environment, text=True) == home

    monkeypatch.setenv("PYTHONHOME", environment["PYTHONHOME"])  # as in the worker
    advice = install_advice(["scipy"], "darwin", str(programs / "python3.12"), None)
    assert subprocess.check_output(advice.splitlines()[1], shell=True, env={}, text=True) == home


@pytest.mark.parametrize("platform", ["linux", "win32", "darwin"])
def test_qgis_itself_is_never_taken_for_python(platform, tmp_path):
    (tmp_path / "qgis").touch(0o755)
    (tmp_path / "python").mkdir()
    with pytest.raises(SpatialBvsError, match="set SPATIAL_BVS_PYTHON"):
        find_python(Host(platform, tmp_path, tmp_path / "qgis", "3.12"))


def test_the_worker_sees_the_packages_that_qgis_sees(monkeypatch, tmp_path):
    monkeypatch.delenv("SPATIAL_BVS_PYTHON", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    _, environment = worker_python()
    assert environment["PYTHONPATH"].split(os.pathsep)[0] == str(tmp_path)
    assert environment["OPENBLAS_NUM_THREADS"] == "1"


def test_a_chosen_interpreter_keeps_to_its_own_packages(monkeypatch):
    monkeypatch.setenv("SPATIAL_BVS_PYTHON", sys.executable)
    monkeypatch.setenv("PYTHONHOME", "elsewhere")
    monkeypatch.setenv("PYTHONEXECUTABLE", "elsewhere")
    python, environment = worker_python()
    assert python == sys.executable
    assert not {"PYTHONHOME", "PYTHONPATH", "PYTHONEXECUTABLE"} & set(environment)


def test_the_worker_is_told_where_qgis_keeps_its_data(provider, monkeypatch, tmp_path):
    for name in ("SPATIAL_BVS_PYTHON", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA"):
        monkeypatch.delenv(name, raising=False)
    gdal.SetConfigOption("GDAL_DATA", str(tmp_path))
    try:
        _, environment = worker_python()
    finally:
        gdal.SetConfigOption("GDAL_DATA", None)
    assert environment["GDAL_DATA"] == str(tmp_path)
    for name in ("PROJ_DATA", "PROJ_LIB"):
        assert any(Path(each, "proj.db").exists() for each in environment[name].split(os.pathsep))


@pytest.mark.parametrize(
    ("python", "share"), [("bin/python", "share"), ("python.exe", "Library/share")]
)
def test_a_conda_environment_keeps_its_own_data(python, share, monkeypatch, tmp_path):
    for name in (python, f"{share}/proj/proj.db"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(0o755)
    monkeypatch.setenv("SPATIAL_BVS_PYTHON", str(tmp_path / python))
    monkeypatch.setenv("GDAL_DRIVER_PATH", "those of QGIS")
    _, environment = worker_python()
    assert environment["PROJ_DATA"] == str(tmp_path / share / "proj")
    assert "GDAL_DRIVER_PATH" not in environment
    (drivers := (tmp_path / share).with_name("lib") / "gdalplugins").mkdir(parents=True)
    assert worker_python()[1]["GDAL_DRIVER_PATH"] == str(drivers)


def test_qgis_3_and_4_are_given_the_same_default_format(provider):
    driver = gdal.GetDriverByName(provider.defaultRasterFileFormat())
    assert driver.GetMetadataItem("DMD_EXTENSION") == provider.defaultRasterFileExtension()


def test_a_chosen_interpreter_must_exist(monkeypatch, tmp_path):
    monkeypatch.setenv("SPATIAL_BVS_PYTHON", str(tmp_path / "python"))
    with pytest.raises(SpatialBvsError, match="not a program"):
        worker_python()


@pytest.mark.parametrize(
    ("platform", "place", "python"),
    [
        ("win32", "OSGeo4W Shell", "python"),
        ("darwin", "Terminal", "'/My Apps/python'"),
        ("linux", "sudo apt install python3-scipy", "'/My Apps/python'"),
    ],
)
def test_the_advice_suits_the_system_and_holds_numpy_still(platform, place, python, monkeypatch):
    monkeypatch.delenv("SPATIAL_BVS_PYTHON", raising=False)
    advice = install_advice(["scipy"], platform, "/My Apps/python", "1.26.4")
    assert place in advice
    assert f" {python} -m pip install --user --upgrade scipy numpy==1.26.4" in advice


def test_on_windows_the_advice_mends_the_python_that_was_chosen(monkeypatch):
    monkeypatch.setenv("SPATIAL_BVS_PYTHON", r"C:\envs\bvs\python.exe")
    advice = install_advice(["gdal"], "win32", r"C:\envs\bvs\python.exe", None)
    assert r'conda install -p "C:\envs\bvs" gdal' in advice and "OSGeo4W" not in advice
