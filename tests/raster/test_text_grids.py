"""A grid saved as text reads the same from whatever program, or is refused with its line."""

import gc
import tempfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.raster.reading.text import lines, point_table
from support.rasters import UTM, wkt

VALUES = np.arange(20.0).reshape(4, 5) / 4 - 1
VALUES[0, 0] = VALUES[2, 3] = np.nan
TRANSFORM = (1000, 10, 0, 2000, 0, -10)
HEADER = "ncols 5\nnrows 4\nxllcorner 1000\nyllcorner 1960\ncellsize 10\n"


def table(header="x,y,z", row="{x},{y},{z}", missing="NA", order=1):
    rows = [
        row.format(x=1005 + 10 * c, y=1995 - 10 * r, z=missing if np.isnan(z) else z, n=5 * r + c)
        for (r, c), z in np.ndenumerate(VALUES)
    ]
    return "\n".join([header, *rows[::order], ""])


def grid(header=HEADER, separator=" ", missing="NA"):
    rows = (separator.join(map(str, row)).replace("nan", missing) for row in VALUES.tolist())
    return header + "\n".join(rows) + "\n"


def opened(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return FileLayer(RasterSource(str(folder / name), "t"))


def check(layer):
    values = layer.read(layer.grid.window)[0]
    assert_array_equal(values if layer.grid == layer.grid.north_up() else values[::-1], VALUES)
    assert layer.grid.north_up().transform == pytest.approx(TRANSFORM)


FORMS = {
    "plain.csv": table(),
    "empty cells.csv": table(missing=""),
    "spreadsheet.csv": table(missing="#N/A").replace("\n", "\r\n") + ",,\r\n",
    "quoted.csv": table('"x","y","z"', '"{x}","{y}","{z}"'),
    "row names.csv": table('"","x","y","layer"', '"{n}",{x},{y},{z}'),
    "row names.txt": table('"x" "y" "layer"', '"{n}" {x} {y} {z}'),
    "decimal commas.csv": table("x;y;z", "{x};{y};{z}").replace(".", ","),
    "spaced.csv": table("x, y, z", "{x}, {y}, {z}"),
    "latitude first.tsv": table("Heights in 2020\n\nlat\tlon\th\xf6he", "{y}\t{x}\t{z}", ""),
    "no header.xyz": table("# 1 of 2 surveys", "{x}  {y} {z}", "nan"),
    "backwards.csv": table(order=-1),
    "lines left out.csv": "\n".join(line for line in table().split("\n") if "NA" not in line),
    "declared.asc": grid(HEADER + "NODATA_value -9999\n", missing="-9999"),
    "words.asc": grid(),
    "word in the header.asc": grid(HEADER + "NODATA_value NA\n"),
    "empty cells.asc": grid(separator="\t", missing=""),
    "grass.txt": grid(
        "north: 2000\nsouth: 1960\neast: 1050\nwest: 1000\nrows: 4\ncols: 5\n", " ", "*"
    ),
}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_grid(name, encoding, tmp_path):
    check(opened(tmp_path, name, FORMS[name], encoding))


def test_a_table_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK_BYTES", 7)
    for name, size in (("_BATCH", 3), ("_STRIP_PIXELS", 15), ("BLOCK_SIZE", 1)):
        monkeypatch.setattr(point_table, name, size)
    check(opened(tmp_path, "t.csv", FORMS["spreadsheet.csv"], "utf-16"))


def test_rounded_coordinates_still_make_a_grid(tmp_path):
    rows = [f"{c / 120:.4f},{-r / 120:.4f},{r + c}" for r, c in np.ndindex(30, 200)]
    layer = opened(tmp_path, "t.csv", "\n".join(rows))
    assert_array_equal(layer.read(layer.grid.window)[0], np.add(*np.indices((30, 200))))


@pytest.mark.parametrize("name", ["words.asc", "plain.csv"])
def test_a_grid_in_an_archive_keeps_its_crs(name, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(name, FORMS[name])
        archive.writestr(f"{name[:-4]}.prj", wkt(UTM))
    layer = FileLayer(RasterSource(f"/vsizip/{tmp_path}/a.zip/{name}", "t"))
    check(layer)
    assert "32633" in layer.grid.describe()


def test_the_clean_copy_goes_with_its_layer(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    layer = opened(tmp_path, "t.csv", table())
    assert len(list(tmp_path.iterdir())) == 2
    del layer
    gc.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


SCATTERED = "\n".join(f"{x},{y},1" for x, y in np.random.default_rng(0).random((30, 2)))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.csv", table().replace("-0.5", "cloud"), "'cloud' on line 4, which is not a number"),
        ("t.csv", table(missing="1").replace("1005", "#REF!"), "'#REF!' on line 2"),
        ("t.asc", grid().replace("0.75 1.0", "0.75 1.0.0"), "'1.0.0' on line 7"),
        ("t.asc", grid(missing="<0.5"), "'<0.5' on line 6"),
        ("t.asc", grid().replace("-0.75", "- 0.75"), "21 values, and its header promises 20"),
        ("t.asc", HEADER + "9 1.020 7 8 5\n" * 3 + "2,5 1 1 1 1", "'1.020' on line 6.*thousands"),
        ("t.csv", "5;5;1.500\n6;5;900\n5;4;950\n6;4;1.020", "'1.500' on line 1.*thousands"),
        ("t.asc", grid() + "1 2\n", "22 values, and its header promises 20"),
        ("t.csv", table().replace("-0.5", "-0,5"), "4 cells on line 4"),
        ("t.csv", table().replace("-0.5", '"1,500"'), "'1,500' on line 4.*thousands"),
        ("t.txt", "5\t5\t1,500\n6\t5\t900\n5\t4\t950\n6\t4\t1,020", "'1,500' on line 1.*thousands"),
        ("t.asc", HEADER + "987 1,020 1,500 990 5\n" * 4, "'1,020' on line 6.*thousands"),
        ("t.csv", table() + "1015,1995,7\n", "more than one value at x 1015, y 1995"),
        ("t.csv", SCATTERED, "not lie on a regular grid.*Point Samples"),
        ("t.txt", "Field notes\n", "no table of x, y and a value"),
    ],
)
def test_what_cannot_be_read_is_named(name, text, message, tmp_path):
    with pytest.raises(InputError, match=f"Layer 't' .*{message}") as refusal:
        opened(tmp_path, name, text)
    assert "damaged" not in str(refusal.value)
