"""The samples as the model takes them: on the link's scale, standardised, and gathered in sites."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from ...settings import Curves
from ..links import LOG, LinkFunction
from ..numerics.array_types import Indices
from ..scene import Floats
from ..surfaces import Units
from .bends import FEWEST_VALUES, Bend
from .georeference import Georeference
from .leaving_out import LeftOut
from .neighbourhoods import Neighbourhoods
from .reweighting import Counting, rough_values
from .samples import Samples
from .sites import Sites, sums_by
from .tight_groups import centres_of, tight_groups

_FAR_OUT = 3.0  # times the width of the middle 90% of the values, beyond either end of it
_WILD_REPEATS = 25  # times the variance within which the repeats of nine sites in ten stay


class Problem:
    """All that a fit to points starts from.

    `site` has each sample's row in `sites`, and `places` each sample's place. `units` lead from the
    link's scale to the model's. `span` is the distance across the samples and the map.
    """

    def __init__(
        self,
        samples: Samples,
        georeference: Georeference,
        mapped_places: Floats,
        curves: Curves,
        tick: Callable[[], None],
    ) -> None:
        self.samples, self.georeference, self.family = samples, georeference, samples.family
        pixels = samples.points.pixels
        self.places = georeference.places(*pixels)
        self.span = float(np.linalg.norm(np.ptp(np.vstack([mapped_places, self.places]), axis=0)))
        _, first, site = np.unique(
            np.vstack([pixels, samples.layers[1:]]), axis=1, return_index=True, return_inverse=True
        )
        self.site: Indices = site.ravel()
        distinct, place = np.unique(pixels[:, first], axis=1, return_inverse=True)
        group = tight_groups(georeference.places(*distinct), tick)
        self.group_width = _usual_width(distinct.T, group)
        self.exposure = np.ones(len(self.site)) if samples.exposure is None else samples.exposure
        self.counting: Counting | None = None
        self.sites = self._gather(first, group[place.ravel()])
        self.has_noise = not self.family.is_yes_or_no or len(self.sites) < len(self.site)
        self.neighbourhoods = Neighbourhoods(self.sites)
        self.bends = {
            k: Bend(values)
            for k, values in enumerate(self.sites.design.T)
            if curves == Curves.WHERE_SHOWN
            and k not in samples.stats.contrasts
            and len(np.unique(values)) >= FEWEST_VALUES
        }

    @property
    def link(self) -> LinkFunction | None:
        """The way from the link's scale to a share, or to an amount in one unit of exposure."""
        if self.family.link is None:
            return None
        low, high = self.family.limits
        grain = float(1 / np.median(self.sizes)) if self.family.grain else 0.0
        size = 1.0 if self.family.link == LOG else high - low
        return LinkFunction(self.family.link, low, size, grain)

    @property
    def multiples(self) -> Floats:
        """What turns the map's value into each sample's own: its exposure, or 1."""
        is_total = self.family.link == LOG or self.family.counts_successes
        return self.exposure if is_total else np.ones(len(self.site))

    @property
    def rates(self) -> Floats:
        """Each sample's value as the link sees it: a share of 1, or an amount for each exposure."""
        values, (low, high) = self.samples.layers[0] / self.multiples, self.family.limits
        return values if self.family.link in (None, LOG) else (values - low) / (high - low)

    @property
    def sizes(self) -> Floats:
        """The factor that turns each counted sample's rate into its number of events."""
        low, high = self.family.limits
        whole = 1.0 if self.family.link == LOG else high - low
        return self.exposure * whole / self.family.grain

    def _gather(self, first: Indices, group: Indices) -> Sites:
        """Make the sites, given the `first` sample of each, and set `units` and `counting`."""
        link, stats, site = self.family.link, self.samples.stats, self.site
        counts = np.bincount(site).astype(float)
        events = sizes = chance = np.zeros(len(first))
        repeat_variance = 0.0
        if link and self.family.grain:
            events, sizes = (
                sums_by(site, self.rates * self.sizes),
                sums_by(site, self.sizes),
            )
            values, chance = rough_values(link, events, sizes)
            counts = np.ones(len(first))  # the repeats are added up, not averaged
        else:
            own = self.rates if link is None else (np.log if link == LOG else logit)(self.rates)
            values = sums_by(site, own) / counts
            repeat_variance = _repeat_variance(sums_by(site, (own - values[site]) ** 2), counts)
        # A value that is far out must not set the scale. It starts as wild, and is judged later.
        low, high = np.sort(values)[[len(values) // 20 + 1, -2 - len(values) // 20]]
        reach = _FAR_OUT * (high - low) or np.inf
        is_far = (values < low - reach) | (values > high + reach)
        centre = float(values[~is_far].mean())
        variance = values[~is_far].var(ddof=1) + chance.mean()
        scale = float(np.sqrt(variance or repeat_variance or 1.0))
        self.units = Units(np.append(centre, stats.mean[1:]), np.append(scale, stats.sd[1:]))
        design = self.units.to_model(self.samples.layers[:, None, first])[:, 0].T.copy()
        design[:, 0] = 1  # the intercept's column takes the response's place
        values = (values - centre) / scale
        sites = Sites(
            places=self.places[first],
            design=design,
            values=values,
            counts=counts,
            group=group,
            chance=chance / scale**2,
            discount=np.where(is_far, values**2, 0),
            events=events,
            sizes=sizes,
            repeat_variance=repeat_variance / scale**2,
        )
        if not (link and self.family.grain):
            return sites
        self.counting = Counting(link, centre, scale, self.family.is_yes_or_no)
        overall, _ = rough_values(link, events[~is_far].sum(), sizes[~is_far].sum())
        vague = LeftOut(np.full(len(first), (overall - centre) / scale), np.full(len(first), 0.5))
        return self.counting.matched(sites, vague)


def _repeat_variance(scatter: Floats, counts: Floats) -> float:
    """Pool the sites' sums of squares, but for those of sites where a repeat is wild."""
    scatter, repeats = scatter[counts > 1], counts[counts > 1] - 1
    if len(repeats) == 0:
        return 0.0
    variances = scatter / repeats
    usual = np.sort(variances)[int(0.9 * (len(variances) - 1))]
    kept = variances <= (_WILD_REPEATS * usual if len(variances) >= 5 and usual else np.inf)
    return float(scatter[kept].sum() / repeats[kept].sum())


def _usual_width(pixels: Floats, group: Indices) -> float:
    """Return twice the median distance of grouped places from their group's centre, or 0."""
    away = np.linalg.norm(pixels - centres_of(pixels, group)[group], axis=1)
    is_grouped = np.bincount(group)[group] > 1
    return 2 * float(np.median(away[is_grouped])) if is_grouped.any() else 0.0
