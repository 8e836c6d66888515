"""The lines and numbers of a text file, however it was saved."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator

from ....errors import InputError
from ...gdal_setup import gdal
from ..sources import RasterSource

MISSING_WORDS = frozenset(
    {"", "*", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "nodata", "inf", "-inf"}
)
NUMBER = re.compile(r"[-+]?(\d+\.?|\d*[.,]\d+)([eE][-+]?\d+)?", re.ASCII)

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CHUNK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}


class TextFile:
    """Iterating gives the lines that are not blank, with their numbers."""

    def __init__(self, source: RasterSource) -> None:
        self.source = source
        self.is_plain = True  # so far, whether it is the ASCII that GDAL expects
        self._first_marked: tuple[str, int] | None = None  # a number with a mark, and its line
        self._mark, self._mark_is_decimal = "", False

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line in enumerate(self._lines(), 1) if line.strip())

    def number(self, cell: str, line: int) -> float:
        """NaN for an empty cell, or for a word that means missing."""
        text = cell.strip().strip("\"'").strip()
        if text.lower() in MISSING_WORDS:
            return math.nan
        if not NUMBER.fullmatch(text):
            raise self.fault(
                f"has '{text[:40]}' on line {line}, which is not a number",
                "Replace it with a plain number, or with NA if the value is missing.",
            )
        if "," in text or "." in text:
            self._note_mark(text, line)
        return float(text.replace(",", "."))

    def require_decimal_mark(self, doubtful: str) -> None:
        """Refuse, once all is read, a file in which one of these marks may group thousands."""
        if self._first_marked and self._mark in doubtful and not self._mark_is_decimal:
            raise self._grouping(*self._first_marked)

    def _note_mark(self, text: str, line: int) -> None:
        mark = "," if "," in text else "."
        if self._first_marked is None:
            self._first_marked, self._mark = (text, line), mark
        elif mark != self._mark:
            raise self._grouping(*((text, line) if self._mark_is_decimal else self._first_marked))
        self._mark_is_decimal = self._mark_is_decimal or not _GROUPED.fullmatch(text)

    def _grouping(self, text: str, line: int) -> InputError:
        return self.fault(
            f"has '{text}' on line {line}, which may be a decimal or have a thousands separator",
            "Save it with decimal points, no thousands separators, and commas between any columns.",
        )

    def fault(self, cause: str, cure: str) -> InputError:
        return InputError(f"Layer '{self.source.name}' {cause}. {cure}")

    def _lines(self) -> Iterator[str]:
        decoder, unfinished = None, ""
        for chunk in chunks(self.source.path):
            decoder = decoder or codecs.getincrementaldecoder(_encoding(chunk))("replace")
            text = decoder.decode(chunk)
            self.is_plain &= len(text) == len(chunk)
            for character, plain in _PLAIN.items():
                text = text.replace(character, plain)
            *lines, unfinished = (unfinished + text).splitlines(keepends=True) or [""]
            yield from (line.rstrip("\r\n") for line in lines)
        yield unfinished.rstrip("\r\n")


def chunks(path: str) -> Iterator[bytes]:
    """Through GDAL, so that the file may lie in an archive."""
    if path.lower().endswith(".gz") and not path.startswith("/vsigzip/"):
        path = f"/vsigzip/{path}"
    file = gdal.VSIFOpenL(path, "rb")
    if file is None:
        raise RuntimeError(f"{path} cannot be opened")
    try:
        while chunk := gdal.VSIFReadL(1, _CHUNK_BYTES, file):
            yield bytes(chunk)
    finally:
        gdal.VSIFCloseL(file)


def _encoding(start: bytes) -> str:
    """Digits are the same in every code page, so only the wide encodings matter."""
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(start[:2].find(0), "utf-8")
    return next((name for mark, name in _MARKS if start.startswith(mark)), unmarked)
