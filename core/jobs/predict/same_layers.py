"""Whether the new layers are, by number, name and band, those that a saved fit was made with."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import InputError
from ...model.class_coding import ClassCoding
from ...model.prediction.saved_fit import SavedFit
from ...number_text import counted
from ...raster.reading.layer import FileLayer
from ...record.passwords import shown_address
from ...record.run import Asked


def require_same_count(fit: SavedFit, fit_name: str, names: Sequence[str]) -> None:
    fitted = fit.names[1:]
    if len(names) != len(fitted):
        raise InputError(
            f"The fit '{fit_name}' needs {counted(len(fitted), 'covariate')} "
            f"({', '.join(fitted)}) and was given {len(names)} ({', '.join(names) or 'none'}). "
            "Give the same ones in the same order; choose a stack's bands with COVARIATE_BANDS."
        )


def fitted_codings(fit: SavedFit, fit_name: str, layers: Sequence[str]) -> list[ClassCoding]:
    """The fit's classes for each new class layer: by name, or else in order."""
    by_name = {coding.layer: coding for coding in fit.codings}
    if len(layers) != len(fit.codings):
        raise InputError(
            f"The fit '{fit_name}' was made with these class layers: {', '.join(by_name) or 'none'}"
            f". CLASS_COVARIATES has {', '.join(layers) or 'none'}. Give the same number, in order."
        )
    named = [by_name.pop(name, None) for name in layers]
    spare = (coding for coding in fit.codings if coding not in named)
    return [coding or next(spare) for coding in named]


def band_warnings(
    asked: Asked, covariates: Sequence[FileLayer], response: FileLayer | None
) -> list[str]:
    """For layers that the fit used too, but with other bands."""
    roles = [
        (
            "The response",
            "RESPONSE_BAND",
            [response] if response else [],
            asked.sources("response"),
        ),
        ("Covariate", "COVARIATE_BANDS", covariates, asked.sources("covariates")),
    ]
    warnings = []
    for role, parameter, layers, sources in roles:
        for layer in layers:
            path, every = shown_address(layer.source.path), range(1, len(layer.labels) + 1)
            before = [
                number
                for source in sources
                if source.path == path or source.name == layer.name
                for number in source.bands or (every if role == "Covariate" else [1])
            ]
            if before and len(layer.labels) > 1 and not set(layer.numbers) <= set(before):
                warnings.append(
                    f"{role} '{layer.name}' is read from {_bands(layer.numbers)}, but the fit used "
                    f"{_bands(before)}. That is fair if you mean another date. If not, set "
                    f"{parameter} as in the fit."
                )
    return warnings


def _bands(numbers: Sequence[int]) -> str:
    return f"{'bands' if len(numbers) > 1 else 'band'} {', '.join(map(str, numbers))}"
