"""What scripts and models may rely on, one fact to a line. Run as a program, it prints them."""

import inspect
import re
from dataclasses import fields
from enum import Enum
from itertools import product
from pathlib import Path
from typing import get_type_hints

import spatial_bvs
from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from spatial_bvs import core
from spatial_bvs.provider.provider import ALGORITHMS, SpatialBvsProvider


def promises():
    return [*_algorithms(), *_exports(), *_summary(), *_class_codes(), *_variables()]


def required_parameters():
    """As the modeler sees it: a default does not help."""
    return [
        f"{owner} takes {each.name()}"
        for owner, algorithm in _toolbox()
        for each in algorithm.parameterDefinitions()
        if not each.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    ]


def _toolbox():
    for kind in ALGORITHMS:
        algorithm = kind()
        algorithm.initAlgorithm()
        yield f"{SpatialBvsProvider.ID}:{algorithm.name()}", algorithm


def _can_be_left_out(parameter):
    is_optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    return bool(is_optional) or parameter.defaultValue() is not None


def _algorithms():
    for owner, algorithm in _toolbox():
        yield f"{owner} exists"
        for each in algorithm.parameterDefinitions():
            name = f"{owner} takes {each.name()}"
            yield f"{name}: {each.type()}"
            if _can_be_left_out(each):
                yield f"{name}: can be left out"
            if each.defaultValue() is not None:
                yield f"{name}: {each.defaultValue()!r} by default"
            for index, label in enumerate(each.options() if each.type() == "enum" else ()):
                yield f"{name}: {index} is {label}"
        for each in algorithm.outputDefinitions():
            yield f"{owner} gives {each.name()}: {each.type()}"


def _exports():
    for name in core.__all__:
        value = getattr(core, name)
        yield f"core.{name} exists"
        if isinstance(value, type(Enum)):
            yield from (f"core.{name}.{each.name} is {each.value!r}" for each in value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"core.{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        else:
            yield from _arguments(f"core.{name}", value)
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not method.startswith("_"):
                    yield from _arguments(f"core.{name}.{method}", function)


def _summary():
    summary = get_type_hints(core.FitResult)["summary"]
    return [f"a fit's summary has {each.name}" for each in fields(summary)]


def _arguments(owner, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f" in place {place}" * (each.kind == each.POSITIONAL_OR_KEYWORD)
        yield f"{owner} has {each.name}{where}"
        if each.default is not each.empty:
            yield f"{owner} has {each.name}: {each.default!r} by default"


def _class_codes():
    for slope, z in product((-2.0, -0.5, 0.5, 2.0), (3.0, 1.8, 1.0)):
        (code,) = core.classify([slope], [abs(slope) / z], delta=1).codes
        yield f"a slope of {slope} deltas at {z} PSDs has the class {code}"


def _variables():
    """Of the environment and of the outputs' metadata."""
    root = Path(spatial_bvs.__file__).parent
    files = [path for folder in ("algorithms", "core") for path in (root / folder).rglob("*.py")]
    texts = (path.read_text(encoding="utf-8") for path in files)
    names = {name for text in texts for name in re.findall(r'"(SPATIAL_BVS_[A-Z_]+)"', text)}
    return [f"{name} is known" for name in sorted(names)]


if __name__ == "__main__":
    application = QgsApplication([], False)
    print("\n".join(promises()))
