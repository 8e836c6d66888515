"""Keeps compiled kernels from one run to the next.

numba's own cache trusts damaged files, and can mix up its index when two processes write at once.
So each worker gives numba a private folder, filled from an archive that is named after the
model's source, checked by CRC and only ever replaced whole.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..version import PACKAGE_FOLDER, model_fingerprint

CACHE_VARIABLE = "SPATIAL_BVS_CACHE"
_FILES_KEPT = 12  # archives: each version of the model or of Python has its own


def cache_folder(platform: str = sys.platform) -> Path:
    """Return our folder among the user's caches. The plugin's own may be read-only."""
    if os.environ.get(CACHE_VARIABLE):
        return Path(os.environ[CACHE_VARIABLE])
    if platform == "win32":
        caches = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif platform == "darwin":
        caches = "~/Library/Caches"
    else:
        caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(caches)) / "spatial_bvs"


@contextmanager
def private_cache(folder: Path) -> Iterator[None]:
    """Point numba at `folder`, filled with earlier kernels, and archive any new ones on leaving.

    Enter it before importing numba.
    """
    installation = hashlib.sha256(os.fsencode(f"{PACKAGE_FOLDER}{sys.version}")).hexdigest()[:8]
    archive = cache_folder() / f"kernels-{model_fingerprint()}-{installation}.zip"
    _unpack(archive, folder)
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    unpacked = _listing(folder)
    try:
        yield
    finally:
        with suppress(OSError):  # the next run compiles again
            if _listing(folder) != unpacked:
                _pack(folder, archive)
                _prune(archive.parent)


def _unpack(archive: Path, folder: Path) -> None:
    """Fill the folder from the archive, or leave it empty if that fails."""
    try:
        with zipfile.ZipFile(archive) as kernels:
            kernels.extractall(folder)
    except Exception:  # missing, or damaged in any of the ways that zipfile can report
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        os.utime(archive)  # marks it as in use, for `_prune`


def _listing(folder: Path) -> dict[Path, int]:
    """Map numba's files in a folder to the times when they last changed."""
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb[ic]")}


def _pack(folder: Path, archive: Path) -> None:
    """Replace the archive in one step, so that no other process can see half of it."""
    archive.parent.mkdir(parents=True, exist_ok=True)
    draft = archive.with_suffix(f".{os.getpid()}")
    try:
        with zipfile.ZipFile(draft, "w") as kernels:
            for path in _listing(folder):
                kernels.write(path, path.relative_to(folder))
        draft.replace(archive)
    finally:
        draft.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    """Delete all but the archives that were used last."""
    by_last_use = sorted(folder.glob("kernels-*"), key=os.path.getmtime)
    for path in by_last_use[:-_FILES_KEPT]:
        path.unlink()
