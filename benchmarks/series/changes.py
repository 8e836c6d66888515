"""Real changes that a trend must not hide: clearings, fires and harvests. And no change at all."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from ...core import Feedback
from ...core.model.finding_codes import FindingCode
from ...core.model.scene import Floats
from ..markdown import print_table
from .scenes import Fit, Random, Scene, alaska, monthly, square

WIDTHS, YEARS_AGO = (6, 12, 40), (3, 5, 8, 12)

Loss = Callable[[Floats], Floats]  # the share of NDVI that is lost, by the years since an event

# Each case has its record, its loss, and whether cloud is added.
CLEARINGS: dict[str, tuple[Callable[[Random], Scene], Loss, bool]] = {
    "Alaska, half is lost": (alaska, lambda years: 0.5 * (years >= 0), False),
    "Alaska, 30% is lost": (alaska, lambda years: 0.3 * (years >= 0), False),
    "Alaska, half is lost, with cloud": (alaska, lambda years: 0.5 * (years >= 0), True),
    "Months, half is lost": (monthly, lambda years: 0.5 * (years >= 0.4), False),
    "Months, half is lost, with cloud": (monthly, lambda years: 0.5 * (years >= 0.4), True),
    "Alaska, dieback over six years": (alaska, lambda years: np.clip(years / 12, 0, 0.5), False),
    "Alaska, fire and quick recovery": (alaska, lambda years: _recovering(years, 2), False),
    "Alaska, fire and slow recovery": (alaska, lambda years: _recovering(years, 10), False),
    "Alaska, harvest every 12 years": (alaska, lambda years: (1 - years % 12 / 12) / 2, False),
}


def _recovering(years: Floats, half_life: float) -> Floats:
    return 0.5 * (years >= 0) * 0.5 ** (np.abs(years) / half_life)


def clearings(fit: Fit) -> None:
    """Plant each event in squares of three widths, at four dates."""

    def row(name: str) -> list[str]:
        cases = enumerate(product(WIDTHS, YEARS_AGO))
        scores = np.array([_scores(fit, name, seed, *case) for seed, case in cases])
        own, mapped, in_zone, dated, changed, small = scores.T
        kept = [
            f"{np.sum(each * own) / np.sum(own**2):.2f} ({np.min(each / own):.2f})"
            for each in (mapped, in_zone)
        ]
        dates = f"{dated.mean():.0%} ({dated.min():.0%})"
        return [name, *kept, f"{changed.mean():.0%}", dates, f"{small.mean():.1%}"]

    header = ["Event", "Trend kept in the map (least)", "In a zone (least)", "A change is mapped"]
    header += ["Dated to a year (least)", "Surely small"]
    print_table("Planted events, 12 squares each", header, map(row, CLEARINGS))


def _scores(fit: Fit, name: str, seed: int, width: int, years_ago: int) -> list[float]:
    """Measure the square's least-squares, mapped and zonal trends, and the shares of its pixels."""
    (make, loss, has_cloud), random = CLEARINGS[name], np.random.default_rng(seed)
    scene = make(random)
    inside, since = square(scene, width, random), scene.since(years_ago)
    scene = scene._replace(values=scene.values * (1 - inside * loss(since)))
    values = (scene.clouded(random) if has_cloud else scene).values
    result = fit(values, dates=scene.dates, zones={"event": inside}, feedback=Feedback(), threads=1)
    date = getattr(result, "change_date", np.nan * inside)[inside]
    first_date = scene.years[(since >= 0) & (loss(since) > 0)][0]
    return [
        scene.own_slopes()[inside].mean(),
        result.slope[0][inside].mean(),
        result.summary_table[1].slope,
        np.mean(np.abs(date - first_date) <= 1),
        np.mean(np.isfinite(date)),
        np.mean(result.findings[0][inside] == FindingCode.SMALL),
    ]


def no_change(fit: Fit, scenes: int) -> None:
    """Count the pixels that get a lasting change in records that have none."""

    def greening(random: Random) -> Scene:
        scene = alaska(random, 0)
        return scene._replace(values=scene.values * (1.2 + np.tanh(scene.since(16) / 4.5) / 5))

    records: dict[str, Callable[[Random], Scene]] = {
        "Alaska's years, shuffled": partial(alaska, memory=0),
        "With a serial correlation of 0.5": partial(alaska, memory=0.5),
        "With one of 0.8": partial(alaska, memory=0.8),
        "With smooth greening": greening,
        "20 years of months, correlation 0.5": partial(monthly, memory=0.5, side=48),
        "6 years of months, correlation 0.5": partial(monthly, memory=0.5, years=6, side=48),
    }

    def share(scene: Scene) -> float:
        result = fit(scene.values, dates=scene.dates, feedback=Feedback(), threads=1)
        return float(
            np.isfinite(getattr(result, "change_date", np.nan)).sum() / result.summary.pixels
        )

    def rows() -> Iterator[list[str]]:
        for name, make in records.items():
            shares = []
            for random in map(np.random.default_rng, range(scenes)):
                scene = make(random)
                shares.append([share(scene), share(scene.clouded(random))])
            cells = (f"{each.mean():.2%} ({each.max():.1%})" for each in np.transpose(shares))
            yield [name, *cells]

    header = ["Record", "Pixels with a change (worst scene)", "With cloud"]
    print_table(f"No change, {scenes} scenes", header, rows())
