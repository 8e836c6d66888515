"""R-hat and the effective sample size against ArviZ."""

import arviz
import numpy as np
import pytest
from scipy.signal import lfilter
from spatial_bvs.core.model.sampling.diagnostics import effective_draws, gelman_rubin, rhat


def chains(count, length):
    """Independent, sticky, antithetic, heavy-tailed, tied, apart, and unequally spread."""
    noise = np.random.default_rng([count, length]).normal(size=(7, count, length))
    series = [lfilter([1], [1, -memory], noise[i]) for i, memory in enumerate((0, 0.95, -0.6))]
    number = np.arange(count)[:, None]
    series += [noise[3] ** 5, noise[4].round(), noise[5] + number, noise[6] * (1 + 3 * number)]
    return np.stack(series, axis=2)


@pytest.mark.parametrize("shape", [(2, 9), (2, 48), (4, 301), (3, 2000)])
def test_agreement_with_arviz(shape):
    draws = chains(*shape)
    each = draws.transpose(2, 0, 1)
    assert rhat(draws) == pytest.approx([arviz.rhat(x, method="rank") for x in each])
    assert gelman_rubin(draws) == pytest.approx([arviz.rhat(x, method="identity") for x in each])
    assert effective_draws(draws) == pytest.approx([arviz.ess(x, method="bulk") for x in each])


def test_one_chain_is_judged_by_its_halves():
    draws = chains(1, 400)
    expected = [arviz.ess(x, method="bulk") for x in draws.transpose(2, 0, 1)]
    assert effective_draws(draws) == pytest.approx(expected)
    assert rhat(draws)[0] < 1.03
    assert rhat(draws + np.linspace(0, 4, 400)[:, None])[0] > 1.2


def test_a_slope_that_is_always_zero_counts_as_settled_unless_chains_disagree():
    still = np.zeros((2, 50, 1))
    assert (rhat(still), effective_draws(still)) == (1, 100)
    still[1] = 1
    assert 100 < rhat(still) < np.inf
