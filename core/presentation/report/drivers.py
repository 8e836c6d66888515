"""The rows of the table that opens a report, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.curve_shapes import Shape
from ...estimators.drivers import DriverRow, DriverTable
from ...number_text import percent
from .headlines import clear_shares, turn_words
from .links import Link
from .sentences import named

NOTABLE_SHARE = 0.05  # an unrelated layer can get nearly this much
_LARGE_SHARE = 0.10
_MOST_CLASSES = 3
_THUMBNAIL = 64, 24  # its width and height, as in opening.html
_THUMBNAIL_POINTS = 33


@dataclass(frozen=True)
class Driver:
    """One row of DRIVERS, with the links of its slopes."""

    row: DriverRow
    links: Sequence[Link]  # a class layer has one for each class
    scale: str  # what its slope compares
    contrast: str = ""  # its slope at two scales, if it depends on the scale
    changes_sign: bool = False  # with the scale

    @property
    def name(self) -> str:
        return self.row.driver

    @property
    def main_link(self) -> Link:
        """The clearest of its links."""
        return min(self.links, key=lambda link: link.rank)

    @property
    def has_share(self) -> bool:
        return math.isfinite(self.row.share)

    @property
    def is_share_open(self) -> bool:
        """Whether its share could be large, and could also be no more than chance gives."""
        return self.row.share_lower < NOTABLE_SHARE and self.row.share_upper > _LARGE_SHARE

    @property
    def share(self) -> str:
        """Word its share of the variance. Zero reads "none shown", as it proves no absence."""
        if not self.has_share:
            return "not measured"
        if self.is_share_open:
            return "cannot tell"
        return percent(self.row.share) if self.row.share else "none shown"

    @property
    def share_range(self) -> str:
        """The least and the most that its share could be, or "" if they add nothing."""
        least, most = (round(100 * end, 0) for end in (self.row.share_lower, self.row.share_upper))
        if not most > max(least, 1):  # also if they are not known
            return ""
        return f"{least:.0f} to {most:.0f}%" if least else f"up to {most:.0f}%"

    @property
    def share_and_range(self) -> str:
        return f"{self.share} ({self.share_range})" if self.share_range else self.share

    @property
    def link_lines(self) -> list[str]:
        """The link in brief: its curve, or its mean slope, or its classes' differences."""
        link = self.main_link
        if link.meaning.classes:
            return self._class_lines()
        if link.curve:
            return [f"a curve, which {link.curve_summary}"]
        if link.changes_sign:
            turn = link.pattern.turn
            return [turn_words(link, turn) if turn else "both signs", f"mean {link.estimate}"]
        return [link.estimate]

    @property
    def link_note(self) -> str:
        """What else must be known of the link, in a few words."""
        link, notes = self.main_link, []
        if not any(each.is_linked for each in self.links):
            notes.append("no clear mean" if self.row.varies else "not clear")
        if self.row.shape == Shape.POSSIBLE_CURVE.value:
            notes.append(self.row.shape)
        if link.differs_as_a_whole and len(self.links) == 1:
            notes.append(f"whole area: {link.whole_area}")
        return "; ".join(notes)

    @property
    def thumbnail(self) -> str:
        """The points of a small picture of its curve, for SVG; "" if it has none."""
        if not (curve := self.main_link.curve):
            return ""
        y = curve.value_at(np.linspace(curve.x[0], curve.x[-1], _THUMBNAIL_POINTS))
        width, height = _THUMBNAIL
        across, down = np.linspace(0, width, len(y)), height * (y.max() - y) / (np.ptp(y) or 1)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down))

    @property
    def variation(self) -> tuple[str, str]:
        """Whether it varies with place, and a detail."""
        link = self.main_link
        if self.row.varies is None:
            return "cannot tell", ""
        if not self.row.varies:
            return "none found", "but the map is unsure" if link.is_vague else ""
        if link.meaning.classes:
            varying = [named(each.meaning.classes[0]) for each in self.links if each.varies]
            return "yes", f"for {', '.join(varying)}"
        if link.curve:
            return "yes", "beyond its curve"
        shares = clear_shares(link)
        return "yes", f"{shares} of the area" if shares else ""

    @property
    def dependence(self) -> tuple[str, str]:
        """Whether it depends on the scale, and a detail."""
        if self.row.depends_on_scale is None:
            return "not tested", ""
        if not self.row.depends_on_scale:
            return "no", ""
        return "yes, it changes sign" if self.changes_sign else "yes", self.contrast

    @property
    def sentence(self) -> str:
        """The row's answers, for the log."""
        return (
            f"{named(self.name)}: share of the variance {self.share_and_range}; "
            f"varies with place: {self.variation[0]}; depends on the scale: {self.dependence[0]}."
        )

    def _class_lines(self) -> list[str]:
        """List the differences of the commonest classes from their reference."""
        commonest = sorted(self.links, key=lambda link: -link.zones[0].pixels)
        lines = [
            f"{named(link.meaning.classes[0])} vs {named(link.meaning.classes[1])}: {link.estimate}"
            for link in commonest[:_MOST_CLASSES]
        ]
        if others := len(commonest) - len(lines):
            lines.append(f"and {others} more, under Maps")
        return lines


def gather_drivers(
    table: DriverTable,
    links: Sequence[Link],
    scales: Mapping[str, str],
    contrasts: Mapping[str, tuple[str, bool]] | None = None,
) -> list[Driver]:
    """Join each row with its links, the most important first.

    By the driver's name, `scales` has its `Driver.scale`, and `contrasts` the two fields after it.
    """
    drivers = []
    for row in table.rows:
        contrast, changes_sign = (contrasts or {}).get(row.driver, ("", False))
        own = [links[k] for k in table.slopes[row.driver]]
        drivers.append(Driver(row, own, scales[row.driver], contrast, changes_sign))
    return drivers
