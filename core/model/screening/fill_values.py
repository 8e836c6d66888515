"""Values that a gap parts from the rest of a band. Gaps are measured in the band's own spread."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..scene import Floats
from .profile import Histogram

FEW_CODES = 8  # distinct values in a group of status codes
FEW_LEVELS = 12  # with no more distinct values than this, a band has gaps by nature
RARE = 0.05  # of the pixels
HEAP = 5  # times as many pixels as the nearest values have
SURPRISE = 10  # a long tail leaves such a gap by chance once in e^10 times

_LEAST_SHARE = 0.05  # the least that the greatest value of a share is taken to be
_OUT_OF_REACH = 5  # ranges, as with temperatures in kelvin
_GAPS_TRIED = 6
_MOST_GROUPS = 16


class _Verdict(Enum):
    """What a group of values beyond a gap is taken for."""

    DATA = auto()
    FAR = auto()
    FILL = auto()


@dataclass(frozen=True)
class Separation:
    """A band's values, in three kinds."""

    body: Histogram
    fill: Histogram  # single, repeated values beyond a wide gap
    far: tuple[Histogram, ...]  # the other values beyond a gap: a group for each end that has any


def separate(band: Histogram, pairs: Floats, has_nodata: bool, has_collar: bool) -> Separation:
    """Sort a band's values into its body, its fill, and other values far from the body.

    Groups are taken off either end, the widest gap first, until only the body is left.

    Args:
        pairs: the (2, n) values of neighbouring pixels.
        has_nodata: whether the file marks its missing pixels with some other value than 0.
        has_collar: whether zeros lie only round the other values, as round a tilted scene.
    """
    start, stop = 0, len(band)
    is_fill = np.zeros(len(band), dtype=bool)
    for _ in range(_MOST_GROUPS):
        found = next(_outer_groups(band[start:stop], pairs), None)
        if found is None:
            break
        size, is_top, verdict = found
        is_fill[stop - 1 if is_top else start] = verdict is _Verdict.FILL
        start, stop = (start, stop - size) if is_top else (start + size, stop)
    body = band[start:stop]
    if len(body) < len(band):  # fill may have come off together with other values
        gaps = np.diff(band.values, prepend=-np.inf, append=np.inf)
        is_alone = np.minimum(gaps[:-1], gaps[1:]) > _wide_gap(body)
        is_fill |= is_alone & (band.counts >= HEAP)
    if start and band.values[0] == 0 and not _is_zero_fill(body, has_nodata, has_collar):
        is_fill[0] = False
        # Nothing is left to doubt. Elsewhere, a layer with nodata may have been clipped with 0.
        if has_nodata and not has_collar and start == 1 and _is_in_percent(body):
            start, body = 0, band[:stop]
    place = np.arange(len(band))
    ends = [~is_fill & (place < start), ~is_fill & (place >= stop)]
    fill, *far = (Histogram(band.values[part], band.counts[part]) for part in (is_fill, *ends))
    return Separation(body, fill, tuple(filter(len, far)))


def _is_zero_fill(body: Histogram, has_nodata: bool, has_collar: bool) -> bool:
    """Tell whether zeros below a gap are fill.

    Zero is often real: bare ground, or a place that is never wet. A gap alone cannot drop it.
    """
    could_be_a_share = _LEAST_SHARE < body.values[-1] <= 100
    if has_nodata:
        return not could_be_a_share and (has_collar or body.values[0] > _OUT_OF_REACH * body.range)
    return has_collar or not could_be_a_share


def _is_in_percent(body: Histogram) -> bool:
    return body.is_whole and body.values[-1] <= 100


def _outer_groups(band: Histogram, pairs: Floats) -> Iterator[tuple[int, bool, _Verdict]]:
    """Yield each group beyond a gap that is not plain data, the widest gap first.

    Each is given as its number of values, whether it is at the top, and what it is.
    """
    if len(band) < 3:  # two values are presence and absence
        return
    gaps = np.diff(band.values)
    tried = {*np.argsort(gaps)[-_GAPS_TRIED:].tolist(), 0, len(gaps) - 1}
    for index in sorted(tried, key=lambda index: -gaps[index]):
        below, above = band[: index + 1], band[index + 1 :]
        is_top = _is_the_outsider(above, below)
        rest, group = (below, above) if is_top else (above.mirrored(), below.mirrored())
        verdict = _judge(rest, group, pairs if is_top else -pairs, is_top)
        if verdict is not _Verdict.DATA:
            yield len(group), is_top, verdict


def _is_the_outsider(one: Histogram, other: Histogram) -> bool:
    """Tell whether one side of a gap is the outlying one.

    That is the side with fewer pixels, except that a code or two may cover most of a scene.
    """
    larger, smaller = (one, other) if one.pixels > other.pixels else (other, one)
    # One value other than 0 is no background for rare events.
    is_marker = len(larger) == 1 and larger.values[0] != 0
    is_sizeable = smaller.pixels > len(larger) * larger.pixels / 100
    are_codes = len(larger) <= FEW_CODES and len(larger) < len(smaller)
    return (larger if are_codes and (is_marker or is_sizeable) else smaller) is one


def _judge(rest: Histogram, group: Histogram, pairs: Floats, is_top: bool) -> _Verdict:
    """Decide whether a group above the rest is data, far from the rest, or fill.

    Unless `is_top`, all values have been negated to put the group above.
    """
    if len(rest) < 2:
        return _Verdict.DATA
    gap, is_far = group.values[0] - rest.values[-1], _is_far(rest, group, pairs)
    if len(group) == 1 and group.pixels > 1:
        if is_far and gap > _wide_gap(rest):
            return _Verdict.FILL
        if len(rest) <= FEW_LEVELS:
            is_far &= gap > 3 * rest.range
        elif (verdict := _judge_heap(rest, group, is_top)) is not _Verdict.DATA:
            return verdict
    return _Verdict.FAR if is_far else _Verdict.DATA


def _wide_gap(body: Histogram) -> float:
    """Return the gap beyond which a lone, repeated value is surely fill."""
    return body.range * (10 if len(body) <= FEW_LEVELS else 1)


def _judge_heap(rest: Histogram, heap: Histogram, is_top: bool) -> _Verdict:
    """Judge one repeated value. If it is far commoner than those next to it, less gap will do."""
    value, edge = heap.values[0], rest.values[-1]
    gap = value - edge
    least, low, lower, upper, high, most = rest.quantiles([0.01, 0.05, 0.25, 0.75, 0.95, 0.99])
    steps = np.sort(np.diff(rest.between(low, high).values, prepend=low))
    usual_step = max(steps[-2:][0], np.diff(rest.values).min())  # the widest may part two surfaces
    last_steps = np.median(np.diff(rest.values[-6:])) if value else 0
    is_heap = heap.pixels >= HEAP * np.median(rest.counts[-3:])
    if not is_heap or gap <= max(3 * usual_step, 10 * last_steps):
        return _Verdict.DATA
    share = gap / max(upper - lower, (most - least) / 4, usual_step)
    # Amounts below a threshold are often set to 0, but a threshold is never hundreds of steps.
    is_stored_zero = value == 0 and rest.is_whole and gap > 256 * usual_step
    if share > (0.25 if is_stored_zero else 1):
        return _Verdict.FILL
    is_the_only_negative = not is_top and edge <= 0 < value
    is_suspect = is_the_only_negative or share > (0.15 if value or is_stored_zero else 0.5)
    return _Verdict.FAR if is_suspect else _Verdict.DATA


def _is_far(rest: Histogram, group: Histogram, pairs: Floats) -> bool:
    """Tell whether a group above the rest lies further out than a tail of the rest would."""
    edge = rest.values[-1]
    opposite, median = rest.quantiles([0.05, 0.5])
    gap, distance = group.values[0] - edge, group.quantiles([0.5])[0] - edge
    is_fainter = -gap < group.values[-1] <= 0  # just short of zero, as shadows and water are
    if len(group) > FEW_CODES and gap > (3 if is_fainter else 1) * (rest.range + group.range):
        return True  # no tail gathers again so far out
    width = 2 * max(edge - median, median - opposite) or rest.range
    are_codes = len(group) == 1 or (
        len(group) <= FEW_CODES and group.is_whole and group.range < gap
    )
    is_distant = (
        gap > 2 * max(width, group.range)
        or (are_codes and distance > width)
        or (distance > (2 if is_fainter else 0.6) * width and _are_spikes(rest, group, pairs))
    )
    beyond = group.pixels / np.median(rest.counts[-10:]) if are_codes else 0
    return bool(is_distant) and _breaks_the_tail(rest, gap, max(len(group), beyond))


def _are_spikes(rest: Histogram, group: Histogram, pairs: Floats) -> bool:
    """Tell whether a group's pixels are few and scattered, unlike a pond's or an island's."""
    neighbours = pairs[1, pairs[0] > rest.values[-1]]
    is_scattered = np.count_nonzero(neighbours > rest.values[-1]) <= len(neighbours) / 3
    return group.pixels <= RARE * rest.pixels and is_scattered


def _breaks_the_tail(rest: Histogram, gap: float, beyond: float) -> bool:
    """Tell whether a gap is too wide for a skewed quantity, such as rain or catchment area.

    In a Pareto tail of index g, the logarithm of the distance from the median grows by about
    g / k across the gap that has k values beyond it (Hill's estimator rests on this).
    """
    median = rest.quantiles([0.5])[0]
    tail = rest.between(np.nextafter(median, np.inf), np.inf)
    if len(tail) == 0:  # the rest is heaped against this end
        return gap > rest.range
    extreme = tail.values[-1] - median
    reach = math.log(extreme / (tail.quantiles([0.8])[0] - median))
    # Where values are not rounded, repeats come from enlarged pixels or from polygons.
    independent = tail.pixels / (1 if tail.is_whole else tail.counts.min())
    beyond = min(beyond, max(independent / 10, 1))
    index = max(reach, 0.8) / math.log(1 + max(independent / 5, 1))
    return math.log1p(gap / extreme) > max(SURPRISE * index / beyond, reach / 2)
