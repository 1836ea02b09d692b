"""Modes as a file gives them."""

import pytest
from ships import event, genset, load

from shipgrid import InputError, Scenario, load_scenario
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.timeline import Timeline
from shipgrid.scenarios.warnings import scenario_warnings
from shipgrid.scenarios.writer import write_scenario

SHIP = """
step = "1h"
[rules]
mode = {{ file = "log.csv", column = "Mode" }}
[[mode]]
name = "sea"
[[mode]]
name = "Manøvre"
min_running = 1
[[generator]]
name = "G"
rated_kw = 1000
[[load]]
name = "load"
profile = {{ file = "{loads}", column = "kW" }}
"""
LOADS = "Time,kW\n" + "".join(f"2026-03-01 0{hour}:00,500\n" for hour in range(4))


def shares(scenario):
    timeline = Timeline(scenario, read_demand(scenario))
    return {name: share.tolist() for name, share in timeline.conditions(0, timeline.steps).modes.items() if share.any()}


def logged(folder, log, loads="loads.csv", encoding="utf-8"):
    (folder / "log.csv").write_text(log, encoding)
    (folder / "loads.csv").write_text(LOADS)
    (folder / "ship.toml").write_text(SHIP.format(loads=loads), "utf-8")
    return load_scenario(folder / "ship.toml")


def dated(*rows):
    return "".join(f"2026-03-01 0{row}\n" for row in rows)


LOGS = {
    "beside the load": "Time;Mode;kW\n" + dated("0:00;Sea;5,5", "1:00;;6", "2:00;MANØVRE;7", "3:00; sea ;8"),
    "a row a step": "kW,Mode\n1,sea\n2,sea\n3,manøvre\n4,sea\n",
    "only the changes": "Time,Mode\n2026-02-28 17:12,sea\n" + dated("2:00,manøvre", "3:00,sea"),
    "a long table": "Time,Tag,Value\n" + dated("0:00,Mode,sea", "0:00,rpm,5", "2:00,Mode,manøvre", "3:00,Mode,sea"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("log", LOGS.values(), ids=LOGS)
def test_a_log_in_any_form_is_read_and_saved_whole(tmp_path, log, encoding):
    scenario = logged(tmp_path, log, "log.csv" if "kW" in log else "loads.csv", encoding)
    assert shares(scenario) == {"sea": [1, 1, 0, 1], "Manøvre": [0, 0, 1, 0]}
    write_scenario(scenario, tmp_path / "saved.toml")
    (tmp_path / "log.csv").unlink()
    assert shares(load_scenario(tmp_path / "saved.toml")) == {"sea": [1, 1, 0, 1], "Manøvre": [0, 0, 1, 0]}


def test_a_mode_that_only_the_log_names_is_a_warning(tmp_path):
    scenario = logged(tmp_path, "Time,Mode\n2026-03-01 00:00,sea\n2026-03-01 01:30,manovre\n")
    assert shares(scenario) == {"sea": [1, 0.5, 0, 0], "manovre": [0, 0.5, 1, 1]}
    warnings = " | ".join(scenario_warnings(scenario))
    assert 'mode "manovre" has no [[mode]], so it keeps to [rules]; did you mean "Manøvre"?' in warnings
    assert 'mode "Manøvre" is never in force' in warnings and "holds to the run's end" in warnings


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("Time,State\n2026-03-01 00:00,sea\n", 'rules: mode: .*log.csv: has no column "Mode"'),
        ("Time,Mode\n2026-03-01 02:00,sea\n2026-03-01 03:00,sea\n", "begins at 2026-03-01 02:00:00, after the run"),
        ("n,Mode\n" + "".join(f"{n},{n}.5\n" for n in range(99)), "99 different values"),
    ],
)
def test_a_log_that_does_not_fit_is_refused(tmp_path, log, message):
    with pytest.raises(InputError, match=message):
        logged(tmp_path, log)


def test_an_event_overrides_the_timetable_and_stays_a_surprise_when_saved(tmp_path):
    events = [event("1h", "mode", "b", until="2h", planned=False), event("2h30min", "mode", "b")]
    modes = {"mode": [{"name": "a"}, {"name": "b"}], "rules": {"mode": ["a", "a", "a"]}, "event": events}
    scenario = Scenario.model_validate({"generator": [genset("G")], "load": [load([1] * 3)], **modes})
    write_scenario(scenario, tmp_path / "saved.toml")
    saved = load_scenario(tmp_path / "saved.toml")
    assert shares(scenario) == shares(saved) == {"a": [1, 0, 0.5], "b": [0, 1, 0.5]}
    assert [one.planned for one in saved.events] == [False, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mode": [{"name": "DP", "min_running": 3}]}, 'mode "DP": min_running is 3, but the ship has only 2 sets'),
        ({"rules": {"min_running": 3}}, "rules: min_running is 3"),
        ({"mode": [{"name": "port", "engines_off": True}]}, 'mode "port": engines_off leaves nothing to supply'),
        ({"rules": {"engines_off": True, "min_running": 1}}, "engines_off leaves no set to run"),
        ({"rules": {"engines_off": True}, "generator": [genset("G", must_run=True)]}, '"G" has must_run'),
        ({"mode": [{"name": "sea"}, {"name": "Sea"}]}, 'mode "Sea": that name is taken'),
        ({"mode": [{"name": "sea"}], "event": [event("1h", "mode", "see")]}, 'event 1: mode "see" .* mean "sea"'),
        ({"rules": {"mode": "sea"}}, r"add a \[\[mode\]\] of that name"),
        ({"mode": {"name": "sea"}}, "in double brackets"),
        ({"generator": [genset("G", min_kw=500, max_load=0.4)]}, "max_load, 0.4, is below the least that it runs at"),
    ],
)
def test_an_impossible_mode_is_refused_with_the_reason(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario.model_validate({"generator": [genset("A"), genset("B")]} | keys)
