"""What goes to a helper process or a cluster must arrive as it left."""

import io

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core.model.executors import helpers
from spatial_bvs.core.model.executors.packing import pack, unpack
from spatial_bvs.core.model.executors.runners import ThreadRunner
from support.back_ends import on_numpy


def test_values_keep_their_types():
    arrays = np.arange(6, dtype="f4").reshape(2, 3).T, np.empty((0, 2)), np.bool_(True)
    plain = [None, "a\nb", -np.inf, 0.1, 2**70, {(1, 2): core.Model.ADAPTIVE}, ["tuple", []]]
    sent = arrays, plain, core.FitSettings(seed=3)
    assert repr(unpack(pack(sent))) == repr(sent)


@pytest.mark.parametrize("value", [io.BytesIO(), np.array([None]), lambda: 0, np.load, {1}])
def test_what_cannot_travel_is_refused_before_it_is_sent(value):
    with pytest.raises(TypeError):
        pack(value)


def test_half_a_message_is_the_end_of_a_helper():
    pipe = io.BytesIO()
    helpers._send(pipe, np.ones(9))
    with pytest.raises(EOFError):
        helpers._receive(io.BytesIO(pipe.getvalue()[:-1]))


@pytest.mark.parametrize("estimator", ["fit", "lasso", "series"])
def test_each_estimator_gives_the_same_maps_from_tasks_that_travelled(estimator, monkeypatch):
    module, (y, x) = on_numpy(), np.random.default_rng(0).normal(size=(2, 12, 16, 16))
    packing, travelled = module("core.model.executors.packing"), []

    def by_post(value):
        travelled.append(value)
        return packing.unpack(packing.pack(value))

    class Distant(ThreadRunner):
        def submit(self, function, argument, tick):
            return super().submit(*by_post((function, argument)), tick)

        def take(self, future):
            return by_post(super().take(future))

    layers, settings = {
        "fit": ((y[0], [x[0]]), {"seed": 1, "shifts": 1, "iterations": 10}),
        "lasso": ((y[0] + x[0], [x[0]]), {"penalty": 3.0, "shifts": 1}),
        "series": ((y, [x]), {}),
    }[estimator]
    estimate = getattr(module("core"), estimator)
    expected = estimate(*layers, threads=1, **settings)
    monkeypatch.setattr(module("core.model.tiling.estimation"), "ThreadRunner", Distant)
    np.testing.assert_array_equal(estimate(*layers, threads=1, **settings).slope, expected.slope)
    assert travelled
