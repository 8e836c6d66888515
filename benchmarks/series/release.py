"""The maps and the processor time of the array API, beside those of the last release."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import core
from ..earlier_version import LAST_RELEASE, core_at
from ..markdown import print_table
from .planted import read_stack

REPEATS = 3


def against_release() -> None:
    random, months = np.random.default_rng(0), "1982-01..2015-12"
    ndvi, rain = (read_stack(f"bale/{name}_monthly.tif") for name in ("ndvi", "rain"))
    made = 0.2 * np.sin(np.arange(100) * np.pi / 6)[:, None, None]
    made = 0.5 + made + random.normal(0, 0.03, (100, 384, 384))
    cloudy = made - 0.3 * (random.random(made.shape) < 0.08)
    cleared = made - 0.3 * (np.arange(100)[:, None, None] >= 60) * (np.arange(384) < 96)
    cases: dict[str, tuple[tuple[Any, ...], dict[str, Any]]] = {
        "Alaska's trend": ((read_stack("alaska/ndvi_yearly.tif"),), {"dates": "1982..2013"}),
        "Bale's NDVI on rain": ((ndvi, [rain]), {"dates": months, "lag": 2}),
        "Bale's trend": ((ndvi,), {"dates": months}),
        "100 months of 384 x 384": ((made,), {"dates": "2001-01..2009-04"}),
        "The same with cloud": ((cloudy,), {"dates": "2001-01..2009-04"}),
        "The same with a quarter cleared": ((cleared,), {"dates": "2001-01..2009-04"}),
    }
    versions = core_at(LAST_RELEASE), core

    def rows() -> Iterator[list[str]]:
        for name, (stacks, choices) in cases.items():
            seconds, results = np.zeros((REPEATS, 2)), []
            for repeat, version in np.ndindex(*seconds.shape):
                start = time.process_time()
                results.append(versions[version].series(*stacks, threads=1, **choices))
                seconds[repeat, version] = time.process_time() - start
            old, new = results[:2]
            moved = np.nanmax(np.abs(new.slope - old.slope) / old.slope_psd)
            widened = np.nanmedian(new.slope_psd / old.slope_psd)
            slower = np.median(seconds[:, 1] / seconds[:, 0])
            yield [name, f"{moved:.2f}", f"{widened:.2f}", f"{slower:.2f}"]

    header = ["Stack", "Largest change of a slope, in PSDs", "Median ratio of the PSDs"]
    print_table("Against the last release", [*header, "Ratio of the processor times"], rows())
