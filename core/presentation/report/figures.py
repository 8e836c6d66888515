"""Which pictures the fit's report has, and in which order."""

from __future__ import annotations

from ..legend import Stretch
from . import drawing
from .findings import Findings, Link
from .frame import Frame
from .maps import map_note, ramp_map, slope_maps, verdict_map
from .markup import Html, image, join, name, note, sentence, tag
from .opening import describe_link
from .previews import usual_range


def draw_figures(findings: Findings) -> dict[str, Html]:
    """The pictures of each section, by the section's id."""
    return {"maps": _maps(findings), "scales": _scales(findings), "run": _traces(findings)}


def _maps(findings: Findings) -> Html:
    frame, previews = Frame(findings.grid), findings.previews
    shared = Stretch.between(*usual_range(previews.response))
    errors = Stretch.around_zero(*usual_range(previews.residual))
    unit = findings.meanings[0].response_unit
    fit = row(
        ramp_map(frame, "Observed", previews.response, shared, unit),
        ramp_map(frame, "Fitted", previews.fitted, shared, unit),
        ramp_map(frame, "Residual: observed less fitted", previews.residual, errors, unit),
    )
    links = (_link_figures(findings, frame, link) for link in findings.links)
    return join([map_note(frame, previews), *links, tag("h3", name(findings.response)), fit])


def _link_figures(findings: Findings, frame: Frame, link: Link) -> Html:
    previews, meaning, k = findings.previews, link.meaning, link.index
    x, slope, psd = previews.covariates[k], previews.slope[k], previews.slope_psd[k]
    names = {"y": name(findings.response), "x": name(link.name)}
    if meaning.classes:
        title, caption, unit = "{y} in {x}", "Where the class is", "share of the pixel"
        stretch, charts = Stretch.between(*usual_range(x, 0)), []
    else:
        title, caption, unit = "Slope of {y} on {x}", "The covariate", meaning.covariate_unit
        stretch = Stretch.between(*usual_range(x))
        charts = [
            chart(sentence(text, **names), drawing.scatter_chart(x, values, label), description)
            for text, values, label, description in (
                ("{y} against {x}", previews.response, "response", "Scatter plot of the response"),
                ("The slope against {x}", slope, "slope", "Scatter plot of the slope"),
            )
        ]
    pictures = [
        verdict_map(frame, link.pattern),
        *charts,
        *slope_maps(frame, slope, psd, meaning.slope_unit, meaning.noun),
        ramp_map(frame, caption, x, stretch, unit),
    ]
    guide = "Dots are pixels. The line joins their medians, and the band holds the middle 80%."
    return join(
        [
            tag("h3", sentence(title, **names)),
            *([tag("p", describe_link(findings, link))] if len(findings.links) > 1 else []),
            *([note(guide)] if charts else []),
            row(*pictures),
        ]
    )


def _scales(findings: Findings) -> Html:
    charts = [
        chart(
            name(covariate),
            drawing.scale_chart(scales, *findings.pixel_size),
            "Bar chart of the slope's variation at each distance",
        )
        for covariate, scales in zip(findings.names[1:], findings.summary.scales)
    ]
    guide = "Each bar is the slope's variation at one distance. Dark bars stand out from the noise."
    return join([note(guide), row(*charts)])


def _traces(findings: Findings) -> Html:
    traces = findings.summary.convergence.traces
    slopes = (sentence("Slope on {x}, at one place", x=name(x)) for x in findings.names[1:])
    charts = [
        chart(caption, drawing.trace_chart([trace[:, column] for trace in traces]), "Trace plot")
        for column, caption in enumerate(["Noise (sigma)", *slopes])
    ]
    guide = (
        "Each line is one chain after its burn-in. A healthy line wanders about a steady level. "
        "Chains on different shifted grids may keep to different levels; the PSD includes that."
    )
    return join([note(guide), row(*charts)])


def chart(caption: str, png: bytes, description: str) -> Html:
    return tag("figure", tag("figcaption", caption), image(png, description))


def row(*figures: Html) -> Html:
    return tag("div", *figures, class_="figures")
