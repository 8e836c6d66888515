"""The report's text and tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.bayesian.summary import LEAST_DRAWS, MOST_RHAT
from ...settings import Model, Sampler, Trend
from ...version import version
from ..legend import CLEAR_LEVEL, number
from .findings import Findings, Link
from .markup import Html, bullets, join, name, note, percent, sentence, table, tag
from .methods import methods_paragraph
from .patterns import Verdict
from .previews import usual_range

_MODELS = {
    Model.ADAPTIVE: "adaptive",
    Model.ONE_VARIANCE: "the paper's Model I",
    Model.OWN_VARIANCES: "the paper's Model II",
}
_TRENDS = {
    Trend.BROAD: "broad ones, where a covariate is smooth",
    Trend.NONE: "none",
    Trend.ALL: "those of every scale",
}
_SAMPLERS = {Sampler.COLLAPSED: "collapsed", Sampler.SINGLE_SITE: "single-site"}


class Section(NamedTuple):
    id: str
    title: str
    body: Html


def sections(findings: Findings) -> list[Section]:
    warnings = findings.summary.warnings
    return [
        *([Section("warnings", "Warnings", bullets(warnings))] if warnings else []),
        Section("maps", "Maps", _map_guide(findings)),
        Section("scales", "Spatial scales", _scales(findings)),
        Section("comparison", "Compared with one regression", _comparison(findings)),
        Section("run", "Was the run long enough?", _convergence(findings)),
        Section(
            "methods", "For a paper", join([tag("p", methods_paragraph(findings)), _citation()])
        ),
        Section("repeat", "Repeating the run", _repeat(findings)),
    ]


def _map_guide(findings: Findings) -> Html:
    units = " Both are counted in standard deviations." if findings.standardised else ""
    others = ", the other covariates being equal" if len(findings.names) > 2 else ""
    guide = []
    if not all(meaning.classes for meaning in findings.meanings):
        guide.append(
            "A slope is the change in {y} that goes with one unit more of the covariate at that "
            f"place{others}.{units}"
        )
    if any(meaning.classes for meaning in findings.meanings):
        guide.append(
            f"A class's map is its difference in {{y}} from the commonest class{others}. Its "
            "shares below count only the pixels that hold the class."
        )
    guide.append(
        "The PSD (posterior standard deviation) is the uncertainty of an estimate. An estimate is "
        f"clear where it lies about two PSDs or more from zero (p ≤ {CLEAR_LEVEL}). Where it is "
        "not, it is either surely small, or the data cannot tell."
    )
    text = sentence(" ".join(guide), y=name(findings.meanings[0].subject))
    return join([tag("p", text), shares_table(findings.links)])


def shares_table(links: Sequence[Link]) -> Html:
    rows = (
        [name(link.name), *(percent(link.pattern.share(each)) for each in Verdict)]
        for link in links
    )
    header = ["Covariate", "Clearly positive", "Clearly negative", "Small", "Cannot tell"]
    return table(header, rows)


def _scales(findings: Findings) -> Html:
    rows = (
        [name(covariate), scales.describe(*findings.pixel_size)]
        for covariate, scales in zip(findings.names[1:], findings.summary.scales)
    )
    return table(["Covariate", "Its estimate"], rows)


def _comparison(findings: Findings) -> Html:
    explained = findings.stats.global_regression()[2]
    text = sentence(
        "One regression for the whole area explains {share} of the variation in {y}. The local fit "
        "has no such figure worth giving, because its intercept can follow almost any map.",
        share=percent(explained),
        y=name(findings.response),
    )
    rows = (_slope_row(findings, link) for link in findings.links)
    header = ["Covariate", "Unit", "One regression", "Local median", "Middle 96% of the map"]
    return join([tag("p", text), table(header, rows)])


def _slope_row(findings: Findings, link: Link) -> list[str]:
    slope = findings.previews.slope[link.index][link.pattern.verdicts > 0]
    usual = " to ".join(map(number, usual_range(slope)))
    figures = number(link.global_slope), number(np.median(slope)), usual
    return [name(link.name), link.meaning.slope_unit, *figures]


def _convergence(findings: Findings) -> Html:
    run = findings.summary.convergence
    answer = (
        f"{'Yes' if run.converged else 'No'}. The longest chain made {run.sweeps:,} sweeps, of "
        f"which the first {run.burn_in:,} were set aside. R-hat compares stretches of the run, and "
        "is near 1 when they agree. ESS is the number of independent draws that the run is worth."
    )
    slopes = (sentence("Slope on {x}", x=name(x)) for x in findings.names[1:])
    titles = ["Noise (sigma)", *slopes]
    figures = zip(titles, run.rhats, run.effective_draws)
    rows = (
        [title, f"{rhat:.3f}" if math.isfinite(rhat) else "n/a", number(ess)]
        for title, rhat, ess in figures
    )
    caveat = note(
        f"Every slope needs an R-hat of at most {MOST_RHAT} and an ESS of at least {LEAST_DRAWS}; "
        "its figures are medians over a sample of places. Sigma's R-hat counts only if sigma "
        "itself drifts noticeably."
    )
    return join([tag("p", answer), table(["", "R-hat", "ESS"], rows), caveat])


def _repeat(findings: Findings) -> Html:
    settings, summary = findings.settings, findings.summary
    rows, cols = findings.previews.shape
    is_adaptive = settings.model == Model.ADAPTIVE
    facts = [
        ["Grid", f"{cols:,} columns by {rows:,} rows"],
        ["Pixels fitted", f"{summary.pixels:,}"],
        ["Model", _MODELS[settings.model]],
        ["Sampler", _SAMPLERS[settings.sampler]],
        ["Compared at, in pixels", str(summary.resolution.side)],
        *([["Trends left to the intercept", _TRENDS[settings.trend]]] if is_adaptive else []),
        ["Cell size, in pixels", str(settings.cell_size)],
        ["Shifted grids", str(summary.shifts)],
        ["Noise (sigma)", number(summary.sigma)],
        ["Correlation of neighbouring residuals", number(summary.residual_autocorrelation, 2)],
        ["Seed", str(summary.seed)],
    ]
    parts = [
        tag("p", f"With Spatial BVS {version()}, this command gives the same rasters again."),
        tag("pre", tag("code", findings.command)),
        table(["This run", ""], facts),
    ]
    notes = findings.stats.notes
    if notes:
        parts += [tag("h3", "How the inputs were read"), bullets(notes)]
    return join(parts)


def _citation() -> Html:
    title = "An Application of Bayesian Variable Selection to Spatial Concurrent Linear Models"
    paper = tag("p", "Zuofeng Shang and Murray K. Clayton. ", tag("cite", title), ".")
    software = note(
        f"Name the software too: Spatial BVS {version()}. Its adaptive prior, collapsed sampler "
        "and shifted grids are additions to the paper's method."
    )
    return join([paper, software])
