"""Which copy of the package this is, and which numba it can use."""

from __future__ import annotations

import configparser
import hashlib
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).resolve().parent.parent

OLDEST_NUMBA = (0, 55)
NO_NUMBA_VARIABLE = "SPATIAL_BVS_NO_NUMBA"  # any text in it makes the kernels run on numpy


def version() -> str:
    """The version in metadata.txt, the one place where it is typed."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(PACKAGE_FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def model_fingerprint() -> str:
    """A digest of the model's source: copies that share it compute the same results."""
    digest = hashlib.sha256()
    for path in sorted((PACKAGE_FOLDER / "core" / "model").rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:12]
