"""A real Dask scheduler, and worker processes for it."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client, LocalCluster
from spatial_bvs.core.version import PACKAGE_FOLDER
from support.rasters import Log

LOOPBACK = "127.0.0.1"


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def with_package(folder):
    # Through a link the files would have other paths, and numba would compile them again.
    (folder / "spatial_bvs.py").write_text(f"__path__ = [{str(PACKAGE_FOLDER)!r}]")
    return folder


@contextmanager
def scheduler(host=LOOPBACK):
    options = {"host": host, "dashboard_address": None, "protocol": "tcp"}
    http = {"dashboard_address": f"{LOOPBACK}:0", "dashboard": False}
    with LocalCluster(n_workers=0, scheduler_kwargs=http, **options) as cluster:  # noqa: SIM117
        with Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def worker(client, packages, host=LOOPBACK, launcher=(), **variables):
    """A process that finds packages in that folder. Its working folder holds no data."""
    command = [*launcher, sys.executable, "-m", "distributed.cli.dask_worker"]
    command += [client.scheduler.address, f"--host={host}", "--nthreads=1", "--no-nanny"]
    command += [f"--dashboard-address={LOOPBACK}:0", "--no-dashboard"]
    before = set(client.nthreads())
    environment = os.environ | {"PYTHONPATH": str(packages), **variables}
    process = subprocess.Popen(command, env=environment, cwd=packages, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: set(client.nthreads()) - before)
        (address,) = set(client.nthreads()) - before
        yield process
    finally:
        process.kill()
        process.wait()
    wait_until(lambda: client.status != "running" or address not in client.nthreads())


def tasks_done(client):
    """By each worker."""
    return list(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


class Interrupting(Log):
    """Acts once, as soon as `ready(fraction)` holds."""

    def __init__(self, ready, action):
        super().__init__()
        self.ready, self.action, self.acted = ready, action, False

    def progress(self, fraction):
        if not self.acted and self.ready(fraction):
            self.acted = True
            self.action()
