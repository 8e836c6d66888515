"""The lines and numbers of a text file, and errors that name the line."""

from __future__ import annotations

import codecs
import itertools
import json
from collections.abc import Iterator

from ....errors import InputError
from ....number_reading import DecimalMarks, read_number
from ...gdal_setup import gdal
from ..sources import RasterSource

_CHUNK_BYTES = 2**20
# What editors and spreadsheets leave in a file, and what is read in its place.
_STAND_INS = {
    "\N{MINUS SIGN}": "-",
    "\N{NO-BREAK SPACE}": " ",
    "\N{BYTE ORDER MARK}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\x1a": "",  # ends a file from DOS
}


class TextFile:
    """A grid's file. Iterating gives the lines that are not blank, each after its number."""

    def __init__(self, source: RasterSource) -> None:
        self.source = source
        self.is_ascii = True  # as GDAL expects; true only of what has been read so far
        self._marks = DecimalMarks()

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line in enumerate(self._lines(), 1) if line.strip())

    def number(self, cell: str, line: int) -> float:
        """Read a cell, as NaN if it is missing. Call `require_decimal_marks` after the last."""
        reading = read_number(cell)
        if reading is None:
            shown = cell.strip(" \t\"'")[:40]
            raise self.fault(
                f"has '{shown}' on line {line}, which is not a number",
                "Replace it with a plain number, or with NA if the value is missing.",
            )
        self._marks.add(cell, reading, line)
        return reading.value

    def require_decimal_marks(self, expects_commas: bool = False) -> None:
        """Refuse the file if a mark that was read as a decimal one may part thousands."""
        if doubt := self._marks.doubt(expects_commas):
            raise self.fault(
                f"has '{doubt.cell}' on line {doubt.line}, which may be a decimal or have a "
                "thousands separator",
                "Save it with decimal points, no thousands separators, and commas between any "
                "columns.",
            )

    def fault(self, cause: str, cure: str) -> InputError:
        """Make an error that names the layer. `cause` goes on from "Layer 'x' ..."."""
        return InputError(f"Layer '{self.source.name}' {cause}. {cure}")

    def _lines(self) -> Iterator[str]:
        """Yield every line. Digits are the same in UTF-8 as in every code page."""
        pieces, unfinished = chunks(self.source.path), ""
        first = next(pieces, b"")
        encoding = json.detect_encoding(first)  # Excel's "Unicode text" is UTF-16
        for text in codecs.iterdecode(itertools.chain([first], pieces), encoding, "replace"):
            self.is_ascii &= encoding == "utf-8" and text.isascii()
            for character, stand_in in _STAND_INS.items():
                text = text.replace(character, stand_in)
            *lines, unfinished = (unfinished + text).splitlines(keepends=True) or [""]
            yield from (line.rstrip("\r\n") for line in lines)
        yield unfinished.rstrip("\r\n")


def chunks(path: str) -> Iterator[bytes]:
    """Read a file piece by piece through GDAL, so that it may lie in an archive."""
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
