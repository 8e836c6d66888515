"""The contest of STRONGEST, against a pixel-by-pixel reckoning."""

from types import SimpleNamespace

import numpy as np
from spatial_bvs.core.model.class_coding import ClassCoding, Group
from spatial_bvs.core.model.numerics.filters import gaussian
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.model.strongest import Strongest
from spatial_bvs.core.model.surfaces import Surfaces, Units

SIZE, WINDOW = 30, Window(4, 6, 9, 8)
CODING = ClassCoding("cover", Group("c", (3,)), (Group("a", (1,)), Group("b", (2,))))
RANDOM = np.random.default_rng(0)


def codes(shares, slopes, covariance):
    """For a covariate with an SD of 1 and two classes, in a block amid the scene."""
    layers = np.concatenate([np.zeros((2, SIZE, SIZE)), shares])
    scene = SimpleNamespace(
        shape=(SIZE, SIZE), names="yxab", read=lambda w: layers[(..., *w.slices)]
    )
    ones = np.ones(WINDOW[2:])
    mean = np.array([value * ones for value in (0, *slopes)])
    entries = covariance[np.tril_indices(4)][:, None, None] * ones
    surfaces = Surfaces(WINDOW, Units.identity(4), scene.read(WINDOW), mean, entries, ones)
    return Strongest(scene, [CODING], np.ones(3), np.ones(3)).codes(surfaces)


def test_a_class_layers_strength_is_the_sd_of_its_effect_nearby():
    shares = np.moveaxis(RANDOM.dirichlet([0.2] * 3, (SIZE, SIZE)), -1, 0)[:2]
    effect, kernel = np.pad(2 * shares[0] - shares[1], 11, constant_values=np.nan), gaussian(3.0)
    sds = np.zeros(WINDOW[2:])
    for row, col in np.ndindex(sds.shape):
        near = effect[WINDOW.row + row :, WINDOW.col + col :][:23, :23]
        is_inside = ~np.isnan(near)
        weights = np.outer(kernel, kernel)[is_inside]
        sds[row, col] = np.sqrt(np.cov(near[is_inside], aweights=weights, bias=True))
    assert (codes(shares, (0.999 * sds, 2, -1), 1e-6 * np.eye(4)) == 2).all()
    assert (codes(shares, (1.001 * sds, 2, -1), 1e-6 * np.eye(4)) == 1).all()


def test_two_classes_are_compared_with_each_other_where_the_reference_is_absent():
    is_first = RANDOM.random((SIZE, SIZE)) < 0.5
    shares, covariance = 1.0 * np.array([is_first, ~is_first]), np.eye(4)
    assert (codes(shares, (0, 9, 8), covariance) == 0).all()  # each is clear, but they are alike
    covariance[2, 3] = covariance[3, 2] = 0.99  # so the doubt is about the reference
    assert (codes(shares, (0, 9, 8), covariance) == 2).all()
