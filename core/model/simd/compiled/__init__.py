"""The back end on numba: sixteen lanes in one LLVM vector."""

from .arrays import SCRATCH_PER_LEVEL, LaneArray, ScratchArray, gather, prefetch, scatter
from .compiling import inlined, kernel, on_compiling, pixel_kernel
from .functions import clip, log, log_chances, pick, positive, total
from .lanes import LANES, Lanes, any_lane, lane, splat, sqrt, where
from .loops import inner, narrowed, shifted, together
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
