import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios.catalogue import bundled, bundled_path, new_scenario
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.loader import load_scenario
from shipgrid.scenarios.warnings import scenario_warnings


def test_the_bundled_ships():
    ships = "cruise ferry hydrogen-ferry rastrigin ring ropax showcase supply-closed supply-open"
    assert list(bundled()) == ships.split()
    assert all(line.startswith("A ") for line in bundled().values())


@pytest.mark.parametrize("source", [None, *bundled()])
def test_a_new_scenario_is_small_whole_and_free_of_slips(tmp_path, source):
    written = new_scenario(tmp_path / "my ship", source)
    scenario = load_scenario(tmp_path / "my ship.toml")
    assert set(written) == set(tmp_path.iterdir())
    assert {load.profile.file for load in scenario.loads if load.profile} == {file.resolve() for file in written[1:]}
    assert scenario_warnings(scenario) == []
    assert read_demand(scenario).steps <= 144 and len(scenario.sets) <= 7
    assert "synthetic" in written[0].read_text("utf-8")


@pytest.mark.parametrize("taken", ["ship.toml", "ship-profile.csv"])
def test_nothing_is_overwritten_or_left_half_done(tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    with pytest.raises(InputError, match=f"{taken}: exists already"):
        new_scenario(tmp_path / "ship.toml", "ferry")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(taken, "mine")]


def test_an_unknown_ship():
    with pytest.raises(InputError, match='did you mean "ferry"'):
        bundled_path("fery")
