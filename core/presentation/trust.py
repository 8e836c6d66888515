"""Whether to trust a run, in the words that the reports and QGIS's message bar share."""

from __future__ import annotations

from enum import Enum


class Trust(Enum):
    """The verdict on a run. Each value is its sentence."""

    GOOD = "The checks found no problem."
    ONE_SCALE = "The answer depends on the scale."
    CAUTION = "Read these maps with care."
    BAD = "Do not rely on these maps yet."

    @classmethod
    def of(cls, warnings: int, converged: bool = True, depends_on_scale: bool = False) -> Trust:
        """Judge a run by its warnings, its chains, and whether any slope depends on the scale."""
        if not converged:
            return cls.BAD
        if warnings:
            return cls.CAUTION
        return cls.ONE_SCALE if depends_on_scale else cls.GOOD
