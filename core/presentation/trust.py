"""Whether to trust a run, in the words that the reports and QGIS's message bar share."""

from __future__ import annotations

from enum import Enum


class Trust(Enum):
    """The verdict on a run. Each value is its sentence."""

    GOOD = "The checks found no problem."
    ONE_SCALE = "The answer depends on the scale."
    UNCONFIRMED = "The test of prediction does not confirm these slopes."
    CAUTION = "Read these maps with care."
    BAD = "Do not rely on these maps yet."

    @classmethod
    def of(
        cls,
        warnings: int,
        converged: bool = True,
        depends_on_scale: bool = False,
        is_unconfirmed: bool = False,
    ) -> Trust:
        """Judge a run by its warnings, its chains, its scales and its test of prediction."""
        if not converged:
            return cls.BAD
        if warnings:
            return cls.CAUTION
        if depends_on_scale:
            return cls.ONE_SCALE
        return cls.UNCONFIRMED if is_unconfirmed else cls.GOOD
