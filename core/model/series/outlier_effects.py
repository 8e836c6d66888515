"""Whether leaving out the outliers moves a slope by more than chance.

Cloud falls on random dates, so leaving it out sharpens a slope without moving it. Droughts fall on
the driest dates, and floods may grow commoner. The test gives the outliers other dates, many times
over, and sees how far they then move the slopes of a sample of pixels.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...number_text import number
from ..numerics.array_types import NDArray
from ..scene import Flags, Floats
from .first_pass import Design
from .outliers import distances_from_fit
from .own_slopes import OwnRegression

_SHUFFLES, _SHUFFLES_AT_ONCE = 400, 20
_TRUTH = 0  # the shuffle that changes nothing
# How often chance may move the whole area so far, or any one of its regions.
_CHANCE_OF_AREA, _CHANCE_OF_REGION, _CHANCE_TO_KEEP = 0.04, 0.02, 0.01
_CHANCE_ON_FEW_DATES = 0.2
_AGAIN_AND_AGAIN = 3  # dates
_A_PART = 0.7  # of the sample's pixels, at most
_WORST_PARTS = 4, 16  # a quarter of the pixels, and a sixteenth
_NOTABLE = 0.15  # of the slope with the outliers
_STANDS_OUT = 1.5  # standard errors
_FEWEST_PIXELS, _MOST_HALVINGS = 12, 6
_FEWEST_YEARS = 8  # for whole years to be shuffled


class OutlierEffect(NamedTuple):
    """One covariate's mean slope in a region of the sample, without the outliers and with them."""

    covariate: int
    without: float
    with_outliers: float
    share: float  # of the region's values are outliers
    place: str  # as a phrase
    hides_a_link: bool  # so surely that the outliers should stay in
    stands_out: bool  # beside the error of the usual pixel's own slope


def find_effect(
    design: Design, sample: Floats, is_outlier: Flags, places: Floats
) -> OutlierEffect | None:
    """Find the slope that the outliers move furthest beyond chance, if there is one.

    `sample` is (1 + K, date, pixel), with its outliers. `places` has its rows and columns.
    """
    whole = design.regress(sample)
    distances = distances_from_fit(sample, design.parts, whole.valid & ~is_outlier)
    # A pixel that lost little would only add noise to the test.
    lost, total = ((distances**2).sum(0, where=each) for each in (is_outlier, whole.valid))
    pixels = np.flatnonzero(lost > total / 2)
    if len(pixels) < _FEWEST_PIXELS / 2:
        return None
    # Those that lost most are a region too, however they wind through the scene.
    by_loss = pixels[np.argsort(-lost[pixels], kind="stable")]
    worst = [by_loss[: max(len(pixels) // part, _FEWEST_PIXELS)] for part in _WORST_PARTS]
    area, *parts = _regions(pixels, places)
    regions = [area, *worst, *parts]
    moves = _moves(design, whole, np.where(is_outlier, distances, 0), regions)
    slopes = np.transpose([whole.slope[:, region].mean(axis=1) for region in regions])
    sizes = np.abs(moves) / (moves[1:].std(axis=0) + 1e-300)  # (shuffle, K, region)
    found = sizes[_TRUTH] * (np.abs(moves[_TRUTH]) > _NOTABLE * np.abs(slopes))

    def chance_of_best(count: int) -> float:
        """Count how often a shuffle moves any of the first regions as far as the truth does."""
        best = found[:, :count].max()
        if not best:
            return np.inf
        return float(np.mean(sizes[..., :count].max(axis=(1, 2)) >= best - 1e-9))

    # Try the whole area, then add the pixels that lost most, and then all the regions.
    limits = (
        (1, _limit_for_area(is_outlier, pixels)),
        (1 + len(worst), _CHANCE_OF_REGION),
        (len(regions), _CHANCE_OF_REGION),
    )
    count = next((count for count, limit in limits if chance_of_best(count) <= limit), 0)
    if not count:
        return None
    covariate, region = divmod(int(np.argmax(found[:, :count])), count)
    with_outliers = float(slopes[covariate, region])
    without = with_outliers - float(moves[_TRUTH, covariate, region])
    # Cloud on the wettest dates moves a slope too, but against the link, and must not stay in.
    # So the slope without the outliers must be from -_NOTABLE to 1 times the slope with them.
    is_hidden = -_NOTABLE * with_outliers**2 < without * with_outliers < with_outliers**2
    usual_error = np.sqrt(np.median((whole.scores()[covariate] ** 2).sum(axis=0)))
    chosen = regions[region]
    return OutlierEffect(
        covariate=covariate,
        without=without,
        with_outliers=with_outliers,
        share=float(is_outlier[:, chosen].sum() / whole.valid[:, chosen].sum()),
        place=_place(chosen, places, design.stacks.weights.at(*places)),
        hides_a_link=is_hidden and chance_of_best(1) <= _CHANCE_TO_KEEP,
        stands_out=bool(abs(with_outliers - without) > _STANDS_OUT * usual_error),
    )


def effect_warning(design: Design, effect: OutlierEffect) -> str:
    """Give the slope with and without the outliers, and say which of them the maps show."""
    response, *covariates = design.stacks.names
    if effect.covariate < len(covariates):
        slope, unit = f"slope on '{covariates[effect.covariate]}'", " for one unit of it"
    else:
        slope, unit = "trend", f" per {design.stacks.timeline.unit}"
    figures = (
        f"{effect.place}, {effect.share:.1%} of the values of '{response}' are outliers that move "
        f"the result. The mean {slope} there is about {number(effect.with_outliers, 2)}{unit} "
        f"with them, and {number(effect.without, 2)} without."
    )
    if effect.hides_a_link:
        return (
            f"{figures} They do not fall on random dates as cloud would, so they count as real, "
            "and all values stay in. If they are cloud after all, mask it and run again."
        )
    return (
        f"{figures} The maps leave them out. If they are real, like droughts, floods or mowing, "
        "turn on KEEP_OUTLIERS."
    )


def _limit_for_area(is_outlier: Flags, pixels: NDArray[np.intp]) -> float:
    """Choose the chance below which a move of all the `pixels` that lost values is warned of.

    If they lost them together, on a handful of dates, no test of those dates can prove much. Less
    is then enough, and nothing is needed if one part of the scene is struck again and again.
    """
    struck = is_outlier[:, pixels].mean(axis=1)
    together = struck[struck > 0.5]
    if together.sum() < struck.sum() / 2:
        return _CHANCE_OF_AREA
    is_one_place = len(together) >= _AGAIN_AND_AGAIN and len(pixels) < _A_PART * is_outlier.shape[1]
    return 1.0 if is_one_place else _CHANCE_ON_FEW_DATES


def _regions(pixels: NDArray[np.intp], places: Floats) -> Iterator[NDArray[np.intp]]:
    """Yield all the `pixels`, then their halves across the longer side, and the halves of those."""
    level = [pixels]
    for _ in range(_MOST_HALVINGS + 1):
        yield from level
        halves = []
        for region in level:
            if len(region) >= 2 * _FEWEST_PIXELS:
                along = places[np.argmax(np.ptp(places[:, region], axis=1)), region]
                halves += np.array_split(region[np.argsort(along, kind="stable")], 2)
        level = halves


def _moves(
    design: Design, whole: OwnRegression, distances: Floats, regions: list[NDArray[np.intp]]
) -> Floats:
    """Return (shuffle, K, region): how far the outliers move each mean slope.

    A slope is a weighted sum of the dates, so an outlier moves it by its distance from the fit
    times the weight of its date. `distances` is (date, pixel), and 0 for the other values.
    """
    pixels = regions[0]
    # An outlier that is shuffled to a date which its pixel lacks gets that date's usual weight.
    usual = whole.weights.sum(axis=2) / np.maximum(whole.valid.sum(axis=1), 1)
    weights = np.where(whole.valid, whole.weights, usual[..., None])
    # Now (K, pixel and date), so that one index finds a pixel's weight on any date.
    weights = weights.take(pixels, axis=2).swapaxes(1, 2).reshape(len(weights), -1)
    owner, date = np.nonzero(distances[:, pixels].T)  # of each outlier, pixel by pixel
    sizes = distances[date, pixels[owner]]
    firsts = np.searchsorted(owner, np.arange(len(pixels)))  # each pixel's first outlier
    by_pixel = []
    for orders in np.array_split(_shuffled_dates(design), _SHUFFLES // _SHUFFLES_AT_ONCE):
        moved = weights.take(orders.take(date, axis=1) + owner * len(distances), axis=1)
        by_pixel.append(np.add.reduceat(moved * sizes, firsts, axis=2))
    moves = np.concatenate(by_pixel, axis=1).T.copy()  # (pixel, shuffle, K)
    return np.stack([moves[np.searchsorted(pixels, each)].mean(axis=0) for each in regions], axis=2)


def _shuffled_dates(design: Design) -> NDArray[np.intp]:
    """Return (shuffle, date): the date that each one becomes. The first changes nothing.

    Cloud has seasons and cloudy years, so dates keep their part of the year, and whole years move
    together if there are enough.
    """
    timeline = design.stacks.timeline
    dates = np.arange(len(timeline.times))
    years = np.unique(np.floor(timeline.times), return_inverse=True)[1]
    groups = years if timeline.dates and years[-1] + 1 >= _FEWEST_YEARS else dates
    # Always the same shuffles, so that the result depends on the data alone.
    ranks = np.random.RandomState(0).rand(_SHUFFLES, groups[-1] + 1)[:, groups]
    orders = np.tile(dates, (_SHUFFLES, 1))
    for part in design.parts:
        if part.column is None:
            own = dates[part.dates]
            orders[1:, own] = own[np.argsort(ranks[1:, own], axis=1, kind="stable")]
    return orders


def _place(chosen: NDArray[np.intp], places: Floats, weights: Floats) -> str:
    """Say how much of the area some sampled pixels stand for, and where they lie if together."""
    share = weights[chosen].sum() / weights.sum()
    phrase = (
        "In nearly all of the area"
        if share > 0.9
        else f"In about {max(share, 0.01):.0%} of the area"
    )
    low, high = np.quantile(places[:, chosen], [0.1, 0.9], axis=1)
    centre = (places.min(axis=1) + places.max(axis=1)) / 2
    names = ("north", "south"), ("west", "east")  # along the rows, and along the columns
    sides = []
    for (lower_side, upper_side), start, end, middle in zip(names, low, high, centre):
        if end <= middle:
            sides.append(lower_side)
        elif start >= middle:
            sides.append(upper_side)
    return f"{phrase}, in the {'-'.join(sides)}" if sides and share < 0.6 else phrase
