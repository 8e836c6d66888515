"""Whether to trust a run, in the words that the reports and QGIS's message bar share."""

from __future__ import annotations

from enum import Enum


class Trust(Enum):
    """The verdict on a run. Each value is its sentence."""

    GOOD = "The checks found no problem."
    CAUTION = "Read these maps with care."
    BAD = "Do not rely on these maps yet."

    @classmethod
    def of(cls, warnings: int, converged: bool = True) -> Trust:
        """Judge a run by its number of warnings, and by whether its chains converged."""
        if not converged:
            return cls.BAD
        return cls.CAUTION if warnings else cls.GOOD
