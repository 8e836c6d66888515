"""A paragraph on this run that can go into the methods of a paper."""

from __future__ import annotations

from ...settings import Model, Sampler, Trend
from ...version import version
from ..legend import CLEAR_LEVEL, number
from .findings import Findings

_PRIORS = ("Prior (1)", "Prior (2)", "Prior (3)", "the Markov tree prior")


def methods_paragraph(findings: Findings) -> str:
    settings, summary, run = findings.settings, findings.summary, findings.summary.convergence
    size, unit = findings.pixel_size
    quantities = [each.covariate for each in findings.meanings if not each.classes]
    references = dict.fromkeys(each.classes[1] for each in findings.meanings if each.classes)
    covariates = [*quantities, *(f"class membership (against {each})" for each in references)]
    sampler = "a collapsed" if settings.sampler == Sampler.COLLAPSED else "a single-site"
    sentences = [
        f"We regressed {findings.response} on {', '.join(covariates)} at {summary.pixels:,} pixels "
        f"of {number(size)} {unit}, with an intercept and slopes that vary in space, using Spatial "
        f"BVS {version()}.",
        "Each surface was written in Haar wavelets, and their coefficients were selected with "
        f"spike-and-slab priors (Shang and Clayton){_prior(findings)}.",
        *_comparison(findings),
        f"The posterior was sampled with {sampler} Gibbs sampler on {summary.shifts} "
        f"grid{'s' * (summary.shifts > 1)}, with {run.chains} chain{'s' * (run.chains > 1)} in all "
        f"of up to {run.sweeps:,} sweeps, of which {run.burn_in:,} were discarded (seed "
        f"{summary.seed}; R-hat {run.rhat:.2f}; effective sample size {run.ess:,.0f}).",
        f"We call a slope clear where its {1 - CLEAR_LEVEL:.0%} interval, the posterior mean "
        "± 1.96 posterior standard deviations, excludes zero. We did not correct for multiple "
        "tests.",
    ]
    return " ".join(sentences)


def _prior(findings: Findings) -> str:
    settings = findings.settings
    if settings.model != Model.ADAPTIVE:
        model = "I" if settings.model == Model.ONE_VARIANCE else "II"
        return f", as in their Model {model} with {_PRIORS[settings.prior]}"
    return ", whose variances and inclusion probabilities were learned for each scale"


def _comparison(findings: Findings) -> list[str]:
    (side, blurs), (size, unit) = findings.summary.resolution, findings.pixel_size
    sentences = [
        f"To match the response, {name} was blurred by {number(blur.width * size, 2)} {unit}."
        for name, blur in zip(findings.names[1:], blurs)
        if blur.width
    ]
    if side > 1:
        sentences.append(f"All layers were averaged to {number(side * size)} {unit} for the fit.")
    if findings.settings.model == Model.ADAPTIVE:
        sentences.append("The noise variance was estimated locally from a pilot regression.")
    if findings.summary.has_gradients:
        scales = "all" if findings.settings.trend == Trend.ALL else "broad"
        sentences.append(f"The intercept included local gradients at {scales} scales.")
    if findings.meanings[0].is_probability:
        sentences.append("The model was linear in the probability.")
    return sentences
