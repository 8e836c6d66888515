"""Finding the coordinates of a table without geometry, or the reason why it has none."""

from __future__ import annotations

import re
from collections.abc import Sequence

from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource

from ...core.errors import InputError
from .translation import tr

DEGREES = r"(lon|lng|long)\.?|(decimal)?longitude", r"lat\.?|(decimal)?latitude"
ANY_UNITS = r"x|easting", r"y|northing"
# As ArcGIS, QGIS and field sheets name them. They count where a table has neither pair above.
OTHER_NAMES = r"point_x|x_?coord|utm[_ ]?[ex]", r"point_y|y_?coord|utm[_ ]?[ny]"

_UNIT = re.compile(r"\s*[(\[].*[)\]]$")  # as in "Easting (m)"
_STAND_IN_TITLE = re.compile(r"field_?\d+", re.IGNORECASE)  # what QGIS calls a nameless column
_COORDINATE = re.compile(r"[-+]?\d[\d.,]*")
_ROWS_SEARCHED = 50


def coordinate_pair(titles: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Return the index of the one title that each pattern names, or else none."""
    names = [_UNIT.sub("", title.strip().lower()) for title in titles]
    found = [[n for n, name in enumerate(names) if re.fullmatch(each, name)] for each in patterns]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else []


def require_separate_rows(name: str, cells: Sequence[object], coordinates: Sequence[int]) -> None:
    """Refuse a row whose text has swallowed later rows, as it does after a lone quotation mark."""
    for cell in cells:
        if not isinstance(cell, str) or "\n" not in cell:
            continue
        own, *later_lines = cell.splitlines()
        if any(_is_a_row(line, coordinates) for line in later_lines):
            message = tr(
                "Layer '{name}' has a quotation mark that is not closed, in or before the text "
                "'{text}', so the rows after it are lost. Remove that mark, or save the table "
                "again from a spreadsheet."
            )
            raise InputError(message.format(name=name, text=own))


def _is_a_row(line: str, coordinates: Sequence[int]) -> bool:
    """Tell whether a line of text, split as a table's rows are, has numbers for coordinates."""
    for delimiter in ",;\t":
        words = line.split(delimiter)
        if all(n < len(words) and _COORDINATE.fullmatch(words[n].strip()) for n in coordinates):
            return True
    return False


def no_coordinates(table: QgsProcessingFeatureSource) -> InputError:
    """Make the error for a table whose fields name no coordinates, with the likely cause."""
    titles = [title.strip() for title in table.fields().names()]
    rows = table.getFeatures(QgsFeatureRequest().setLimit(_ROWS_SEARCHED))
    cells = [[cell for cell in row.attributes() if isinstance(cell, str)] for row in rows]
    header = next((n for n, row in enumerate(cells) if _names_coordinates(row)), None)
    are_nameless = all(map(_STAND_IN_TITLE.fullmatch, titles))
    if titles and titles[0].lower().startswith("sep="):
        message = tr(
            "Layer '{name}' begins with a line 'sep=', which QGIS takes for the names of its "
            "fields. Delete that line, or add the file with Add Delimited Text Layer, and discard "
            "one header line there."
        )
    elif _names_coordinates(titles):
        message = tr(
            "The columns of layer '{name}' were split at the wrong character: its fields are "
            "{fields}. Add the file with Add Delimited Text Layer, and choose its delimiter there."
        )
    elif header == 0 and are_nameless:
        message = tr(
            "QGIS did not take the first row of layer '{name}' as the names of its fields. That "
            "happens if a name is a number or is missing, or if a spreadsheet's second row has "
            "units, empty cells or numbers stored as text. Give each column a name with a letter "
            "in it, save the table as CSV, and use that."
        )
    elif header is not None:
        message = tr(
            "Layer '{name}' has rows above the names of its columns, such as a title or the upper "
            "row of a double header. Delete them, so that the names are in the first row. For a "
            "text file, Add Delimited Text Layer can also discard such lines."
        )
    elif len(titles) == 1 and cells:
        message = tr(
            "QGIS finds only one column in layer '{name}'. If a title stands above the names of "
            "its columns, delete that. If it is saved as Unicode text, save it as CSV UTF-8. If "
            "the samples are on another sheet of a workbook, add that sheet to the project."
        )
    else:
        message = tr(
            "Layer '{name}' is a table without points, and its fields ({fields}) do not include x "
            "and y, or longitude and latitude. Give its coordinates those names, in the first row. "
            "Or choose its X and Y fields and its CRS in Add Delimited Text Layer, or in Create "
            "Points Layer from Table. If the samples are on another sheet of a workbook, add that "
            "sheet to the project."
        )
    return InputError(message.format(name=table.sourceName(), fields=", ".join(titles)))


def _names_coordinates(cells: Sequence[str]) -> bool:
    """Tell whether a row is a header with coordinates, even if it was split in the wrong places."""
    words = re.split(r"[,;\t|]", ",".join(cells).replace('"', ""))
    return any(coordinate_pair(words, patterns) for patterns in (ANY_UNITS, DEGREES, OTHER_NAMES))
