"""Array types for annotations, with a stand-in for `NDArray`, which numpy 1.20 lacks."""

from typing import TYPE_CHECKING

import numpy as np

__all__ = ["Indices", "Integers", "NDArray"]

if TYPE_CHECKING:
    from numpy.typing import NDArray
else:

    class NDArray:
        def __class_getitem__(cls, _element: object) -> type:
            return np.ndarray


Indices = NDArray[np.intp]
Integers = NDArray[np.int64]  # of one width on every system, as kernels need
