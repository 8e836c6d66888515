"""How a long computation speaks to whoever started it."""

from __future__ import annotations


class Feedback:
    """A listener that stays silent. Subclass it to listen. Any thread may call its methods."""

    def info(self, message: str) -> None:
        """Say what is being done."""

    def warning(self, message: str) -> None:
        """Say why the result may mislead."""

    def progress(self, fraction: float) -> None:
        """Report the share of the work that is done, from 0 to 1. Raise `Cancelled` to stop."""


class WarningRecord(Feedback):
    """Passes everything on, and keeps the warnings."""

    def __init__(self, listener: Feedback) -> None:
        self._listener = listener
        self.warnings: list[str] = []

    def info(self, message: str) -> None:
        self._listener.info(message)

    def warning(self, message: str) -> None:
        self.warnings.append(message)
        self._listener.warning(message)

    def progress(self, fraction: float) -> None:
        self._listener.progress(fraction)


class ProgressShare(Feedback):
    """A part of a longer run, whose progress fills the bar from `start` to `end`."""

    def __init__(self, whole: Feedback, start: float, end: float) -> None:
        self._whole, self._start, self._end = whole, start, end
        self._reached = 0.0

    def info(self, message: str) -> None:
        self._whole.info(message)

    def warning(self, message: str) -> None:
        self._whole.warning(message)

    def progress(self, fraction: float) -> None:
        """Move the bar, but never back. So reporting 0 only checks for a cancel."""
        self._reached = max(self._reached, fraction)
        self._whole.progress(float(self._start + self._reached * (self._end - self._start)))
