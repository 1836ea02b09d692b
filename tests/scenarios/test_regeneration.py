"""Loads that go below zero."""

import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios import Scenario
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.loader import load_scenario
from shipgrid.scenarios.timeline import Timeline
from shipgrid.scenarios.writer import write_scenario


@pytest.fixture
def crane(tmp_path):
    def crane(heading, values, regenerates=True, events=(), **keys):
        rows = "".join(f"{30 * row},{value}\n" for row, value in enumerate(values))
        (tmp_path / "log.csv").write_text(f"min,{heading}\n{rows}")
        load = {"name": "crane", "regenerates": regenerates, "profile": {"file": tmp_path / "log.csv", **keys}}
        return Scenario(step="30min", shores=[{"name": "quay", "limit_kw": 900}], loads=[load], events=events)

    return crane


@pytest.mark.parametrize(
    ("heading", "values", "keys", "kw"),
    [
        ("MW", [0.2, -0.1, 0.05], {}, [200, -100, 50]),
        ("kW", [200, -100, 50], {"negatives": "zero"}, [200, 0, 50]),
        ("kW", [-200, "", -100], {"gaps": "interpolate"}, [-200, -150, -100]),
        ("kWh", [100, -50, 25], {}, [200, -100, 50]),
        ("kWh", [5000, 5100, 5050, 5075], {"quantity": "counter"}, [200, -100, 50]),
        ("kWh", [0, 100, -20, 5], {"quantity": "counter"}, [200, -240, 50]),
    ],
)
def test_a_profile_goes_below_zero_and_is_written_so(crane, tmp_path, heading, values, keys, kw):
    scenario = crane(heading, values, **keys)
    assert read_demand(scenario).kw[0] == pytest.approx(kw)
    write_scenario(scenario, tmp_path / "ship.toml")
    assert read_demand(load_scenario(tmp_path / "ship.toml")).kw[0] == pytest.approx(kw)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([5000, 5100, 5050, 5075, 5010], {}, "could be a counter; add to the profile quantity"),
        ([5000, 5100, 10, 60], {"quantity": "counter"}, "as if it was reset"),
        ([5, -1e12], {}, "comes to more than"),
        ([100, -50], {"regenerates": False, "quantity": "energy"}, "is negative; .* give it regenerates = true"),
        ([100, 150, 140], {"regenerates": False, "quantity": "counter"}, "reset; .* give it regenerates = true"),
    ],
)
def test_refusal(crane, values, keys, message):
    with pytest.raises(InputError, match=message):
        read_demand(crane("kWh", values, **keys))


def test_only_a_regenerating_load_is_set_below_zero(crane):
    events = [{"at": "30min", "do": "set_load", "target": "crane", "kw": -70}]
    scenario = crane("kW", [10, 10], events=events)
    assert Timeline(scenario, read_demand(scenario)).conditions(0, 2).demand_kw.tolist() == [[10], [-70]]
    with pytest.raises(InputError, match="event 1: set_load needs kw of 0 or more, unless the load has regenerates"):
        crane("kW", [10, 10], regenerates=False, events=events)
