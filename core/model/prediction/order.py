"""Matching new covariates to those of a saved fit."""

from __future__ import annotations

from collections.abc import Sequence

from .saved_fit import SavedFit


def fitted_order(fit: SavedFit, names: Sequence[str]) -> tuple[list[int], list[str]]:
    """Which new covariate stands for each of the fit's, and the warnings about that."""
    fitted, order = fit.names[1:], list(range(len(names)))
    if not any(new != old and new in fitted for new, old in zip(names, fitted)):
        return order, []
    found = f"another order: the fit had {', '.join(fitted)}, and these are {', '.join(names)}"
    if sorted(names) == sorted(fitted):
        done = "They have been put in the fit's order, by name."
        return [names.index(name) for name in fitted], [f"The covariates are in {found}. {done}"]
    cure = "As their names differ, they are matched by position, so reorder them."
    return order, [f"The covariates seem to be in {found}. {cure}"]
