"""What a prediction says of new values: beyond those fitted nearby, changed, or offset."""

import re
from pathlib import Path

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core.model.numerics.filters import square_means
from spatial_bvs.core.model.prediction.checks import CovariateTally
from spatial_bvs.core.model.prediction.nearby_ranges import REACH
from spatial_bvs.core.model.prediction.saved_fit import SavedFit
from spatial_bvs.core.model.surfaces import Units
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.settings import Scaling
from support.fit_jobs import run_fit, run_predict
from support.rasters import Log, scaled, write

BRIEF = {"iterations": 20, "burn_in": 10, "shifts": 1}
ROWS, COLS = np.indices((48, 300))  # two blocks
TEXTURE, OTHER_DATE, NOISE = np.random.default_rng(0).uniform(-0.05, 0.05, (3, *COLS.shape))
GREENNESS = 0.2 + 0.6 * COLS / 300
NDVI = GREENNESS + TEXTURE
HEAT = np.where((ROWS < 9) & (COLS < 9), np.nan, 300 - 10 * NDVI + NOISE)
TOWN = (ROWS >= 16) & (ROWS < 36) & (COLS >= 20) & (COLS < 40)
COVER = 1 + ((COLS > 200) & (ROWS % 8 < 4))


@pytest.fixture(scope="module")
def result():
    names = ["heat", "ndvi", "cover"]
    return core.fit(HEAT, [NDVI], class_covariates=[COVER], names=names, seed=1, **BRIEF)


def warnings_of(result, ndvi, cover=COVER):
    result.predict([ndvi], class_covariates=[cover], feedback=(log := Log()))
    return log.warnings


def test_the_saved_ranges_are_those_of_the_fitted_neighbours(result):
    units, fitted = result.posterior.fit.units, np.where(np.isnan(HEAT), np.nan, NDVI)
    low, _, high, _ = result.posterior.bands[-4:] * units.scale[1] + units.centre[1]
    for row, col in ((10, 3), (47, 255), (0, 256), (20, 299)):
        near = fitted[(abs(ROWS - row) <= REACH) & (abs(COLS - col) <= REACH)]
        assert (low[row, col], high[row, col]) == pytest.approx((np.nanmin(near), np.nanmax(near)))


def test_a_district_that_is_greener_than_its_surroundings_ever_were_is_named(result):
    assert warnings_of(result, NDVI) == warnings_of(result, GREENNESS + OTHER_DATE) == []
    greened = NDVI + 0.4 * TOWN
    assert greened.max() == NDVI.max()
    (warning,) = warnings_of(result, greened)
    assert re.search("'ndvi' goes beyond the values that were fitted nearby.* at 400 of", warning)


def test_a_class_that_is_new_to_a_district_is_named(result):
    (warning,) = warnings_of(result, NDVI, np.where(TOWN, 2, COVER))
    assert "share of cover 2 goes beyond" in warning


def test_samples_are_judged_by_the_nearest_of_them():
    rows, cols = np.random.default_rng(1).integers((9, 0), COLS.shape, (150, 2)).T
    fit = core.points(cols, rows, HEAT[rows, cols], [NDVI], seed=1, feedback=Log())
    for change, count in ((0, 0), (0.4, 1)):
        fit.predict([NDVI + change * TOWN], feedback=(log := Log()))
        assert ["fitted nearby, at 400" in warning for warning in log.warnings] == [True] * count


def test_a_stored_file_of_format_6_knows_its_nearby_ranges(tmp_path):
    """It was fitted to the last 8 rows and the first 120 columns of this scene."""
    saved = RasterSource(str(Path(__file__).with_name("posterior-format-6.tif")), "saved")
    for change, count in ((0, 0), (0.2, 1)):
        ndvi = (NDVI + change * (COLS < 16))[-8:, :120]
        found = run_predict(tmp_path, saved, write(tmp_path / "ndvi.tif", ndvi))
        assert np.abs(found["OUTPUT"] - (300 - 10 * ndvi)).max() < 0.2
        assert ["fitted nearby" in warning for warning in found.log.warnings] == [True] * count


def test_a_finer_grid_is_judged_at_the_fits_own_scale(tmp_path):
    ndvi = NDVI.repeat(3, 0).repeat(3, 1)
    detail = np.tile([-0.12, 0, 0.12], (len(ndvi), 300))
    coarse = [write(tmp_path / f"{n}.tif", v, scaled(3)) for n, v in (("y", HEAT), ("x", NDVI))]
    posterior = run_fit(tmp_path, *coarse, **BRIEF).source("POSTERIOR")
    assert np.allclose(square_means(ndvi + detail, 3), NDVI)
    for change, count in ((0, 0), (0.4, 1)):
        fine = write(tmp_path / "fine.tif", ndvi + detail + change * TOWN.repeat(3, 0).repeat(3, 1))
        found = run_predict(tmp_path, posterior, fine, outputs=("OUTPUT",)).log.warnings
        assert ["fitted nearby" in warning for warning in found] == [True] * count


@pytest.mark.parametrize(
    ("name", "unit", "low", "high", "shift", "is_offset"),
    [
        ("B04", "", 200, 3000, 1100, True),
        ("red", "", 1200, 4000, -1000, True),
        ("red", "reflectance", 0.02, 0.3, 0.1, True),
        ("heat", "", 285, 295, 2, False),
        ("ndvi", "", 0.3, 0.7, 0.1, False),
        ("rain", "mm", 200, 3000, 1000, False),
    ],
)
def test_only_what_looks_like_it_is_called_sentinels_offset(
    name, unit, low, high, shift, is_offset
):
    values = np.linspace(low, high, 100)
    units = Units(np.full(2, values.mean()), np.full(2, values.std()))
    fit = SavedFit(("y", name), units, np.full(2, low), np.full(2, high), Scaling.INPUT_UNITS, 2, 1)
    tally = CovariateTally(fit, [name], [unit])
    tally.add(values[None] + shift)
    (warning,) = tally.warnings(share=1, is_downscaled=False)
    assert "has shifted" in warning and ("offset" in warning) == is_offset
