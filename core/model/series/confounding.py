"""Links that come only from a cycle or a drift which the layers share."""

from __future__ import annotations

import numpy as np

from ...dates.date import YEAR_DAYS
from ..scene import Floats
from .first_pass import Design
from .own_slopes import OwnRegression

CLEAR_CORRELATION = 3  # over the root of the number of dates: chance seldom reaches it

_FEWEST_FOR_A_CYCLE, _FEWEST_CYCLES = 18, 3
_ALIKE = 0.5  # the correlation of one cycle with the next
_NEARLY = 0.8
_ONE_SEASON = 0.5  # the length of the dates' mean direction in the year
_NOTABLE_DRIFT, _CLEAR_DRIFT = 10, 2.5  # days, and standard errors


def cycle_warnings(name: str, mean_anomaly: Floats) -> list[str]:
    """Warn if bands without dates repeat themselves, since their seasons cannot be taken out.

    `mean_anomaly` is the scene's mean for each band. A cycle shows as a peak in its
    autocorrelation.
    """
    count, bands = len(mean_anomaly), np.arange(len(mean_anomaly))
    values = np.nan_to_num(mean_anomaly)
    values = values - np.polyval(np.polyfit(bands, values, 1), bands)
    if count < _FEWEST_FOR_A_CYCLE or values.std() <= 1e-6 * np.nanstd(mean_anomaly):
        return []
    periods = np.arange(1, count // _FEWEST_CYCLES + 1)
    autocorrelation = np.array([np.mean(values[p:] * values[:-p]) for p in periods]) / values.var()
    autocorrelation[np.minimum.accumulate(autocorrelation) > 0] = (
        0  # a cycle first turns against itself
    )
    if autocorrelation.max() < max(_ALIKE, (CLEAR_CORRELATION + 1) / np.sqrt(count)):
        return []
    peaks = (autocorrelation > _NEARLY * autocorrelation.max()) & (
        np.diff(autocorrelation, append=-1) <= 0
    )
    return [
        f"'{name}' repeats itself about every {periods[peaks][0]} bands, as if with the seasons. "
        "It has no dates, so that cycle stays in, and the slopes may show only the seasons. Give "
        "the dates in DATES, or set SEASON to 2 to keep the cycle."
    ]


def season_drift_warnings(name: str, times: Floats) -> list[str]:
    """Warn if scenes of one season move through it over the years. `times` is in years."""
    turns = np.exp(2j * np.pi * times)  # each date as a point on the circle of the year
    if abs(turns.mean()) < _ONE_SEASON or np.ptp(times) < _FEWEST_CYCLES:
        return []
    days = np.angle(turns / turns.mean()) / (2 * np.pi) * YEAR_DAYS
    drift = np.polyfit(times - times.mean(), days, 1)[0] * np.ptp(times)
    if abs(drift) < _NOTABLE_DRIFT:
        return []
    link = np.corrcoef(times, days)[0, 1]
    # Student's test of that correlation, without a division.
    if link**2 * (len(times) - 2) < _CLEAR_DRIFT**2 * (1 - link**2):
        return []
    return [
        f"The day of the year of '{name}' drifts: its last dates fall about {abs(drift):.0f} days "
        f"{'later' if drift > 0 else 'earlier'} in the season than its first, so a trend cannot be "
        "told apart from the season. Choose scenes from the same weeks of each year, or set "
        "SEASON to 1 to allow for the day."
    ]


def drift_warnings(design: Design, sample: Floats) -> list[str]:
    """Warn of each covariate whose link with the response is mostly a shared drift over time.

    `sample` is (1 + K, date, pixel), for a design without time.
    """
    names, times = design.stacks.names, design.stacks.timeline.times
    warnings = []
    for name, covariate in zip(names[1:], sample[1:]):
        own = OwnRegression(design.with_time(np.array([sample[0], covariate])), design.parts)
        response, own_layer, time = range(3)
        correlations = own.correlations[own.usable]
        link = correlations[:, response, own_layer]
        response_drift, drift = correlations[:, response, time], correlations[:, own_layer, time]
        is_clear = (link**2).sum() > len(link) * CLEAR_CORRELATION**2 / len(times)
        # `link` is the standardised slope by itself. Is less than half of it left beside time?
        link_beside_time = (link - response_drift * drift) / (1 - drift**2)
        if is_clear and (link * link_beside_time).sum() < (link**2).sum() / 2:
            warnings.append(
                f"'{names[0]}' and '{name}' both drift over time, and most of their link comes "
                "from that. Any two drifting layers would show it. Turn on WITH_TIME to see "
                "whether they also go together from date to date."
            )
    return warnings
