"""Fits on a real Dask scheduler with worker processes, all on loopback."""

import pickle
import shutil
import socket
import sys

import numpy as np
import pytest
from spatial_bvs.core import Cancelled, InputError, SpatialBvsError, fit
from spatial_bvs.core.model.executors import cluster as cluster_module
from spatial_bvs.core.model.executors.cluster import connect
from spatial_bvs.core.version import PACKAGE_FOLDER
from support.chains import random_layers
from support.cluster import Interrupting, scheduler, tasks_done, wait_until, with_package, worker
from support.rasters import Log, read, write

Y, X = random_layers((150, 130), missing=0.05)
SETTINGS = {"seed": 5, "tile_size": 64, "iterations": 1000}


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    return with_package(tmp_path_factory.mktemp("packages"))


@pytest.fixture(scope="module")
def local():
    return fit(Y, [X], **SETTINGS)


@pytest.fixture(scope="module")
def client(packages, local):
    """One lasting worker. It comes after the local fit, whose compiled kernels it then finds."""
    with scheduler() as client, worker(client, packages):
        yield client


def busy_threads(client):
    return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


def test_two_workers_give_the_local_result_even_if_one_is_killed(client, packages, local):
    with worker(client, packages) as second:
        remote = fit(Y, [X], client=client, **SETTINGS)
        assert all(tasks_done(client))
        killer = Interrupting(lambda fraction: fraction > 0.3, second.kill)
        survived = fit(Y, [X], client=client, feedback=killer, **SETTINGS)
    assert killer.acted
    for result in (remote, survived):
        for name in ("intercept", "slope", "slope_psd", "predictive_sd"):
            np.testing.assert_array_equal(getattr(result, name), getattr(local, name))


def test_workers_need_neither_qgis_nor_gdal(client):
    fit(Y, [X], client=client, iterations=10)
    (loaded,) = client.run(lambda: set(sys.modules)).values()
    assert "numba" in loaded
    assert not {"qgis", "osgeo"} & loaded


def test_qgis_process_writes_the_local_rasters(client, local, qgis_process, tmp_path):
    done = sum(tasks_done(client))
    qgis_process.results(
        "spatialbvs:fit",
        RESPONSE=write(tmp_path / "y.tif", Y).path,
        COVARIATES=write(tmp_path / "x.tif", X).path,
        SLOPE=tmp_path / "slope.tif",
        SCHEDULER=client.scheduler.address,
        **{name.upper(): value for name, value in SETTINGS.items()},
    )
    assert sum(tasks_done(client)) > done
    np.testing.assert_array_equal(read(tmp_path / "slope.tif"), local.slope.astype(np.float32))


def test_cancel_clears_the_tasks_and_frees_the_workers(client):
    def cancel():
        raise Cancelled

    feedback = Interrupting(lambda _: busy_threads(client), cancel)
    with pytest.raises(Cancelled):
        fit(Y, [X], client=client, feedback=feedback, iterations=10**9)
    wait_until(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )
    wait_until(lambda: not busy_threads(client))


def test_a_worker_without_the_package_is_named(client, tmp_path):
    with worker(client, tmp_path), pytest.raises(InputError, match=r"worker at .* cannot import"):
        fit(Y, [X], client=client)


def test_a_worker_with_another_version_is_named(client, tmp_path):
    copy = tmp_path / "spatial_bvs"
    shutil.copytree(PACKAGE_FOLDER / "core", copy / "core")
    (copy / "metadata.txt").write_text("[general]\nversion=0.0.1\n")
    with worker(client, tmp_path), pytest.raises(InputError, match=r"has Spatial BVS 0\.0\.1 "):
        fit(Y, [X], client=client)


def test_workers_with_and_without_numba_are_not_mixed(client, packages):
    with worker(client, packages, SPATIAL_BVS_NO_NUMBA="1"):  # noqa: SIM117
        with pytest.raises(InputError, match=r"worker at .* numba is switched off"):
            fit(Y, [X], client=client)


@pytest.mark.parametrize(("name", "version"), [("python", "3.8.1"), ("distributed", "2020.1.0")])
def test_versions_that_cannot_work_together_are_named(name, version, client, monkeypatch):
    versions = client.get_versions()
    next(iter(versions["workers"].values()))["packages"][name] = version
    monkeypatch.setattr(client, "get_versions", lambda: versions)
    with pytest.raises(InputError, match=f"(?i)worker at .* has {name} {version[:3]}"):
        fit(Y, [X], client=client, feedback=(log := Log()))
    assert "are compared" not in log.text


def test_nothing_that_travels_depends_on_the_version_of_numpy(client, monkeypatch):
    submit, sent = client.submit, []

    def record(*task, **options):
        future = submit(*task, **options)
        sent.append(pickle.dumps((task, future.result())))
        return future

    monkeypatch.setattr(client, "submit", record)
    fit(Y, [X], client=client, iterations=10, shifts=1)
    assert sent and not any(b"numpy" in each for each in sent)


def test_a_cluster_without_workers_is_an_error_not_a_wait(packages, local, monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKER_SECONDS", 1)
    with scheduler() as client:
        with pytest.raises(InputError, match="has no workers"):
            fit(Y, [X], client=client)
        with worker(client, packages) as only, pytest.raises(SpatialBvsError, match="lost all"):
            killer = Interrupting(lambda _: busy_threads(client), only.kill)
            fit(Y, [X], client=client, feedback=killer, iterations=10**9)


def test_a_result_that_is_lost_with_the_last_worker_is_not_waited_for(packages, monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKER_SECONDS", 1)
    with scheduler() as client, worker(client, packages) as only:
        runner = cluster_module.ClusterRunner(client)
        future = client.submit(bytes, 8)
        future.exception()  # it has ended
        # Hold back the news of the loss, as if the worker had died a moment after its last word.
        monkeypatch.setattr(future, "exception", lambda timeout: None)
        only.kill()
        wait_until(lambda: not client.nthreads())
        with pytest.raises(SpatialBvsError, match="lost all"):
            wait_until(lambda: runner.wait(future))
        client.cancel([future])
        runner.close()


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 1)
    with socket.socket() as reserved:  # bound but not listening, so connections are refused
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at '{address}'"):  # noqa: SIM117
            with connect(address):
                pass
