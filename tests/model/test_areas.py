"""Mean slopes of zones, on arrays."""

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core.model.areas import patch_sums, zone_sums
from spatial_bvs.core.model.bayesian.area_draws import AreaDraws, MeanSlopeTally
from spatial_bvs.core.model.zones import Patches

SIZE = 48
ROWS, COLS = np.indices((SIZE, SIZE))
MASKS = {"west": COLS < 24, "ring": np.hypot(ROWS - 20, COLS - 21) < 15, "none": ROWS < 0}
SLOPE = 1.0 * MASKS["west"]


def by_zone(result):
    return {row.zone: row for row in result.summary_table}


def test_sums_over_overlapping_zones_are_those_over_their_masks():
    random, patches, found = np.random.default_rng(0), Patches(), np.zeros((9, 11), np.intp)
    masks, values = random.random((6, 9, 11)) < 0.4, random.normal(size=(2, 9, 11))
    for zone, mask in enumerate(masks):
        for part in (mask & (values[0] > -1), mask & (values[0] < 1)):  # features may overlap too
            found[part] = patches.lay(zone, found[part])
    met, sums = patch_sums(values, found)
    met, sums = zone_sums(sums, met, patches.zones("abcdef", None))
    assert met.tolist() == [*range(7)]
    np.testing.assert_allclose(sums[:, 1:], np.einsum("kij,zij->kz", values, masks))


def check_table(result):
    rows = by_zone(result)
    assert [*rows] == ["all", *MASKS]
    for name in ("west", "ring"):
        row, inside = rows[name], MASKS[name]
        assert row.pixels == inside.sum()
        assert abs(row.slope - SLOPE[inside].mean()) < 4 * row.sd
        true_difference = SLOPE[inside].mean() - SLOPE[~inside].mean()
        assert abs(row.difference - true_difference) < 4 * row.difference_sd
        assert row.sd < result.slope_psd[0][inside].mean()
        assert row.share_positive == pytest.approx(np.mean(result.findings[0][inside] == 2))
    assert rows["none"].pixels == 0 and np.isnan(rows["none"][3:]).all()
    assert np.isnan(rows["all"].difference)


def test_the_fit_gives_each_zone_its_mean_and_leaves_the_maps_alone():
    x, noise = np.random.default_rng(1).normal(size=(2, SIZE, SIZE))
    zoned, plain = (
        core.fit(SLOPE * x + 0.5 * noise, [x], zones=zones, seed=1, tile_size=32, resolution=1)
        for zones in (MASKS, None)
    )
    check_table(zoned)
    np.testing.assert_array_equal(zoned.slope, plain.slope)
    assert by_zone(zoned)["all"].sd == pytest.approx(by_zone(plain)["all"].sd)


def test_a_trends_interval_counts_years_that_a_whole_zone_shares():
    random, years = np.random.default_rng(2), np.arange(30.0)[:, None, None]
    y = SLOPE * years + 6 * random.normal(size=(30, SIZE, SIZE))
    check_table(calm := core.series(y, zones=MASKS))
    own = np.polyfit(years.ravel(), y[:, MASKS["ring"]], 1)[0]
    assert by_zone(calm)["ring"].slope == pytest.approx(own.mean())
    shared = core.series(y + 6 * random.normal(size=years.shape), zones=MASKS)
    expected = 6 / np.sqrt(years.var() * 30)
    assert by_zone(calm)["all"].sd < expected / 10
    assert expected / 2 < by_zone(shared)["all"].sd < 2.5 * expected
    assert by_zone(shared)["west"].difference_sd < expected / 4  # there the years cancel


def test_codes_are_zones_and_wrong_ones_are_refused():
    y = np.random.default_rng(3).normal(size=(12, SIZE, SIZE))
    codes = np.where(ROWS < 4, np.nan, 7.0 * MASKS["west"] - 2)
    rows = by_zone(core.series(y, zones=codes, zone_labels={5: "all"}))
    assert {name: row.pixels for name, row in rows.items()} == {
        "all": SIZE**2,
        "-2": 44 * 24,
        "all (zone)": 44 * 24,
    }
    for zones, cause in (
        (y[0], "class codes"),
        (codes[1:], "shape"),
        ({"a": ROWS < 0}, "No pixel"),
    ):
        with pytest.raises(core.InputError, match=cause):
            core.series(y, zones=zones)


@pytest.mark.parametrize(("drawn_sd", "shared"), [(0.02, 0.15), (0.4, 0.6)])
def test_the_shared_error_grows_where_the_draws_move_together(drawn_sd, shared):
    tally, ones = MeanSlopeTally(slopes=1, grids=1), np.ones((1, 10, 10))
    sums = ones.size * drawn_sd * np.array([-1.0, 0, 1])
    tally.add_chains([AreaDraws(0, np.zeros(1, np.intp), sums[:, None, None])])
    tally.add_maps(0 * ones, ones, ones)
    assert tally.result(np.ones(1)).sd[0, 0] == pytest.approx(np.hypot(drawn_sd, shared))


def test_each_row_has_a_name_of_its_own():
    stack = np.random.default_rng(0).normal(size=(12, SIZE, SIZE))
    labels = {0: "all", 1: "all (zone)", 2: 2020}
    rows = by_zone(core.series(stack, zones=COLS // 16, zone_labels=labels))
    assert [*rows] == ["all", "all (zone)", "all (zone) (zone)", "2020"]


def test_a_zone_in_a_filled_gap_has_an_empty_row():
    x, noise = np.random.default_rng(0).normal(size=(2, SIZE, SIZE))
    gap = (ROWS < 6) & (COLS < 6)
    y = np.where(gap, np.nan, x + 0.3 * noise)
    row = by_zone(core.fit(y, [x], zones={"cloud": gap}, fill_gaps=True, seed=1))["cloud"]
    assert row.pixels == 0 and np.isnan(row[3:]).all()


NESTED = {**MASKS, "east": ~MASKS["west"], "twin": MASKS["west"], "most": COLS < 22}


def fitted_zones(estimator, **choices):
    """Rows by zone, for a slope of 1 in the west. All pixels share their good and bad years."""
    random, years = np.random.default_rng(4), np.arange(30.0)[:, None, None]
    x, noise = random.normal(size=(2, SIZE, SIZE))
    if estimator == "points":
        rows, cols = random.integers(SIZE, size=(2, 80))
        values = (SLOPE * x + 0.2 * noise)[rows, cols]
        return by_zone(core.points(cols, rows, values, [x], zones=NESTED, seed=1, **choices))
    if estimator == "fit":
        return by_zone(core.fit(SLOPE * x + noise, [x], zones=NESTED, seed=1, shifts=4, **choices))
    noise = random.normal(size=(30, SIZE, SIZE)) + random.normal(size=years.shape)
    return by_zone(core.series(SLOPE * years + 6 * noise, zones=NESTED, **choices))


@pytest.mark.parametrize("estimator", ["fit", "series", "points"])
def test_zones_are_compared_with_a_reference_zone_that_they_may_overlap(estimator):
    plain, rows = fitted_zones(estimator), fitted_zones(estimator, reference_zone="west")
    for name, row in rows.items():  # nothing else changes
        np.testing.assert_allclose(row[2:9], plain[name][2:9])
    # The rest of the area, seen from the east, is the west.
    assert rows["east"].difference == pytest.approx(plain["east"].difference, rel=0.01)
    assert rows["east"].difference_sd == pytest.approx(plain["east"].difference_sd, rel=0.02)
    assert rows["ring"].difference == pytest.approx(rows["ring"].slope - rows["west"].slope)
    assert abs(rows["twin"].difference) < 1e-9 and rows["twin"].difference_sd < 1e-6
    assert abs(rows["most"].difference) < 4 * rows["most"].difference_sd
    assert rows["most"].difference_sd < rows["east"].difference_sd / 2
    assert np.isnan([rows[name].difference for name in ("all", "west", "none")]).all()


def test_the_sd_of_a_difference_of_trends_is_its_spread_over_many_records():
    random, years = np.random.default_rng(5), np.arange(30.0)[:, None, None]
    zones = {"a": COLS[:12, :12] < 8, "b": COLS[:12, :12] >= 4}
    errors = []
    for _ in range(25):
        shared, own = random.normal(size=(2, *years.shape))
        y = 5 * shared + own * zones["a"] + random.normal(size=(30, 12, 12))
        row = by_zone(core.series(y, zones=zones, reference_zone="b"))["a"]
        errors.append(row.difference / row.difference_sd)
    assert abs(np.sqrt(np.mean(np.square(errors))) - 1) < 3 / np.sqrt(2 * len(errors))


def test_a_reference_zone_without_fitted_pixels_is_refused():
    with pytest.raises(core.InputError, match="'none', which holds no fitted pixel"):
        fitted_zones("series", reference_zone="none")
