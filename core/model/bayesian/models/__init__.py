"""The models that a fit can use. Each owns its survey of the scene, its plan and its priors."""

from __future__ import annotations

from ....settings import FitSettings, Model
from .adaptive import AdaptiveModel
from .base import BayesianModel
from .paper import PaperModel

_MODELS: dict[Model, BayesianModel] = {
    Model.ADAPTIVE: AdaptiveModel(),
    Model.ONE_VARIANCE: PaperModel("Model I", own_variances=False),
    Model.OWN_VARIANCES: PaperModel("Model II", own_variances=True),
}


def model_of(settings: FitSettings) -> BayesianModel:
    """Return the model that the settings ask for."""
    return _MODELS[settings.model]
