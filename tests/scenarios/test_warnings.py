import pytest

from shipgrid.scenarios import Scenario
from shipgrid.scenarios.warnings import scenario_warnings

SET = {"name": "DG1", "bus": "fore", "rated_kw": 1000, "sfoc": {"load": [0.25, 1], "g_per_kwh": [220, 190]}}
LOAD = {"name": "hotel", "bus": "aft", "kw": 500}
TIE = {"name": "link", "between": ["fore", "aft"]}
QUAY = {"name": "quay", "bus": "aft", "limit_kw": 500}
BATTERY = {"name": "ESS", "bus": "aft", "power_kw": 500, "capacity_kwh": 500}
LESS = {"at": "1h", "do": "add_load", "target": "hotel", "kw": -300}
SHIP = {
    "duration": "2h",
    "fuel": {"MGO": {"price_per_t": 700}},
    "bus": [{"name": "fore"}, {"name": "aft"}],
    "tie": [TIE],
    "generator": [SET],
    "load": [LOAD],
}
SLIPS = {
    "is it in MW?": {"load": [LOAD | {"kw": 0.5}]},
    "is it in W": {"load": [LOAD | {"kw": 5e5}]},
    "above the 1,000 kW of all sources": {"load": [LOAD | {"kw": 1200}]},
    "there is no [[load]]": {"load": []},
    "uses the first 2": {"load": [LOAD | {"kw": [500] * 3}]},
    "one step long": {"duration": None},
    'bus "aft" has load and no path': {"tie": [TIE | {"closed": False}]},
    "never connected": {"shore": [QUAY | {"price_per_kwh": 0.1}]},
    "no price_per_kwh": {"shore": [QUAY | {"connected": True}]},
    "cannot hold": {"rules": {"reserve": "n-1"}},
    "in MWh?": {"battery": [BATTERY | {"capacity_kwh": 1}]},
    "droop does nothing on a DC bus": {
        "bus": [*SHIP["bus"], {"name": "dc", "kind": "dc"}],
        "converter": [{"name": "AFE", "between": ["aft", "dc"], "rated_kw": 500, "efficiency": 0.97}],
        "battery": [BATTERY | {"bus": "dc", "droop": 0.02}],
    },
    "far from real engines": {"generator": [SET | {"sfoc": {"load": [1], "g_per_kwh": [0.19]}}]},
    "its power is free": {"generator": [SET | {"sfoc": None}], "fuel": {}},
    "min_up of 1h30min is rounded up to whole steps, 2h": {"generator": [SET | {"min_up": "90min"}]},
    "outside its range": {"generator": [SET | {"forbidden_kw": [[0.4, 0.5]]}]},
    "placeholder price of 700": {"fuel": {}},
    'fuel "LNG" is burnt by no set': {"fuel": SHIP["fuel"] | {"LNG": {}}},
    "turning it down costs nothing": {"load": [LOAD | {"flexible": {"min_share": 0.5}}]},
    "soc, 0.05, is outside its band of 0.1 to 0.9": {"battery": [BATTERY | {"soc": 0.05}]},
    "below zero at 1h, down to -100 kW, which counts as 0": {"event": [LESS | {"at": "0h"}, LESS]},
    "event 1 never happens": {"event": [{"at": "2h", "do": "trip", "target": "DG1"}]},
    "event 1 falls inside a step": {"event": [{"at": "0h", "until": "10min", "do": "trip", "target": "DG1"}]},
}


@pytest.mark.parametrize("warning", SLIPS)
def test_a_slip_gives_its_one_warning(warning):
    [given] = scenario_warnings(Scenario.model_validate(SHIP | SLIPS[warning]))
    assert warning in given


def test_a_tie_that_closes_later_and_an_event_that_outlasts_the_run_are_no_slips():
    event = {"at": "1h", "until": "150min", "do": "close", "target": "link"}
    assert scenario_warnings(Scenario.model_validate(SHIP | {"tie": [TIE | {"closed": False}], "event": [event]})) == []


def test_a_load_that_is_lessened_no_further_than_zero_is_no_slip():
    assert scenario_warnings(Scenario.model_validate(SHIP | {"event": [LESS | {"kw": -500}]})) == []


def test_a_log_that_is_finer_than_the_default_step_is_not_averaged_in_silence(tmp_path):
    (tmp_path / "log.csv").write_text("time,kW\n00:00,400\n00:30,900\n01:00,400\n01:30,500\n")
    ship = SHIP | {"load": [{"name": "hotel", "bus": "aft", "profile": {"file": tmp_path / "log.csv"}}]}
    [given] = scenario_warnings(Scenario.model_validate(ship))
    assert "log.csv has a row every 30min, but there is no `step`" in given
    assert not scenario_warnings(Scenario.model_validate(ship | {"step": "1h"}))
