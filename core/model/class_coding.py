"""Class codes as covariates: one for each class, which compares it with the commonest."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..settings import MAX_COVARIATES
from .scene import Floats

MOST_CODES = 256
# A class is rare below either.
_LEAST_SHARE = 0.01
LEAST_PIXELS = 30


class Group(NamedTuple):
    """The codes that count as one class."""

    label: str
    codes: tuple[int, ...]


class Contrast(NamedTuple):
    """What one covariate compares."""

    label: str
    reference: str


class ClassCoding(NamedTuple):
    """One layer's classes. `merged` has the labels of those that share the last group.

    `remarks` tell the log of classes that get no covariate.
    """

    layer: str
    reference: Group
    groups: tuple[Group, ...]
    merged: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def contrasts(self) -> list[Contrast]:
        return [Contrast(group.label, self.reference.label) for group in self.groups]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{label} vs {reference}" for label, reference in self.contrasts)

    @property
    def codes(self) -> list[int]:
        return [code for group in (self.reference, *self.groups) for code in group.codes]

    def indicators(self, codes: Floats) -> Floats:
        """Turn codes into (group, rows, cols): 1 in the group, 0 outside, and NaN if unknown."""
        members = np.stack([np.isin(codes, group.codes) for group in self.groups])
        return np.where(np.isin(codes, self.codes), members, np.nan)

    def describe(self) -> str:
        """Say for the log which classes are compared, merged or left out."""
        text = f"The classes of '{self.layer}' are compared with the commonest, "
        text += f"{self.reference.label}."
        if self.merged:
            text += f" Rare ones are merged as {self.groups[-1].label}: {', '.join(self.merged)}."
        return " ".join([text, *self.remarks])

    @classmethod
    def parse(cls, parts: Sequence[Any]) -> ClassCoding:
        """Rebuild it from its own fields, as JSON gives them back."""
        layer, reference, groups, merged, remarks = parts
        first, *others = (Group(str(label), tuple(codes)) for label, codes in (reference, *groups))
        return cls(str(layer), first, tuple(others), tuple(merged), tuple(remarks))


class Census:
    """Counts one layer's codes over the pixels that are fitted, and notes those found elsewhere.

    A class needs the `fewest` pixels to have a covariate of its own.
    """

    def __init__(self, layer: str, labels: Mapping[int, str], fewest: int = LEAST_PIXELS) -> None:
        self._layer, self._labels, self._fewest = layer, labels, fewest
        self._counts: Counter[int] = Counter()
        # A sum over each class's pixels, which is equal for classes that hold the same pixels.
        self._checksums: dict[int, float] = defaultdict(float)

    def note_codes(self, codes: Floats) -> None:
        """Note codes that the layer holds, whether or not any fitted pixel has them."""
        distinct = np.unique(codes[~np.isnan(codes)])
        fractions = distinct[distinct != np.round(distinct)]
        self._counts.update(dict.fromkeys(map(int, distinct), 0))
        if fault := why_not_codes(fractions, len(self._counts), MOST_CODES):
            raise InputError(
                f"Class layer '{self._layer}' has {fault}, so it does not hold class codes. If it "
                "is a measurement, give it in COVARIATES. If its codes were interpolated, make it "
                "again with nearest-neighbour resampling."
            )

    def count(self, codes: Floats) -> None:
        """Count the codes of some fitted pixels. Give every layer's census them in one order."""
        distinct, members, counts = np.unique(codes, return_inverse=True, return_counts=True)
        self.note_codes(distinct)
        positions = sum(self._counts.values()) + np.arange(len(codes))
        checksums = np.bincount(members, np.sqrt(positions))
        for code, count, checksum in zip(map(int, distinct), counts.tolist(), checksums.tolist()):
            self._counts[code] += count
            self._checksums[code] += checksum

    @property
    def class_count(self) -> int:
        """The number of classes that any fitted pixel holds."""
        return sum(count > 0 for count in self._counts.values())

    def coding(self, room: int, earlier: Sequence[Census] = ()) -> ClassCoding:
        """Choose the classes that get a covariate, of which there is `room` for so many.

        The commonest class is the reference. Rare classes, and those for which there is no room,
        share one covariate. A class with the same pixels as one of an `earlier` layer gets none.
        """
        ranked = sorted(self._counts, key=lambda code: (-self._counts[code], code))
        present, absent = ranked[: self.class_count], ranked[self.class_count :]
        taken = {other._mark(code) for other in earlier for code in other._counts}
        repeated = [code for code in present[1:] if self._mark(code) in taken]
        others = [code for code in present[1:] if code not in repeated]
        if not others:
            found = f"only {self._label(present[0])}" if present else "no class"
            found = "no class that the other class layers lack" if repeated else found
            raise InputError(
                f"Class layer '{self._layer}' has {found} where all layers have values, so there "
                "is nothing to compare. Remove it, or use an area with several classes."
            )
        least = max(self._fewest, _LEAST_SHARE * sum(self._counts.values()))
        common = [code for code in others if self._counts[code] >= least]
        for_rare_ones = 1 if len(common) < len(others) else 0
        if len(common) + for_rare_ones > room:
            common = common[: room - 1]
        rare = others[len(common) :]
        groups = [self._group([code]) for code in sorted(common)]
        if rare:
            groups.append(self._group(rare))
        reference = Group(self._label(present[0]), (present[0], *repeated))
        merged = tuple(map(self._label, sorted(rare))) if len(rare) > 1 else ()
        remarks = []
        if absent:
            listed = ", ".join(map(self._label, absent))
            remarks.append(
                f"No fitted pixel holds {listed}, so nothing is estimated or predicted there."
            )
        if repeated:
            listed = ", ".join(map(self._label, repeated))
            remarks.append(
                f"Another class layer has the same pixels as {listed}, and stands for it."
            )
        return ClassCoding(self._layer, reference, tuple(groups), merged, tuple(remarks))

    def _mark(self, code: int) -> tuple[int, float]:
        """Return what is equal for two classes only if they hold the same pixels."""
        return self._counts[code], self._checksums[code]

    def _group(self, codes: list[int]) -> Group:
        label = self._label(codes[0]) if len(codes) == 1 else f"other {self._layer}"
        return Group(label, tuple(sorted(codes)))

    def _label(self, code: int) -> str:
        """Name a code. A name that several codes share gets the code added."""
        label = self._labels.get(code, "").strip()
        if label in ("", str(code)):
            return f"{self._layer} {code}"
        is_shared = sum(other.strip() == label for other in self._labels.values()) > 1
        return f"{label} ({code})" if is_shared else label


def choose_codings(censuses: Sequence[Census], other_covariates: int) -> list[ClassCoding]:
    """Code every class layer, within the limit on the number of covariates.

    Layers with few classes take their share of the limit first, and leave the rest to the others.
    """
    room = MAX_COVARIATES - other_covariates
    codings: dict[Census, ClassCoding] = {}
    if room < len(censuses):
        raise InputError(
            f"There are {other_covariates} covariates and {len(censuses)} class layers, and the "
            f"limit is {MAX_COVARIATES} in all. Remove some."
        )
    for done, census in enumerate(sorted(censuses, key=lambda each: each.class_count)):
        codings[census] = census.coding(room // (len(censuses) - done), list(codings))
        room -= len(codings[census].groups)
    labels = Counter(g.label for each in codings.values() for g in (each.reference, *each.groups))
    return [_told_apart(codings[census], labels) for census in censuses]


def _told_apart(coding: ClassCoding, labels: Mapping[str, int]) -> ClassCoding:
    """Add the layer's name to its labels, if another layer uses any of them."""
    groups = coding.reference, *coding.groups
    if all(labels[group.label] == 1 for group in groups):
        return coding
    reference, *others = (each._replace(label=f"{each.label} ({coding.layer})") for each in groups)
    return coding._replace(reference=reference, groups=tuple(others))


def last_contrasts(layers: int, codings: Iterable[ClassCoding]) -> dict[int, Contrast]:
    """Say what each class covariate compares, by its layer in a scene, where they come last."""
    contrasts = [contrast for coding in codings for contrast in coding.contrasts]
    return dict(enumerate(contrasts, layers - len(contrasts)))


def why_not_codes(fractions: Floats, distinct: int, most: int) -> str:
    """Say what a layer has that class codes would not, or return ""."""
    if len(fractions):
        return f"values such as {fractions[0]:.6g}"
    return f"over {most:,} distinct values" if distinct > most else ""
