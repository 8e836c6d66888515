"""Whether layers can be fitted as they are. Priors and penalties expect values of about 1."""

from __future__ import annotations

from ...errors import InputError
from .descriptives import Descriptives

_FAR_FROM_ZERO = 10  # SDs
_LOST_TO_ROUNDING = 1e6  # SDs: sums of squares then keep too few digits of the variation
_USUAL_SDS = 0.01, 100


def unscaled_warnings(names: tuple[str, ...], stats: Descriptives) -> list[str]:
    """Warn of layers that are unfit for SCALING 2, and refuse one whose variation is lost."""
    warnings = []
    for name, mean, sd in zip(names, stats.mean, stats.sd):
        figures = f"(mean {mean:.3g}, SD {sd:.3g})"
        if abs(mean) > _LOST_TO_ROUNDING * sd:
            raise InputError(
                f"'{name}' lies too far from zero {figures} to be fitted without scaling. "
                "Use SCALING 0."
            )
        if abs(mean) > _FAR_FROM_ZERO * sd:
            fault = "lies far from zero"
        elif not _USUAL_SDS[0] <= sd <= _USUAL_SDS[1]:
            fault = "has a spread far from 1"
        else:
            continue
        warnings.append(
            f"'{name}' {fault} {figures}. Without scaling the fit expects values of about 1, "
            "which distorts the slopes. Use SCALING 0."
        )
    return warnings
