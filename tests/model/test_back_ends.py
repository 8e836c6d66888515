"""The kernels on numpy against the same kernels on numba."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from spatial_bvs import core
from spatial_bvs.core import Model, Sampler
from spatial_bvs.core.model.bayesian.run_length import RunLength, _is_enough
from spatial_bvs.core.model.sampling.chain import TRACED_CELLS
from spatial_bvs.core.model.simd import compiled
from spatial_bvs.core.model.simd.compiled import LANES, chi_square, two_normals, uniform
from spatial_bvs.core.version import PACKAGE_FOLDER
from support.back_ends import on_numpy
from support.chains import EVERY_MODEL, label, new_chain, random_layers, random_noise


class Log(core.Feedback):
    """Its own, because that of the other tests brings GDAL, and this also runs without GDAL."""

    text = ""

    def info(self, message):
        self.text += message


@compiled.kernel
def draw(generator, kind, vectors):
    if kind == 0:
        vectors[0] = uniform(generator)
    elif kind == 1:
        vectors[0], vectors[1] = two_normals(generator)
    else:
        vectors[0] = chi_square(generator, vectors[1])


class NumbasNumbers:
    """Stands in for numpy's generator, and gives the very numbers that the compiled chain gets."""

    def __init__(self, seed):
        self._generator = compiled.new_generator(np.random.SeedSequence(seed))
        self._vectors = compiled.LaneArray(2)

    def _draw(self, kind, shape):
        draw(self._generator, kind, self._vectors)
        return self._vectors.values[:, slice(*shape) if shape else 0].copy()

    def random(self, shape):
        return self._draw(0, shape)[0]

    def standard_normal(self, shape):
        return self._draw(1, shape[1:])

    def chisquare(self, degrees, shape=None):
        self._vectors.values[1] = degrees
        return self._draw(2, shape)[0]


# Model II is left to the exact posterior: how many numbers it takes depends on the spare lanes.
@pytest.mark.parametrize("sampler", Sampler, ids=label)
@pytest.mark.parametrize(
    "settings", [each for each in EVERY_MODEL if each.model != Model.OWN_VARIANCES], ids=label
)
def test_with_the_same_random_numbers_both_run_the_same_chain(settings, sampler):
    """The tree has levels of one node, of part of a batch, and of several batches."""
    layers, adaptive = random_layers((27, 22), 2, missing=0.1), settings.model == Model.ADAPTIVE
    options = {"offset": (5, 2), "has_gradients": adaptive, "noise": random_noise((27, 22))}
    fast = new_chain(layers, settings, sampler, **options)
    slow = new_chain(layers, settings, sampler, **options, module=on_numpy(LANES))
    slow.state = slow.state._replace(
        generator=slow.state.generator._replace(numbers=NumbasNumbers(0))
    )
    for chain in (fast, slow):
        if not adaptive:
            chain.start_at_least_squares()
        chain.advance(4)
        chain.advance(8, keep=True)
    assert np.ptp(fast.traces, axis=0).min() > 0
    np.testing.assert_allclose(slow.traces, fast.traces, atol=1e-6)
    used = fast.tree.cell_slots >= 0
    np.testing.assert_allclose(
        slow.cell_moments()[:, used], fast.cell_moments()[:, used], atol=1e-6
    )
    details = [
        each.detail_moments() * each.tree.observed.values[:, None, None] for each in (slow, fast)
    ]
    np.testing.assert_allclose(*details, atol=1e-6)


class StackedNumbers:
    """Gives each chain of a stack the numbers that it gets when it is compiled and alone."""

    def __init__(self, chains):
        self._sources = [NumbasNumbers(seed) for seed in range(chains)]

    def random(self, shape):
        return np.stack([each.random(shape[:-1]) for each in self._sources], axis=-1)

    def standard_normal(self, shape):
        return np.stack([each.standard_normal(shape[:-1]) for each in self._sources], axis=-1)

    def chisquare(self, degrees):
        return np.array([each.chisquare(own) for each, own in zip(self._sources, degrees)])


@pytest.mark.parametrize("sampler", Sampler, ids=label)
@pytest.mark.parametrize(
    "settings", [each for each in EVERY_MODEL if each.model != Model.OWN_VARIANCES], ids=label
)
def test_chains_that_are_swept_together_run_as_each_does_alone(settings, sampler):
    """They differ in their data, their noise and the widths of their levels."""
    module, adaptive = on_numpy(LANES), settings.model == Model.ADAPTIVE
    alone, together, seen = [], [], []
    for seed, offset in enumerate([(5, 10), (8, 9), (7, 12)]):
        layers = random_layers((24, 22 - seed), 2, missing=0.1, noise=0.2 * (1 + seed))
        options = settings, sampler, seed, offset, adaptive, None, random_noise(layers.shape[1:])
        alone.append(new_chain(layers, *options))
        together.append(new_chain(layers, *options, module))
    assert [chain.tree.widths[3] for chain in together] == [12, 9, 12]
    state = together[0].state
    together[0].state = state._replace(
        generator=state.generator._replace(numbers=StackedNumbers(3))
    )
    for chain in (alone[1], together[1]):
        chain.watch(lambda values: seen.append(values[4 * alone[1].tree.starts[-2]].copy()), 8)
    for sweeps, keep in ((4, False), (5, True), (3, True)):
        for chain in alone:
            chain.advance(sweeps, keep)
        module("core.model.sampling.chain").advance_together(together, sweeps, keep)
    np.testing.assert_allclose(*seen, atol=1e-6)
    for fast, slow in zip(alone, together):
        used, observed = fast.tree.cell_slots >= 0, fast.tree.observed.values[:, None, None]
        np.testing.assert_allclose(slow.traces, fast.traces, atol=1e-6)
        np.testing.assert_allclose(*(c.cell_moments()[:, used] for c in (slow, fast)), atol=1e-6)
        np.testing.assert_allclose(
            *(c.detail_moments() * observed for c in (slow, fast)), atol=1e-6
        )


def test_numpys_draws_have_their_distributions():
    plain = on_numpy()("core.model.simd")
    generator = plain.new_generator(np.random.SeedSequence(0))
    first, second = plain.two_normals(generator)
    for draws, law in (
        (plain.uniform(generator), stats.uniform()),
        ((first + second) / np.sqrt(2), stats.norm()),
        (plain.chi_square(generator, 0.4), stats.chi2(0.4)),
        ([plain.one_chi_square(generator, 7.0) for _ in range(1000)], stats.chi2(7)),
    ):
        assert stats.kstest(draws, law.cdf).pvalue > 1e-4


def test_the_lasso_gives_the_same_maps():
    """Its finest level takes two batches on numpy."""
    y, *x = random_layers((150, 130), 2, missing=0.05)
    results = [each.lasso(y, x, penalty=3.0, shifts=2) for each in (core, on_numpy()("core"))]
    assert np.nanstd(results[0].slope) > 0.1
    np.testing.assert_allclose(results[1].slope, results[0].slope, atol=1e-8)
    np.testing.assert_allclose(results[1].intercept, results[0].intercept, atol=1e-8)


def test_a_fit_differs_from_numbas_as_another_seed_does():
    y, x = random_layers((48, 40), missing=0.05)
    settings, log = {"shifts": 8, "iterations": 150}, Log()
    first, *others = (core.fit(y, [x], seed=seed, **settings) for seed in range(13))
    slow = on_numpy()("core").fit(y, [x], seed=0, feedback=log, **settings)
    for name in ("slope", "slope_psd", "intercept"):
        *usual, found = (
            np.log(np.nanmean((getattr(each, name) - getattr(first, name)) ** 2))
            for each in (*others, slow)
        )
        assert found < np.mean(usual) + stats.t(11).isf(1e-4) * np.std(usual, ddof=1)
    assert log.text.count("Install the Fast Sampler") == 1 and not slow.summary.warnings


def test_quick_chains_do_not_vouch_for_a_slow_one_in_their_bundle():
    """Their mean effective size is far above the target, but the error is the slow one's."""
    quick = list(np.random.default_rng(0).normal(size=(8, 200, 1 + TRACED_CELLS)))
    length = RunLength(40, 48, target_draws=25)
    assert _is_enough(quick, length)
    stuck = quick[0] + np.linspace(0, 100, 200)[:, None]
    assert not _is_enough([stuck, *quick[1:]], length)


@pytest.fixture
def stacks(monkeypatch):
    """The depths of the trees in each stack that numpy sweeps."""
    chain, found = on_numpy()("core.model.sampling.chain"), []
    advance = chain._advance

    def noted(chains, *more):
        found.append([len(each.tree.node_sides) - 1 for each in chains])
        advance(chains, *more)

    monkeypatch.setattr(chain, "_advance", noted)
    return found


@pytest.mark.filterwarnings("ignore:The run was too short")
@pytest.mark.parametrize(
    ("model", "depths"), [(Model.ADAPTIVE, {(6,) * 8}), (Model.ONE_VARIANCE, {5, 6})]
)
def test_only_the_default_model_deepens_trees_to_sweep_them_together(model, depths, stacks):
    """Twenty cells fit in a tree of depth 5, unless the shift carries them over its edge."""
    y, x = random_layers((40, 40))
    on_numpy()("core").fit(y, [x], model=model, shifts=8, iterations=12, seed=1)
    assert {stack[0] if len(stack) < 8 else tuple(stack) for stack in stacks[-2:]} == depths


@pytest.mark.filterwarnings("ignore:The run was too short")
def test_bundles_of_chains_give_one_result_on_any_threads(monkeypatch, stacks):
    """Twenty grids fill two bundles and part of a third."""
    module, (y, x) = on_numpy(), random_layers((40, 40))
    monkeypatch.setattr(module("core.model.tiling.memory"), "can_start_helpers", lambda: True)
    estimation = module("core.model.tiling.estimation")
    monkeypatch.setattr(estimation, "HelperRunner", estimation.ThreadRunner)
    monkeypatch.setattr(estimation, "TILES_AHEAD", 1)
    settings = {"shifts": 20, "iterations": 12, "seed": 1}
    one, three = (module("core").fit(y, [x], threads=n, **settings) for n in (1, 3))
    assert {8, 4} == set(map(len, stacks))
    np.testing.assert_array_equal(one.slope, three.slope)


@pytest.mark.parametrize("estimator", ["fit", "lasso"])
def test_a_long_run_says_how_long_it_will_take_and_can_be_cancelled(estimator, monkeypatch):
    module = on_numpy()
    monkeypatch.setattr(module("core.model.tiling.progress"), "_FIRST_ESTIMATE_SECONDS", 0)

    class Impatient(Log):
        def progress(self, fraction):
            if "% done, about" in self.text:
                raise module("core").Cancelled

    y, x = random_layers((40, 40))
    settings = {"fit": {"iterations": 10**9}, "lasso": {"penalty": 1e-3}}[estimator]
    with pytest.raises(module("core").Cancelled):
        getattr(module("core"), estimator)(y, [x], feedback=(log := Impatient()), **settings)
    assert "Install the Fast Sampler" in log.text


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("__version__ = '0.50.1'", "numba 0.50.1 is too old"),
        ("raise SystemError('made for another numpy')", "made for another numpy"),
        ("__version__ = '0.60.0'", "numba does not work"),
    ],
)
def test_an_unusable_numba_is_named(source, reason, tmp_path):
    (tmp_path / "numba.py").write_text(source)
    (tmp_path / "spatial_bvs.py").write_text(f"__path__ = [{str(PACKAGE_FOLDER)!r}]")
    script = "from spatial_bvs.core.model import simd; print(simd.WHY_NOT_NUMBA)"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    assert reason in subprocess.check_output(
        [sys.executable, "-c", script], env=environment, text=True
    )
