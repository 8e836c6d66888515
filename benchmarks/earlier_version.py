"""Another commit of the plugin, to compare with."""

from __future__ import annotations

import importlib
import io
import subprocess
import sys
import tarfile
from pathlib import Path
from types import ModuleType

from ..core.version import PACKAGE_FOLDER

FIRST_RELEASE, LAST_RELEASE = "40f3e5a", "17ceb9f"  # the commits of versions 0.1.0 and 0.3.0


def checkout_at(commit: str) -> Path:
    """That commit's files, unpacked under build/."""
    git = ["git", "-C", str(PACKAGE_FOLDER)]
    name = "spatial_bvs_" + subprocess.check_output([*git, "rev-parse", commit], text=True)[:12]
    folder = PACKAGE_FOLDER / "build" / "versions"
    if not (folder / name).exists():
        archive = subprocess.check_output([*git, "archive", f"--prefix={name}/", commit])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    return folder / name


def core_at(commit: str) -> ModuleType:
    """That commit's array API, imported under a name of its own."""
    checkout = checkout_at(commit)
    sys.path.append(str(checkout.parent))
    return importlib.import_module(f"{checkout.name}.core")
