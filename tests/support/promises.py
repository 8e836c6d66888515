"""What scripts and models may rely on, one fact to a line. Run as a program, it prints them."""

import inspect
import re
from dataclasses import fields, is_dataclass
from enum import Enum
from itertools import product
from pathlib import Path
from typing import get_args, get_type_hints

import spatial_bvs
from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from spatial_bvs import core
from spatial_bvs.provider.provider import ALGORITHMS, SpatialBvsProvider
from support.date_spellings import date_spellings

# What the manual names inside the summaries. The rest of those parts is free to change.
DOCUMENTED = {
    "FitResult.summary.convergence": ("rhat", "ess", "converged"),
    "FitResult.summary.curves": ("x", "y", "sd", "derivative", "value_at", "slope_at"),
    "FitResult.summary.resolution": ("side",),
    "FitResult.summary.scale_slopes": ("sides", "slope", "sd"),
    "FitResult.summary.scales": ("describe",),
    "PointsResult.summary": ("variation",),
    "PointsResult.summary.areas": ("slope", "sd"),
    "PointsResult.summary.validation": ("observed", "predicted", "sd", "rmse", "coverage"),
}


def promises():
    return [
        *_algorithms(),
        *_exports(),
        *_summaries(),
        *_class_codes(),
        *_variables(),
        *date_spellings(),
    ]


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
            if name.endswith("Result"):  # users read these, and never build one
                yield from (f"core.{name} has {each}" for each in _attributes(value))
            else:
                yield from _arguments(f"core.{name}", value)
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not method.startswith("_"):
                    yield from _arguments(f"core.{name}.{method}", function)


def _summaries():
    for result in ("FitResult", "PointsResult", "SeriesResult"):
        for name in _attributes(_type_at(f"{result}.summary")):
            yield f"core.{result}.summary has {name}"
        for place, name in enumerate(_type_at(f"{result}.summary_table")._fields):
            yield f"core.{result}.summary_table has {name} in place {place}"
    for path, names in DOCUMENTED.items():
        kind = _type_at(path)
        present = {*_attributes(kind), *dir(kind)}
        yield from (f"core.{path} has {name}" for name in names if name in present)


def _type_at(path):
    """Follow annotations from an export. A tuple or a mapping stands for its items."""
    export, *names = path.split(".")
    kind = getattr(core, export)
    for name in names:
        kind = get_type_hints(kind)[name]
        kind = next(filter(_has_fields, get_args(kind)), kind)
    return kind


def _has_fields(kind):
    return is_dataclass(kind) or hasattr(kind, "_fields")


def _attributes(kind):
    """Its public fields and properties."""
    names = [each.name for each in fields(kind)] if is_dataclass(kind) else list(kind._fields)
    names += [name for name, _ in inspect.getmembers(kind, lambda each: isinstance(each, property))]
    return [name for name in names if not name.startswith("_")]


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
