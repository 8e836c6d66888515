"""From a fit's maps and means to what is said of each slope."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.judging import Judgement
from ...estimators.patterns import Pattern, find_pattern
from ...estimators.previews import fair_sample, usual_range
from ...meaning import Meaning
from ...model.areas import AreaMeans
from ...model.curves import Curve
from ...model.finding_codes import FindingCode, where_present
from ...model.scene import Floats
from ...model.significance import Codes, classify, known_slopes
from ...number_text import number
from ..legend import Legend, Stretch
from .means import QuotedMean, ZoneMean, zone_means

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
    reference_zone: str = ""  # that the zones are compared with, if not with the rest
    curve: Curve | None = None
    log_ratio: QuotedMean | None = None  # of the odds or rates, for one step of the covariate
    whole_area: QuotedMean | None = None  # the slope of one regression
    curve_summary: str = ""  # finishes "a curve, which ..."
    estimate: str = ""  # the mean with its interval and unit, for the table
    headline: str = ""
    description: str = ""  # how much of the map is clear, and the zones

    @property
    def mean(self) -> QuotedMean:
        """The mean slope of the whole area."""
        return self.zones[0].mean

    @property
    def shown_zones(self) -> list[ZoneMean]:
        """The whole area, and the largest zones in their own order."""
        by_size = sorted(range(1, len(self.zones)), key=lambda each: -self.zones[each].size)
        return [self.zones[each] for each in (0, *sorted(by_size[:_MOST_ZONES_SHOWN]))]

    @property
    def is_linked(self) -> bool:
        """Whether the link is clear on average, in places, or as a curve."""
        return (self.log_ratio or self.mean).is_clear or bool(
            self.pattern.real_groups or self.curve
        )

    @property
    def changes_sign(self) -> bool:
        """Whether the slope is clearly positive in some places, and clearly negative in others."""
        return bool(self.varies) and self.pattern.has_both_signs

    @property
    def differs_as_a_whole(self) -> bool:
        """Whether one regression shows a clear slope that the mean slope does not share."""
        if not self.whole_area or not self.whole_area.is_clear or self.curve or self.changes_sign:
            return False
        return not self.mean.is_clear or self.mean.value * self.whole_area.value < 0

    @property
    def is_vague(self) -> bool:
        """Whether the data cannot tell in most of the map."""
        return self.pattern.share(FindingCode.UNKNOWN) > 0.5

    @property
    def rank(self) -> tuple[bool, float, float]:
        """A key that sorts the clearest link first.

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

    @property
    def map_unit(self) -> str:
        """The quoted unit, with the response's name if that has no unit: "ndvi per 100 m"."""
        meaning = self.meaning
        has_unit = meaning.response_unit or meaning.is_probability
        unit = meaning.quoted_unit if has_unit else f"{meaning.response} {meaning.quoted_unit}"
        return f"difference in {unit}".strip() if meaning.classes else unit

    def stretches(self, palette: int) -> tuple[Stretch, Stretch]:
        """Choose the ramps for the maps of the slope and of its PSD, in the quoted unit."""
        known = known_slopes(self.slope, self.psd)
        factor = self.meaning.quoted(1)
        least_psd, most_psd = usual_range(factor * self.psd[known])
        low, high = usual_range(factor * self.slope[known])
        slope = Stretch.around_zero(low, high, least_psd).in_palette(palette)
        return slope, Stretch.from_zero(least_psd, most_psd)

    def classes(self, palette: int) -> tuple[Codes, Legend]:
        """Return the map of the twelve classes, and its legend."""
        found = classify(self.slope, self.psd, delta=self.delta or None)
        return found.codes, Legend(found.delta, palette=palette).about(self.meaning)


def find_links(
    meanings: Sequence[Meaning],
    areas: AreaMeans,
    judgement: Judgement,
    spreads: Floats,
    varies: Sequence[bool | None],
) -> list[Link]:
    """Gather what is known of each slope, as yet without words.

    `spreads` are the SDs of the response and of each covariate, in the slopes' units. `varies` says
    of each slope whether it varies with place, or is None if that is open.
    """
    previews = judgement.previews
    weights = previews.weights
    fair = fair_sample(weights)
    links = []
    for k, meaning in enumerate(meanings):
        slope, psd, x = previews.slope[k], previews.slope_psd[k], previews.covariates[k]
        delta, limit, absent_share = judgement.limits[k]
        judged = where_present(slope, x, absent_share)
        values = x if np.isfinite(x).any() else None
        pattern = find_pattern(judged, psd, None if meaning.classes else values, limit, weights)
        links.append(
            Link(
                meaning=meaning,
                zones=zone_means(areas, k, meaning),
                varies=varies[k],
                pattern=pattern,
                slope=slope,
                psd=psd,
                delta=delta,
                spread=spreads[1 + k],
                values=values,
                dots=(x.flat[fair], previews.response.flat[fair])
                if previews.has_response
                else None,
                reference_zone=areas.reference,
            )
        )
    return links
