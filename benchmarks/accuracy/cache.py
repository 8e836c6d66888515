"""The peers' estimates, kept between runs because MGWR takes minutes."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...core.model.scene import Floats
from ...core.version import PACKAGE_FOLDER
from .cases import Problem
from .scores import Estimate, Method

FOLDER = PACKAGE_FOLDER / "build" / "accuracy"

Case = TypeVar("Case")


def cached(peer: Method, problem: Problem, package: str = "scipy") -> Estimate:
    data = problem.response, problem.covariates, problem.slope
    return Estimate(*remembered(peer, problem, data, package))


def remembered(
    peer: Callable[[Case], Sequence[Floats]], case: Case, data: Sequence[Floats], package: str
) -> Floats:
    """An entry is named after the data, the peer's code and the version of its package."""
    digest = hashlib.sha256(Path(inspect.getfile(peer)).read_bytes())
    digest.update(metadata.version(package).encode())
    for values in data:
        digest.update(values.tobytes())
    path = FOLDER / f"{peer.__name__}-{digest.hexdigest()[:20]}.npy"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part.npy")
        np.save(unfinished, np.stack(peer(case)))
        unfinished.replace(path)
    return np.load(path)
