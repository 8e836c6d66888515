"""Tables of x, y and a value, with a line for each pixel."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....model.scene import BLOCK_SIZE, Floats, Window
from ....number_reading import read_number
from ...grid import ROUNDING, Grid
from ...scratch import create_geotiff, write_window
from ..sources import RASTERISING
from .lines import TextFile

# How the headings of x, of y and of the values begin.
_NAMES = (r"x\b|x_|lon|east", r"y\b|y_|lat|north", r"z$|alt|height$")
_SEPARATORS = ("\t", ";", "|", " ", ",")  # the comma is last, as it may be the decimal mark
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's error
_OPENING_LINES = 50
_BATCH = 2**16  # lines
_POINT_BYTES = 3 * 8
_STRIP_PIXELS = 2**23
_LONGEST_SIDE = 2**17
_LEAST_FILLED = 0.01  # scattered points fit some grid too, but leave it nearly empty


class PointTable:
    """A table whose separator, header and columns are found from its first lines."""

    def __init__(self, text: TextFile) -> None:
        self._text = text
        opening = list(itertools.islice(self._lines(), _OPENING_LINES))
        self._separator, first = self._find_data(opening)
        self._first_line, line = opening[first]
        self._width = len(self._cells(line))
        above = (self._cells(line) for _, line in reversed(opening[:first]))
        names = next((cells for cells in above if any(cells)), [])
        self._names = self._header(names, self._cells(line))
        self._columns = self._choose_columns()

    def describe(self) -> str:
        """Say which columns are used."""
        x, y, value = (self._names[at] or f"column {at + 1}" for at in self._columns)
        return f"x, y and values from '{x}', '{y}' and '{value}'"

    def write_raster(self, path: Path) -> None:
        """Write the table as a GeoTIFF, or refuse it if its points form no grid.

        The points wait on disk until all are known, and with them the grid.
        """
        waiting = path.with_suffix(".points")
        xs, ys, count = np.empty(0), np.empty(0), 0
        with waiting.open("wb") as file:
            for points in self._batches():
                points.tofile(file)
                xs, ys = np.union1d(xs, points[:, 0]), np.union1d(ys, points[:, 1])
                count += len(points)
                if max(len(xs), len(ys)) > _LONGEST_SIDE:
                    raise self._scattered()
        self._text.require_decimal_marks(expects_commas=self._separator == ";")
        grid = self._grid(xs, ys, count, np.fromfile(waiting, count=6).reshape(-1, 3))
        dataset = create_geotiff(path, grid, 1, "Float64", ["BIGTIFF=IF_SAFER"])
        rows, cols = grid.shape
        height = max(_STRIP_PIXELS // cols, BLOCK_SIZE)
        for row in range(0, rows, height):
            strip = Window(row, 0, min(height, rows - row), cols)
            write_window(dataset, strip, self._laid_out(waiting, count, grid.crop(strip)))
        waiting.unlink()

    def _find_data(self, opening: list[tuple[int, str]]) -> tuple[str, int]:
        """Find the separator, and the index of the first line of data, below any titles."""
        for index, (_, line) in enumerate(opening):
            for separator in _SEPARATORS:
                cells = _split(line, separator)
                numbers = sum(map(_is_number, cells))
                is_prose = separator == " " and len(cells) - numbers > 1 and len(cells) > 4
                if len(cells) >= 3 and numbers >= 2 and not is_prose:
                    return separator, index
        raise self._text.fault(
            "cannot be opened as a raster: it is text, but no table of x, y and a value",
            "Save it with those three columns and plain numbers, or export it as a GeoTIFF.",
        )

    def _lines(self) -> Iterator[tuple[int, str]]:
        """Yield the numbered lines that are neither blank nor comments."""
        return ((number, line) for number, line in self._text if not _COMMENT.match(line))

    def _cells(self, line: str) -> list[str]:
        return _split(line, self._separator)

    def _header(self, names: list[str], first_row: list[str]) -> list[str]:
        """Return a name for each column, which is empty where there is none."""
        if len(names) == self._width:
            return names
        if len(names) == self._width - 1 >= 3:  # R leaves its row names without a heading
            return ["", *names] if first_row[-1] else [*names, ""]
        return [""] * self._width

    def _choose_columns(self) -> list[int]:
        """Find the columns of x, y and the value, by their names or else by their order."""
        is_named = [index for index, name in enumerate(self._names) if name]
        free = is_named if len(is_named) >= 3 else list(range(self._width))
        if len(is_named) < 3 and self._width > 4:
            raise self._text.fault(
                f"has {self._width} columns and no header, so it does not say where its values lie",
                "Save it as three columns, named x, y and z.",
            )
        x, y, value = (
            next((at for at in free if re.match(pattern, self._names[at], re.IGNORECASE)), None)
            for pattern in _NAMES
        )
        if x is None or y is None:
            x, y = free[:2]
        others = [at for at in free if at not in (x, y)]
        later = (at for at in others if at > max(x, y))  # what comes before is a row's name
        return [x, y, value if value in others else next(later, others[-1])]

    def _batches(self) -> Iterator[Floats]:
        """Yield the points in arrays of (points, 3)."""
        points = self._points()
        while batch := list(itertools.islice(points, _BATCH)):
            yield np.array(batch)

    def _points(self) -> Iterator[list[float]]:
        """Yield x, y and the value of each line, or refuse a line that cannot be read."""
        for number, line in self._lines():
            cells = self._cells(line)
            if number < self._first_line or not any(cells):
                continue
            if any(cells[self._width :]) or len(cells) < self._width - 1:
                raise self._text.fault(
                    f"has {len(cells)} cells on line {number}, and {self._width} on line "
                    f"{self._first_line}",
                    "Give every line the same columns, and numbers a decimal point.",
                )
            chosen = [cells[at] if at < len(cells) else "" for at in self._columns]
            point = [self._text.number(cell, number) for cell in chosen]
            if math.isfinite(point[0] + point[1]):
                yield point
            elif not math.isnan(point[2]):
                raise self._text.fault(
                    f"has no coordinates on line {number}", "Fill them in, or remove that line."
                )

    def _grid(self, xs: Floats, ys: Floats, count: int, first_two: Floats) -> Grid:
        """Find the grid of `count` points, from their distinct x and y and the first two points."""
        (cols, width), (rows, height) = self._spacing(xs), self._spacing(ys)
        if count < _LEAST_FILLED * rows * cols or count < 2 * min(len(xs), len(ys)):
            raise self._scattered()
        # QGIS shows a table that runs row by row from the south as a south-up raster.
        is_south_up = (first_two[:, 1] == ys[0]).all()
        top, down = (ys[0], height) if is_south_up else (ys[-1], -height)
        return Grid((rows, cols), (xs[0] - width / 2, width, 0.0, top - down / 2, 0.0, down))

    def _spacing(self, places: Floats) -> tuple[int, float]:
        """Return the number and size of the pixels that span some sorted, distinct coordinates.

        The coordinates may be rounded, and whole rows or columns may be missing.
        """
        if len(places) < 2:
            raise self._scattered()
        gaps = np.diff(places)
        # Gaps far below the usual one are two roundings of one coordinate.
        usual = np.median(gaps[gaps >= gaps.mean() / 2])
        least = gaps[gaps > 1e-4 * usual].min()
        one_pixel = gaps[np.abs(gaps / least - 1) < 0.5].mean()
        steps = np.round(gaps / one_pixel)  # pixels in each gap
        size = float(gaps.sum() / steps.sum())
        if np.abs(np.cumsum(gaps / size - steps)).max() > 2 * ROUNDING:
            raise self._scattered()
        return int(steps.sum()) + 1, size

    def _laid_out(self, waiting: Path, count: int, grid: Grid) -> Floats:
        """Fill one strip of the grid from the points in the file `waiting`."""
        values = np.full(grid.shape, np.nan)
        for start in range(0, count, _BATCH):
            points = np.fromfile(waiting, count=3 * _BATCH, offset=_POINT_BYTES * start).reshape(
                -1, 3
            )
            x, y, z = points[~np.isnan(points[:, 2])].T
            cols, rows = np.floor(grid.to_pixels(x, y)).astype(int)
            inside = (rows >= 0) & (rows < grid.shape[0])
            x, y, z, pixels = x[inside], y[inside], z[inside], (rows[inside], cols[inside])
            earlier = values[pixels]
            values[pixels] = z
            # A pixel may have been given another value in this batch, or in an earlier one.
            clash = np.flatnonzero((values[pixels] != z) | (np.abs(earlier - z) > 0))
            if len(clash):
                raise self._text.fault(
                    f"has more than one value at x {x[clash[0]]:.10g}, y {y[clash[0]]:.10g}",
                    "Keep one line for each pixel: those of one date, for example.",
                )
        return values

    def _scattered(self) -> InputError:
        """Make the error for points that form no grid."""
        return InputError(
            f"Layer '{self._text.source.name}' is not a raster: its points ({self.describe()}) do "
            f"not lie on a regular grid. Added to QGIS as delimited text, {RASTERISING}"
        )


def _is_number(cell: str) -> bool:
    """Tell whether a cell is just a number: not a heading such as "No", nor "5," from a list."""
    return bool(re.search(r"\d\.?$", cell)) and read_number(cell) is not None


def _split(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotes. A space stands for any blanks."""
    if separator == " ":
        line = line.strip().replace("\t", " ")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip(" \t\"'") for cell in cells]
