"""After a cancel, a kill or a full disk, everything is as it was."""

import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsProcessingUtils
from support.folders import contents
from support.running import Log, run, workers


@pytest.fixture
def long_fit(small_scene, tmp_path):
    """The parameters of a fit that would take many minutes, and replace an earlier output."""
    for name in ("slope.tif", "slope.tif.aux.xml", "slope.qml"):
        (tmp_path / name).write_text("from an earlier run")
    before = contents(tmp_path)
    outputs = {"SLOPE": tmp_path / "slope.tif", "FITTED": tmp_path / "fitted.tif"}
    yield {**small_scene, **outputs, "ITERATIONS": 2_000_000}
    assert contents(tmp_path) == before
    assert workers() == []
    assert list(Path(QgsProcessingUtils.tempFolder()).glob("spatial-bvs-*")) == []


def signal_worker(number):
    return lambda _: workers()[0].send_signal(number)


def freeze_then_cancel(feedback):
    workers()[0].suspend()
    feedback.cancel()


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (QgsProcessingFeedback.cancel, "Cancelled. No file was changed."),
        (freeze_then_cancel, "Cancelled. No file was changed."),
        (signal_worker(signal.SIGTERM), "Cancelled"),
        (signal_worker(signal.SIGKILL), r"ended unexpectedly \(exit code -9\)"),
    ],
    ids=["cancelled", "stuck", "terminated", "killed"],
)
def test_a_run_that_is_stopped(event, message, long_fit):
    with pytest.raises(QgsProcessingException, match=message):
        run("fit", Log(midway=event), **long_fit)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 'No module named encodings' >&2; exit 1", "No module named encodings"),
        ("exec ./QGIS 2.app/python", r"(?s)^(?!.*memory).*could not be started.*QGIS: not found"),
    ],
    ids=["broken", "absent"],
)
def test_a_worker_that_cannot_start_is_quoted(
    script, message, long_fit, tmp_path_factory, monkeypatch
):
    python = tmp_path_factory.mktemp("broken") / "python"
    python.write_text(f"#!/bin/sh\n{script}\n")
    python.chmod(0o755)
    monkeypatch.setenv("SPATIAL_BVS_PYTHON", str(python))
    with pytest.raises(QgsProcessingException, match=message):
        run("fit", **long_fit)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_qgis_process_fails_and_takes_its_worker_with_it(number, long_fit, qgis_process, tmp_path):
    with qgis_process.start("spatialbvs:fit", **long_fit) as process:
        while process.poll() is None and not any(tmp_path.glob(".*/new/slope.tif")):
            time.sleep(0.05)
        (worker,) = workers(process.pid)
        process.send_signal(number)
        process.communicate(timeout=60)
    assert process.returncode != 0
    deadline = time.monotonic() + 60
    while any(each.pid == worker.pid and each.info["cmdline"] for each in _processes()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def _processes():
    """An ended process that nobody has waited for is still listed, but with no command line."""
    return psutil.process_iter(["cmdline"])


# Runs a command, in a namespace where its first argument is a disk of 2 MB, and lists that disk.
SMALL_DISK = """
mount -t tmpfs -o size=2m tmpfs "$1" && cd "$1" && shift || exit 77
echo 'from an earlier run' >slope.tif
"$@" 2>&1 &
while kill -0 $! 2>/dev/null && [ ! -e .spatial-bvs-*/new/slope.tif ]; do sleep 0.01; done
cat /dev/zero >filler 2>/dev/null
wait $!
echo "exit $?;" $(ls -A) $(cat slope.tif)
"""


def test_a_disk_that_fills_up_during_the_run(small_scene, qgis_process, tmp_path):
    namespace = ["unshare", "--map-root-user", "--mount", "bash", "-c", SMALL_DISK, "sh", tmp_path]
    fit = qgis_process.command("spatialbvs:fit", **small_scene, ITERATIONS=5000, SLOPE="slope.tif")
    ran = subprocess.run(
        [*namespace, *fit], env=qgis_process.environment, capture_output=True, text=True
    )
    if ran.returncode:
        pytest.skip(f"this user cannot mount a small disk: {ran.stderr}")
    assert ran.stdout.splitlines()[-1] == "exit 1; filler slope.tif from an earlier run"
    assert "full" in ran.stdout and "Traceback" not in ran.stdout
