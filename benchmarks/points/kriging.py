"""PyKrige's universal kriging, with the covariates as its drift."""

from __future__ import annotations

import numpy as np
from pykrige.ok import OrdinaryKriging
from pykrige.uk import UniversalKriging

from ...core.model.scene import Floats
from .cases import Case

MODELS = ("exponential", "spherical")
LAGS = 15


def universal_kriging(case: Case) -> list[Floats]:
    """A prediction for each model. Its variogram is fitted to a regression's residuals."""
    *place, values = case.known
    known, unknown = (case.at(case.covariates, each) for each in (case.known, case.unknown))
    design = np.column_stack([np.ones(len(values)), *known])
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    predictions = []
    for model in MODELS:
        fitted = OrdinaryKriging(*place, residuals, model, nlags=LAGS, weight=True)
        parameters = dict(zip(("psill", "range", "nugget"), fitted.variogram_model_parameters))
        kriging = UniversalKriging(
            *place, values, model, parameters, drift_terms=["specified"], specified_drift=[*known]
        )
        found, _ = kriging.execute("points", *case.unknown[:2], specified_drift_arrays=[*unknown])
        predictions.append(np.asarray(found))
    return predictions
