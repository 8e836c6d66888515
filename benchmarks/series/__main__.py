"""make benchmark NAME=series ARGS="planted real clouds steps years release cost --shuffles 10" """

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from .cost import against_one_date
from .planted import planted_slopes
from .real import greening, rain
from .records import clouds, steps, years
from .release import against_release

PARTS = ("planted", "real", "clouds", "steps", "years", "release", "cost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--shuffles", type=int, default=10)
    parser.add_argument("--scenes", type=int, default=200, help="for each case of years")
    parser.add_argument("--picture", type=Path, help="where to draw Alaska's trends")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    if "planted" in parts:
        planted_slopes(arguments.shuffles)
    if "real" in parts:
        greening(arguments.picture)
        rain()
    if "clouds" in parts:
        clouds(arguments.shuffles)
    if "steps" in parts:
        steps(arguments.scenes // 2)
    if "years" in parts:
        years(arguments.scenes)
    if "release" in parts:
        against_release()
    if "cost" in parts:
        with tempfile.TemporaryDirectory() as folder:
            against_one_date(Path(folder))


main()
