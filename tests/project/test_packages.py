"""The zip, the wheel and an install from git, each used outside the checkout."""

import configparser
import importlib.util
import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.command_line import ROOT
from support.desktop import run_in_desktop
from support.folders import clone_project, contents
from support.running import pixels

# Runs a command while its first argument is read-only, even for root.
READ_ONLY = 'mount --bind -o ro "$1" "$1" && shift && exec "$@"'

FIT_ARRAYS = """
import importlib.util
import numpy as np
from spatial_bvs.core import fit

absent = "qgis", "osgeo", "matplotlib", "distributed", "numba"
assert not any(map(importlib.util.find_spec, absent))
x, noise = np.random.default_rng(0).normal(size=(2, 32, 32))
print(np.median(fit(2 * x + 0.1 * noise, [x], seed=0, iterations=100).slope))
"""


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = clone_project(tmp_path_factory.mktemp("clone") / "My-Checkout.v1")
    subprocess.run([sys.executable, ".ci/package.py", "dist"], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def plugin_zip(clone):
    (path,) = (clone / "dist").glob("*.zip")
    return path


def test_the_zip_meets_the_rules_of_the_plugin_repository(plugin_zip, tmp_path):
    assert plugin_zip.stat().st_size < 25e6
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(tmp_path)
    plugin = tmp_path / "spatial_bvs"
    assert list(tmp_path.iterdir()) == [plugin]
    metadata = configparser.ConfigParser()
    metadata.read(plugin / "metadata.txt")
    assert "numba" in metadata["general"]["about"]
    assert (plugin / metadata["general"]["icon"]).is_file() and (plugin / "LICENSE").is_file()
    assert (plugin / "core" / "presentation" / "report" / "templates" / "page.html").is_file()
    page = (plugin / "docs" / "tutorial.html").read_text()
    assert "<table>" in page and 'href="reading-the-maps.html#the-report"' in page
    assert not any(plugin.glob(".*")) and not any(plugin.rglob("*.pyc"))
    bandit = [sys.executable, "-m", "bandit", "--quiet", "--recursive", plugin]
    scan = subprocess.run(bandit, capture_output=True, text=True)
    assert scan.returncode == 0, scan.stdout


def test_the_zip_installs_and_fits_from_a_read_only_folder(plugin_zip, tmp_path):
    # As for a user, the plugin finds Python by itself, and numba where QGIS would find it.
    packages = Path(importlib.util.find_spec("numba").origin).parents[1]
    as_user = {
        "PATH": f"/usr/bin:{os.environ['PATH']}",
        "PYTHONPATH": f"{ROOT / 'tests'}:{packages}",
        "SPATIAL_BVS_PYTHON": "",
        "SPATIAL_BVS_CACHE": str(tmp_path / "cache"),
    }
    script = ROOT / "tests" / "desktop" / "install_zip.py"
    observed = run_in_desktop(script, tmp_path, "qgis", ZIP=str(plugin_zip), **as_user)
    assert not observed["errors"], "".join(observed["errors"])
    plugin = Path(observed["install"])
    assert tmp_path in plugin.parents

    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", READ_ONLY, "sh", plugin]
    can_mount = subprocess.run([*read_only, "true"]).returncode == 0
    fit = ["qgis_process.bin", "run", "spatialbvs:fit", "--"]
    fit += ["RESPONSE=y.tif", "COVARIATES=x.tif", "SLOPE=slope.tif", "REPORT=report.html"]
    profile = {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "profile")}
    command = [*read_only, *fit] if can_mount else fit
    subprocess.run(command, cwd=tmp_path, env={**os.environ, **as_user, **profile}, check=True)
    slope, truth = pixels(tmp_path / "slope.tif"), pixels(tmp_path / "truth.tif")
    assert np.mean((slope - truth) ** 2) < truth.var() / 2
    assert len(list((tmp_path / "cache").iterdir())) == 1
    assert not any(plugin.rglob("*.nb?"))


def install(requirement, folder):
    """Into a venv that has nothing else but links to the two dependencies."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "--no-build-isolation", "--target", packages, requirement], check=True)
    for name in ("numpy", "scipy"):
        source = Path(importlib.util.find_spec(name).origin).parent
        (packages / name).symlink_to(source)
    return packages / "spatial_bvs"


def test_the_array_api_runs_without_qgis_from_the_wheel_and_from_git(clone, tmp_path):
    (wheel,) = (clone / "dist").glob("*.whl")
    from_wheel = install(wheel, tmp_path / "wheel")
    assert contents(install(f"git+{clone.as_uri()}", tmp_path / "git")) == contents(from_wheel)
    assert contents(from_wheel / "core") == {
        name: content for name, content in contents(clone / "core").items() if "__pyc" not in name
    }
    python = [tmp_path / "wheel" / "bin" / "python", "-I", "-c", FIT_ARRAYS]
    environment = {**os.environ, "NUMBA_CACHE_DIR": ""}
    slope = subprocess.check_output(python, cwd=tmp_path, env=environment)
    assert float(slope) == pytest.approx(2, abs=0.02)  # six standard errors
