"""The folder in which "Install the Fast Sampler" keeps numba. Only the worker looks there."""

from __future__ import annotations

import sys
import sysconfig
from pathlib import Path

from ..feedback import Feedback
from .kernel_cache import cache_folder

_PREFIX = "numba-"


def private_folder() -> Path:
    """Return the folder for a numba that suits this Python, platform and numpy.

    Its name holds all three, so that two versions of QGIS can each have one.
    """
    import numpy

    series = ".".join(numpy.__version__.split(".")[:2])
    python = f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}"
    return cache_folder() / f"{_PREFIX}{python}-numpy{series}"


def use_private_numba(feedback: Feedback) -> None:
    """Let the private numba win over one that came with QGIS. Call before numba is imported."""
    folder = private_folder()
    if folder.is_dir():
        sys.path.insert(0, str(folder))
        return
    for other in sorted(folder.parent.glob(f"{_PREFIX}*")):
        feedback.info(
            f"The fast sampler in '{other}' is ignored, because it was installed for another "
            "version of Python or numpy. Delete that folder if no other QGIS uses it."
        )
