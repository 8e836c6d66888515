"""Second copies of the package, whose kernels run on numpy."""

import functools
import importlib
import importlib.util
import os
import sys
from unittest import mock

from spatial_bvs.core.version import NO_NUMBA_VARIABLE, PACKAGE_FOLDER


@functools.cache
def on_numpy(lanes=None):
    """A function that imports a module of the copy, such as "core.model.sampling.quadtree"."""
    name = f"spatial_bvs_on_numpy_{lanes}"
    spec = importlib.util.spec_from_file_location(name, PACKAGE_FOLDER / "__init__.py")
    sys.modules[name] = importlib.util.module_from_spec(spec)

    def module(path):
        return importlib.import_module(f"{name}.{path}")

    with mock.patch.dict(os.environ, {NO_NUMBA_VARIABLE: "1"}):
        simd = module("core.model.simd")
    # pytest-xdist imports the module of each warning in its own process, which has no such copy.
    module("core.errors").SpatialBvsWarning.__module__ = "spatial_bvs.core.errors"
    if lanes:
        simd.LANES = simd.plain.arrays.LANES = simd.plain.random.LANES = lanes
        simd.plain.calling.LANES = lanes
    return module
