"""How well each method predicted the hidden squares."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

_NOTABLE_GAIN = 0.02  # a smaller one is not worth a map of slopes
_LARGE_GAIN = 0.10  # while one like this is possible, constant slopes have not done as well


class Outcome(Enum):
    """How the fit compares with interpolation with constant slopes."""

    FIT_IS_BETTER = auto()
    CONSTANT_DOES_AS_WELL = auto()  # or better
    UNDECIDED = auto()  # the squares are too few, or disagree

    @classmethod
    def of(cls, gain: float, interval: tuple[float, float]) -> Outcome:
        """Judge the share of the constant slopes' error that a fit removes, and its interval."""
        least, most = interval
        if gain < _NOTABLE_GAIN:
            return cls.CONSTANT_DOES_AS_WELL if most < _LARGE_GAIN else cls.UNDECIDED
        return cls.FIT_IS_BETTER if least > 0 else cls.UNDECIDED


@dataclass(frozen=True)
class HiddenSquares:
    """Root mean square errors at the hidden pixels, in the response's reported units."""

    rmse: float  # of this fit
    rmse_constant: float  # of the same with constant, straight slopes
    rmse_interpolation: float  # of kriging, without the drivers
    rmse_regression: float  # of one regression for the whole area
    rmse_mean: float  # of the response's mean
    gain_interval: tuple[float, float]  # holds `gain` with 90% confidence
    side: int  # of a square, in pixels
    squares: int
    pixels: int  # that were hidden and predicted
    is_sample: bool  # whether only windows of the scene were used
    most_gain_on_interpolation: float = 1.0  # the upper end of the same interval, against kriging

    @property
    def is_beaten_by_interpolation(self) -> bool:
        """Whether kriging without the drivers predicts clearly, and much, better than the fit."""
        is_far_behind = self.rmse_interpolation < (1 - _LARGE_GAIN) * self.rmse
        return is_far_behind and self.most_gain_on_interpolation < 0

    @property
    def gain(self) -> float:
        """The share of the constant slopes' error that the fit removes. It may be negative."""
        return 1 - self.rmse / self.rmse_constant if self.rmse_constant else 0.0

    @property
    def outcome(self) -> Outcome:
        """Whether curves and slopes that vary with place predict better than constant slopes."""
        return Outcome.of(self.gain, self.gain_interval)
