"""Fills the templates. The rasters are finished by now, so only a full disk may cost the fit."""

from __future__ import annotations

import base64
import html
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from string import Template
from types import ModuleType

from ...errors import Cancelled
from ...estimators.previews import usual_range
from ...feedback import Feedback
from ...figure_folder import FIGURES
from ...number_text import counted, distance, number, percent
from ...raster.writing.formats import cannot_write
from ..legend import CLEAR_LEVEL, Stretch, findings_key
from .findings import Findings
from .frame import MapFrame
from .sentences import plain, split_at_names

_TEMPLATES = Path(__file__).with_name("templates")


def write_report(
    path: str | Path, findings: Findings, feedback: Feedback, label: Callable[[str], str] = str
) -> None:
    """Write the report with pictures if possible, or else without them, or else as bare text.

    `label` adds to a message what the dialog calls its parameters.
    """
    findings = replace(
        findings,
        warnings=[*map(label, findings.warnings)],
        notes=[*map(label, findings.notes)],
    )
    try:
        from . import drawing

        page, loss = _filled(findings, drawing, label=label), ""
    except Exception as error:
        loss = f"The report has no pictures, because {_cause(error)}."
        try:
            page = _filled(findings, None, loss, label=label)
        except Exception as error:
            loss = f"The report has only its summary, because {_cause(error)}."
            page = _text_only(findings, loss)
    if loss:
        feedback.warning(loss)
    # A file name that cannot be decoded gives a layer name that cannot be encoded.
    try:
        Path(path).write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise cannot_write(Path(path), error.strerror or str(error)) from error


def write_figures(folder: str | Path, findings: Findings, feedback: Feedback) -> None:
    """Save the report's maps and plots, by filling its page with a printer at hand."""
    try:
        from . import drawing
        from .printing import Printer

        frame, zones = MapFrame(findings.grid), findings.previews.zones
        # Reporting progress lets a cancelled run stop.
        printer = Printer(Path(folder), frame, zones, tick=lambda: feedback.progress(1.0))
        _filled(findings, drawing, printer=printer)
        printer.finish()
    except Cancelled:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise cannot_write(Path(FIGURES), error.strerror or str(error)) from error
        feedback.warning(f"FIGURES is not complete, because {_cause(error)}.")


def _filled(
    findings: Findings,
    draw: ModuleType | None,
    why_no_pictures: str = "",
    *,
    label: Callable[[str], str] = str,
    printer: object = None,
) -> str:
    """Render the page. `draw` is the module `drawing`, or None for a page without pictures.

    The templates also hand each picture to the `printer`, if there is one.
    """
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(str(_TEMPLATES)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        extensions=["jinja2.ext.do"],
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, percent=percent, decimals=_decimals, whole=_whole)
    # Templates call these by their own names.
    tools = (
        Stretch,
        counted,
        distance,
        findings_key,
        map,
        plain,
        address,
        split_at_names,
        usual_range,
        zip,
    )
    templates.globals.update(
        {tool.__name__: tool for tool in tools},
        CLEAR_LEVEL=CLEAR_LEVEL,
        written=time.strftime("%Y-%m-%d %H:%M:%S"),
        contents=[],  # each section adds itself
        draw=draw,
        label=label,
        printer=printer,
        findings=findings,
        frame=MapFrame(findings.grid),
        record=findings.record,
        why_no_pictures=why_no_pictures,
        **findings.details,
    )
    return str(templates.get_template("page.html").render()).lstrip()


def _text_only(findings: Findings, loss: str) -> str:
    """Make a page of the opening's sentences, which needs no jinja2."""
    paragraphs = [
        findings.title,
        findings.main_finding,
        *findings.log_lines,
        findings.trust.value,
        *findings.warnings,
        findings.record.asked.command,
        loss,
    ]
    page = Template((_TEMPLATES / "text_only.html").read_text(encoding="utf-8"))
    return page.substitute(text=html.escape(plain("\n\n".join(paragraphs))))


def _cause(error: Exception) -> str:
    """Finish a sentence such as "The report has no pictures, because ..."."""
    if isinstance(error, ImportError):
        return f"a package could not be loaded ({error}). Install it in QGIS's Python"
    return f"making the rest failed ({error!r}). The rasters are not affected"


def address(content: bytes, kind: str = "image/png") -> str:
    """Make a data URL, so that the page needs no other file."""
    return f"data:{kind};base64," + base64.b64encode(content).decode("ascii")


def _decimals(value: float, places: int) -> str:
    return f"{value:.{places}f}" if math.isfinite(value) else "n/a"


def _whole(value: float) -> str:
    return f"{value:,.0f}"
