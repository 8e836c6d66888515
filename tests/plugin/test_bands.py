import pytest
from spatial_bvs.algorithms.parameters.bands import parse_bands
from spatial_bvs.core.errors import InputError

LAYERS = ["landsat", "dem"]


@pytest.mark.parametrize(
    "text",
    [
        "3,4;1",
        " 3 , 4 ; 1 ",
        "3 4;1",
        "3,4,;1;",
        "3-4;1",
        "3 \N{EN DASH} 4;1",
        "03,04;01",
        "[3, 4]; [1]",
        "'3,4;1'",
        "\N{LEFT DOUBLE QUOTATION MARK}3,4;1\N{RIGHT DOUBLE QUOTATION MARK}",
        "3,\N{NO-BREAK SPACE}4;\t1\r\n",
        "\ufeff3,4;1",
        "\uff13\uff0c\uff14\uff1b\uff11",  # as a Chinese or Japanese keyboard types it
    ],
)
def test_what_people_type_gives_the_same_bands(text):
    assert parse_bands(text, LAYERS) == [(3, 4), (1,)]


@pytest.mark.parametrize(
    ("text", "bands"),
    [("", [(), ()]), (";2", [(), (2,)]), ("4,3;", [(4, 3), ()]), ("All;1-3", [(), (1, 2, 3)])],
)
def test_an_empty_entry_takes_every_band_and_order_is_kept(text, bands):
    assert parse_bands(text, LAYERS) == bands


@pytest.mark.parametrize("item", ["0", "-1", "B4", "3.4", "4-3", "red", "1-99999999"])
def test_anything_else_is_refused_with_its_layer(item):
    with pytest.raises(InputError, match=f"'{item}' for layer 'dem'"):
        parse_bands(f"1;{item}", LAYERS)


@pytest.mark.parametrize("text", ["3,4", "1;2;3"])
def test_entries_are_never_matched_to_layers_by_guessing(text):
    with pytest.raises(InputError, match="COVARIATES has 2: landsat, dem"):
        parse_bands(text, LAYERS)
