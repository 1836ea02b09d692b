"""The rules that hold for a scenario, whether it comes from a file or from code."""

from datetime import timedelta

import numpy as np
import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios import Battery, Generator, Load, Scenario, Shore


def ship(**changes):
    """A valid two-bus ship, in which each change goes into the first item of that kind."""
    data = {
        "bus": [{"name": "fore"}, {"name": "after"}],
        "tie": [{"name": "link", "between": ["fore", "after"]}],
        "generator": [{"name": "DG2", "bus": "fore", "rated_kw": 1000}],
        "battery": [{"name": "ESS", "bus": "fore", "power_kw": 100, "capacity_kwh": 100}],
        "load": [{"name": "hotel", "bus": "after", "kw": 500}],
        "event": [{"at": "1h", "do": "trip", "target": "DG2"}],
    }
    for key, change in changes.items():
        data[key] = [data[key][0] | change, *data[key][1:]] if key in data else change
    return Scenario.model_validate(data)


def curve(load, values):
    return {"sfoc": {"load": load, "g_per_kwh": values}}


REFUSALS = {
    'generator "DG2": bus "aft" does not exist; did you mean "after"?': {"generator": {"bus": "aft"}},
    'generator "DG2": unknown key "min_kW_"; did you mean "min_kw"?': {"generator": {"min_kW_": 1}},
    'unknown key "generater"; did you mean "generator"?': {"generater": []},
    "rated_kw is given twice": {"generator": {"RATED_KW": 1}},
    "bus is missing, and the ship has several": {"load": {"bus": None}},
    'fuel "MG0" does not exist; did you mean "MGO"?': {"generator": {"fuel": "MG0"}},
    'fuel "biodiesel": needs co2_t_per_t': {"fuel": {"biodiesel": {}}},
    'load "link": a tie has that name already': {"load": {"name": "link"}},
    'load "time": the results use that name': {"load": {"name": "time"}},
    'battery "coordinator": the results use': {"battery": {"name": "coordinator"}},
    'tie "link": between names bus "fore" twice': {"tie": {"between": ["fore", "fore"]}},
    'tie "link": bus "DG2" does not exist': {"tie": {"between": ["fore", "DG2"]}},
    "load has 2 values but g_per_kwh has 1": {"generator": curve([0.5, 1], [200])},
    "sfoc: needs at least one point": {"generator": curve([], [])},
    "load must rise": {"generator": curve([0.5, 0.5], [200, 190])},
    "not percent": {"generator": curve([50, 100], [200, 190])},
    "alternator_efficiency must be at most 1, not 96": {"generator": {"alternator_efficiency": 96}},
    "min_kw, 1200 kW, is above rated_kw": {"generator": {"min_kw": 1200}},
    "must go from low to high": {"generator": {"forbidden_kw": [[400, 300]]}},
    "leaves nowhere to run": {"generator": {"min_kw": 100, "forbidden_kw": [[0, 2000]]}},
    "rated_kw must be a number, without quotes or a unit, not true": {"generator": {"rated_kw": True}},
    "rated_kw must be above 0, not 0": {"generator": {"rated_kw": 0}},
    "rated_kw must be at most": {"generator": {"rated_kw": 1e300}},
    "kw must be a finite number": {"load": {"kw": float("nan")}},
    "valleys": {"generator": {"ripple": {"amplitude": 1, "period_kw": 1e-5}}},
    'battery "ESS": soc_min, 0.95, is above soc_max': {"battery": {"soc_min": 0.95}},
    "needs kw or profile, not both": {"load": {"profile": {"file": "a.csv"}}},
    'load "hotel": needs kw or profile': {"load": {"kw": None}},
    "kw item 2 must be at least 0, not -1": {"load": {"kw": [1, -1]}},
    'priority: "vitl" is not known; did you mean "vital"?': {"load": {"priority": "vitl"}},
    "step must be at least": {"step": "0s"},
    "step: 15 is not a duration": {"step": 15},
    "is not between 0s and": {"step": "9" * 400 + "d"},
    "min_up: -1 day": {"generator": {"min_up": timedelta(hours=-1)}},
    "whole number of steps": {"duration": "90min"},
    "reserve_hold must be longer": {"rules": {"reserve_hold": "0s"}},
    "stop_below, 0.95, must not be above": {"pms": {"stop_below": 0.95}},
    "event 1: set_load needs kw": {"event": {"do": "set_load", "target": "hotel"}},
    "needs kw of 0 or more": {"event": {"do": "set_load", "target": "hotel", "kw": -1}},
    "trip takes no kw": {"event": {"kw": 1}},
    "drop_messages needs share": {"event": {"do": "drop_messages"}},
    'open acts on a tie or converter or shore, but "DG2" is a generator': {"event": {"do": "open"}},
    '"fore" is a bus': {"event": {"do": "crash", "target": "fore"}},
    'target "dg2" does not exist; did you mean "DG2"?': {"event": {"target": "dg2"}},
    "until must be after at": {"event": {"until": "60min"}},
    "format 2 is newer": {"hologram": 1, "format": 2},
    "head each one with [[shore]]": {"shore": {"name": "quay"}},
    "the run has 31,536,000 steps": {"step": "1s", "duration": "365d"},
    "10,007 devices, ties and buses": {"shore": [None] * 10_001},
    'load "\\x1b[2J": ': {"load": {"name": "\x1b[2J", "kw": -1}},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message):
    with pytest.raises(InputError) as caught:
        ship(**REFUSALS[message])
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "event",
    [
        {"do": "add_load", "target": "hotel", "kw": -100},
        {"do": "restore", "target": "fore"},
        {"do": "close", "target": "link"},
        {"do": "crash", "target": "coordinator"},
        {"do": "drop_messages", "target": "coordinator", "share": 1},
    ],
)
def test_valid_event(event):
    assert ship(event=event).events[0].model_dump(include=set(event)) == event


def test_keywords_take_any_case_and_names_keep_theirs():
    scenario = ship(
        RULES={"Reserve": "N-1"},
        fuel={"lng": {"PRICE_PER_T": 900}},
        generator={"Fuel": "Lng"},
        load={"name": "Hotel", "priority": " VITAL"},
        event={"do": "Crash", "target": "Coordinator"},
    )
    assert (scenario.rules.reserve, scenario.price_per_t(scenario.generators[0].fuel)) == ("n-1", 900)
    assert (scenario.loads[0].name, scenario.loads[0].priority) == ("Hotel", "vital")
    assert (scenario.events[0].do, scenario.events[0].target) == ("crash", "coordinator")


def test_constructors_keep_the_same_rules():
    with pytest.raises(InputError, match=r'^generator "DG1": min_kw, 2 kW, is above'):
        Generator(name="DG1", rated_kw=1, min_kw=2)
    with pytest.raises(InputError, match=r'^shore "quay": bus "aft" does not exist'):
        Scenario(shores=[Shore(name="quay", bus="aft", limit_kw=1)])
    with pytest.raises(InputError, match="nothing supplies power"):
        Scenario(loads=[Load(name="hotel", kw=1)])


def test_numpy_values_and_a_battery_alone():
    battery = Battery(name="ESS", power_kw=np.int64(5), capacity_kwh=5)
    assert Scenario(batteries=[battery], loads=[Load(name="hotel", kw=np.arange(2))]).loads[0].kw == (0, 1)


def test_a_utility_scale_system():
    units = [{"name": f"unit {n}", "rated_kw": 1e8} for n in range(2000)]
    assert len(Scenario(generators=units, duration="24h").devices) == 2000
    with pytest.raises(InputError, match="35,040 steps times 2,000 devices"):
        Scenario(generators=units, step="15min", duration="365d")
