"""Zones that really differ: winding strips, such as river banks, with a slope of their own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import Feedback
from ..markdown import print_table
from .planted import CASES, plant
from .scenes import Fit, alaska

WIDTHS = 2, 4, 6
_APART = 40  # pixels from one strip to the next


def strips(fit: Fit, scenes: int) -> None:
    """The strips' slope is three of a pixel's own standard errors, and half of that elsewhere."""

    def scores(case: str, width: int, seed: int) -> list[float]:
        random = np.random.default_rng(seed)
        stack, choices = alaska(random).values, CASES[case]
        noise, x, _ = plant(stack, "none", seed, **choices)
        # `plant` gives its patches a slope of three standard errors.
        slope = np.abs(plant(stack, "patches", seed, **choices).slope).max()
        rows, cols = np.indices(stack.shape[1:])
        inside = (rows + 6 * np.sin(cols / 9) + random.uniform(0, _APART)) % _APART < width
        values = noise + slope * np.where(inside, 1, 0.5) * x
        covariates = [x] if "covariate" in choices else []
        result = fit(values, covariates, zones={"strips": inside}, feedback=Feedback(), threads=1)
        row = result.summary_table[1]
        holds_difference = abs(row.difference - slope / 2) < 1.96 * row.difference_sd
        holds = row.lower < slope < row.upper
        return [row.slope / slope, holds, row.difference / (slope / 2), holds_difference]

    def rows() -> Iterator[list[str]]:
        for case in ("Shuffled years", "All three together"):
            for width in WIDTHS:
                found = [scores(case, width, 1000 * width + seed) for seed in range(scenes)]
                yield [case, str(width), *(f"{each:.0%}" for each in np.mean(found, axis=0))]

    header = ["Case", "Width", "Of the true mean", "Intervals that hold it"]
    header += ["Of the true difference", "Intervals that hold that"]
    print_table(f"Strips in Alaska, {scenes} shuffles", header, rows())
