"""One pass over a scene before fitting: its moments, and whether it can be fitted at all."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...settings import MAX_COVARIATES, ResponseKind, Scaling
from ..class_coding import ClassCoding, Contrast, last_contrasts
from ..scene import Floats, Scene, blocks
from .collinearity import correlation_warnings, require_independence, require_variation
from .inspection import Inspection
from .profile import Histogram
from .response_kinds import ResponseShape, coding_warnings, judge_response

PIXELS_PER_SURFACE = 8  # the fewest that are accepted
CHECKED = (
    "undeclared nodata",
    "values far from the rest",
    "class codes and angles",
    "constant, duplicate or correlated covariates",
)


@dataclass(frozen=True)
class Descriptives:
    """Statistics of the pixels that are valid in every layer. Arrays run over the layers."""

    pixels: int
    mean: Floats
    sd: Floats
    correlation: Floats
    minimum: Floats
    maximum: Floats
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    checked: tuple[str, ...] = ()  # each finishes the sentence "The inputs were checked for ..."
    response_values: Histogram = field(default_factory=lambda: Histogram(*np.empty((2, 0))))
    contrasts: Mapping[int, Contrast] = field(default_factory=dict)  # of the class covariates

    @property
    def class_slopes(self) -> list[int]:
        """The indices, among the slopes, of those whose covariates are classes."""
        return [layer - 1 for layer in self.contrasts]

    def response_shape(
        self,
        name: str,
        asked: ResponseKind = ResponseKind.AUTOMATIC,
        noise_skew: Callable[[], float] = lambda: 0.0,
    ) -> ResponseShape:
        """Decide what kind of quantity the response is. The arguments are `judge_response`'s."""
        extremes = float(self.minimum[0]), float(self.maximum[0])
        return judge_response(name, self.response_values, extremes, asked, noise_skew)

    def slope_spreads(self, scaling: Scaling) -> Floats:
        """Return each covariate's SD, in the units in which its slope is reported."""
        return np.ones_like(self.sd[1:]) if scaling == Scaling.STANDARD_UNITS else self.sd[1:]

    def global_regression(self) -> tuple[float, Floats, float]:
        """Return the intercept, slopes and R² of one least-squares fit, in the inputs' units."""
        standard = np.linalg.solve(self.correlation[1:, 1:], self.correlation[1:, 0])
        slopes = standard * self.sd[0] / self.sd[1:]
        intercept = self.mean[0] - slopes @ self.mean[1:]
        return float(intercept), slopes, float(standard @ self.correlation[1:, 0])


def screen_scene(
    scene: Scene,
    inspections: Sequence[Inspection],
    masked: int = 0,
    resampled: Collection[int] = (),
    withheld: Mapping[str, int] | None = None,
    codings: Sequence[ClassCoding] = (),
) -> Descriptives:
    """Measure a scene block by block, and refuse one that cannot be fitted.

    Args:
        inspections: those made as the layers were read.
        masked: how many pixels are blank in every layer on purpose.
        resampled: the layers whose values are no longer those that were inspected.
        withheld: by the words that say why, how many pixels of the response are blank on purpose.
        codings: of the class layers, whose covariates come last.
    """
    names = scene.names
    require_covariate_count(len(names) - 1)
    moments, losses = _Moments(len(names)), _Losses(names, scene.shape, masked, withheld or {})
    far = {
        layer: np.zeros(each.far_groups, dtype=np.int64)
        for layer, each in enumerate(inspections)
        if each.far_groups and layer not in resampled
    }
    for window in blocks(scene.shape):
        values = losses.keep_complete(scene.read(window).reshape(len(names), -1))
        moments.add(values)
        for layer, counts in far.items():
            counts += inspections[layer].count_far(values[layer])
    warnings = []
    for layer, (name, each) in enumerate(zip(names, inspections)):
        used = far[layer].tolist() if layer in far else None
        warnings += each.value_warnings(name, used)
    try:
        losses.require_enough()
        require_variation(names, moments.minimum, moments.maximum)
        stats = moments.descriptives()
        _require_response_apart(names, stats)
        require_independence(names[1:], stats.correlation[1:, 1:])
    except InputError as error:
        # A shared border of false values makes any two layers look alike.
        raise InputError(" ".join([*warnings, str(error)])) from None
    for layer, (name, each) in enumerate(zip(names, inspections)):
        warnings += each.kind_warnings(name, is_response=layer == 0)
    warnings += correlation_warnings(names[1:], stats.correlation[1:, 1:])
    warnings += coding_warnings(names[0], inspections[0].true_values)
    return replace(
        stats,
        notes=losses.notes(),
        warnings=tuple(warnings),
        checked=CHECKED,
        response_values=inspections[0].used_values,
        contrasts=last_contrasts(len(names), codings),
    )


def require_covariate_count(count: int, advice: str = "") -> None:
    """Refuse no covariates, or too many. `advice` is added to the second message."""
    if count < 1:
        raise InputError("There is no covariate. Give at least one.")
    if count > MAX_COVARIATES:
        raise InputError(
            f"There are {count} covariates, and the limit is {MAX_COVARIATES}. Every band of a "
            "stack counts as one: remove layers, or choose bands with COVARIATE_BANDS."
            + (f" {advice}" if advice else "")
        )


def _require_response_apart(names: Sequence[str], stats: Descriptives) -> None:
    """Refuse a covariate that is the response. An exact function of it is allowed."""
    for layer in range(1, len(names)):
        gaps = [stats.mean[layer] - stats.mean[0], stats.sd[layer] - stats.sd[0]]
        if stats.correlation[layer, 0] > 1 - 1e-10 and np.abs(gaps).max() < 1e-6 * stats.sd[0]:
            raise InputError(
                f"The response '{names[0]}' is among the covariates: '{names[layer]}' has the "
                "same values. Remove it, or leave that band out with COVARIATE_BANDS."
            )


class _Moments:
    """Gathers the layers' means, covariances and ranges, a block at a time."""

    def __init__(self, layers: int) -> None:
        self._count = 0
        self._mean, self._scatter = np.zeros(layers), np.zeros((layers, layers))
        self.minimum, self.maximum = np.full(layers, np.inf), np.full(layers, -np.inf)

    def add(self, values: Floats) -> None:
        """Take (layers, pixels) values. Merging centred sums keeps the variance even near 1e9."""
        count, earlier = values.shape[1], self._count
        if count == 0:
            return
        self._count += count
        mean = values.mean(axis=1)
        centred, step = values - mean[:, None], mean - self._mean
        self._scatter += centred @ centred.T + np.outer(step, step) * earlier * count / self._count
        self._mean += step * count / self._count
        self.minimum = np.minimum(self.minimum, values.min(axis=1))
        self.maximum = np.maximum(self.maximum, values.max(axis=1))

    def descriptives(self) -> Descriptives:
        norm = np.sqrt(np.diag(self._scatter))
        sd, correlation = norm / np.sqrt(self._count - 1), self._scatter / np.outer(norm, norm)
        return Descriptives(self._count, self._mean, sd, correlation, self.minimum, self.maximum)


class _Losses:
    """Counts each dropped pixel once, against the first layer that lacks it."""

    def __init__(
        self, names: Sequence[str], shape: tuple[int, int], masked: int, withheld: Mapping[str, int]
    ) -> None:
        self._names, self._masked, self._total = names, masked, shape[0] * shape[1]
        self._missing, self._dropped = np.zeros((2, len(names)), dtype=np.int64)
        self._missing -= masked
        self._withheld = withheld
        self._missing[0] -= sum(withheld.values())
        self._dropped[0] = self._missing[0]

    def keep_complete(self, values: Floats) -> Floats:
        """Return the columns of (layers, pixels) that lack no value, and count the others."""
        missing = np.isnan(values)
        if not missing.any():
            return values
        complete = np.ones(values.shape[1], dtype=bool)
        for layer, lacks in enumerate(missing):
            self._missing[layer] += np.count_nonzero(lacks)
            self._dropped[layer] += np.count_nonzero(lacks & complete)
            complete &= ~lacks
        return np.compress(complete, values, axis=1)

    def notes(self) -> tuple[str, ...]:
        notes = [f"Using {self._used:,} of {self._total:,} pixels."]
        return (*notes, *(f"Dropped {cause}." for cause in self._causes()))

    def require_enough(self) -> None:
        """Refuse a layer without values, or too few pixels with a value in every layer."""
        where = "inside the mask" if self._masked else "in the area of the fit"
        for layer, (name, missing) in enumerate(zip(self._names, self._missing)):
            if missing + self._masked == self._total:
                raise InputError(
                    f"{'Covariate' if layer else 'The response'} '{name}' has no valid pixels "
                    f"{where}. Check its nodata settings, IGNORE_VALUES, its band, and the "
                    "extent and mask."
                )
        needed = PIXELS_PER_SURFACE * len(self._names)
        if self._used < needed:
            dropped = "".join(f" Dropped {cause}." for cause in self._causes())
            raise InputError(
                f"Too few valid pixels: {self._used} have a value in '{self._names[0]}' and in "
                f"every covariate, and at least {needed} are needed.{dropped} Use a larger area, "
                "or leave out the covariate with the most gaps."
            )

    @property
    def _used(self) -> int:
        return int(self._total - self._masked - self._dropped.sum() - sum(self._withheld.values()))

    def _causes(self) -> list[str]:
        """List how many pixels were dropped for each reason."""
        causes = [f"{self._masked:,} outside the mask"] if self._masked else []
        for name, dropped, missing in zip(self._names, self._dropped, self._missing):
            if missing:
                shared = (
                    f" ({missing - dropped:,} more are counted above)" if missing > dropped else ""
                )
                causes.append(f"{dropped:,} where '{name}' has no value{shared}")
        return causes + [f"{count:,} {why}" for why, count in self._withheld.items()]
