"""Reading UNITS, SMALL, REFERENCE_CLASSES and REFERENCE_ZONE as people type them.

The first three are lists, such as `K;m;mm`, or give some entries by name, as `rain=mm` does. A list
that is too short is refused, because a forgotten entry would move all later ones to other layers.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence

from .errors import InputError
from .ignored_values import AUTOMATIC
from .meaning import plain_unit
from .number_reading import read_number
from .number_text import counted

Group = tuple[str, Sequence[str]]  # a layer's name, and those of its bands or its slopes

_INVISIBLE = re.compile("[\u200b\ufeff]")
_PAIRS = '""', "''", "\u2018\u2019", "\u201c\u201d", "\u201e\u201c", "[]", "()", "{}"
_MOST_LISTED = 12


def read_units(text: str, layers: Sequence[Group], class_layers: Sequence[str] = ()) -> list[str]:
    """Read UNITS into a unit for each band of the measured `layers`; "" leaves the file's own.

    A layer's entry serves all of its bands, unless there is an entry for each band. Class layers
    have no unit, so their entries may be left off.
    """
    entries = _entries(text, "UNITS", commas=r",")
    groups = [*layers, *((name, [name]) for name in class_layers)]
    example = "response first, as in K;m;mm. An empty entry keeps the file's own unit"
    units = _spread("UNITS", entries, groups, "layer", example, optional=len(class_layers))
    bands = len(units) - len(class_layers)
    for name, unit in zip(class_layers, units[bands:]):
        if plain_unit(unit) and not re.match(r"(?i)class|code|categor", unit):
            raise InputError(
                f"UNITS gives '{unit}' to the class layer '{name}', which has no unit. Give one "
                f"entry for each of these, in this order: {', '.join(name for name, _ in layers)}."
            )
    return units[:bands]


def read_small(text: str, drivers: Sequence[Group]) -> list[float | None]:
    """Read SMALL into a limit for each slope; None leaves it to the fit.

    A class layer's entry serves all of its slopes, unless there is an entry for each slope.
    """
    slopes = [slope for _, own in drivers for slope in own]
    # A comma may be a decimal mark, so it parts entries only beside a space or a decimal point.
    commas = r"\s*,\s*|(?<=\d)\s+(?=[-+.\d])" if "." in text else r",\s+|(?<=\d)\s+(?=[-+\d])"
    entries = _entries(text, "SMALL", commas)
    example = "as in 0.001;0.05. An empty entry leaves that limit to the fit"
    return list(map(_limit, _spread("SMALL", entries, drivers, "covariate", example), slopes))


def read_reference_classes(text: str, layers: Sequence[str]) -> list[str]:
    """Read REFERENCE_CLASSES into a code or a name for each class layer; "" is the commonest."""
    # A class's name may hold commas.
    commas = r",|(?<=\d)\s+(?=-?\d)" if len(layers) > 1 else ""
    entries = _entries(text, "REFERENCE_CLASSES", commas)
    if any(entries) and not layers:
        raise InputError(
            f"REFERENCE_CLASSES is '{text}', but there is no class layer. Give the layer of codes "
            "in CLASS_COVARIATES, or leave REFERENCE_CLASSES empty."
        )
    example = "as in 41;2. An empty entry takes the commonest class"
    groups = [(name, [name]) for name in layers]
    return _spread("REFERENCE_CLASSES", entries, groups, "class layer", example)


def find_named(text: str, names: Mapping[int, str], by_code: bool = True) -> list[int]:
    """Return the keys of the `names` that a typed name or code may mean.

    An exact name comes first, then one that differs in case, spaces or quotes, and then a number.
    """
    typed = _unwrapped(text)
    found = [key for key, name in names.items() if name == text]
    found = found or [key for key, name in names.items() if _folded(name) == _folded(typed)]
    if found or (value := _number(typed)) is None:
        return found
    return [key for key, name in names.items() if value == (key if by_code else _number(name))]


def listed(names: Sequence[str]) -> str:
    """List the first few of the names from which the user may choose."""
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def bare(text: str, parameter: str) -> str:
    """Remove what may come with a pasted value: quotes, spaces and the parameter's own name."""
    text = _unwrapped(unicodedata.normalize("NFC", text))  # NFKC would flatten a unit's powers
    return _unwrapped(re.sub(rf"(?i)^{parameter}\s*=", "", text))


def _entries(text: str, parameter: str, commas: str) -> list[str]:
    """Split a list at semicolons, tabs and lines, or else at the pattern `commas`."""
    text = bare(text, parameter)
    entries = re.split(r"[;\uff1b]\s*|\t|\r?\n", text)
    if len(entries) == 1 and commas:
        entries = re.split(commas, text)
    entries = list(map(_unwrapped, entries))
    return ["" if entry.lower() in (AUTOMATIC, "automatic") else entry for entry in entries]


def _spread(
    parameter: str,
    entries: Sequence[str],
    groups: Sequence[Group],
    noun: str,
    example: str,
    optional: int = 0,
) -> list[str]:
    """Give an entry to each member of each named group, such as each band of each layer.

    There must be an entry for each group or for each member, unless they are given by name. Those
    of the last `optional` groups, which have one member each, may be left off.
    """
    members = [member for _, own in groups for member in own]
    if not any(entries):
        return [""] * len(members)
    if any("=" in entry for entry in entries):
        return _by_name(parameter, entries, groups)
    filled = max(place + 1 for place, entry in enumerate(entries) if entry)
    padded = [*entries, *[""] * len(members)]
    is_longer = filled > len(groups) - optional and len(entries) >= len(members) - optional
    is_by_member = is_longer or len(entries) == len(members)
    if is_by_member and filled <= len(members):
        return padded[: len(members)]
    if len(entries) >= len(groups) - optional and filled <= len(groups):
        return [entry for entry, (_, own) in zip(padded, groups) for _ in own]
    names = [name for name, _ in groups[: len(groups) - optional]]
    count = f"{len(entries)} {'entry' if len(entries) == 1 else 'entries'}"
    raise InputError(
        f"{parameter} has {count} ({'; '.join(entries)}) for {counted(len(names), noun)} "
        f"({', '.join(names)}). Give one for each, with semicolons between them, {example}. Or "
        f"name those that you mean, as in {names[-1]}={entries[filled - 1]}."
    )


def _by_name(parameter: str, entries: Sequence[str], groups: Sequence[Group]) -> list[str]:
    """Do as `_spread` for entries such as `rain=mm`, which name a group or a member."""
    members = dict(enumerate(member for _, own in groups for member in own))
    owners = dict(enumerate(name for name, own in groups for _ in own))
    found = [""] * len(members)
    for entry in filter(None, entries):
        name, _, value = entry.rpartition("=")
        key = _folded(_unwrapped(name))
        places = [at for at in members if key in (_folded(members[at]), _folded(owners[at]))]
        if not places:
            names = listed([*dict.fromkeys(owners.values())])
            raise InputError(
                f"{parameter} has '{entry}', which does not begin with one of these names: "
                f"{names}. Write every entry as name=value, or none of them."
            )
        for place in places:
            found[place] = "" if _folded(value) == AUTOMATIC else _unwrapped(value)
    return found


def _limit(entry: str, slope: str) -> float | None:
    """Read one entry of SMALL."""
    reading = read_number(entry.lstrip("<\u2264\u00b1"))
    if reading and reading.is_missing and "inf" not in entry.lower():
        return None
    found = f"SMALL has '{entry}' for '{slope}'"
    value = _number(entry.lstrip("<\u2264\u00b1"))
    if reading is None or value is None or not 0 <= value < math.inf:
        raise InputError(
            f"{found}, which is not a plain number of 0 or more. Give the size without its sign or "
            "unit, for one unit of the covariate as in SLOPE: 0.2 per 100 m is 0.002."
        )
    if reading.alternative is not None and reading.mark == ",":
        raise InputError(
            f"{found}, which may be {value:g} or {reading.alternative:g}. Write one of these."
        )
    return value


def _number(text: str) -> float | None:
    """Read a plain number. A percentage or a word, such as "yes", is none."""
    reading = read_number(text) if re.search(r"\d", text) and "%" not in text else None
    return reading.value if reading else None


def _unwrapped(text: str) -> str:
    """Strip spaces, and any quotes or brackets that enclose the whole text."""
    text = _INVISIBLE.sub("", text).strip()
    while len(text) > 1 and text[0] + text[-1] in _PAIRS and text[-1] not in text[1:-1]:
        text = text[1:-1].strip()
    return text


def _folded(name: str) -> str:
    """Return what is equal for names that differ only in case, spaces or kinds of letter."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("\u2019", "'")
    return " ".join(name.replace("_", " ").split())
