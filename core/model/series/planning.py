"""What a fit through time settles for the whole scene, from a sample of its pixels."""

from __future__ import annotations

import numpy as np

from ...feedback import Feedback
from ...settings import Season, SeriesSettings
from ..scene import Floats, Window
from .baseline import choose_parts, has_cycle
from .changes import needed_evidence
from .confounding import season_drift_warnings
from .first_pass import Design
from .jumps import jump_warnings
from .outlier_effects import effect_warning, find_effect
from .outliers import harm_the_scene, seasonal_spreads
from .runs import choose_runs
from .stacks import MatchedStacks, strips
from .units import unit_warnings

_SAMPLED_STRIPS, _SAMPLED_VALUES = 32, 2**17
_SAMPLED_PIXELS = 64, 2048  # at least and at most
_STRIP_VALUES, _LEAST_STRIP_PIXELS = 2**20, 512
_FEWEST_LINES, _MOST_LINES, _MOST_WAVES = 2, 6, 3
_FAR_BETTER = 0.85  # of the noise's variance
_GOLDEN = 0.618034  # its multiples spread evenly, and keep in step with no pattern


def choose_design(
    stacks: MatchedStacks, settings: SeriesSettings, has_time: bool, feedback: Feedback
) -> Design:
    """Settle the regression that every pixel gets, and warn of what makes it doubtful.

    In turn: the baseline, whether outliers are left out, whether waves follow the yearly cycle
    better, the runs of dates, and the evidence that a lasting change needs.
    """
    timeline, name = stacks.timeline, stacks.names[0]
    design = Design(stacks, choose_parts(timeline, settings.season, name, feedback), has_time)
    sample, places = _sample(design, feedback)
    if not sample.size:
        return design
    doubts = unit_warnings(stacks.names, timeline, sample)
    design = _settle_outliers(design, sample, places, settings.keep_outliers, feedback)
    smooth = _with_waves(design, sample, settings.season)
    if smooth.waves:
        feedback.info("A smooth curve follows that cycle far better, and is used in their place.")
        # The waves leave no parts of the year to tell apart.
        design = smooth._replace(outlier_spreads=(1.0,) if design.outlier_spreads else ())
    if not doubts:  # a change of units would also show as a jump
        doubts = jump_warnings(design, sample)
    if timeline.dates:
        own = design.regress(_mostly_unchanged(design, sample))
        residuals, *covariates = np.where(own.valid, [own.residuals, *own.anomalies[1:]], np.nan)
        design = design._replace(runs=choose_runs(residuals, covariates, timeline.times))
        if design.runs and design.runs.are_years:
            feedback.info(
                f"Whole years of '{name}' are high or low together, so the SD (PSD) counts years "
                "and not dates."
            )
        if not has_cycle(design.parts):
            doubts += season_drift_warnings(name, timeline.times)
    for warning in doubts:
        feedback.warning(warning)
    return design._replace(needed_evidence=needed_evidence(design.regress(sample)))


def _settle_outliers(
    design: Design, sample: Floats, places: Floats, must_keep: bool, feedback: Feedback
) -> Design:
    """Decide whether outliers are left out. If they are, take them out of the `sample` too."""
    spreads = seasonal_spreads(sample, design.parts)
    without_outliers = design._replace(outlier_spreads=spreads)
    signs = without_outliers.outliers(sample)
    effect = find_effect(design, sample, signs != 0, places)
    if not must_keep and harm_the_scene(signs, sample, design.parts, spreads):
        if effect:
            feedback.warning(effect_warning(design, effect))
        if not (effect and effect.hides_a_link):
            sample[0, signs != 0] = np.nan
            return without_outliers
    has_real_extremes = effect is not None and effect.stands_out
    if has_real_extremes:
        feedback.info(
            f"Extreme values of '{design.stacks.names[0]}' shape the slope, so the pixels that "
            "they strike keep their own slopes, and do not borrow from calmer neighbours."
        )
    return design._replace(has_real_extremes=has_real_extremes)


def _mostly_unchanged(design: Design, sample: Floats) -> Floats:
    """Leave out the pixels with a lasting change, which would pass for wet and dry years.

    If most pixels have one, it may be just that, and all stay.
    """
    changes = design.changes(design.regress(sample))
    changed = changes.pixels[changes.is_sure]
    return np.delete(sample, changed, axis=2) if 2 * len(changed) < sample.shape[2] else sample


def _with_waves(design: Design, sample: Floats, season: Season) -> Design:
    """Return the design with waves for its yearly cycle, if they fit far better than its parts.

    Few and uneven dates get long parts of the year, whose lines may miss a smooth cycle.
    """
    lines = sum(part.phases is not None for part in design.parts)
    if not _FEWEST_LINES <= lines <= _MOST_LINES:
        return design
    waves = min(lines - 1, _MOST_WAVES)
    parts = choose_parts(design.stacks.timeline, season, "", Feedback(), waves)
    smooth = design._replace(parts=parts, waves=waves)
    before, after = (each.regress(sample).noise_variance for each in (design, smooth))
    return smooth if after < _FAR_BETTER * before else design


def _sample(design: Design, feedback: Feedback) -> tuple[Floats, Floats]:
    """Read usable pixels from strips all over the scene, north to south.

    Returns their (1 + K, date, pixel) values, and their (2, pixel) rows and columns.
    """
    shape, dates = design.stacks.shape, len(design.stacks.timeline.times)
    pixels = max(min(shape[1], _STRIP_VALUES // dates), _LEAST_STRIP_PIXELS)
    windows = list(strips(Window(0, 0, *shape), pixels))
    wanted = np.clip(_SAMPLED_VALUES // dates, *_SAMPLED_PIXELS)
    count = wanted // min(len(windows), _SAMPLED_STRIPS)
    found: dict[int, tuple[Floats, Floats]] = {}
    # With the binary digits reversed, the strips so far are always spread evenly.
    for strip in sorted(range(len(windows)), key=lambda strip: f"{strip:032b}"[::-1]):
        feedback.progress(0.0)
        values = design.read_all(windows[strip])
        seen = np.flatnonzero(~np.isnan(values).any(axis=0).all(axis=0))
        if len(seen) > count:
            places = (np.arange(count) + strip * count) * _GOLDEN % 1 * len(seen)
            seen = seen[np.unique(places.astype(int))]
        if len(seen) and (usable := design.regress(values[..., seen]).usable).any():
            window = windows[strip]
            rows, cols = np.divmod(seen[usable], window.width)
            found[strip] = (
                values[..., seen[usable]],
                np.array([window.row + rows, window.col + cols]),
            )
        if len(found) == _SAMPLED_STRIPS:
            break
    if not found:
        return np.empty(0), np.empty(0)
    all_values, all_places = zip(*(found[strip] for strip in sorted(found)))
    return np.concatenate(all_values, axis=2), np.concatenate(all_places, axis=1)
