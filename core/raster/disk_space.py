"""Checking for free disk space before work that would fill it."""

from __future__ import annotations

import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError


def require_space(needs: Iterable[tuple[Path, int]]) -> None:
    """Refuse a job for which a disk has no room.

    `needs` pairs folders with the bytes to be written there. Folders may share a disk.
    """
    totals: Counter[int] = Counter()
    for folder, size in needs:
        device = folder.stat().st_dev
        totals[device] += size
        free = shutil.disk_usage(folder).free
        if totals[device] > free:
            raise InputError(
                f"The disk that holds '{folder.parent}' has {free / 1e6:,.1f} MB free, and this "
                f"job needs {totals[device] / 1e6:,.1f} MB or more there. Free some space, "
                "choose another folder, ask for fewer outputs, or use a smaller extent."
            )
