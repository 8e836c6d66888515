"""The mean slopes of the whole area and of the zones, in a fit that blends several sides."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...areas import AreaMeans, Comparison, map_sums_by_zone
from ...scene import Floats
from ...surfaces import Surfaces
from ..resolution.blending import Blend
from ..zone_slopes import Corrections
from .rung_tally import RungTally

# Of its size: a correction gives most say to the zone's most textured parts.
_ERROR_OF_CORRECTION = 0.3
# Of a zone's difference from the rest. Some shrinking is left even then, most where it is flat.
_ERROR_OF_DIFFERENCE = 0.15
_MOST_SHRINKING = 0.5  # of its pixels' PSD: where the data are clear, the map is hardly shrunk
# Of the steps between a zone's squares that a broad zone would hold.
_LEAST_INSIDE = 0.15
# The share of an area's weight that lies on coarser sides than elsewhere: from chance to a fault.
_COARSER_THAN_ELSEWHERE = 0.15, 0.5
_MOST_NAMED = 3


class BlendedAreas:
    """Finds each zone's mean slope in the finished maps, and how sure that is.

    Each rung adds what it knows, by its weight in the zone: how much of its pixels' error is left
    in their mean, and the zone's own slope.
    """

    def __init__(self, rungs: Sequence[RungTally]) -> None:
        self._rungs, self._zones = rungs, rungs[0].zones
        shape = len(rungs[0].plan.class_ends), 1 + len(self._zones.names if self._zones else ())
        self._comparison = Comparison(self._zones)
        # Sums over each zone: of 1, the slope, its PSD, and then each rung's weight. The last row
        # has the area that lies in the reference zone too.
        self._sums = np.zeros((4 + len(rungs), *shape))
        self._pixels = np.zeros(shape)

    def add(self, surfaces: Surfaces, blend: Blend, present: Floats) -> None:
        """Take a block. `present` is (K, rows, cols): how much of each pixel counts."""
        weights = present * self._rungs[0].weights.read(surfaces.window)
        psd = np.sqrt(surfaces.model_slope_variance)
        maps = np.stack([np.ones(psd.shape), surfaces.model_slope, psd, *blend.weights]) * weights
        np.copyto(maps, 0, where=weights == 0)
        patches = self._zones.patches(surfaces.window) if self._zones else None
        met, sums = self._comparison.zone_sums(maps, patches)
        self._sums[..., met] += sums
        self._pixels[:, met] += map_sums_by_zone(present, patches, self._zones)[1]

    def result(self, scale: Floats) -> AreaMeans:
        """Return each zone's corrected mean slope and its difference, with their SDs.

        `scale` turns each slope into the reported units.
        """
        comparison, sums, sizes = self._comparison, self._sums[:-1], self._sums[0]
        slope, psd, *weights = _means(sums)
        rest_slope, _, *rest_weights = _means(sums[..., :1] - sums)
        _, other_psd, *_ = _means(comparison.other_sums(sums))
        apart = comparison.apart(sizes, self._sums[-1])
        variance, of_difference = np.zeros((2, *slope.shape))
        corrections = self._corrections()
        trust, rest_trust = _trust(weights, rest_weights), _trust(rest_weights, weights)
        for rung, weight, rest_weight in zip(self._rungs, weights, rest_weights):
            if rung.zones is None and self._zones:  # it only checks the others
                continue
            share, share_of_difference = rung.areas.error_shares()
            own = (share * psd) ** 2
            own_of_difference = (share_of_difference * (psd + other_psd)) ** 2
            if rung.zone_slopes:
                inside, outside = corrections[rung.plan.side]
                inside = inside._replace(mean=trust * inside.mean)
                outside = outside._replace(mean=rest_trust * outside.mean)
                slope = slope + weight * inside.mean
                rest_slope = rest_slope + rest_weight * outside.mean
                own = _widened(own, inside, psd)
                if comparison.reference:
                    outside = Corrections(*map(comparison.other_sums, inside))
                both = Corrections(
                    inside.mean - outside.mean, apart * (inside.variance + outside.variance)
                )
                own_of_difference = _widened(own_of_difference, both, np.hypot(psd, other_psd))
            variance += weight * own
            of_difference += weight * own_of_difference
        other_slope = comparison.other_sums(slope) if comparison.reference else rest_slope
        difference = np.where(np.isnan(other_psd), np.nan, slope - other_slope)
        if self._rungs[0].zone_slopes:
            rest_share = 1 - sizes / np.maximum(sizes[:, :1], 1e-300)
            shrinking = _shrinking_variance(rest_share * np.nan_to_num(slope - rest_slope), psd)
            variance += shrinking
            least = np.zeros(slope.shape)
            if comparison.reference:  # two zones that are alike may be shrunk unequally
                least = apart**2 * (shrinking + comparison.other_sums(shrinking))
            of_difference += np.maximum(_shrinking_variance(difference, psd + other_psd), least)
        scale = scale[:, None]
        return AreaMeans(
            zones=self._rungs[0].areas.names,
            pixels=self._pixels,
            size=sizes,
            slope=slope * scale,
            sd=np.sqrt(variance) * scale,
            difference=difference * scale,
            difference_sd=np.sqrt(of_difference) * scale,
            reference=comparison.name,
        )

    def _corrections(self) -> dict[int, tuple[Corrections, Corrections]]:
        """Find, by side, what to add to the zones' slopes and to those of the rest beside them.

        A zone that is too narrow for one side's squares keeps what a finer side showed of it.
        Poor fine detail makes that too small, but without it the zone would not differ at all.
        """
        found: dict[int, tuple[Corrections, Corrections]] = {}
        finer: Corrections | None = None
        for rung in self._rungs:
            if not rung.zone_slopes:
                continue
            inside, outside = rung.zone_slopes.corrections()
            inside.mean[:, 0] = inside.variance[:, 0] = 0  # the whole area has no surroundings
            if finer:
                is_narrow = self._share_inside(rung) < _LEAST_INSIDE
                inside.mean[:, is_narrow] = finer.mean[:, is_narrow]
            found[rung.plan.side], finer = (inside, outside), inside
        return found

    def _share_inside(self, rung: RungTally) -> Floats:
        """Return the share of each zone in which steps between a rung's squares can be taken."""
        steps = rung.zone_slopes.steps if rung.zone_slopes else 0
        return steps * rung.plan.side**2 / 2 / np.maximum(self._pixels.max(axis=0), 1e-300)

    def narrow_zone_warnings(self) -> list[str]:
        """Warn of zones that hold too few of the compared squares to show slopes of their own."""
        sizes, _, _, *weights = self._sums[:-1, :, 1:]
        inside = np.zeros(sizes.shape)
        for rung, weight in zip(self._rungs, weights):
            inside += self._share_inside(rung)[1:] * weight / np.maximum(sizes, 1e-300)
        is_narrow = ((sizes > 0) & (inside < _LEAST_INSIDE)).any(axis=0)
        if not (self._rungs[0].zone_slopes and is_narrow.any()):
            return []
        names = [f"'{name}'" for name in np.extract(is_narrow, self._rungs[0].areas.names[1:])]
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        return [
            "Some zones are too narrow, at the scale at which the rasters are compared, to show a "
            f"slope of their own: {', '.join(names[:_MOST_NAMED])}{more}. Their mean slopes are "
            "partly those of their surroundings, so they may differ more than SUMMARY says. Use "
            "wider zones or finer rasters."
        ]


def _trust(weights: Sequence[Floats], others: Sequence[Floats]) -> Floats:
    """Return how far an area's correction counts, from each side's weight there and elsewhere.

    Where the blend had to leave a fine side more than elsewhere, the rasters have a local fault.
    Steps between neighbours show that fault most, so they would undo what the blend has cured.
    """
    on_finer_sides, elsewhere = (np.cumsum(each, axis=0) for each in (weights, others))
    excess = np.nan_to_num(elsewhere - on_finer_sides).max(axis=0)
    return np.interp(excess, _COARSER_THAN_ELSEWHERE, (1.0, 0.0))


def _shrinking_variance(difference: Floats, psd: Floats) -> Floats:
    """Return the variance of what the map may have shrunk away of a zone's difference."""
    return np.minimum(_ERROR_OF_DIFFERENCE * np.abs(difference), _MOST_SHRINKING * psd) ** 2


def _widened(variance: Floats, corrections: Corrections, psd: Floats) -> Floats:
    """Return a mean's variance once it has been corrected.

    The draws and the zone's own regression describe one error, so the larger counts. A zone that
    shows little of its own is no less sure than its pixels are.
    """
    variance = np.maximum(variance, np.minimum(corrections.variance, psd**2))
    return variance + (_ERROR_OF_CORRECTION * corrections.mean) ** 2


def _means(sums: Floats) -> Floats:
    """Divide the other sums by the first, which has the weights. An empty zone gets NaN."""
    return sums[1:] / np.where(sums[0] > 1e-6, sums[0], np.nan)
