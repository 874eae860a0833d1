import pytest

from test.ablation import ROOT, SWITCHES


@pytest.mark.parametrize("name", [name for name, switch in SWITCHES.items() if switch])
def test_each_switch_finds_its_place_in_the_source(name):
    path, old, _ = SWITCHES[name]
    assert (ROOT / "moment_localizer" / path).read_text().count(old) == 1
