"""The installer, in a Python without numba. pip sees only folders and ports made here."""

import importlib.metadata
import importlib.util
import os
import socket
import sys
import threading
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsNetworkAccessManager, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtNetwork import QNetworkProxy
from spatial_bvs.core.jobs.accelerate.wheels import accepts
from support.running import Log, pixels, run

TAG = "py3-none-any"


class Notes(Log):
    text = ""

    def pushInfo(self, message):
        self.text += f"{message}\n"


def make_wheel(folder, name, version, needs=(), source=""):
    with zipfile.ZipFile(folder / f"{name}-{version}-{TAG}.whl", "w") as wheel:
        about = [f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {n}" for n in needs)]
        info = f"{name}-{version}.dist-info"
        wheel.writestr(f"{info}/METADATA", "\n".join(["Metadata-Version: 2.1", *about]))
        wheel.writestr(f"{info}/WHEEL", f"Wheel-Version: 1.0\nTag: {TAG}\n")
        if source:
            wheel.writestr(f"{name}/__init__.py", source)
        return Path(wheel.filename)


def repack(folder, name):
    """A wheel of the package that the tests themselves run on."""
    installed = importlib.metadata.distribution(name)
    home = Path(importlib.util.find_spec(name).origin).parents[1]
    path = make_wheel(folder, name, installed.version, installed.requires or ())
    with zipfile.ZipFile(path, "a") as wheel:
        for file in home.glob(f"{name}*/**/*"):
            inside = file.relative_to(home)
            if inside.parts[0] in (name, f"{name}.libs") and "__pycache__" not in inside.parts:
                wheel.write(file, inside)


@pytest.fixture
def wheels(tmp_path):
    (tmp_path / "wheels").mkdir()
    return tmp_path / "wheels"


@pytest.fixture
def packages(provider, wheels, tmp_path, monkeypatch):
    """The packages of the Python that the worker now runs in."""
    venv.create(tmp_path / "python", symlinks=True)
    (folder,) = tmp_path.glob("python/lib/*/site-packages")
    for name in ("numpy", "scipy", "osgeo", "pip"):
        (folder / name).symlink_to(Path(importlib.util.find_spec(name).origin).parent)
    for name in list(os.environ):
        if name.startswith("PIP_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in {
        "SPATIAL_BVS_PYTHON": tmp_path / "python" / "bin" / "python",
        "SPATIAL_BVS_CACHE": tmp_path / "cache",
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": 1,
        "PIP_FIND_LINKS": wheels,
        "PIP_RETRIES": 1,
    }.items():
        monkeypatch.setenv(name, str(value))
    return folder


@pytest.fixture
def refusal(packages, tmp_path):
    def refused(feedback=None, **parameters):
        with pytest.raises(QgsProcessingException) as raised:
            run("accelerate", feedback, **parameters)
        assert list((tmp_path / "cache").iterdir()) == []
        assert "Traceback" not in str(raised.value)
        return str(raised.value)

    return refused


@pytest.fixture
def port(packages, monkeypatch):
    """pip's index. It refuses connections until it is told to listen."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        bound.settimeout(60)
        monkeypatch.delenv("PIP_NO_INDEX")
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{bound.getsockname()[1]}/simple")
        yield bound


def fit(scene, folder):
    log = Notes()
    run("fit", log, **scene, SLOPE=folder / "slope.tif", SHIFTS=1, ITERATIONS=20)
    assert np.isfinite(pixels(folder / "slope.tif")).all()
    return log.text


def test_one_click_makes_a_slow_fit_fast(small_scene, packages, wheels, tmp_path):
    repack(wheels, "numba")
    repack(wheels, "llvmlite")
    make_wheel(wheels, "numba", "9.0.0", ["numpy>=9", "llvmlite"], "raise SystemExit(1)")
    before = sorted(packages.iterdir())
    assert "numba is not installed" in fit(small_scene, tmp_path)

    run("accelerate", log := Notes())
    assert "Downloading numba and llvmlite" in log.text and "9.0.0 does not suit" in log.text
    (folder,) = (tmp_path / "cache").glob("numba-*")
    assert not any(folder.glob("numpy*")) and sorted(packages.iterdir()) == before
    assert not any(str(folder) in entry for entry in sys.path)
    said = fit(small_scene, tmp_path)
    assert "slowly" not in said and "Compiling" not in said

    run("accelerate", log := Notes())
    assert "Nothing was downloaded" in log.text

    folder.rename(folder.with_name("numba-cpython-38-numpy1.19"))
    said = fit(small_scene, tmp_path)
    assert "numpy1.19' is ignored" in said and "numba is not installed" in said


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ImportError('different Team IDs')", "different Team IDs"),
        ("import os\nos.kill(os.getpid(), 9)", "code -9"),
    ],
)
def test_a_numba_that_the_system_refuses_is_not_kept(source, cause, wheels, refusal):
    make_wheel(wheels, "numba", "0.60.0", ["llvmlite (<0.44,>=0.43.0dev0)"], source)
    for version in ("0.43.0", "0.44.0"):
        make_wheel(wheels, "llvmlite", version)
    message = refusal(log := Notes())
    assert cause in message and "conda create" in message and "llvmlite 0.43.0" in log.text


def test_no_numba_suits_this_numpy(wheels, refusal):
    make_wheel(wheels, "numba", "0.60.0", ["numpy<1.0"])
    assert f"and numpy {np.__version__}" in refusal()


def test_it_can_check_without_downloading(refusal):
    assert "numba is not installed. Nothing was downloaded" in refusal(DOWNLOAD=False)


def test_a_socks_proxy_is_named_as_the_cause(port, refusal, monkeypatch):
    monkeypatch.setenv("http_proxy", f"socks5h://ana:hunter2@127.0.0.1:{port.getsockname()[1]}")
    message = refusal()
    assert "of the kind SOCKS" in message and "HTTP proxy" in message and "hunter2" not in message


def test_without_pip(packages, refusal):
    (packages / "pip").unlink()
    assert "has no pip" in refusal()


def test_offline(port, refusal):
    assert "Check the internet connection" in refusal()


def test_a_cancel_ends_the_download(port, refusal):
    port.listen()
    feedback, connections = QgsProcessingFeedback(), []

    def cancel_when_asked():
        connections.append(port.accept()[0])
        feedback.cancel()

    threading.Thread(target=cancel_when_asked).start()
    assert "Cancelled" in refusal(feedback)
    with connections[0] as connection:
        connection.settimeout(60)
        while connection.recv(4096):  # until pip's end closes it
            pass


@pytest.mark.parametrize("pip_has_its_own", [False, True])
def test_the_proxy_of_qgis_is_used_unless_pip_has_one(pip_has_its_own, port, refusal, monkeypatch):
    network, requests = QgsNetworkAccessManager.instance(), []
    usual = QNetworkProxy(network.fallbackProxy()), network.excludeList(), network.noProxyList()
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        proxy.settimeout(60)
        address = proxy.getsockname()
        if pip_has_its_own:
            monkeypatch.setenv("PIP_PROXY", f"http://127.0.0.1:{address[1]}")

        def answer():
            with proxy.accept()[0] as connection:
                requests.append(connection.recv(65536))
                connection.sendall(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n")

        threading.Thread(target=answer).start()
        chosen = QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, *address, "ana", "p@ss")
        network.setFallbackProxyAndExcludes(chosen, [], [])
        try:
            said = refusal(log := Notes()) + log.text
        finally:
            network.setFallbackProxyAndExcludes(*usual)
    assert b"/simple/numba/" in requests[0] and "p%40ss" not in said
    assert (b"Basic YW5hOnBAc3M=" in requests[0]) != pip_has_its_own


def test_a_numba_that_crashes_the_worker_does_not_stop_the_fit(small_scene, packages, tmp_path):
    (packages / "numba.py").write_text("import os\nos.kill(os.getpid(), 9)")
    assert "numba crashed" in fit(small_scene, tmp_path)


@pytest.mark.parametrize(
    ("versions", "suits"),
    [("<1.24,>=1.18", True), ("<2.1,>=1.22", False), ("<1.20", False), (">=1.9,!=1.20.1", False)],
)
def test_versions_are_compared_as_numbers(versions, suits):
    assert accepts(versions, "1.20.1") == suits
