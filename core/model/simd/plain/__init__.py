"""The back end on numpy. Each name does what its namesake in `compiled` does."""

from .arrays import (
    LANES,
    SCRATCH_PER_LEVEL,
    LaneArray,
    ScratchArray,
    gather,
    pick,
    prefetch,
    scatter,
)
from .calling import inlined, kernel, narrowed, on_compiling, pixel_kernel
from .lanes import (
    Lanes,
    any_lane,
    clip,
    lane,
    log,
    log_chances,
    positive,
    splat,
    sqrt,
    total,
    where,
)
from .loops import inner, shifted, together
from .random import chi_square, new_generator, one_chi_square, two_normals, uniform

__all__ = [
    "LANES",
    "SCRATCH_PER_LEVEL",
    "LaneArray",
    "Lanes",
    "ScratchArray",
    "any_lane",
    "chi_square",
    "clip",
    "gather",
    "inlined",
    "inner",
    "kernel",
    "lane",
    "log",
    "log_chances",
    "narrowed",
    "new_generator",
    "on_compiling",
    "one_chi_square",
    "pick",
    "pixel_kernel",
    "positive",
    "prefetch",
    "scatter",
    "shifted",
    "splat",
    "sqrt",
    "together",
    "total",
    "two_normals",
    "uniform",
    "where",
]
