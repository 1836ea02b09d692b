from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shipgrid.scenarios import Scenario
from shipgrid.scenarios.catalogue import bundled
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.loader import load_scenario
from shipgrid.scenarios.writer import dump_scenario, write_scenario


def reloaded(scenario, folder):
    (folder / "ship.toml").write_text(dump_scenario(scenario), "utf-8")
    return load_scenario(folder / "ship.toml")


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_ship_loads_back_equal(name, tmp_path):
    assert reloaded(load_scenario(name), tmp_path) == load_scenario(name)


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.text(max_size=10).map("file = {}.".format),
    st.floats(0, 1e9),
    st.timedeltas(timedelta(milliseconds=1), timedelta(days=400)),
    st.sampled_from([None, timezone(timedelta(hours=-3.5))]),
)
def test_any_name_number_and_time_loads_back_equal(tmp_path, name, number, span, zone):
    start = datetime(2026, 3, 1, tzinfo=zone)
    scenario = Scenario(
        step=span,
        start=start,
        fuels={name: {"co2_t_per_t": number}, "MGO": {}},
        generators=[{"name": name, "rated_kw": 1, "fuel": name, "cost": {"linear": -number}}],
        loads=[{"name": "hotel", "kw": [number] * 12}],
        events=[{"at": span, "until": start + 2 * span, "do": "trip", "target": name}],
    )
    assert reloaded(scenario, tmp_path) == scenario


def test_defaults_are_left_out():
    scenario = Scenario(step="1h", batteries=[{"name": "ESS", "power_kw": 5, "capacity_kwh": 2.5, "soc": 0.5}])
    assert dump_scenario(scenario) == 'format = 1\n\n[[battery]]\nname = "ESS"\npower_kw = 5\ncapacity_kwh = 2.5\n'


def test_a_written_scenario_gives_the_same_demand_wherever_it_is_moved(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "time;MW\n" + "".join(f"2026-03-14T{h:02}:00Z;1,{h}7\n" for h in range(24))
    )
    loads = [
        {"name": '=cmd|"/c calc",MW', "profile": {"file": log, "scale": 1 / 3}},
        {"name": "hour", "kw": np.random.default_rng(0).random(205) * 1e4},
        {"name": "泵", "kw": [1.125] * 205},
        {"name": "lights", "kw": 5},
    ]
    scenario = Scenario(step="7min", shores=[{"name": "quay", "limit_kw": 1}], loads=loads)
    before = read_demand(scenario)
    (tmp_path / "out").mkdir()
    write_scenario(scenario, tmp_path / "out/ship.toml")
    log.unlink()
    moved = (tmp_path / "out").rename(tmp_path / "moved")

    after = read_demand(load_scenario(moved / "ship.toml"))
    assert (after.start, after.kw.tobytes()) == (before.start, before.kw.tobytes())
    assert (moved / "ship-loads.csv").read_text().startswith("step,load1_cmd_c_calc_MW_kw,load2_hour_kw,load3_kw\n")


def test_short_lists_stay_in_the_file(tmp_path):
    write_scenario(load_scenario("rastrigin"), tmp_path / "ship.toml")
    assert [file.name for file in tmp_path.iterdir()] == ["ship.toml"]
