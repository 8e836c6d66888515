"""A cell means the same in a field of points, in a table of x, y and a value, and in a grid."""

import numpy as np
import pytest
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.jobs.points.columns import read_column
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource

MISSING = ["-", "\N{EN DASH}", "?", ".", "*", "NA", "<NA>", "#N/A", "n/a", "n.d.", "NaN", "-nan"]
MISSING += ["NULL", "None", "nodata", "missing", "Inf", "-inf"]
NUMBERS = {
    "-7": -7,
    "+.5": 0.5,
    "3.": 3,
    "1.234": 1.234,
    "0,125": 0.125,
    "-2,5": -2.5,
    "1,5E-03": 0.0015,
    "\N{MINUS SIGN}2e3": -2000,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1,234,567": 1234567,
    "1.234.567": 1234567,
    "1'234.5": 1234.5,
    "1 234,5": 1234.5,
    "1\N{NO-BREAK SPACE}234": 1234,
    "\N{FULLWIDTH DIGIT ONE}\N{FULLWIDTH DIGIT TWO}": 12,
    "40%": 40,
    "1.500,": 1.5,
    "TRUE": 1,
    "no": 0,
}


def read_text_grid(path, text):
    path.write_text(text, encoding="utf-8")
    layer = FileLayer(RasterSource(str(path), "t"))
    return layer.read(layer.grid.window)


def at_points(cells, folder):
    return read_column(cells, "Field 'f'").values


def in_a_table(cells, folder):
    rows = (f"{n % 2}\t{-(n // 2)}\t{cell}\n" for n, cell in enumerate(cells))
    return read_text_grid(folder / "t.tsv", "x\ty\tz\n" + "".join(rows)).ravel()


def in_a_grid(cells, folder):
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    return read_text_grid(folder / "t.asc", header + "{}\t{}\n{}\t{}\n".format(*cells)).ravel()


@pytest.mark.parametrize("read", [at_points, in_a_table, in_a_grid])
@pytest.mark.parametrize(("cell", "value"), [*NUMBERS.items(), *((c, np.nan) for c in MISSING)])
def test_a_cell_has_its_value(read, cell, value, tmp_path):
    np.testing.assert_allclose(read([cell, "1", "2", "3"], tmp_path), [value, 1, 2, 3], rtol=1e-7)


@pytest.mark.parametrize("read", [at_points, in_a_table, in_a_grid])
def test_a_comma_before_three_digits_needs_another_cell_to_explain_it(read, tmp_path):
    np.testing.assert_array_equal(read(["1,250", "2,5", "2", "3"], tmp_path), [1.25, 2.5, 2, 3])
    with pytest.raises(InputError, match="'1,250'"):
        read(["1,250", "25", "2", "3"], tmp_path)


@pytest.mark.parametrize("cell", ["<0.5", "4 5", "1.2.3", "12,34,56", "1_000", "#REF!", "3-4"])
def test_text_is_never_read_as_a_number(cell, tmp_path):
    cells = ["1", "2", "3", cell]
    assert read_column(cells, "Field 'f'").is_text.tolist() == [False, False, False, True]
    for read in (in_a_table, in_a_grid):
        with pytest.raises(InputError, match="not a number"):
            read(cells, tmp_path)
