"""Whether the layers vary, and vary independently enough for their slopes to be told apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...errors import InputError
from ..scene import Floats

ROUNDING = 64 * np.finfo(float).eps  # what resampling leaves of a constant, relative to its size
SINGULAR = 1e-8  # share of a covariate's variance that the others leave unexplained
STRONG_CORRELATION = 0.9


def require_variation(names: Sequence[str], minimum: Floats, maximum: Floats) -> None:
    """Refuse a layer that is constant, rounding apart. The response is first."""
    for layer, (name, low, high) in enumerate(zip(names, minimum, maximum)):
        if high - low <= ROUNDING * abs(high):
            role = "Covariate" if layer else "The response"
            cure = "Remove it" if layer else "Choose another layer or band"
            raise InputError(
                f"{role} '{name}' is constant: it is {high:.7g} wherever all layers have values, "
                f"so no slope can be found. {cure}, or use an area in which it varies."
            )


def require_independence(names: Sequence[str], correlation: Floats) -> None:
    """Refuse a covariate that is a weighted sum of the earlier ones.

    Each is regressed on those before it. `names` and `correlation` run over the covariates alone.
    """
    for last in range(1, len(names)):
        weights = np.linalg.solve(correlation[:last, :last], correlation[:last, last])
        if 1 - weights @ correlation[:last, last] > SINGULAR:
            continue
        involved = [name for name, weight in zip(names, weights) if abs(weight) > 1e-3]
        if len(involved) == 1:
            raise InputError(
                f"Covariates '{involved[0]}' and '{names[last]}' are duplicates: one is the "
                "other, or a rescaled copy of it. Remove one of them."
            )
        raise InputError(
            f"Covariate '{names[last]}' is collinear with {_listed(involved)}: it is a weighted "
            "sum of them, so their slopes cannot be told apart. Remove one of these covariates."
        )


def correlation_warnings(names: Sequence[str], correlation: Floats) -> list[str]:
    """Warn of the covariates that the others, taken together, nearly determine.

    The diagonal of the inverse correlation matrix holds 1 / (1 - R²) of each on all the others.
    """
    multiple = np.sqrt(np.maximum(1 - 1 / np.diag(np.linalg.inv(correlation)), 0))
    entangled = [name for name, value in zip(names, multiple) if value > STRONG_CORRELATION]
    if not entangled:
        return []
    subject = "Covariates {} are" if len(entangled) > 1 else "Covariate {} is"
    partners = "" if len(entangled) > 1 else " with the others"
    return [
        f"{subject.format(_listed(entangled))} strongly correlated{partners} (up to "
        f"{multiple.max():.3f}). The separate slopes will be uncertain, though the fitted values "
        "are not harmed. For clearer slopes, leave one out."
    ]


def _listed(names: Iterable[str]) -> str:
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} and {last}" if others else last
