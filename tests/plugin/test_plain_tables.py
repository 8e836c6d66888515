"""A table of samples in the forms in which spreadsheets save it."""

import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingContext, QgsProcessingFeedback
from spatial_bvs.algorithms.parameters.arguments import Arguments
from spatial_bvs.core import InputError
from spatial_bvs.core.jobs.points.columns import read_column

HEADER = ["x", "y", "mass", "note"]
ROWS = [[500010.5, 4100020.25, 1.5, "wet"], [500040.5, 4100050.25, 1200.75, "dry"]]
AS_TEXT = [list(map(str, row)) for row in ROWS]
DRIVERS = {"xlsx": "XLSX", "ods": "ODS"}


def text_of(rows, separator=",", mark="."):
    lines = (separator.join(str(cell).replace(".", mark) for cell in row) for row in rows)
    return "\r\n".join(lines) + "\r\n"


def samples(provider, path):
    """Return x, y and mass of each row."""
    algorithm = provider.algorithm("points").create()
    values = {"POINTS": str(path), "FIELD": "mass", "COVARIATES": ["dem.tif"]}
    context = QgsProcessingContext()
    job = algorithm.create_job(Arguments(algorithm, values, context))
    found = algorithm.complete_job(job, QgsProcessingFeedback()).inputs.points
    columns = (read_column(cells, "").values for cells in (found.x, found.y, found.values))
    return [list(row) for row in zip(*columns)]


def workbook(path, header, rows):
    """Write a sheet whose columns each hold numbers or texts, as the last row does."""
    book = gdal.GetDriverByName(DRIVERS[path.suffix[1:]]).Create(str(path), 0, 0, 0)
    sheet = book.CreateLayer("plots")
    for title, cell in zip(header, rows[-1]):
        kind = ogr.OFTString if isinstance(cell, str) else ogr.OFTReal
        sheet.CreateField(ogr.FieldDefn(title, kind))
    for row in rows:
        feature = ogr.Feature(sheet.GetLayerDefn())
        for index, cell in enumerate(row):
            feature.SetField(index, cell)
        sheet.CreateFeature(feature)
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (text_of([HEADER, *ROWS]), "utf-8-sig"),
        (text_of([["x", "y", "mass", "Höhe"], *ROWS], ";", ","), "cp1252"),
        (text_of([HEADER, *ROWS], "\t"), "utf-8"),
        (text_of([["Easting (m)", " Northing [m] ", "Mass ", "note"], *ROWS]), "utf-8"),
        (text_of([["x", "y", "mass", "mass"], *ROWS]), "utf-8"),
        (text_of([["POINT_X", "POINT_Y", "mass", "note"], *ROWS]), "utf-8"),
        (text_of([["Long.", "Lat.", "mass", "note"], *ROWS]), "utf-8"),
    ],
    ids=["CSV UTF-8", "semicolons", "tabs", "units in the names", "a name twice", "ArcGIS", "dots"],
)
def test_a_text_table_gives_its_samples(provider, text, encoding, tmp_path):
    (path := tmp_path / "plots.csv").write_bytes(text.encode(encoding))
    assert samples(provider, path) == [row[:3] for row in ROWS]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (text_of([["Plots of 2020", "", "", ""], [""] * 4, HEADER, *ROWS]), "rows above the names"),
        (text_of([["My plots"], HEADER, *ROWS]), "rows above the names"),
        (text_of([["Place", "", "Values", ""], HEADER, *ROWS], ";"), "double header"),
        ("sep=;\r\n" + text_of([HEADER, *ROWS], ";", ","), "a line 'sep='.*Delete that line"),
        (text_of([["x", "y", "mass", "2020"], *ROWS]), "a name is a number"),
        (text_of([["E", "N", "mass", "note"], *ROWS]), r"\(E, N, mass, note\) do not include x"),
        ("Plots;\r\n" + text_of([HEADER, *ROWS], ";"), "title"),
    ],
    ids=["title", "bare title", "two rows", "sep", "a year as a name", "other names", "one column"],
)
def test_a_header_that_qgis_misses_is_named_as_the_cause(provider, text, cause, tmp_path):
    (path := tmp_path / "plots.csv").write_bytes(text.encode())
    with pytest.raises(InputError, match=f"'plots'.*{cause}"):
        samples(provider, path)


def test_no_row_is_lost_to_a_lone_quotation_mark(provider, tmp_path):
    def table(note):
        (path := tmp_path / f"{len(note)}.csv").write_text(
            f"x,y,mass,note\n1,2,3,{note}\n4,5,6,ok\n"
        )
        return path

    both = [[1, 2, 3], [4, 5, 6]]
    assert samples(provider, table('"oak,\nash, elm, 2 limes, yew"')) == both
    try:
        assert samples(provider, table('5" tree')) == both  # as a later GDAL reads it
    except InputError as error:
        assert "quotation mark that is not closed" in str(error) and "5 tree" in str(error)


def test_excels_unicode_text_is_refused_with_the_cure(provider, tmp_path):
    (path := tmp_path / "plots.txt").write_bytes(text_of([HEADER, *ROWS], "\t").encode("utf-16"))
    with pytest.raises(InputError, match=r"plots\.txt.*Unicode text\. Save it as CSV UTF-8"):
        samples(provider, path)


@pytest.mark.parametrize("kind", DRIVERS)
def test_a_workbook_gives_its_samples_or_the_cause(provider, kind, tmp_path):
    path = workbook(tmp_path / f"plots.{kind}", HEADER, ROWS)
    assert samples(provider, path) == [row[:3] for row in ROWS]
    groups = ["Place", "on the map", "Values", "and notes"]
    with pytest.raises(InputError, match="'groups' has rows above the names"):
        samples(provider, workbook(tmp_path / f"groups.{kind}", groups, [HEADER, *AS_TEXT]))


def test_numbers_stored_as_text_are_named_as_the_cause(provider, tmp_path):
    with pytest.raises(InputError, match=r"'plots'.*numbers stored as text.*save the table as CSV"):
        samples(provider, workbook(tmp_path / "plots.xlsx", HEADER, AS_TEXT))
