"""Running another Python process in a way that can be cancelled."""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from ...feedback import Feedback
from ...record.passwords import without_secrets

_POLL_SECONDS = 0.05


class ProgramExit(NamedTuple):
    """How a program ended, and all that it printed."""

    code: int
    output: str

    def last_words(self, lines: int = 1) -> str:
        """Return the end of its output without any password, or else its exit code in words."""
        said = [line.strip() for line in self.output.splitlines() if line.strip()]
        text = "\n".join(said[-lines:]) or f"it ended with the code {self.code}"
        return without_secrets(text)


def run_python(
    arguments: list[str], variables: Mapping[str, str], feedback: Feedback
) -> ProgramExit:
    """Run this Python with more environment `variables`, and wait. A cancel kills it."""
    # What a killed program leaves in the worker's temporary folder is removed with that folder.
    temporary = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), tempfile.gettempdir())
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(  # nosec B603
            [sys.executable, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**os.environ, **temporary, "PYTHONIOENCODING": "utf-8", **variables},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            while process.poll() is None:
                feedback.progress(0.0)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        finally:
            process.kill()
            process.wait()
        output.seek(0)
        return ProgramExit(process.returncode, output.read().decode(errors="replace"))
