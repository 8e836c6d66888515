"""How a long computation speaks to whoever started it."""

from __future__ import annotations


class Feedback:
    """Silent; subclass it to listen. Methods may be called from any thread."""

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
