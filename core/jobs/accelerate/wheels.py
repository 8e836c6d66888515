"""Fetching the newest numba that accepts this numpy, and its llvmlite.

pip only downloads here. Asked to resolve, it would fetch a second numpy, and old versions of it
cannot be asked what they would choose.
"""

from __future__ import annotations

import email
import importlib.util
import operator
import re
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from ...errors import SpatialBvsError
from ...feedback import Feedback
from ...runtime.dependencies import separate_python_advice
from ...version import OLDEST_NUMBA, release_numbers
from ..specs import AccelerateJob
from .programs import ProgramExit, run_python

UNCHANGED = "Nothing was installed, and fits still run without it, more slowly."

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_NETWORK_FAILURE = re.compile(r"Retrying|Connection|Proxy|SSL|timed out|HTTP error")


class Wheel(NamedTuple):
    """A downloaded package."""

    path: Path
    version: str
    needs: dict[str, str]  # the versions that it accepts of each package, as "<2,>=1.22"


def accepts(versions: str, version: str) -> bool:
    """Tell whether a version meets every condition of a text such as "<2,>=1.22"."""
    return all(
        _COMPARISONS[sign](release_numbers(version), release_numbers(bound))
        for sign, bound in re.findall(r"([<>]=?|[=!]=)\s*([\d.]+)", versions)
    )


def fetch_wheels(job: AccelerateJob, numpy: str, feedback: Feedback) -> tuple[Wheel, Wheel]:
    """Download the newest numba that accepts this version of numpy, and its llvmlite."""
    pip = _Pip(job, numpy, feedback)
    wanted = "numba>={}.{}".format(*OLDEST_NUMBA)
    numba = pip.download(wanted)
    while not accepts(numba.needs.get("numpy", ""), numpy):
        feedback.info(f"numba {numba.version} does not suit numpy {numpy}. Trying an older one.")
        numba = pip.download("{},<{}.{}".format(wanted, *release_numbers(numba.version)))
    return numba, pip.download("llvmlite" + numba.needs.get("llvmlite", ""))


class _Pip:
    """Runs pip, through QGIS's proxy unless pip has one of its own."""

    def __init__(self, job: AccelerateJob, numpy: str, feedback: Feedback) -> None:
        if importlib.util.find_spec("pip") is None:
            raise SpatialBvsError(
                f"The Python at {sys.executable} has no pip, which does the downloading. "
                f"{UNCHANGED} Install python3-pip, with OSGeo4W Setup on Windows or with the "
                f"package manager on Linux, and run this again.\n{separate_python_advice()}"
            )
        self._numpy, self._feedback = numpy, feedback
        self._variables: dict[str, str] = {}
        if job.proxy and ".proxy=" not in self._run("config", "list").output:
            feedback.info("Using the proxy of QGIS's network settings.")
            # Not as an argument, which other users of the computer could read.
            self._variables = dict.fromkeys(("http_proxy", "https_proxy"), job.proxy)
            if job.no_proxy:
                self._variables["no_proxy"] = job.no_proxy

    def download(self, requirement: str) -> Wheel:
        """Fetch one wheel, without what it depends on."""
        folder = tempfile.mkdtemp()
        options = "--no-deps", "--only-binary=:all:", "--disable-pip-version-check"
        outcome = self._run("download", *options, "--dest", folder, requirement)
        found = list(Path(folder).glob("*.whl"))
        if outcome.code or not found:
            raise self._failure(requirement, outcome)
        return _read_wheel(found[0])

    def _run(self, *arguments: str) -> ProgramExit:
        return run_python(["-m", "pip", *arguments], self._variables, self._feedback)

    def _failure(self, requirement: str, outcome: ProgramExit) -> SpatialBvsError:
        """Explain a failed download from what pip printed."""
        if "dependencies for SOCKS" in outcome.output:
            cause = "Your proxy is of the kind SOCKS, which pip cannot use without PySocks"
            cure = (
                "Choose an HTTP proxy under Settings > Options > Network, or run this once on a "
                "network that needs none. The manual's page on installing also says how to "
                "install from downloaded files."
            )
        elif _NETWORK_FAILURE.search(outcome.output):
            cause = "pip could not reach its package index"
            cure = (
                "Check the internet connection, and the proxy under Settings > Options > Network. "
                "Then run this again."
            )
        else:
            python = "{}.{}".format(*sys.version_info)
            cause = f"pip could not get {requirement} for Python {python} and numpy {self._numpy}"
            cure = separate_python_advice()
        return SpatialBvsError(f"{cause}. {UNCHANGED} {cure}\npip said:\n{outcome.last_words(4)}")


def _read_wheel(path: Path) -> Wheel:
    """Read a wheel's version, and the versions that it needs of other packages."""
    with zipfile.ZipFile(path) as archive:
        name = next(each for each in archive.namelist() if each.endswith(".dist-info/METADATA"))
        metadata = email.message_from_bytes(archive.read(name))
    needs: dict[str, list[str]] = {}
    for line in metadata.get_all("Requires-Dist", []):
        match = re.fullmatch(r"([\w.-]+)\(?([^();]*)\)?", line.replace(" ", ""))
        if match and match[2]:  # a line with a condition is about some other package
            needs.setdefault(match[1].lower(), []).append(match[2])
    return Wheel(path, metadata["Version"], {key: ",".join(each) for key, each in needs.items()})
