"""Each fast step of the fit through time, beside a slow and plain one."""

import numpy as np
import pytest
from scipy.stats import norm, skew
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.model.series import borrowing, change_maps, spike_and_slab
from spatial_bvs.core.model.series.baseline import WHOLE_RECORD, Baseline, Part, step_from
from spatial_bvs.core.model.series.outliers import _Regression, distances_from_fit
from spatial_bvs.core.model.series.own_slopes import OWN_SLOPE, SCORES, OwnRegression
from spatial_bvs.core.model.series.runs import even_runs
from spatial_bvs.core.model.series.serial import SerialTable, expected_sums, serial_table
from spatial_bvs.core.model.tiling.estimation import Task
from spatial_bvs.core.model.tiling.tiles import Tile


def with_a_season_and_a_step():
    """Values with gaps, the parts, and the same parts as the columns of a design."""
    random = np.random.default_rng(0)
    values, phases = random.normal(size=(3, 70, 6)), random.random(70)
    values[random.random(values.shape) < 0.1] = np.nan
    early = phases < 0.5
    parts = Part(np.flatnonzero(early), phases[early, None]), Part(np.flatnonzero(~early))
    return values, (*parts, step_from(40, 70)), [early, early * phases, ~early, np.arange(70) >= 40]


def test_the_outliers_regression_is_weighted_least_squares_on_every_date():
    values, parts, columns = with_a_season_and_a_step()
    valid = ~np.isnan(values).any(axis=0)
    weights = (valid * np.random.default_rng(1).random(valid.shape)).astype(np.float32)
    found = _Regression(values, parts, np.ones(70)).residuals(weights)
    for pixel, own in enumerate(valid.T):
        design, y = np.array([*values[1:, :, pixel], *columns]).T[own], values[0, own, pixel]
        roots = np.sqrt(weights[own, pixel])
        slopes = np.linalg.lstsq(design * roots[:, None], y * roots, rcond=None)[0]
        assert found[own, pixel] == pytest.approx((y - design @ slopes) / y.std(), abs=1e-4)


def test_own_regressions_are_least_squares_with_the_whole_design():
    values, parts, columns = with_a_season_and_a_step()
    own = OwnRegression(values, parts)
    for pixel in range(6):
        valid = ~np.isnan(values[..., pixel]).any(axis=0)
        design = np.array([*values[1:, :, pixel], *columns]).T[valid]
        weights, y = np.linalg.pinv(design), values[0, valid, pixel]
        hat, scores = design @ weights, np.zeros((2, 70))
        scores[:, valid] = weights[:2] * (y - hat @ y) / np.sqrt(1 - np.diag(hat))
        assert own.slope[:, pixel] == pytest.approx(weights[:2] @ y)
        assert own.unit_variance[:, pixel] == pytest.approx((weights[:2] ** 2).sum(axis=1))
        assert own.skew()[pixel] == pytest.approx(skew(y - hat @ y))
        runs = np.searchsorted(even_runs(70).starts, np.flatnonzero(valid), "right")
        pairs = (runs[:, None] == runs) & ~np.eye(len(runs), dtype=bool)
        for w, own_scores, dates in zip(weights, own.scores()[..., pixel], scores):
            plain_hat = 1 / len(w) + np.outer(w, w) / (w @ w)
            kept = 1 - w @ (plain_hat * pairs) @ w / (w @ w)
            assert own_scores == pytest.approx(
                np.add.reduceat(dates, even_runs(70).starts) / kept**0.5
            )


def test_a_steps_gain_is_that_of_least_squares_with_one_more_column():
    values, parts, columns = with_a_season_and_a_step()
    valid = ~np.isnan(values[0])
    baseline, residuals = Baseline(parts, valid), np.nan_to_num(values[0])
    baseline.remove(residuals)
    gains = baseline.step_gains(residuals)

    def squares(pixel, *more):
        design, y = np.array([*columns, *more], float).T[valid[:, pixel]], values[0, :, pixel]
        y = y[valid[:, pixel]]
        return np.sum((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2)

    for start, pixel in np.ndindex(*gains.shape):
        expected = squares(pixel) - squares(pixel, np.arange(70) >= start)
        assert gains[start, pixel] == pytest.approx(expected, abs=1e-8)


def test_outliers_move_a_slope_by_their_distances_times_their_weights():
    values, parts, _ = with_a_season_and_a_step()
    whole = OwnRegression(values, parts)
    dropped = whole.valid & (np.random.default_rng(1).random(whole.valid.shape) < 0.1)
    distances = distances_from_fit(values, parts, whole.valid & ~dropped)
    kept = OwnRegression(np.where(dropped, np.nan, values), parts)
    moved = (whole.weights * distances * dropped).sum(axis=1)
    assert moved == pytest.approx(whole.slope - kept.slope, abs=1e-4)


def test_a_likely_change_is_confirmed_by_sure_ones_of_its_date_and_size_nearby():
    random = np.random.default_rng(0)
    start, size = random.integers(5, size=(20, 22)), random.normal(1, 1, (20, 22))
    state = random.choice([0, 1, 2, np.nan], (20, 22))
    expected = []
    for row, col in np.argwhere(state[3:-3, 3:-3] > 0) + 3:
        near = np.s_[row - 3 : row + 4, col - 3 : col + 4]
        alike = (np.abs(start[near] - start[row, col]) <= 1) & (size[row, col] / size[near] > 0.2)
        share = np.sum(alike & (state[near] == 2)) / np.isfinite(state[near]).sum()
        if state[row, col] == 2 or share >= 0.12:
            expected.append((row, col))
    found = change_maps.confirmed(np.stack([start, size, state], axis=-1), 1)
    assert list(zip(*found)) == expected
    assert np.sum(state[3:-3, 3:-3] == 2) < len(expected) < np.sum(state[3:-3, 3:-3] > 0)


def test_a_pixel_with_a_short_part_of_a_long_record_keeps_its_variance_or_is_left_out():
    count, noise = 4000, np.random.default_rng(0).normal(size=(200, 4001))
    noise[36:] = noise[20:, -1] = np.nan
    own = OwnRegression(np.array([noise, np.indices(noise.shape)[0]]), WHOLE_RECORD)
    assert own.usable.tolist() == [True] * count + [False]
    estimates = (own.scores()[0] ** 2).sum(axis=0)[:-1] / own.unit_variance[0, :-1]
    assert estimates.mean() == pytest.approx(1, abs=4 * estimates.std() / count**0.5)


def test_expected_sums_are_those_of_the_dense_correlation_matrix():
    random = np.random.default_rng(0)
    forms, times = random.normal(size=(5, 9, 3)), np.cumsum(random.random(9))
    correlation = np.exp(-np.abs(times[:, None] - times) / 0.7)
    dense = np.einsum("gtn,tu,hun->gh", forms, correlation, forms)
    expected = dense[-1, -1], np.trace(dense[:-1, :-1]), np.trace(dense[:-1, :-1], 1)
    assert expected_sums(forms, times, np.array([0.7]))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(("dates", "memory"), [(32, 0.2), (32, 0.5), (100, 0.8)])
def test_the_serial_table_gives_the_variance_that_simulation_finds(dates, memory):
    count, times = 10_000, np.arange(float(dates))
    correlation = memory ** np.abs(times[:, None] - times)
    noise = np.linalg.cholesky(correlation) @ np.random.default_rng(0).normal(size=(dates, count))
    values = np.array([noise, times[:, None] + 0 * noise])
    own = OwnRegression(values, WHOLE_RECORD)
    (scores,) = own.scores()
    table = serial_table(OwnRegression(values[..., :2], WHOLE_RECORD), 0, times)
    factor = table.factor((scores[1:] * scores[:-1]).sum() / (scores**2).sum())
    estimate = factor * (scores**2).sum(axis=0).mean()
    assert estimate == pytest.approx(own.slope.var(), rel=5 * np.sqrt(2 / count))


def test_shrinking_is_bayes_rule_with_the_neighbours_shares():
    random = np.random.default_rng(0)
    detail, noise = random.standard_t(2, (5, 6)), random.uniform(0.5, 2, (5, 6))
    present = random.random((5, 6)) < 0.8
    places = [tuple(place) for place in np.argwhere(present)]
    slabs = spike_and_slab.slab_variances(detail[present] ** 2, noise[present])
    density = {at: norm.pdf(detail[at], scale=np.sqrt(slabs + noise[at])) for at in places}
    shares = np.full(7, 1 / 7)
    for _ in range(20):
        counts = 0.5 + sum(shares * each / (shares @ each) for each in density.values())
        shares = counts / counts.sum()
    shrunk = spike_and_slab.shrink(detail, noise, present)
    for at in places:
        near = [density[other] for other in places if np.abs(np.subtract(other, at)).max() == 1]
        chance = density[at] * (4 * shares + sum(shares * each / (shares @ each) for each in near))
        chance, gains = chance / chance.sum(), slabs / (slabs + noise[at])
        mean, square = chance @ gains * detail[at], (gains * detail[at]) ** 2 + gains * noise[at]
        assert shrunk.gain[at] * detail[at] == pytest.approx(mean)
        assert shrunk.variance[at] == pytest.approx(chance @ square - mean**2)


@pytest.fixture
def tile(monkeypatch):
    """Own slopes with gaps and shared noise, and their estimate under a fixed gain."""
    random = np.random.default_rng(0)
    layers = random.normal(size=(12, 7, 10)) + random.normal(size=(12, 1, 1))
    layers[0] = 100 * random.uniform(1, 2, (7, 10))
    layers[:, random.random((7, 10)) < 0.3] = np.nan
    monkeypatch.setattr(borrowing, "_POOLED_FREEDOM", 0)

    def estimate(gain, shift):
        monkeypatch.setattr(
            borrowing, "shrink", lambda _, noise, present: (gain * present, gain * present * noise)
        )
        task = Task(Tile(shift, Window(0, 0, 7, 10), (5 * shift, 3 * shift)), 0, layers, None)
        table = SerialTable(np.ones(151), 1e9)
        return borrowing.estimate_tile(table, task, lambda _: None).cells[:, ~np.isnan(layers[0])]

    return layers[:, ~np.isnan(layers[0])], estimate


@pytest.mark.parametrize("shift", [0, 1, 2])
def test_without_shrinking_the_tree_gives_back_each_pixels_slope_and_variance(tile, shift):
    layers, estimate = tile
    mean, _, variance = estimate(1.0, shift)
    assert mean == pytest.approx(layers[OWN_SLOPE])
    assert variance == pytest.approx((layers[SCORES] ** 2).sum(axis=0))


def test_with_every_detail_gone_the_tree_gives_the_weighted_mean_and_its_variance(tile):
    layers, estimate = tile
    squares = (layers[SCORES] ** 2).sum(axis=0)
    weights = 1 / np.maximum(squares, 2 * np.median(squares / layers[0]) * layers[0])
    slope, *scores = np.average(layers[OWN_SLOPE:], axis=1, weights=weights)
    mean, _, variance = estimate(0.0, 1)
    assert mean == pytest.approx(slope)
    assert variance == pytest.approx(np.square(scores).sum())
