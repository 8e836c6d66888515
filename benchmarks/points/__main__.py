"""Run with `make benchmark NAME=points`."""

from __future__ import annotations

import argparse

from . import accuracy, field_data, planted, scale

PARTS = {
    part.__name__: part
    for part in (
        *(accuracy.real, accuracy.varying, accuracy.peers, accuracy.constant),
        *(accuracy.unrelated, accuracy.several, field_data.blocks, field_data.georgia),
        *(planted.curves, planted.links, planted.nothing, planted.wild, planted.designs),
        *(scale.small, scale.exact, scale.local),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--layouts", nargs="+", type=int, default=[0], help="of the planted cases")
    chosen = parser.parse_args()
    for name in chosen.parts:
        PARTS[name](chosen.layouts)


if __name__ == "__main__":
    main()
