"""Random numbers on lanes, from numpy's generator. A seed gives other draws than on numba."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import LANES
from .lanes import Lanes


class Generator(NamedTuple):
    """A source of random numbers, and the shape of the vectors that it is to fill."""

    numbers: np.random.Generator
    shape: tuple[int, ...]  # of a vector: see `vector_shape`


def new_generator(seed: np.random.SeedSequence) -> Generator:
    """Seed one generator, which serves all lanes."""
    return Generator(np.random.Generator(np.random.SFC64(seed)), (LANES,))


def uniform(generator: Generator) -> Lanes:
    """Draw a number between 0 and 1 in each lane."""
    return generator.numbers.random(generator.shape or None)


def two_normals(generator: Generator) -> Lanes:
    """Draw two independent standard normal numbers in each lane."""
    return generator.numbers.standard_normal((2, *generator.shape))


def chi_square(generator: Generator, degrees: Lanes) -> Lanes:
    """Draw a chi-square number in each lane."""
    return generator.numbers.chisquare(degrees, generator.shape or None)


def one_chi_square(generator: Generator, degrees: float) -> Lanes:
    """Draw a single chi-square number, or in a stack one for each chain's `degrees`."""
    return np.float64(generator.numbers.chisquare(degrees))
