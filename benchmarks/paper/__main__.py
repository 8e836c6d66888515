"""Print our errors beside the paper's, for all 66 Bayesian rows and the 6 LASSO rows."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...core.model.executors.runners import usable_cores
from ..markdown import print_table
from .published import LASSO, Errors, Row, rows
from .replication import Replicated, replicate

NAMES = ("MSE_A", "MSE_B", "MSE_y")
LIMITS = Errors(intercept=0.35, slope=0.05, response=0.15)
COLUMNS = [column for name in NAMES for column in (name, "Paper", "Off by")]
ROMAN = ("", "I", "II")

Results = dict[Row, Replicated]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=50, help="2 or more")
    parser.add_argument("--threads", type=int, default=usable_cores())
    parser.add_argument("--match", default="", help="only rows whose name holds this text")
    arguments = parser.parse_args()
    chosen = [row for row in rows() if arguments.match in _name(row)]
    if not chosen or arguments.replications < 2:
        parser.error(f"give 2 or more replications and part of a name like '{_name(next(rows()))}'")
    results: Results = {}
    with ThreadPoolExecutor(arguments.threads) as executor:

        def run(row: Row) -> list[str]:
            results[row] = replicate(row, arguments.replications, executor)
            return [_label(row), *_comparison(row, results[row].mean)]

        chosen.sort(key=lambda row: (_table(row), row.method.case, row.pattern))
        for title, table in itertools.groupby(chosen, _table):
            print_table(title, ["Row", *COLUMNS], map(run, table))
    if bayesian := {row: ours for row, ours in results.items() if row.method.model != LASSO}:
        header = ["Error", "Limit", "Rows within it", "Median difference", "Largest difference"]
        print_table("The Bayesian rows", header, _summary(bayesian))
    if outside := list(_rows_outside(bayesian)):
        header = ["Row", "Error", "Ours", "Paper", "Share of MSE_A from the worst replication"]
        print_table("Outside the limits", header, outside)


def _table(row: Row) -> str:
    case, model = row.method[:2]
    if model == LASSO:
        return "The LASSO rows of Tables 1 and 2"
    return f"Table {2 * model + case - 2}: Model {ROMAN[model]}, Case {ROMAN[case]}"


def _name(row: Row) -> str:
    return f"{_table(row).split(':')[0]}, {_label(row)}"


def _label(row: Row) -> str:
    method, covariate = row.method, f"x_{'abc'[row.pattern - 1]}"
    if method.model == LASSO:
        return f"{covariate}, Case {ROMAN[method.case]}"
    return f"{covariate}, ({method.prior}), {method.phi:g}"


def _comparison(row: Row, errors: Errors) -> Iterator[str]:
    for ours, theirs in zip(errors, row.published):
        yield from (f"{ours:.4f}", f"{theirs:.4f}", f"{ours / theirs - 1:+.1%}")


def _summary(results: Results) -> Iterator[list[str]]:
    gaps = np.abs([np.divide(ours.mean, row.published) - 1 for row, ours in results.items()])
    for name, limit, gap in zip(NAMES, LIMITS, gaps.T):
        within = f"{np.count_nonzero(gap <= limit)} of {len(gap)}"
        yield [name, f"{limit:.0%}", within, f"{np.median(gap):.1%}", f"{gap.max():.1%}"]


def _rows_outside(results: Results) -> Iterator[list[str]]:
    for row, ours in results.items():
        for name, limit, mean, error, theirs in zip(NAMES, LIMITS, *ours[:2], row.published):
            if abs(mean / theirs - 1) > limit:
                figures = f"{mean:.4f} ± {error:.4f}", f"{theirs:.4f}", f"{ours.worst_share:.0%}"
                yield [_name(row), name, *figures]


if __name__ == "__main__":
    main()
