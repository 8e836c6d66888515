"""The array API of another commit, to compare with."""

from __future__ import annotations

import importlib
import io
import subprocess
import sys
import tarfile
from types import ModuleType

from ..core.version import PACKAGE_FOLDER


def core_at(commit: str) -> ModuleType:
    """That commit's `core`, unpacked under build/ and imported under a name of its own."""
    git = ["git", "-C", str(PACKAGE_FOLDER)]
    name = "spatial_bvs_" + subprocess.check_output([*git, "rev-parse", commit], text=True)[:12]
    folder = PACKAGE_FOLDER / "build" / "versions"
    if not (folder / name).exists():
        parts = ["__init__.py", "metadata.txt", "core"]
        archive = subprocess.check_output([*git, "archive", f"--prefix={name}/", commit, *parts])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    sys.path.append(str(folder))
    return importlib.import_module(f"{name}.core")
