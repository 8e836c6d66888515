"""All that a report is written from, whichever estimator found it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...estimators.previews import Previews, usual_range
from ...meaning import Meaning
from ...model.curves import Curve
from ...model.finding_codes import FindingCode
from ...model.scene import Floats
from ...model.significance import Codes, classify, known_slopes
from ...number_text import number
from ...raster.grid import Grid
from ...record.run import Record
from ..legend import Legend, Stretch
from ..trust import Trust
from .means import QuotedMean, ZoneMean
from .patterns import ClearPixels, Pattern
from .sentences import plain

_MOST_IN_OPENING = 3
_MOST_ZONES_SHOWN = 30


@dataclass(frozen=True)
class Link:
    """What was found between the response and one covariate.

    Its maps are the small ones of `Previews`, whose pixels are called dots.
    """

    meaning: Meaning
    zones: Sequence[ZoneMean]  # the whole area first
    varies: bool | None  # with place; None if the data cannot settle it
    pattern: Pattern
    slope: Floats
    psd: Floats
    delta: float  # from which the classes call a slope large
    spread: float  # the covariate's SD
    values: Floats | None = None  # of the covariate, if a pixel has only one
    dots: tuple[Floats, Floats] | None = None  # the covariate and the response
    departures: Sequence[ClearPixels] = ()  # where it clearly differs from its mean
    curve: Curve | None = None
    log_ratio: QuotedMean | None = None  # of the odds or rates, for one step of the covariate
    headline: str = ""
    description: str = ""  # where, and how much

    @property
    def mean(self) -> QuotedMean:
        """The mean slope of the whole area."""
        return self.zones[0].mean

    @property
    def shown_zones(self) -> list[ZoneMean]:
        """The whole area, and the largest zones in their own order."""
        by_size = sorted(range(1, len(self.zones)), key=lambda each: -self.zones[each].pixels)
        return [self.zones[each] for each in (0, *sorted(by_size[:_MOST_ZONES_SHOWN]))]

    @property
    def is_linked(self) -> bool:
        """Whether the link is clear on average, in places, or as a curve."""
        return (self.log_ratio or self.mean).is_clear or bool(
            self.pattern.real_groups or self.curve
        )

    @property
    def rank(self) -> tuple[bool, float, float]:
        """A key that sorts the clearest link first, for the opening and the maps.

        It counts clear pixels, and not their share, so that a rare class does not lead. Of links
        that are clear everywhere, the one that moves the response most comes first.
        """
        clear = self.pattern.count(FindingCode.RISES, FindingCode.FALLS)
        effect = abs(self.mean.value / self.meaning.step) * self.spread
        return not self.is_linked, -clear, -effect

    @property
    def name(self) -> str:
        return self.meaning.covariate

    @property
    def span(self) -> str:
        """The `usual_range` of the map, as it is quoted."""
        ends = usual_range(self.slope.flat[self.pattern.dots])
        return " to ".join(number(self.meaning.quoted(end), 2) for end in ends)

    def quote(self, slope: float) -> str:
        """Write any slope, rounded as the mean is, and with its unit."""
        return f"{self.mean.rounded(self.meaning.quoted(slope))} {self.meaning.quoted_unit}".strip()

    def stretches(self, palette: int) -> tuple[Stretch, Stretch]:
        """Choose the ramps for the maps of the slope and of its PSD."""
        known = known_slopes(self.slope, self.psd)
        least_psd, most_psd = usual_range(self.psd[known])
        slope = Stretch.around_zero(*usual_range(self.slope[known]), least_psd).in_palette(palette)
        return slope, Stretch.from_zero(least_psd, most_psd)

    def classes(self, palette: int) -> tuple[Codes, Legend]:
        """Return the map of the twelve classes, and its legend."""
        found = classify(self.slope, self.psd, delta=self.delta or None)
        return found.codes, Legend(found.delta, palette=palette).about(self.meaning)


@dataclass(frozen=True)
class Findings:
    """The content of one report.

    `template` holds the estimator's sections, and reads each of `details` by its name.
    """

    template: str
    details: Mapping[str, Any]
    title: str
    links: Sequence[Link]
    remarks: Sequence[str]  # paragraphs that follow the links in the opening
    checks: str  # what was looked at, for a run without warnings
    warnings: Sequence[str]
    previews: Previews
    grid: Grid  # north up, like the previews
    record: Record
    notes: Sequence[str] = ()  # on how the inputs were read
    converged: bool | None = None  # None if no samples are drawn

    @property
    def response(self) -> str:
        return self.record.response

    @property
    def trust(self) -> Trust:
        return Trust.of(len(self.warnings), self.converged is None or self.converged)

    @property
    def main_finding(self) -> str:
        """The report's first headline, as plain text."""
        return plain(self.main_links[0].headline)

    @property
    def log_lines(self) -> list[str]:
        """What is said of each link, as plain text."""
        return [plain(f"{link.headline} {link.description}").strip() for link in self.links]

    @property
    def main_links(self) -> list[Link]:
        """The links that the opening describes."""
        return self._clearest_first()[:_MOST_IN_OPENING]

    @property
    def other_remarks(self) -> Sequence[str]:
        """What the opening says after the main links."""
        others = self._clearest_first()[_MOST_IN_OPENING:]
        if not others:
            return self.remarks
        linked = sum(link.is_linked for link in others)
        count = (
            f"Of the other covariates, {linked or 'none'} {'show' if linked > 1 else 'shows'} a "
            "clear link, on average or in places. Each has its own part below."
        )
        return count, *self.remarks

    def _clearest_first(self) -> list[Link]:
        return sorted(self.links, key=lambda link: link.rank)
