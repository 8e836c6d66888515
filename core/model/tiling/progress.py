"""Telling the user how far a fit has come, and why it is waiting."""

from __future__ import annotations

import time
from contextlib import AbstractContextManager

from ...feedback import Feedback
from ..simd import on_compiling

_FIRST_ESTIMATE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 60


def slower_notice(why_not_numba: str) -> str:
    """Word the note that a run is slow without numba, and how to mend that."""
    return (
        f"This runs many times more slowly than it could, because {why_not_numba}. For full "
        "speed, run 'Install the Fast Sampler' in the toolbox, or install numba yourself."
    )


class Progress:
    """Adds up the work of parallel tasks."""

    def __init__(self, feedback: Feedback, total_work: float) -> None:
        self._feedback, self._total_work = feedback, total_work
        self._finished_work = 0.0
        self._running: dict[int, float] = {}
        self._announced_compiling = False
        self._started, self._next_estimate = time.monotonic(), _FIRST_ESTIMATE_SECONDS

    def advance(self, task: int, work: float) -> None:
        """Note how much of its work a running task has done. Any thread may call this."""
        self._running[task] = work

    def finish(self, task: int, work: float) -> None:
        """Count all the work of a task that has ended."""
        self._running.pop(task, None)
        self._finished_work += work

    def skip(self, work: float) -> None:
        """Count work that turned out not to be needed."""
        self._finished_work += work

    def report(self) -> None:
        """Tell the user the share that is done and, now and then, the time that is left."""
        done = (self._finished_work + sum(self._running.copy().values())) / self._total_work
        self._feedback.progress(min(done, 1.0))
        elapsed = time.monotonic() - self._started
        if elapsed >= self._next_estimate and 0 < done < 1:
            self._next_estimate = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)
            self._feedback.info(f"{done:.0%} done, about {_span(elapsed * (1 / done - 1))} left.")

    def noting_compilation(self) -> AbstractContextManager:
        """Return a context in which the user is told if numba starts to compile."""
        return on_compiling(self._announce_compiling, self._restart_clock)

    def _announce_compiling(self) -> None:
        if not self._announced_compiling:
            self._announced_compiling = True
            self._feedback.info(
                "Compiling for this computer. It happens once and takes up to half a minute."
            )

    def _restart_clock(self) -> None:
        """Leave the time spent compiling out of the estimate of the time that is left."""
        if self._finished_work == 0:
            self._started = time.monotonic()


def _span(seconds: float) -> str:
    """Word a duration in seconds, minutes or hours."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
