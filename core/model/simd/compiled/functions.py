"""Elementary functions on lanes, to a relative error of 1e-9. LLVM would call libm per lane."""

from __future__ import annotations

import math

from .arrays import LaneArray
from .compiling import inlined
from .lanes import LANES, Lanes, lane, reinterpret, splat, where

_LOG_2 = math.log(2)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
# Adding this to a small float rounds it to an integer and leaves that in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS

_EXP_SERIES = tuple(1 / math.factorial(n) for n in reversed(range(9)))
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in reversed(range(6)))
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(8)))


@inlined
def total(values: Lanes) -> float:
    """Add up the lanes."""
    result = 0.0
    for each in range(LANES):
        result += lane(values, each)
    return result


@inlined
def clip(values: Lanes, least: float, most: float) -> Lanes:
    """Limit each lane to the range from `least` to `most`. NaN becomes `least`."""
    return where(values > most, most, where(values > least, values, least))


@inlined
def positive(values: Lanes) -> Lanes:
    """Replace negative lanes, and NaN, by zero."""
    return where(values > 0.0, values, 0.0)


@inlined
def log_chances(chance: float, never: float) -> tuple[float, float]:
    """Return log(1 - chance) and log(chance), with `never` for log(0)."""
    return math.log1p(-chance) if chance < 1 else never, math.log(chance) if chance > 0 else never


@inlined
def pick(array: LaneArray, slot: int, entry: int) -> float:
    """Read `entry` of a two-index array at one slot, as `gather` does for a vector of slots."""
    return lane(array[slot // LANES, entry], slot % LANES)


@inlined
def exp(values: Lanes) -> Lanes:
    """Compute e^x for |x| < 700, as 2^n e^r with n whole and |r| <= log(2) / 2."""
    rounded = values * (1 / _LOG_2) + _ROUNDER
    power_of_two = reinterpret((reinterpret(rounded) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    return power_of_two * _polynomial(_EXP_SERIES, values - (rounded - _ROUNDER) * _LOG_2)


@inlined
def log(values: Lanes) -> Lanes:
    """Compute the natural logarithm of positive lanes.

    With x = 2^n m and m near 1, it is n log(2) + 2 atanh((m - 1) / (m + 1)). n is read from x's
    bits.
    """
    exponent = reinterpret(values * math.sqrt(2)) >> _MANTISSA_BITS
    power_of_two = reinterpret(exponent << _MANTISSA_BITS)
    whole = reinterpret(exponent | reinterpret(splat(_ROUNDER))) - (_ROUNDER + _EXPONENT_BIAS)
    ratio = (values - power_of_two) / (values + power_of_two)
    return whole * _LOG_2 + ratio * _polynomial(_ATANH_SERIES, ratio * ratio)


@inlined
def sine_and_cosine(angles: Lanes) -> tuple[Lanes, Lanes]:
    """Compute the sine and cosine of angles from -pi to pi, by the series at half the angle."""
    half = 0.5 * angles
    sine = half * _polynomial(_SINE_SERIES, half * half)
    cosine = _polynomial(_COSINE_SERIES, half * half)
    return 2.0 * sine * cosine, cosine * cosine - sine * sine


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Evaluate a polynomial by Horner's rule. The highest power's coefficient comes first."""
    result = splat(coefficients[0])
    for index in range(1, len(coefficients)):
        result = result * x + coefficients[index]
    return result
