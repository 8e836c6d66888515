"""Random numbers on lanes, from numpy's generator. A seed gives other draws than on numba."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import LANES
from .lanes import Lanes


class Generator(NamedTuple):
    numbers: np.random.Generator
    shape: tuple[int, ...]  # of a vector: see `vector_shape`


def new_generator(seed: np.random.SeedSequence) -> Generator:
    return Generator(np.random.Generator(np.random.SFC64(seed)), (LANES,))


def uniform(generator: Generator) -> Lanes:
    return generator.numbers.random(generator.shape or None)


def two_normals(generator: Generator) -> Lanes:
    return generator.numbers.standard_normal((2, *generator.shape))


def chi_square(generator: Generator, degrees: Lanes) -> Lanes:
    return generator.numbers.chisquare(degrees, generator.shape or None)


def one_chi_square(generator: Generator, degrees: float) -> Lanes:
    return np.float64(generator.numbers.chisquare(degrees))
