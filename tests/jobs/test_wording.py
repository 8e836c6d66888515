"""Labels in messages, and short names."""

import pytest
from spatial_bvs.core.presentation.dialog_labels import with_labels
from spatial_bvs.core.presentation.short_names import short_names

LABELS = {
    "SLOPE": ["Slope"],
    "SLOPE_PSD": ["Uncertainty of the slope (PSD)"],
    "MASK": ["Mask"],
    "LAG": ["Lag (dates)"],
    "SEASON": ["Yearly cycle", "Automatic", "Take it out", "Keep it"],
    "IGNORE_VALUES": ["Values to ignore"],
}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Set a MASK.", 'Set a "Mask" (MASK).'),
        ("SLOPE_PSD is bad", '"Uncertainty of the slope" (SLOPE_PSD) is bad'),
        ("Set LAG to 2.", 'Set "Lag" (LAG) to 2.'),
        ("set SEASON to 2 if", 'set "Yearly cycle" (SEASON) to "Keep it" (2) if'),
        ("LAG (3) is long", '"Lag" (LAG, now 3) is long'),
        ("the layer's MASK and the run's", "the layer's \"Mask\" (MASK) and the run's"),
        (
            'Set IGNORE_VALUES="0;250..254".',
            'Set IGNORE_VALUES="0;250..254" ("Values to ignore" in the dialog).',
        ),
    ],
)
def test_a_parameter_gets_its_label(message, expected):
    assert with_labels(message, LABELS) == expected


@pytest.mark.parametrize(
    "message",
    [
        "Layer 'Tom's MASK 2' is flat.",
        "It has 2: SLOPE, LAG of rain.",
        "Cannot write /data/MASK/a.tif, C:\\MASK or MASK.tif.",
        "Traceback (most recent call last):\n  x = MASK",
    ],
)
def test_names_paths_and_tracebacks_stay_whole(message):
    assert with_labels(message, LABELS, ["SLOPE", "LAG of rain"]) == message


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["LT52240631988227CUB02_B3", "LT52240631988227CUB02_B4", "dem"], ["B3", "B4", "dem"]),
        (["LC08_L2SP_20200101_B4_clip", "LC08_L2SP_20200101_B5_clip"], ["B4", "B5"]),
        (["july_reflective band 3", "july_reflective band 4"], ["band 3", "band 4"]),
        (["open water vs closed forest"], ["open water vs closed forest"]),
        (["a" * 20 + "1" + "a" * 20, "a" * 20 + "2" + "a" * 20], None),
    ],
)
def test_short_names_stay_distinct(names, expected):
    assert list(short_names(names).values()) == (expected or names)
