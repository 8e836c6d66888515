"""make benchmark NAME=series ARGS="planted clouds changes cost --shuffles 10" """

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from ... import core
from ..earlier_version import core_at
from .changes import clearings, no_change
from .cost import against_one_date
from .extremes import extremes
from .planted import planted_slopes
from .real import greening, rain
from .records import clouds, smooth, steps, years
from .release import against_release
from .strips import strips

PARTS_FOR_ANY_COMMIT = ("changes", "extremes", "steps", "strips")
PARTS = ("planted", "real", "clouds", *PARTS_FOR_ANY_COMMIT, "years", "release", "cost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--shuffles", type=int, default=10)
    parser.add_argument("--scenes", type=int, default=200, help="for each case of years")
    parser.add_argument("--picture", type=Path, help="where to draw Alaska's trends")
    parser.add_argument("--commit", help=f"another to score in {', '.join(PARTS_FOR_ANY_COMMIT)}")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    fit = (core_at(arguments.commit) if arguments.commit else core).series
    if "planted" in parts:
        planted_slopes(arguments.shuffles)
    if "real" in parts:
        greening(arguments.picture)
        rain()
    if "clouds" in parts:
        clouds(arguments.shuffles)
    if "changes" in parts:
        clearings(fit)
        no_change(fit, arguments.shuffles)
    if "extremes" in parts:
        extremes(fit, arguments.shuffles)
    if "steps" in parts:
        steps(fit, arguments.scenes // 2)
        smooth(fit, arguments.scenes // 2)
    if "strips" in parts:
        strips(fit, 3 * arguments.shuffles)
    if "years" in parts:
        years(arguments.scenes)
    if "release" in parts:
        against_release()
    if "cost" in parts:
        with tempfile.TemporaryDirectory() as folder:
            against_one_date(Path(folder))


main()
