"""SELECT, and whether the bands that share a date hold one quantity, so that they may be merged."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...dates.timeline import StackDates
from ...dates.written import CURE, normalised, without_dates
from ...errors import InputError
from ...ignored_values import WRAPPING
from ...number_text import some_of
from ..scene import Floats

_ALL = "all"
_EXAMPLE = 'Give one entry for each stack, response first: SELECT="NDVI;level=850".'
_WORD = r"(?<![a-z\d])(?:{})(?![a-z\d])"
# What tells two scenes of one quantity apart: their place, and their satellite or processing.
_SCENE = r"\d{6}(?:_\d\d|_[\da-f]{6})?_[\da-f]{4}"  # of Sentinel-1 and Planet
_PLACE = re.compile(_WORD.format(_SCENE + r"|\d{6}|p\d{3}r\d{2,3}|t\d\d[a-z]{3}|h\d\dv\d\d|r\d{3}"))
_SENSOR = re.compile(
    _WORD.format(
        r"l[cemot]0?\d(?:\d{6})?|l[4-9]|landsat[-_ ]?\d|s[123][a-d]|sentinel[-_ ]?[123][a-d]|[ls]30"
        r"|terra|aqua|noaa[-_ ]?\d\d|t[12]|rt|l[12](?:tp|gt|gs|sp|sr)|n0\d{3}"
        r"|lnd0\d|sen2[a-d]|vgt|proba-?v|olci|metop[-_ ]?[a-c]|snpp|stable|provisional"
    )
    + r"|(?<![a-z\d])(?:m[oy]d|vnp|vj1)(?=\d\d)"
)
_INDEX = re.compile(r"^(?:\d{1,4}_)+(?=.*[a-z#])")  # as Earth Engine numbers the bands of a stack
_MOST_SCENES = 6  # of one day and one name: more are times that were never filled in
_SAMPLED_DATES = 8
_MOST_DOUBLED = 0.1  # of the values that the further bands of a date hold


class BandKind(NamedTuple):
    """What a band holds, apart from its date."""

    name: str = ""
    levels: tuple[tuple[str, str], ...] = ()  # an axis, and the place on it


@dataclass(frozen=True)
class Selection:
    """One stack's entry of SELECT. It knows the others', so that advice can give the whole."""

    items: tuple[str, ...] = ()
    entries: tuple[str, ...] = ("",)
    position: int = 0

    def setting_with(self, item: str) -> str:
        """Write the parameter, ready to paste, with one more item for this stack."""
        entries = list(self.entries)
        entries[self.position] = ",".join([*self.items, item])
        return f'SELECT="{";".join(entry or _ALL for entry in entries)}"'

    def of_variables(self, variables: Sequence[BandKind]) -> Selection:
        """Keep the items that choose among variables. Levels show only once a variable is open."""
        named = (item for item in self.items if any(_closeness(kind, item) for kind in variables))
        words = [item for item in self.items if not re.search(r"=|^[-\d]", item)]
        return replace(self, items=tuple(named) or tuple(words[:1]))


def parse_selection(text: str, stacks: Sequence[str]) -> list[Selection]:
    """Read SELECT as an entry for each stack. An empty entry, or `all`, keeps every band."""
    entries = re.split("[;\n]", normalised(text).strip(WRAPPING).removeprefix("select="))
    entries = [entry.strip(WRAPPING) for entry in entries]
    while len(entries) > len(stacks) and not entries[-1]:
        entries.pop()
    if len(entries) > len(stacks):
        raise InputError(
            f"SELECT is '{text}', which has entries for {len(entries)} stacks, but these were "
            f"found: {', '.join(stacks)}. {_EXAMPLE}"
        )
    items = [_items(entry) for entry in entries] + [()] * (len(stacks) - len(entries))
    tidy = tuple(map(",".join, items))
    return [Selection(own, tidy, position) for position, own in enumerate(items)]


def select(kinds: Sequence[BandKind], selection: Selection, stack: str) -> list[int]:
    """Return the bands that best fit every item, or refuse an item that none fits."""
    bands = list(range(len(kinds)))
    for item in selection.items:
        closeness = [_closeness(kinds[band], item) for band in bands]
        if not any(closeness):
            found, _ = _choices([kinds[band] for band in bands])
            cure = f"It has {found}." if found else f"It has only one kind of band. {_EXAMPLE}"
            raise InputError(f"SELECT asks for '{item}', which '{stack}' does not have. {cure}")
        best = max(closeness)
        bands = [band for band, own in zip(bands, closeness) if own == best]
    return bands


def choice_needed(
    kinds: Sequence[BandKind], selection: Selection, stack: str, otherwise: str = ""
) -> InputError:
    """Make the error for a stack with several quantities, with a SELECT that would mend it."""
    found, example = _choices(kinds)
    return InputError(
        f"'{stack}' has {found}, and a stack must hold one quantity. Choose with SELECT, as in "
        f"{selection.setting_with(example)}.{otherwise}"
    )


def require_one_quantity(
    dating: StackDates,
    kinds: Sequence[BandKind],
    selection: Selection,
    sample: Callable[[Sequence[int]], Floats],
) -> None:
    """Refuse a stack whose bands of one date hold different quantities.

    Bands may share a date if they are scenes of one day, or if they fill each other's gaps.
    `sample` gives the (band, pixel) values of some bands, at the same places.
    """
    groups = dating.same_dates()
    shared = [bands for bands in groups if len(bands) > 1]
    if not dating.dates:
        if len({axis for kind in kinds for axis, _ in kind.levels if _varies(kinds, axis)}) > 1:
            raise choice_needed(kinds, selection, dating.name)
        return
    if not shared:
        return
    are_days, are_few = all(date.day for date in dating.dates), len(shared) <= len(groups) / 2
    if are_days and all(_are_scenes([kinds[band] for band in bands], are_few) for bands in shared):
        return
    places = np.unique(np.linspace(0, len(shared) - 1, _SAMPLED_DATES).round().astype(int))
    if _fill_gaps([~np.isnan(sample(shared[place])) for place in places]):
        return
    clashing = [kinds[band] for bands in shared for band in bands]
    if _choices(clashing)[0]:
        otherwise = f" If those are dates instead, the names do not show it. {CURE}"
        may_be_dates = dating.is_from_names and not are_days
        raise choice_needed(clashing, selection, dating.name, otherwise if may_be_dates else "")
    raise InputError(
        f"'{dating.name}' has the date {dating.dates[shared[0][0]]} {len(shared[0])} times, going "
        f"by {dating.origin}, and nothing else tells those bands apart. If a layer is there twice, "
        f"take one out. Otherwise the dates are wrong. {CURE}"
    )


def without_place(name: str) -> str:
    """Put a name in lower case, with one # for each date, tile or scene."""
    return _PLACE.sub("#", _INDEX.sub("", without_dates(name)))


def quantity_in(name: str) -> str:
    """Return the words of a name without its dates, its place and its satellite."""
    return " ".join(re.findall(r"[^\W_]+", _SENSOR.sub("#", without_place(name))))


def sensors_in(name: str) -> tuple[str, ...]:
    """List the words of a name that tell its satellite or its processing."""
    # An old Landsat name, such as lt5224063, goes on with the scene's path and row.
    return tuple(word[:3] if len(word) == 9 else word for word in _SENSOR.findall(normalised(name)))


def _items(entry: str) -> tuple[str, ...]:
    """Split one stack's entry into items such as "ndvi" and "level=850"."""
    entry = re.sub(r"\s*[=:]+\s*", "=", entry)
    entry = re.sub(r"(=-?\d+),(\d+)$", r"\1.\2", entry)  # a decimal comma: an axis takes one value
    items = (item.strip(WRAPPING) for item in entry.split(","))
    return tuple(item for item in items if item not in ("", _ALL, "auto"))


def _closeness(kind: BandKind, item: str) -> int:
    """Score a band: 2 for the item's very name or level, 1 for a name with its words, else 0."""
    axis, _, value = (part.strip(WRAPPING) for part in item.rpartition("="))
    for own_axis, own in kind.levels:
        if axis in ("", normalised(own_axis)) and _same_level(normalised(own), value):
            return 2
    if axis not in ("", "variable", "band", "name"):
        return 0
    words, name = (
        " ".join(re.findall(r"[^\W_]+", normalised(each))) for each in (value, kind.name)
    )
    if words in (name, quantity_in(kind.name)):
        return 2 if words else 0
    return int(f" {words} " in f" {name} ")


def _same_level(own: str, typed: str) -> bool:
    """Compare two levels. A number may come with its unit, and lack some digits of a float."""
    numbers = [re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?[a-z]*", text) for text in (own, typed)]
    try:
        first, second = (float(match[1] if match else "") for match in numbers)
    except ValueError:
        return own == typed
    return math.isclose(first, second, rel_tol=1e-5)


def _varies(kinds: Sequence[BandKind], axis: str) -> bool:
    """Tell whether the bands lie at more than one place on an axis."""
    return len({dict(kind.levels).get(axis) for kind in kinds}) > 1


def _choices(kinds: Sequence[BandKind]) -> tuple[str, str]:
    """Describe how the bands differ, and give items that choose one kind. Both may be empty."""
    found, name_item, level_item = [], "", ""
    names = {quantity_in(kind.name): kind.name for kind in kinds}
    if len(names) > 1:
        common = set.intersection(*(set(name.split()) for name in names))
        shown = [_as_written(words, common, name) for words, name in names.items()]
        found.append(f"several variables ({', '.join(shown[:20])})")
        name_item = shown[0]
    for axis in dict.fromkeys(axis for kind in kinds for axis, _ in kind.levels):
        values = list(dict.fromkeys(v for kind in kinds for own, v in kind.levels if own == axis))
        if len(values) > 1:
            listed = ", ".join(values) if len(values) <= 40 else some_of(values)
            found.append(f"{len(values)} values of {axis} ({listed})")
            level_item = f"{axis}={values[0]}"
    return " and ".join(found), ",".join(filter(None, [name_item, level_item]))


def _as_written(words: str, common: set[str], name: str) -> str:
    """Cut a name down to the part from its first telling word to its last."""
    telling = [word for word in words.split() if word not in common] or words.split()
    pattern = ".*".join(map(re.escape, dict.fromkeys(telling[:1] + telling[-1:])))
    match = re.search(_WORD.format(pattern), name, re.IGNORECASE)
    return match[0] if match and match[0] else name


def _are_scenes(kinds: Sequence[BandKind], are_few: bool) -> bool:
    """Tell whether the bands of one date are named like scenes of one quantity.

    If only few dates are shared (`are_few`), numbers in the names are taken for those of scenes
    too.
    """
    quantities = {(quantity_in(kind.name), kind.levels) for kind in kinds}
    names = {_INDEX.sub("", normalised(kind.name)) for kind in kinds}
    if are_few and len(kinds) <= _MOST_SCENES * len(names):
        return len({(re.sub(r"\d+", "", name), levels) for name, levels in quantities}) == 1
    return len(quantities) == 1 and len(names) == len(kinds)


def _fill_gaps(dates: Sequence[Floats]) -> bool:
    """Tell whether the bands of each date mostly have their values in different places.

    Each of the `dates` is (band, pixel), and true where there is a value.
    """
    doubled = sum(valid.sum() - valid.any(axis=0).sum() for valid in dates)
    further = sum(valid.sum() - valid.sum(axis=1).max() for valid in dates)
    return any(valid.any() for valid in dates) and bool(doubled <= _MOST_DOUBLED * further)
