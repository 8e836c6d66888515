"""Write the parameter reference from the algorithms' own help: reference.py FILE"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingAlgorithm
from spatial_bvs.algorithms.parameters.definitions import Parameter
from spatial_bvs.provider.provider import ALGORITHMS, SpatialBvsProvider

INTRODUCTION = """# Parameters

`make docs` writes this page from the algorithms' own help. The names are those that
`qgis_process`, `processing.run` and models use. Give a choice by its number. On the command
line, repeat `COVARIATES` for each layer; an output is written only if you name a file for it."""


def reference() -> str:
    sections = [INTRODUCTION]
    for kind in ALGORITHMS:
        algorithm = kind()
        algorithm.initAlgorithm()
        sections += _sections(algorithm)
    return "\n\n".join(sections) + "\n"


def _sections(algorithm: QgsProcessingAlgorithm) -> Iterator[str]:
    yield f"## {algorithm.displayName()}"
    yield f"`{SpatialBvsProvider.ID}:{algorithm.name()}`"
    yield from algorithm.shortHelpString().splitlines()
    parameters = algorithm.parameterDefinitions()
    inputs = [each for each in parameters if not each.isDestination()]
    for title, advanced in (("Parameter", False), ("Advanced parameter", True)):
        rows = [
            (f"`{each.name()}`", each.description(), _meaning(each), _default(each))
            for each in inputs
            if bool(each.flags() & Parameter.Flag.FlagAdvanced) == advanced
        ]
        if rows:
            yield _table((title, "In the dialog", "Meaning", "Default"), rows)
    files = {each.name(): each for each in parameters if each.isDestination()}
    outputs = [
        (f"`{name}`", each.help(), "on" if each.createByDefault() else "off")
        for name, each in files.items()
    ]
    outputs += [
        (f"`{each.name()}`", f"{each.description()}.", "a value")
        for each in algorithm.outputDefinitions()
        if each.name() not in files
    ]
    if outputs:
        yield _table(("Output", "Content", "In the dialog"), outputs)


def _meaning(parameter: Parameter) -> str:
    options = parameter.options() if parameter.type() == "enum" else ()
    return "<br>".join([parameter.help(), *(f"{n}: {text}" for n, text in enumerate(options))])


def _default(parameter: Parameter) -> str:
    value = parameter.defaultValue()
    if isinstance(value, (int, float)):
        return str(value).lower() if isinstance(value, bool) else f"{value:g}"
    return "not set" if parameter.flags() & Parameter.Flag.FlagOptional else "required"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    application = QgsApplication([], False)
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
