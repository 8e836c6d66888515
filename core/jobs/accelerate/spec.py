"""What QGIS asks of the installer."""

from __future__ import annotations

from dataclasses import dataclass

from ..specs import Job

LOG = "LOG"  # the job's one output, beside which the packages are kept


@dataclass(frozen=True)
class AccelerateJob(Job):
    proxy: str = ""  # QGIS's, as a URL that may hold a password
    no_proxy: str = ""  # hosts that are reached directly, separated by commas
