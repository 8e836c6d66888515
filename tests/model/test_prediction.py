"""Prediction from arrays alone, against the formulas of docs/formats.md."""

import numpy as np
import pytest
from spatial_bvs.core import Feedback, Scaling
from spatial_bvs.core.model.prediction.checks import CovariateTally
from spatial_bvs.core.model.prediction.predictor import Predictor
from spatial_bvs.core.model.prediction.saved_fit import SavedFit
from spatial_bvs.core.model.surfaces import Units
from support.scenes import ArrayScene


@pytest.mark.parametrize(
    ("scaling", "centre", "scale"), [(Scaling.INPUT_UNITS, 10, 4), (Scaling.STANDARD_UNITS, 0, 1)]
)
def test_arrays_are_enough(scaling, centre, scale):
    x, a, b = np.random.default_rng(0).normal(size=(3, 5, 7))
    bands = np.array([a, b, *(np.full(x.shape, each) for each in (0.3, 0.1, 0.2, 0.5))])
    units = Units(np.array([10.0, 1.0]), np.array([4.0, 2.0]))
    fit = SavedFit(("y", "x"), units, np.full(2, -9.0), np.full(2, 30.0), scaling, 2, 1.0)
    predictor, tally = Predictor(fit, Feedback()), CovariateTally(fit, ["x"], [""])
    (found,) = predictor.surfaces(ArrayScene(x[None], ("x",)), [0], lambda _: bands, tally)
    z = (x - 1) / 2
    np.testing.assert_allclose(found.fitted, centre + scale * (a + b * z))
    np.testing.assert_allclose(found.predictive_sd, scale * np.sqrt(0.8 + 0.2 * z + 0.2 * z**2))
    assert predictor.bounded(found.fitted, 12).min() == centre + scale / 2
