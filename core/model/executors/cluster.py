"""Running tasks on a `dask.distributed` cluster, an optional dependency."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from ...errors import Cancelled, InputError, SpatialBvsError
from ...version import model_fingerprint, version
from ..simd import WHY_NOT_NUMBA
from .packing import pack, unpack
from .runners import POLL_SECONDS, Tick

CONNECT_SECONDS = 5
# How long a fit outlasts a cluster without workers, in case they are being restarted.
NO_WORKER_SECONDS = 60

_ADVICE = "Check that it is running and reachable, or leave SCHEDULER empty to use this computer."


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Open a client of the scheduler at `address`, and close it on leaving."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "SCHEDULER needs the Python package 'distributed'. Install it in the Python that "
            "runs the fit, or leave SCHEDULER empty to use this computer."
        ) from error
    try:
        client = Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). {_ADVICE}"
        ) from error
    try:
        yield client
    finally:
        client.close()


def check_cluster(client: Any) -> str:
    """Refuse a cluster that cannot run the tasks. Return why its workers lack numba, or ""."""
    if not client.nthreads():
        raise InputError("The Dask cluster has no workers. Start some with 'dask worker'.")
    _check_versions(client.get_versions())
    return _check_installations(client)


class ClusterRunner:
    """A `Runner` on Dask. The scheduler places the tasks, and repeats those of a dead worker."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.capacity = max(1, sum(client.nthreads().values()))  # they may be restarting
        self._futures: set[Any] = set()
        # A result is lost if its worker dies, and fetching it then waits for another worker. So a
        # thread fetches, and the fit can still be cancelled, or notice that no worker is left.
        self._fetcher = futures.ThreadPoolExecutor(1)
        self._downloads: dict[Any, futures.Future[bytes]] = {}
        self._checked = self._last_worker_seen = time.monotonic()

    def submit(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker; data inside the task is not.
            warnings.filterwarnings("ignore", "Sending large graph")
            call = _Call(pack((function, argument)))
            future = self._client.submit(_run_on_worker, call, pure=False)
        self._futures.add(future)
        return future

    def wait(self, future: Any) -> bool:
        from distributed import KilledWorker

        try:
            failure = future.exception(timeout=POLL_SECONDS)
        except Exception as error:
            if "Timeout" not in type(error).__name__:  # its class differs between Python versions
                raise SpatialBvsError(f"The Dask scheduler was lost. {_ADVICE}") from error
            self._require_workers()
            return False
        if isinstance(failure, KilledWorker):
            raise SpatialBvsError(
                "A tile brought down several Dask workers, most likely for lack of memory. "
                "Give the workers more memory or fewer threads, or lower TILE_SIZE."
            ) from failure
        if futures.wait([self._download(future)], POLL_SECONDS).done:
            return True
        self._require_workers()
        return False

    def take(self, future: Any) -> Any:
        result = unpack(self._download(future).result())
        del self._downloads[future]
        self._futures.remove(future)
        future.release()
        return result

    def close(self) -> None:
        if self._futures and self._client.status == "running":
            self._client.cancel(list(self._futures))
        self._fetcher.shutdown(wait=False, cancel_futures=True)

    def _download(self, future: Any) -> futures.Future[bytes]:
        """Start to fetch a task's result, unless that has begun."""
        if future not in self._downloads:
            self._downloads[future] = self._fetcher.submit(future.result)
        return self._downloads[future]

    def _require_workers(self) -> None:
        """Give up if the cluster has long had no workers. It is asked once a second at most."""
        now = time.monotonic()
        if now - self._checked < 1 or self._client.status != "running":
            return
        self._checked = now
        if self._client.nthreads():
            self._last_worker_seen = now
        elif now - self._last_worker_seen > NO_WORKER_SECONDS:
            raise SpatialBvsError("The Dask cluster has lost all its workers. Restart them.")


class _Call:
    """Wraps a packed task. Dask would look bare bytes up among its keys, and log them."""

    def __init__(self, message: bytes) -> None:
        self.message = message


def _run_on_worker(call: _Call) -> bytes:
    """Unpack a task on a worker, run it, and pack its result."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def stop_if_cancelled(_: float) -> None:
        # Dask marks a cancelled task but cannot interrupt it.
        if task is not None and task.state == "cancelled":
            raise Cancelled("The run was stopped.")

    function, argument = unpack(call.message)
    return pack(function(argument, stop_if_cancelled))


def _check_versions(versions: dict[str, Any]) -> None:
    """Refuse a cluster with another Python or Dask. Its numpy may differ.

    Dask sends compiled Python and its own objects, which is why those must match.
    """

    def essentials(machine: dict[str, Any]) -> dict[str, str]:
        packages = machine["packages"]
        python = ".".join(packages["python"].split(".")[:2])
        return {"Python": python, "dask": packages["dask"], "distributed": packages["distributed"]}

    ours = essentials(versions["client"])
    for place, machine in _by_place(versions["workers"], versions["scheduler"]).items():
        for name, theirs in essentials(machine).items():
            if theirs != ours[name]:
                raise InputError(
                    f"The Dask {place} has {name} {theirs}, while this computer has {name} "
                    f"{ours[name]}. Install {name} {ours[name]} on the scheduler and on every "
                    "worker, and restart them."
                )


def _by_place(workers: dict[str, Any], scheduler: Any) -> dict[str, Any]:
    """Key the answers of the workers and the scheduler by what a message calls them."""
    return {**{f"worker at {at}": each for at, each in workers.items()}, "scheduler": scheduler}


def _check_installations(client: Any) -> str:
    """Refuse a cluster with another copy of the model, or with numba on only some workers.

    Return why the workers lack numba, or "" if they have it.
    """

    # A nested function travels by value, so it also runs where the package is missing.
    def installed() -> str:
        """Finish the sentence "The worker ...", on the machine where it runs."""
        import importlib

        try:
            importlib.import_module("spatial_bvs.core.model.sampling.chain")
            there = importlib.import_module("spatial_bvs.core.version")
        except ImportError as error:
            return f"cannot import Spatial BVS ({error})"
        return f"has Spatial BVS {there.version()} (model {there.model_fingerprint()})"

    ours = f"has Spatial BVS {version()} (model {model_fingerprint()})"
    found = _by_place(client.run(installed), client.run_on_scheduler(installed))
    for place, theirs in found.items():
        if theirs != ours:
            raise InputError(
                f"The Dask {place} {theirs}, while this computer {ours}. Install the same "
                "spatial_bvs wheel on the scheduler and on every worker, and restart them."
            )
    reasons = client.run(_why_not_numba)
    slow = [f"on the Dask worker at {address} {why}" for address, why in reasons.items() if why]
    if 0 < len(slow) < len(reasons):  # the two back ends draw different numbers
        raise InputError(
            f"Some workers use numba, but {slow[0]}. One seed would not give one result. "
            "Install numba on every worker, and restart them."
        )
    return slow[0] if slow else ""


def _why_not_numba() -> str:
    """Run on a worker, and give that worker's reason."""
    return WHY_NOT_NUMBA
