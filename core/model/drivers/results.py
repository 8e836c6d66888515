"""Each driver's share of the response's variance, and each slope against the scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..scene import Floats


@dataclass(frozen=True)
class DriverShares:
    """The response's variance, split by octave and by driver. All are shares of the whole.

    An octave holds the differences between neighbouring squares of one side. The arrays have a
    row for each of `sides`, and a last one for all that is broader.
    """

    drivers: tuple[str, ...]  # a class layer is one
    sides: tuple[int, ...]  # in pixels: 1, 2, 4 and so on
    variance: Floats  # (octave,): adds up to 1
    explained: Floats  # (octave, driver): a row adds up to at most its `variance`
    ranges: Floats  # (2, driver): the least and the most that each `total` could be

    @property
    def total(self) -> Floats:
        """Each driver's share, over all octaves."""
        return self.explained.sum(axis=0)


class ScaleDependence(NamedTuple):
    """Whether a driver's slope depends on the scale, and what shows it best."""

    depends: bool = False
    changes_sign: bool = False  # clearly positive at one side, and clearly negative at another
    slope: int = 0  # the index of the slope that shows it: a class layer has several
    # The rows of `SlopesByScale` to quote, the finer first. It is empty if nothing depends on the
    # scale, or if only the coarser fits show it, in which case the fit has warned of it.
    rows: tuple[int, ...] = ()


@dataclass(frozen=True)
class SlopesByScale:
    """Each slope between neighbouring squares of each side, in the reported units.

    The arrays are (row, K). They have a row for each of `sides`, and a last one for a single
    regression over the whole area. They are NaN where a side says nothing of a slope.
    """

    sides: tuple[int, ...]  # in pixels, as in `DriverShares`
    slope: Floats
    lower: Floats  # of the 95% interval
    upper: Floats
    dependence: tuple[ScaleDependence, ...]  # for each driver
