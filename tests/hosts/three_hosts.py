"""A Dask cluster on three hosts of a virtual network. `.ci/hosts` runs this, as root.

The test's own network namespace holds the bridge, the scheduler and the user. Each worker has a
namespace too, and none has a route to anything else.
"""

import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
from spatial_bvs.core import fit
from support.chains import random_layers
from support.cluster import Interrupting, scheduler, tasks_done, with_package, worker

Y, X = random_layers((300, 260), missing=0.05)
SETTINGS = {"seed": 5, "tile_size": 64, "iterations": 400}
USER = "192.0.2.1"  # from the block that is reserved for examples
WORKERS = {"first": "192.0.2.2", "second": "192.0.2.3"}


def ip(command):
    return subprocess.run(["ip", *command.split()], check=True, capture_output=True).stdout


@pytest.fixture(scope="module")
def network():
    assert not ip("address show up"), "This needs an empty network namespace. Run .ci/hosts."
    ip("link set lo up")
    ip("link add switch up type bridge")
    ip(f"address add {USER}/24 dev switch")
    for host, address in WORKERS.items():
        ip(f"netns add {host}")
        ip(f"link add {host} up master switch type veth peer name card netns {host}")
        ip(f"-netns {host} address add {address}/24 dev card")
        ip(f"-netns {host} link set card up")
        ip(f"-netns {host} link set lo up")


@pytest.fixture(scope="module")
def local():
    return fit(Y, [X], **SETTINGS)


@pytest.fixture
def client(network, local, tmp_path):
    packages = with_package(tmp_path)
    with ExitStack() as running:
        client = running.enter_context(scheduler(USER))
        for host, address in WORKERS.items():
            running.enter_context(worker(client, packages, address, ("ip", "netns", "exec", host)))
        yield client


def assert_same(result, local):
    for name in ("intercept", "slope", "slope_psd"):
        np.testing.assert_array_equal(getattr(result, name), getattr(local, name))


def test_three_hosts_give_the_local_result(client, local):
    assert_same(fit(Y, [X], client=client, **SETTINGS), local)
    assert len(tasks_done(client)) == 2 and all(tasks_done(client))


def test_a_cut_link_changes_nothing(client, local):
    """Unlike a worker that is killed, this one closes no connection: it only falls silent."""
    cutter = Interrupting(lambda fraction: fraction > 0.3, lambda: ip("link set second down"))
    result = fit(Y, [X], client=client, feedback=cutter, **SETTINGS)
    assert cutter.acted
    assert [WORKERS["first"] in address for address in client.nthreads()] == [True]
    assert_same(result, local)
