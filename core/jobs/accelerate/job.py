"""The job behind "Install the Fast Sampler"."""

from __future__ import annotations

import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SpatialBvsError
from ...feedback import Feedback, ProgressShare
from ...runtime.dependencies import separate_python_advice
from ...runtime.private_numba import private_folder
from ...version import NO_NUMBA_VARIABLE, WORKER_SCRIPT
from ..specs import LOG, AccelerateJob
from .programs import ProgramExit, run_python
from .wheels import UNCHANGED, Wheel, fetch_wheels


class _Steps(ProgressShare):
    """Passes everything on, and keeps the notes for the log file."""

    def __init__(self, listener: Feedback) -> None:
        super().__init__(listener, 0, 1)
        self.lines: list[str] = []

    def info(self, message: str) -> None:
        self.lines.append(message)
        super().info(message)


def run(job: AccelerateJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Make sure that a numba works, by installing a private one if need be."""
    if os.environ.get(NO_NUMBA_VARIABLE):
        raise SpatialBvsError(
            f"numba is switched off by {NO_NUMBA_VARIABLE}. Remove that variable under "
            "Settings > Options > System > Environment, and restart QGIS."
        )
    steps, folder, log = _Steps(feedback), private_folder(), Path(job.outputs[LOG])
    steps.info("Looking for a numba that works already. This can take a minute.")
    present = _try(folder, steps)
    if present.code == 0:
        steps.info("The fast sampler works already, and is compiled. Nothing was downloaded.")
    elif not job.may_download:
        raise SpatialBvsError(
            f"The fast sampler does not work: {present.last_words()}. Nothing was downloaded. To "
            "install it, run this again with the download (DOWNLOAD) ticked."
        )
    else:
        steps.info(f"There is none: {present.last_words()}.")
        # The log is being written in a hidden folder that is removed however the run ends.
        _install(job, log.parent.parent, folder, steps)
    log.write_text("\n".join([*steps.lines, ""]), encoding="utf-8")
    return {"news": steps.lines[-1]}


def _install(job: AccelerateJob, hidden: Path, folder: Path, feedback: Feedback) -> None:
    """Download numba into the `hidden` folder, try it there, and only then move it to `folder`."""
    feedback.info(
        f"Downloading numba and llvmlite with pip, about 30 to 70 MB, for the folder '{folder}'. "
        "QGIS's own packages are not changed."
    )
    feedback.progress(0.1)
    numba, llvmlite = wheels = fetch_wheels(job, np.__version__, feedback)
    feedback.progress(0.5)
    draft = hidden / "packages"
    for wheel in wheels:
        _unpack(wheel, draft, feedback)
    feedback.info(f"Testing numba {numba.version} and llvmlite {llvmlite.version} on a tiny fit.")
    feedback.progress(0.6)
    trial = _try(draft, feedback)
    if trial.code:
        raise SpatialBvsError(
            f"numba {numba.version} was downloaded, but this system refuses to load or run it "
            f"with this Python: {trial.last_words()}. {UNCHANGED}\n{separate_python_advice()}"
        )
    try:
        if folder.exists():  # it failed the first trial
            folder.rename(hidden / "broken")
        draft.rename(folder)
    except OSError as error:
        raise SpatialBvsError(
            f"Could not put numba in '{folder}': {error.strerror}. {UNCHANGED} Wait until other "
            "fits have ended, and run this again."
        ) from error
    feedback.info("The fast sampler is installed. The next fit uses it, without a restart.")


def _unpack(wheel: Wheel, folder: Path, feedback: Feedback) -> None:
    """Extract a wheel into a folder, without numba's tests."""
    try:
        with zipfile.ZipFile(wheel.path) as archive:
            for name in archive.namelist():
                feedback.progress(0.0)
                if not name.startswith("numba/tests/"):  # large, and with very long paths
                    archive.extract(name, folder)
    except (OSError, zipfile.BadZipFile) as error:
        raise SpatialBvsError(
            f"Could not unpack {wheel.path.name} ({error}). {UNCHANGED} Check that the disk of "
            f"'{folder.parent.parent}' has 300 MB free, and run this again."
        ) from error


def _try(packages: Path, feedback: Feedback) -> ProgramExit:
    """Run the trial fit in a new process, which looks for numba in `packages` first."""
    return run_python([str(WORKER_SCRIPT), str(packages), tempfile.mkdtemp()], {}, feedback)
