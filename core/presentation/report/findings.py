"""All that a report is written from, whichever estimator found it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...estimators.previews import Previews
from ...raster.grid import Grid
from ...record.run import Record
from ..trust import Trust
from .drivers import Driver
from .links import Link
from .opening import first_sentence, scale_caution
from .sentences import listed, plain
from .zone_words import zone_remark


@dataclass(frozen=True)
class Findings:
    """The content of one report.

    `template` holds the estimator's sections, and reads each of `details` by its name.
    """

    template: str
    details: Mapping[str, Any]
    title: str
    links: Sequence[Link]  # in the order of the slopes
    drivers: Sequence[Driver]  # the most important first
    table_note: str  # how to read their table
    remarks: Sequence[str]  # short paragraphs that follow it
    checks: str  # what was looked at
    warnings: Sequence[str]
    previews: Previews
    grid: Grid  # north up, like the previews
    record: Record
    notes: Sequence[str] = ()  # on how the inputs were read
    converged: bool | None = None  # None if no samples are drawn
    is_unconfirmed: bool = False  # it shows links, yet interpolation without them predicts better

    @property
    def response(self) -> str:
        return self.record.response

    @property
    def regressors(self) -> str:
        """The drivers as a paper lists them, each class layer with its reference."""
        classes = [
            f"the classes of {coding.layer} (against {coding.reference.label})"
            for coding in self.record.codings
        ]
        return listed([*(link.name for link in self.links if not link.meaning.classes), *classes])

    @property
    def first_sentence(self) -> str:
        return first_sentence(self.drivers)

    @property
    def scale_caution(self) -> str:
        return scale_caution(self.drivers)

    @property
    def all_remarks(self) -> list[str]:
        """The estimator's remarks, and the one on the zones."""
        return [each for each in (*self.remarks, zone_remark(self.links_by_importance)) if each]

    @property
    def trust(self) -> Trust:
        converged = self.converged is None or self.converged
        return Trust.of(
            len(self.warnings), converged, bool(self.scale_caution), self.is_unconfirmed
        )

    @property
    def links_by_importance(self) -> list[Link]:
        """The links in the order of their drivers."""
        return [link for driver in self.drivers for link in driver.links]

    @property
    def main_slope(self) -> int:
        """The index of the first driver's clearest slope."""
        return self.place_of(self.drivers[0].main_link)

    @property
    def main_finding(self) -> str:
        """What the message bar says: the first sentence, the scale, and the map that is shown."""
        sentences = self.first_sentence, self.scale_caution, self.drivers[0].main_link.headline
        return plain(" ".join(filter(None, dict.fromkeys(sentences))))

    @property
    def log_lines(self) -> list[str]:
        """The table, what is said of each link, and the remarks, as plain text."""
        lines = []
        for driver in self.drivers:
            lines.append(driver.sentence)
            lines += [f"{link.headline} {link.description}".strip() for link in driver.links]
        return [plain(line) for line in (*lines, *self.all_remarks)]

    def place_of(self, link: Link) -> int:
        """Return the index of a link's slope."""
        return next(k for k, each in enumerate(self.links) if each is link)
