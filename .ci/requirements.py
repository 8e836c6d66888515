"""Print what pip needs to know to add packages to this Python without breaking its QGIS.

requirements.py needs [EXTRA...]    the project's dependencies, with those of some extras
requirements.py extra EXTRA...      those of the extras alone
requirements.py limits [NAME...]    constraints; named packages stay at their present versions
"""

from __future__ import annotations

import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomllib


def _project() -> Any:
    text = (Path(__file__).resolve().parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)["project"]


def extra(extras: list[str]) -> list[str]:
    return [name for each in extras for name in _project()["optional-dependencies"][each]]


def needs(extras: list[str]) -> list[str]:
    return [*_project()["dependencies"], *extra(extras)]


def limits(held: list[str]) -> list[str]:
    from qgis.core import Qgis

    # GDAL's bindings work only with the major version of numpy that they were built for.
    constraints = [f"numpy=={version('numpy').split('.')[0]}.*"]
    if Qgis.QGIS_VERSION_INT < 33400:
        constraints.append("pytest-qgis<3")
    return constraints + [f"{name}=={version(name)}" for name in held]


if __name__ == "__main__":
    print(*{"needs": needs, "extra": extra, "limits": limits}[sys.argv[1]](sys.argv[2:]), sep="\n")
