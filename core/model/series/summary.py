"""What a fit through time found beside its maps, and what the user should know of it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...number_text import counted
from ..areas import AreaMeans
from ..scene import Floats
from .baseline import has_cycle
from .change_maps import ChangeCounts
from .confounding import CLEAR_CORRELATION
from .first_pass import COLLINEAR, TOO_FEW, Design, PixelCounts
from .own_slopes import SPARE_DATES, fewest_dates

TIME = "time"

_NOTABLE_SHARE = 0.05  # of the pixels
_FEWEST_INDEPENDENT = 5
_SHORT_RECORD = 10
_FAR_CLOSER = 1.25


@dataclass(frozen=True)
class SeriesSummary:
    """The numbers of a fit through time. `names` has the response, and then each slope."""

    names: tuple[str, ...]
    dates: tuple[str, ...]  # those that were fitted; empty if the bands have none
    times: Floats  # in years, or else band numbers
    has_trend: bool  # whether the last slope is on time
    time_unit: str  # "year" or "band"
    season_removed: bool
    lag: int
    pixels: int
    too_few_dates: int  # pixels
    unchanging: int  # pixels where a stack never changes, or covariates change as one
    mean_anomaly: Floats  # the response less each pixel's baseline, averaged on each date
    lag_correlation: Floats  # (covariate, lag): the mean over the pixels
    lag_strength: Floats  # its root mean square, in which opposite signs do not cancel
    serial_widening: Floats  # (slope,): how much slow drift widens a pixel's own error
    seed: int
    warnings: tuple[str, ...]
    areas: AreaMeans
    steps: tuple[str, ...] = ()  # the first date at each new level
    outliers: int = 0  # values of the response that were left out
    outlier_spreads: tuple[float, ...] = ()  # of each part of the year; empty without a search
    waves: int = 0  # that stand for the yearly cycle, if parts of the year do not
    counts_years: bool = False  # whether the errors were added up by year
    outliers_beside_steps: bool = True  # as in `Design`
    values: int = 0  # of the response that were fitted
    changes: ChangeCounts = field(default_factory=ChangeCounts)  # the abrupt, lasting ones
    driver_shares: tuple[float, ...] = ()  # for each slope, of the variance of the anomalies

    def better_lag(self, covariate: int) -> int | None:
        """Find a lag with a far closer link than the one that was used, and more than chance."""
        strength = np.nan_to_num(self.lag_strength[covariate])
        chance = CLEAR_CORRELATION / np.sqrt(len(self.times))
        is_better = strength.max() > max(_FAR_CLOSER * strength[self.lag], chance)
        return int(np.argmax(strength)) if is_better else None


def account_for_pixels(design: Design, pixel_counts: PixelCounts, feedback: Feedback) -> None:
    """Say which pixels get no slope. Refuse the fit if that is all of them."""
    names, dates = (*design.stacks.names, TIME), len(design.stacks.timeline.times)
    terms = sum(1 + (part.phases is not None) for part in design.parts) + design.covariates
    causes: dict[str | int, str] = {
        TOO_FEW: f"'{names[0]}' has too few dates there with a value in every stack. A pixel needs "
        f"{fewest_dates(dates)}, and {SPARE_DATES} more than the terms fitted to it (up to "
        f"{terms}), and they must not all lie in one short part of the record. Add dates, "
        "use fewer covariates, or check the layers' nodata",
        COLLINEAR: "the covariates change together there, so that their slopes cannot be told "
        "apart. Leave out one of them, or WITH_TIME",
    }
    apart = ", apart from its yearly cycle" if has_cycle(design.parts) else ""
    for stack, name in enumerate(names):
        causes[stack] = (
            f"'{name}' does not change there through time{apart}. If the value is fill, leave it "
            "out with IGNORE_VALUES"
        )
    counts = +pixel_counts.left_out
    if not pixel_counts.pixels:
        empty = f"'{names[0]}' has no values. Check its nodata, EXTENT, MASK and IGNORE_VALUES"
        cause = causes[counts.most_common(1)[0][0]] if counts else empty
        raise InputError(f"No pixel can be fitted, because {cause}.")
    for key, count in counts.items():
        tell = feedback.warning if count > _NOTABLE_SHARE * pixel_counts.pixels else feedback.info
        verb = "is" if count == 1 else "are"
        tell(f"{counted(count, 'pixel')} {verb} nodata, because {causes[key]}.")


def account_for_outliers(design: Design, pixel_counts: PixelCounts, feedback: Feedback) -> None:
    """Say how many values were left out as outliers, if they were looked for."""
    if not design.outlier_spreads:
        return
    (low, high), count = pixel_counts.outliers, pixel_counts.outliers.sum()
    share = count / (count + pixel_counts.values)
    # Cloud and snow pull an index down. High values are more often real, as storms and fires are.
    tell = feedback.warning if high > low else feedback.info
    tell(
        f"{count:,} values of '{design.stacks.names[0]}' ({share:.1%}) "
        f"are left out as outliers, such as unmasked cloud: for a date or two, {low:,} lie far "
        f"below their pixel's other values, and {high:,} far above. If they are real, and the "
        "slope should count them, turn on KEEP_OUTLIERS."
    )


def record_warnings(names: tuple[str, ...], dates: int, runs: int, factors: Floats) -> list[str]:
    """Warn of a record that is short, or whose noise has so much memory that it counts as short.

    `factors` are those by which serial correlation raises each slope's variance.
    """
    if dates < _SHORT_RECORD:
        return [
            f"'{names[0]}' has only {dates} dates, so the noise and its memory from one date to "
            "the next are poorly known. Read the SD (PSD) as a rough guide, and add dates if "
            "you can."
        ]
    return [
        f"'{names[0]}' drifts slowly in ways that '{name}' does not explain, so its {dates} dates "
        f"are worth only about {max(runs / factor, 1):.0f} independent ones. The SD (PSD) "
        "allows for that, but may still be too small. "
        "Look in the report for a step, a bend or a cycle, and "
        "give STEPS, fit the periods apart, add WITH_TIME, or set SEASON."
        for name, factor in zip(names[1:], factors)
        if runs / factor < _FEWEST_INDEPENDENT
    ]
