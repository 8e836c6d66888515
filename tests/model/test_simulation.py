import numpy as np
import pytest
from scipy import ndimage
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.model.simulation import Case, CovariatePattern, fractal_field, simulate


def test_case_one_has_the_papers_steps():
    scene = simulate(Case.PIECEWISE, size=100)
    assert scene.intercept[np.ix_([49, 50], [49, 50])].tolist() == [[1, 4], [7, 10]]
    assert scene.slope[49, [46, 47]].tolist() == [1, 3]
    assert scene.slope[50, [49, 50]].tolist() == [5, 7]


def test_case_two_is_the_papers_wave():
    slope = simulate(Case.SMOOTH, size=8).slope
    assert slope[[0, 4, 2, 0], [2, 2, 2, 0]] == pytest.approx([4, -4, 0, 0], abs=1e-12)


@pytest.mark.parametrize(("pattern", "frequency"), [(1, 4), (2, 10), (3, 15)])
def test_covariates_are_the_papers_waves(pattern, frequency):
    covariate = simulate(pattern=pattern, size=32).covariate
    assert covariate[2, 3] == pytest.approx(4 * np.sin(frequency * np.pi * 5 / 32))


@pytest.mark.parametrize("case", Case)
@pytest.mark.parametrize("pattern", CovariatePattern)
def test_response_is_the_model_plus_noise(case, pattern):
    scene = simulate(case, pattern, size=101, sigma=0.3, seed=0)
    noise = scene.response - scene.intercept - scene.covariate * scene.slope
    assert abs(noise.mean()) < 4 * 0.3 / 101
    assert noise.std() == pytest.approx(0.3, rel=4 / (101 * 2**0.5))


def test_the_study_has_the_links_that_the_tutorial_states():
    study = simulate(Case.STUDY, size=128)
    elevation, soil_ph, cover = (study.other_drivers[k] for k in ("elevation", "soil_ph", "cover"))
    landscape = simulate(Case.LANDSCAPE, size=128)
    np.testing.assert_allclose(100 * study.slope.max(), 5)
    left = study.intercept + 600 * study.slope - landscape.intercept
    left -= np.select([cover == 2, cover == 3], [2, 5])
    # What is left depends on elevation alone, so the soil has no part in it.
    order = np.argsort(elevation, axis=None)
    steps, below_peak = np.diff(left.ravel()[order]), np.sort(elevation, axis=None) < 1100
    assert (steps[below_peak[1:]] > -1e-9).all() and (steps[~below_peak[:-1]] < 1e-9).all()
    assert soil_ph.std() == pytest.approx(0.5)


def test_seed_changes_the_noise_alone():
    first, again, other = (simulate(size=16, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.response, again.response)
    np.testing.assert_array_equal(first.covariate, other.covariate)
    assert (first.response != other.response).all()


def test_landscape_has_zones_of_both_signs_and_an_area_of_zero():
    slope = simulate().slope
    assert 0.3 < (slope == 0).mean() < 0.7
    assert slope.min() < 0 < slope.max()
    for zone in (slope == slope.min(), slope == slope.max()):
        (box,) = ndimage.find_objects(ndimage.label(zone)[0])
        assert zone[box].mean() < 0.85  # a rectangle would fill its bounding box


def test_fractal_fields_grow_smoother_with_the_exponent():
    steps = [np.diff(fractal_field(64, exponent, 0)).std() for exponent in (0, 2, 4)]
    assert steps[0] == pytest.approx(2**0.5, rel=0.05)
    assert steps[0] > 1.5 * steps[1] > 3 * steps[2]


@pytest.mark.parametrize(
    ("wrong", "name"),
    [
        ({"case": 4}, "CASE"),
        ({"pattern": -1}, "COVARIATE_PATTERN"),
        ({"size": 2}, "SIZE"),
        ({"size": 10**6}, "SIZE"),
        ({"sigma": -1.0}, "SIGMA"),
        ({"sigma": np.nan}, "SIGMA"),
        ({"seed": -1}, "SEED"),
    ],
)
def test_bad_settings_are_named(wrong, name):
    with pytest.raises(InputError, match=f"^{name} is"):
        simulate(**wrong)
