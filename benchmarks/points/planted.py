"""Made-up samples with a known curve, link, wild value or design, and with nothing at all."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from ...core.api import points
from ...core.api.point_samples import PointsResult
from ...core.feedback import Feedback
from ...core.model.points.summary import SURELY_CURVED, SURELY_VARIES
from ...core.model.scene import Floats
from ...core.model.simulation import fractal_field
from ...core.settings import ResponseKind
from ..markdown import print_table
from ..measures import Z_95, coverage, rmse, standardised

SIDE, SAMPLES, DRAWS = 64, 150, 20
BACKGROUND_SD, NOISE_SD, LINK_SLOPE = 0.5, 0.5, 0.7
CURVES: dict[str, Callable[[Floats], Floats]] = {
    "Hump": lambda x: np.exp(-((x - 0.3) ** 2) / 2),
    "Plateau": lambda x: -np.exp(-np.maximum(x, -2)),
    "Threshold": lambda x: np.tanh(2.5 * x),
    "Hinge": lambda x: np.maximum(x, 0),
}
PEAK = 0.3


class Ground:
    """One draw of a background, some covariates and the pixels that are sampled."""

    def __init__(self, name: str, layout: int, draw: int, count: int, covariates: int = 1) -> None:
        self.random = np.random.default_rng([zlib.crc32(name.encode()), layout, draw])
        self.background = BACKGROUND_SD * self.field(3.0)
        self.covariates = [self.field(self.random.uniform(2, 3.5)) for _ in range(covariates)]
        self.rows, self.cols = np.divmod(self.random.choice(SIDE**2, count, replace=False), SIDE)

    def field(self, exponent: float) -> Floats:
        """Draw a standardised pattern, which is smoother for a larger exponent."""
        return standardised(fractal_field(SIDE, exponent, seed=int(self.random.integers(2**31))))

    def at(self, surface: Floats) -> Floats:
        """Return a surface's values at the samples."""
        return surface[self.rows, self.cols]

    def noisy(self, surface: Floats) -> Floats:
        """Return a surface's values at the samples, with normal noise."""
        return self.random.normal(self.at(surface), NOISE_SD)

    def fit(self, values: Floats, **choices: Any) -> PointsResult:
        """Fit values at the samples to the covariates."""
        places = self.cols, self.rows
        return points(*places, values, self.covariates, seed=1, feedback=Feedback(), **choices)


def grounds(name: str, layouts: Sequence[int], count: int, covariates: int = 1) -> Iterator[Ground]:
    """Yield the draws for one row of a table."""
    for layout in layouts:
        for draw in range(DRAWS):
            yield Ground(name, layout, draw, count, covariates)


def curves(layouts: Sequence[int]) -> None:
    """Print how often a curve with an SD of 1 is named, and how often it is taken for geography."""

    def scores(ground: Ground, curve: Callable[[Floats], Floats]) -> list[float]:
        truth = standardised(curve(ground.covariates[0])) + ground.background
        summary = ground.fit(ground.noisy(truth)).summary
        found = summary.curves.get(0)
        turn = found.turn if found else None
        return [
            summary.curved[0] >= SURELY_CURVED,
            summary.varies[0] >= SURELY_VARIES,
            bool(turn and turn.is_peak),
            bool(turn and turn.lower <= PEAK <= turn.upper),
            bool(found and found.flat_above is not None),
        ]

    rows = (
        [name, *_shares([scores(each, curve) for each in grounds(name, layouts, SAMPLES)])]
        for name, curve in CURVES.items()
    )
    header = ["Curve", "Named", "Called varying", "Peak", "Peak's interval holds", "Levels off"]
    print_table(f"Planted curves, {SAMPLES} samples", header, rows)


def _drawn(kind: str, ground: Ground, value: Floats) -> tuple[Floats, dict[str, Any]]:
    """Draw samples from values on the link's scale. Return them, and the choices that they need."""
    random, share = ground.random, {"response_kind": ResponseKind.SHARE}
    extra = random.gamma(3, 1 / 3, len(value))  # overdispersion, with a mean of 1
    if kind == "Yes or no":
        return 1.0 * (random.random(len(value)) < expit(value)), {}
    if kind == "Rare yes":
        return 1.0 * (random.random(len(value)) < expit(value - 2)), {}
    if kind == "Successes among trials":
        trials = random.integers(5, 30, len(value))
        return np.asarray(random.binomial(trials, expit(value)), float), {
            **share,
            "exposure": trials,
        }
    if kind == "Cover in percent":
        return 100 * random.beta(15 * expit(value), 15 * expit(-value)), share
    if kind == "Poisson count":
        return random.poisson(2 * np.exp(value)), {}
    if kind == "Overdispersed count, with effort":
        effort = random.uniform(0.5, 4, len(value))
        return random.poisson(2 * effort * extra * np.exp(value)), {"exposure": effort}
    if kind == "Amount with zeros":
        return random.gamma(2 * random.poisson(1.5 * np.exp(value)), 3.0), {}
    return 40 * extra * np.exp(value), {}


LINKED = (
    *("Yes or no", "Rare yes", "Successes among trials", "Cover in percent", "Poisson count"),
    *("Overdispersed count, with effort", "Amount with zeros", "Skewed amount"),
)


def links(layouts: Sequence[int]) -> None:
    """Print how often the interval of an odds or rate ratio holds the planted one."""

    def scores(ground: Ground, kind: str) -> list[float]:
        value = ground.at(ground.background + LINK_SLOPE * ground.covariates[0])
        values, choices = _drawn(kind, ground, value)
        summary = ground.fit(values, **choices).summary
        log, sd = (each[0, 0] for each in summary.ratios) if summary.ratios else (np.nan, np.nan)
        is_named = summary.curved[0] >= SURELY_CURVED, summary.varies[0] >= SURELY_VARIES
        return [log, abs(log - LINK_SLOPE) <= Z_95 * sd, *is_named, len(summary.wild) > 0]

    def rows() -> Iterator[list[str]]:
        for kind in LINKED:
            found = np.array([scores(each, kind) for each in grounds(kind, layouts, 200)])
            yield [kind, f"{np.exp(np.nanmean(found[:, 0])):.2f}", *_shares(found[:, 1:])]

    header = ["Field", "Ratio", "Interval holds", "Called curved", "Called varying", "Called wild"]
    print_table(f"A planted ratio of {np.exp(LINK_SLOPE):.2f}, 200 samples", header, rows())


def nothing(layouts: Sequence[int]) -> None:
    """Print what is claimed of three covariates that have nothing to do with the field."""

    def scores(ground: Ground, kind: str) -> Floats:
        if kind == "Measurement":
            summary = ground.fit(ground.noisy(ground.background)).summary
        else:
            values, choices = _drawn(kind, ground, ground.at(ground.background))
            summary = ground.fit(values, **choices).summary
        slope, sd = summary.ratios or (summary.areas.slope, summary.areas.sd)
        of_the_fit = [len(summary.wild) > 0, summary.direction is not None]
        return np.column_stack(
            [
                np.abs(slope[:, 0]) > Z_95 * sd[:, 0],
                summary.curved >= SURELY_CURVED,
                summary.varies >= SURELY_VARIES,
                np.tile(of_the_fit, (len(slope), 1)),
            ]
        )

    def rows() -> Iterator[list[str]]:
        sizes = [("Measurement", 40), ("Measurement", SAMPLES), ("Yes or no", SAMPLES)]
        for kind, count in [*sizes, ("Overdispersed count, with effort", SAMPLES)]:
            found = [scores(each, kind) for each in grounds(f"no {kind}", layouts, count, 3)]
            yield [kind, str(count), *_shares(np.vstack(found))]

    header = ["Field", "Samples", "Clear", "Curved", "Varying", "A wild value", "A direction"]
    print_table("Unrelated covariates", header, rows())


def wild(layouts: Sequence[int]) -> None:
    """Print what one wrong value does to a constant slope, and whether a real hot spot survives."""

    def scores(ground: Ground, error: float, is_hot_spot: bool) -> list[float]:
        truth = ground.background + ground.covariates[0]
        values, away = (
            ground.noisy(truth),
            np.hypot(ground.rows - ground.rows[0], ground.cols - ground.cols[0]),
        )
        values[np.argsort(away)[: 3 if is_hot_spot else 1]] += error * NOISE_SD
        summary = ground.fit(values).summary
        holds = abs(summary.areas.slope[0, 0] - 1) <= Z_95 * summary.areas.sd[0, 0]
        is_named = summary.curved[0] >= SURELY_CURVED, summary.varies[0] >= SURELY_VARIES
        return [0 in summary.wild, holds, *is_named]

    cases = {
        "One value, 5 SDs of the noise off": (5, False),
        "One value, 10 SDs off": (10, False),
        "One value, 1,000 SDs off": (1000, False),
        "Three neighbours, all 10 SDs higher": (10, True),
    }
    rows = (
        [name, *_shares([scores(each, *case) for each in grounds(name, layouts, SAMPLES)])]
        for name, case in cases.items()
    )
    header = ["Case", "Called wild", "Slope's interval holds", "Called curved", "Called varying"]
    print_table("Wild values", header, rows)


def designs(layouts: Sequence[int]) -> None:
    """Print the cross-validations over the true error, and how often intervals hold in zones."""
    rows, cols = np.indices((SIDE, SIDE))
    zones = 1 + (rows >= SIDE // 2) + 2 * (cols >= SIDE // 4)

    def scores(ground: Ground, design: str) -> list[float]:
        if design == "Four flight lines":
            ground.rows, ground.cols = np.nonzero(rows % 16 == 8)
        if design == "Eight clusters":
            centres = ground.random.uniform(4, SIDE - 4, (2, 8)).repeat(25, axis=1)
            ground.rows, ground.cols = (
                ground.random.normal(centres, 2).clip(0, SIDE - 1).astype(int)
            )
        slope = 1 + 0.5 * ground.field(4.0)
        truth = 3 * ground.background + slope * ground.covariates[0]
        fit = ground.fit(ground.noisy(truth), zones=zones)
        summary, error = fit.summary, np.hypot(rmse(fit.prediction - truth), NOISE_SD)
        areas, inside = summary.areas, [zones == each for each in range(1, 5)]
        means, slopes = (np.array([v[each].mean() for each in inside]) for v in (truth, slope))
        rests = np.array([slope[~each].mean() for each in inside])
        return [
            summary.validation.rmse / error,
            summary.validation.rmse_map / error,
            coverage(summary.mean[1:] - means, summary.mean_sd[1:]),
            coverage(areas.slope[0, 1:] - slopes, areas.sd[0, 1:]),
            coverage(areas.difference[0, 1:] - (slopes - rests), areas.difference_sd[0, 1:]),
        ]

    def table() -> Iterator[list[str]]:
        for design in ("Scattered", "Four flight lines", "Eight clusters"):
            found = np.array([scores(each, design) for each in grounds(design, layouts, 200)])
            ratios = np.exp(np.log(found[:, :2]).mean(axis=0))
            yield [design, *(f"{each:.2f}" for each in ratios), *_shares(found[:, 2:])]

    header = ["Samples", "CV_RMSE", "CV_RMSE_MAP", "Zones' means", "Their slopes", "Differences"]
    print_table("Errors over the map's own, and coverage in zones", header, table())


def _shares(scores: Any) -> list[str]:
    """Write the mean of each column as a percentage."""
    return [f"{each:.0%}" for each in np.mean(np.array(scores, float), axis=0)]
