"""What was released keeps working."""

from pathlib import Path

from support.promises import promises, required_parameters

RELEASED = Path(__file__).with_name("promises.txt").read_text(encoding="utf-8").splitlines()


def test_nothing_released_is_lost_or_changed(qgis_app):
    assert len(RELEASED) > 300
    assert sorted(set(RELEASED) - set(promises())) == []


def test_no_released_algorithm_needs_a_new_parameter(qgis_app):
    known = {fact.partition(": ")[0] for fact in RELEASED}
    known -= {fact.partition(": ")[0] for fact in RELEASED if fact.endswith("can be left out")}
    needed = [each for each in required_parameters() if f"{each.split()[0]} exists" in RELEASED]
    assert "spatialbvs:fit takes RESPONSE" in needed
    assert [each for each in needed if each not in known] == []
