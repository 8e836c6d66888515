"""Which copy of the package this is, and which numba it can use."""

from __future__ import annotations

import configparser
import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
WORKER_SCRIPT = PACKAGE_FOLDER / "core" / "worker" / "__main__.py"
HELPER_OPTION = "--helper"  # makes that script compute tiles for a worker

OLDEST_NUMBA = (0, 55)
PYTHON_VARIABLE = "SPATIAL_BVS_PYTHON"  # the worker's interpreter, if not QGIS's own
NO_NUMBA_VARIABLE = "SPATIAL_BVS_NO_NUMBA"  # any text in it makes the kernels run on numpy
NUMBA_CRASHED = "crashed"  # its text when the launcher tries again after numba crashed


def version() -> str:
    """Read the version from metadata.txt, the one place where it is typed."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(PACKAGE_FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def release_numbers(text: str) -> tuple[int, ...]:
    """Return the three numbers that a version starts with: (1, 26, 0) for "1.26rc1"."""
    numbers = re.findall(r"\d+", re.split(r"[^\d.]", text)[0])
    return (*map(int, numbers), 0, 0, 0)[:3]


@cache
def model_fingerprint() -> str:
    """Return a digest of `core/model`, which keys numba's cache and identifies Dask workers."""
    digest = hashlib.sha256()
    for path in sorted((PACKAGE_FOLDER / "core" / "model").rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:12]
