"""The published form of the Gaussian-process peer, from PyPI's `gpboost`. It is slow."""

from __future__ import annotations

import numpy as np

from ..accuracy.cases import Problem
from ..accuracy.scores import Estimate

# With Vecchia's approximation the slope has no output of its own: a prediction at a huge value of
# the covariate, over that value, gives it.
_HUGE = 1e6


def gpboost_fit(problem: Problem) -> Estimate:
    import gpboost

    shape = problem.covariates.shape
    places = np.ascontiguousarray(np.indices(shape[1:]).reshape(2, -1).T / shape[1])
    x = np.ascontiguousarray(problem.covariates.reshape(-1, 1))
    ones = np.ones_like(x)
    model = gpboost.GPModel(
        gp_coords=places,
        gp_rand_coef_data=x,
        cov_function="matern",
        cov_fct_shape=1.5,
        gp_approx="vecchia",
    )
    model.fit(y=problem.response.ravel(), X=np.hstack([ones, x]))
    found = model.predict(
        gp_coords_pred=places,
        gp_rand_coef_data_pred=_HUGE * ones,
        X_pred=np.hstack([ones, _HUGE * ones]),
        predict_var=True,
    )
    return Estimate(
        found["mu"].reshape(shape) / _HUGE, np.sqrt(found["var"]).reshape(shape) / _HUGE
    )
