"""Write the parameter reference from the algorithms' own help: reference.py FILE"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsApplication, QgsProcessingAlgorithm
from spatial_bvs.algorithms.parameters.definitions import Parameter
from spatial_bvs.provider.provider import ALGORITHMS, SpatialBvsProvider

INTRODUCTION = """# Parameters

`make docs` writes this page from the algorithms' own help. The names are those that
`qgis_process`, `processing.run` and models use, and the bold words are those of the dialog.
Give a choice by its number. On the command line, repeat `COVARIATES` for each layer, and name a
file for each output that you want.

What several algorithms have in common is explained once, under
[Shared parameters](#shared-parameters) and [Shared outputs](#shared-outputs)."""

PARAMETER_COLUMNS = "Meaning", "Default"
OUTPUT_HEADER = "Output", "Content", "In the dialog"


class Row(NamedTuple):
    """One parameter or output file, as its table shows it."""

    name: str
    meaning: str
    default: str


def reference() -> str:
    """Return the whole page, as Markdown."""
    algorithms = [kind() for kind in ALGORITHMS]
    for algorithm in algorithms:
        algorithm.initAlgorithm()
    parameters = _shared(
        row for each in algorithms for advanced in (False, True) for row in _inputs(each, advanced)
    )
    outputs = _shared(row for each in algorithms for row in _files(each))
    sections = [INTRODUCTION]
    for algorithm in algorithms:
        sections += _sections(algorithm, parameters, outputs)
    sections += [
        "## Shared parameters",
        _table(("Parameter", *PARAMETER_COLUMNS), parameters.values()),
        "## Shared outputs",
        _table(OUTPUT_HEADER, outputs.values()),
    ]
    return "\n\n".join(sections) + "\n"


def _shared(rows: Iterable[Row]) -> dict[str, Row]:
    """Find the rows that several algorithms have word for word. Of one name, the first is kept."""
    shared: dict[str, Row] = {}
    for row, count in Counter(rows).items():
        if count > 1:
            shared.setdefault(row.name, row)
    return shared


def _sections(
    algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Row], outputs: Mapping[str, Row]
) -> Iterator[str]:
    """Yield an algorithm's paragraphs and tables. Shared parameters and outputs are only named."""
    yield f"## {algorithm.displayName()}"
    yield f"`{SpatialBvsProvider.ID}:{algorithm.name()}`"
    yield from algorithm.shortHelpString().splitlines()
    for title, advanced in (("Parameter", False), ("Advanced parameter", True)):
        header = title, *PARAMETER_COLUMNS
        yield from _group(header, _inputs(algorithm, advanced), parameters, "#shared-parameters")
    files = _files(algorithm)
    yield from _group(OUTPUT_HEADER, files, outputs, "#shared-outputs")
    values = [
        f"- `{each.name()}`: {each.description()}."
        for each in algorithm.outputDefinitions()
        if each.name() not in {row.name for row in files}
    ]
    if values:
        yield "The run also returns:"
        yield "\n".join(values)


def _group(
    header: Sequence[str], rows: Sequence[Row], shared: Mapping[str, Row], link: str
) -> Iterator[str]:
    """Yield a table of an algorithm's own rows, and then the names of its shared ones."""
    own = [_beyond(row, shared.get(row.name), link) for row in rows if row != shared.get(row.name)]
    names = [f"`{row.name}`" for row in rows if row == shared.get(row.name)]
    if own:
        yield _table(header, own)
    if names:
        yield f"{header[0]}s that are [shared]({link}): {', '.join(names)}."


def _beyond(row: Row, shared: Row | None, link: str) -> Row:
    """Replace the start of a row's meaning by a link, if it repeats all of the shared one."""
    if shared and row.meaning.startswith(shared.meaning):
        return row._replace(meaning=row.meaning.replace(shared.meaning, f"As [shared]({link})."))
    return row


def _inputs(algorithm: QgsProcessingAlgorithm, advanced: bool) -> list[Row]:
    return [
        Row(each.name(), _meaning(each), _default(each))
        for each in algorithm.parameterDefinitions()
        if not each.isDestination() and bool(each.flags() & Parameter.Flag.FlagAdvanced) == advanced
    ]


def _files(algorithm: QgsProcessingAlgorithm) -> list[Row]:
    return [
        Row(each.name(), each.help(), "on" if each.createByDefault() else "off")
        for each in algorithm.parameterDefinitions()
        if each.isDestination()
    ]


def _meaning(parameter: Parameter) -> str:
    options = parameter.options() if parameter.type() == "enum" else ()
    text = f"**{parameter.description()}.** {parameter.help()}"
    return "<br>".join([text, *(f"{n}: {option}" for n, option in enumerate(options))])


def _default(parameter: Parameter) -> str:
    value = parameter.defaultValue()
    if isinstance(value, (int, float)):
        return str(value).lower() if isinstance(value, bool) else f"{value:g}"
    return "unset" if parameter.flags() & Parameter.Flag.FlagOptional else "required"


def _table(header: Sequence[str], rows: Iterable[Row]) -> str:
    lines = [f"| {' | '.join(header)} |", "|---" * len(header) + "|"]
    lines += [f"| `{row.name}` | {row.meaning} | {row.default} |" for row in rows]
    return "\n".join(lines)


if __name__ == "__main__":
    application = QgsApplication([], False)
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
