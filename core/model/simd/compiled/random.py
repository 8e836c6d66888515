"""Random numbers on lanes: each lane runs its own copy of numpy's SFC64 generator."""

from __future__ import annotations

import math

import numpy as np

from .arrays import LaneArray
from .compiling import inlined
from .functions import clip, exp, log, sine_and_cosine
from .lanes import LANES, Lanes, any_lane, lane, reinterpret, splat, sqrt, where

_BITS_OF_ONE = 0x3FF << 52
# An attempt succeeds 19 times in 20. The bound only keeps a NaN from looping for ever.
_MOST_ATTEMPTS = 50


def new_generator(seed: np.random.SeedSequence) -> LaneArray:
    """Seed an independent generator in each lane. Its state is four 64-bit words."""
    generator = LaneArray(4, dtype=np.uint64)
    states = [np.random.SFC64(child).state["state"]["state"] for child in seed.spawn(LANES)]
    generator.values[:] = np.transpose(states)
    return generator


@inlined
def uniform(generator: LaneArray) -> Lanes:
    """Draw a number strictly between 0 and 1 in each lane."""
    a, b, c, counter = generator[0], generator[1], generator[2], generator[3]
    word = a + b + counter
    generator[0] = b ^ (b >> 11)
    generator[1] = c + (c << 3)
    generator[2] = ((c << 24) | (c >> 40)) + word
    generator[3] = counter + 1
    # 52 random bits under the exponent of 1.0 make a float from 1 to just under 2.
    return reinterpret((word >> 12) | _BITS_OF_ONE) - (1.0 - 2.0**-53)


@inlined
def two_normals(generator: LaneArray) -> tuple[Lanes, Lanes]:
    """Draw two independent standard normal numbers in each lane, by Box and Muller's transform."""
    radius = sqrt(-2.0 * log(uniform(generator)))
    sine, cosine = sine_and_cosine((uniform(generator) - 0.5) * (2 * math.pi))
    return radius * sine, radius * cosine


@inlined
def chi_square(generator: LaneArray, degrees: Lanes) -> Lanes:
    """Draw a chi-square number in each lane, with any positive degrees of freedom.

    Marsaglia and Tsang's rejection method needs at least two degrees. So it is run with two more
    than are asked for, and a power of a uniform number takes them off again.
    """
    d = 0.5 * degrees + 2 / 3
    gamma = splat(0.0)
    for _ in range(_MOST_ATTEMPTS):
        normal = two_normals(generator)[0]
        root = 1.0 + normal / sqrt(9.0 * d)
        cube = where(root > 1e-50, root * root * root, 1e-300)
        bound = 0.5 * normal * normal + d * (1.0 - cube + log(cube))
        proposal = where(log(uniform(generator)) < bound, d * cube, 0.0)
        gamma = where(gamma > 0.0, gamma, proposal)
        if not any_lane(gamma < 1e-300):
            break
    return 2.0 * gamma * exp(clip(2.0 * log(uniform(generator)) / degrees, -100.0, 0.0))


@inlined
def one_chi_square(generator: LaneArray, degrees: float) -> float:
    """Draw a single chi-square number."""
    return lane(chi_square(generator, splat(degrees)), 0)
