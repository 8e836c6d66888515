"""What a user can choose about a fit through time. Enum values are the Processing enum indices."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .errors import InputError
from .settings import GridSettings

_TILE_SIZE = 256


class Season(IntEnum):
    """Whether each pixel's yearly cycle is taken out."""

    AUTOMATIC = 0  # taken out when the dates are closer than a year
    REMOVE = 1
    KEEP = 2


@dataclass(frozen=True)
class SeriesSettings:
    """The choices of a fit through time. `None` means automatic.

    `season` may also be True, False or None. `with_time` adds a trend to the covariates, and `lag`
    is the number of dates by which the response follows them.
    """

    with_time: bool = False
    season: Season = Season.AUTOMATIC
    lag: int = 0
    seed: int | None = None
    threads: int | None = None
    tile_size: int | None = None
    keep_outliers: bool = False

    def __post_init__(self) -> None:
        season: Any = self.season
        if season is None or isinstance(season, bool):
            season = {None: Season.AUTOMATIC, True: Season.REMOVE, False: Season.KEEP}[season]
        if season not in list(Season):
            raise InputError(f"SEASON is {season!r}. Choose from 0 to {len(Season) - 1}.")
        object.__setattr__(self, "season", Season(season))
        for name, value in (("LAG", self.lag), ("SEED", self.seed or 0)):
            if not isinstance(value, numbers.Integral) or int(value) < 0:
                raise InputError(f"{name} is {value!r}. Give a whole number, 0 or more.")
        self.grid()  # checks THREADS and TILE_SIZE

    def grid(self) -> GridSettings:
        """Return the settings for tiling. Every pixel has its own slope, so a cell is a pixel."""
        size = _TILE_SIZE if self.tile_size is None else self.tile_size
        return GridSettings(cell_size=1, threads=self.threads, tile_size=size)
