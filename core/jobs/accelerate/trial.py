"""A tiny fit that proves a numba, in a process of its own because a bad one can crash it."""

from __future__ import annotations

import sys
from pathlib import Path

from ...runtime.kernel_cache import private_cache

_SLOPE, _NOISE, _TOLERANCE = 2.0, 0.1, 0.2


def main(packages: str, scratch: str) -> None:
    """Run two tiny fits with the numba in `packages`, and exit with the reason if one fails.

    The kernels that it compiles are kept for later fits.
    """
    sys.path.insert(0, packages)
    with private_cache(Path(scratch)):
        import numpy as np

        from ...api import fit, lasso
        from ...model.simd import WHY_NOT_NUMBA

        if WHY_NOT_NUMBA:
            sys.exit(WHY_NOT_NUMBA)
        x, noise = np.random.default_rng(0).normal(size=(2, 32, 32))
        y = _SLOPE * x + _NOISE * noise
        for slope in (fit(y, [x], seed=0, iterations=100).slope, lasso(y, [x]).slope):
            if not abs(np.median(slope) - _SLOPE) < _TOLERANCE:
                sys.exit(f"a trial fit gave the slope {np.median(slope):.3g} instead of {_SLOPE}")
