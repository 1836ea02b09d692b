"""Loads that are given as the ship's speed."""

import re

import numpy as np
import pytest

from shipgrid import load_result, simulate
from shipgrid.errors import InputError
from shipgrid.scenarios import Load, Scenario
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.loader import load_scenario
from shipgrid.scenarios.warnings import scenario_warnings
from shipgrid.scenarios.writer import dump_scenario, write_scenario

CUBE = {"knots": [8, 11, 17, 20], "kw": [0.5 * knots**3 for knots in (8, 11, 17, 20)]}


def ship(events=(), **keys):
    generator = {"name": "DG", "rated_kw": 9000, "cost": {"linear": 0.1}}
    return Scenario(generators=[generator], loads=[{"name": "screw", "speed_power": CUBE, **keys}], events=events)


@pytest.fixture
def logged(tmp_path):
    def logged(text, **keys):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        return ship(profile={"file": tmp_path / "log.csv", **keys})

    return logged


@pytest.mark.parametrize(
    "curve", [CUBE, {"knots": [20], "kw": [4000]}, {"knots": [0, 10, 20], "kw": [0, 500, 4000]}], ids=str
)
def test_a_cube_law_is_reproduced_from_rest(curve):
    knots = np.linspace(0, 20, 81)
    demand = read_demand(ship(knots=knots, speed_power=curve))
    assert demand.kw[0] == pytest.approx(0.5 * knots**3, rel=1e-13) and demand.warnings == ()


def test_another_curve_keeps_its_points_rises_and_goes_on_as_a_cube():
    curve = {"knots": [10, 14, 15, 20], "kw": [900, 1500, 3100, 5000]}
    demand = read_demand(ship(knots=[5, 10, 14, 15, 20, 22], speed_power=curve))
    assert demand.kw[0, :5].tolist() == [900 / 8, 900, 1500, 3100, 5000]
    assert demand.kw[0, 5] == pytest.approx(5000 * 1.1**3)
    [warning] = demand.warnings
    assert "reaches 22 kn, past the last point of speed_power at 20 kn; the cube law gives 6,655 kW" in warning
    assert (np.diff(read_demand(ship(knots=np.linspace(0, 25, 999), speed_power=curve)).kw) > 0).all()


def test_each_sample_is_converted_before_the_mean(logged):
    demand = read_demand(logged("time,hotel_kw,SOG\n06:00,5,0\n06:30,5,20\n07:00,5,10\n07:30,5,10\n"))
    assert demand.kw[0] == pytest.approx([2000, 500])
    assert demand.readings[0].sentence == (
        "screw (speed): log.csv, column SOG, in kn, from 06:00:00 to 08:00:00; "
        "0 to 20 kn, mean 10; peak 2,000.0 kW, 2,500.0 kWh"
    )


def test_a_gap_is_filled_with_a_speed_and_a_burst_is_seen(logged):
    assert read_demand(logged("hour,kn\n0,0\n1,\n2,20\n", gaps="interpolate")).kw[0] == pytest.approx([0, 500, 4000])
    assert "reaches 21 kn" in read_demand(logged("min,kn\n0,0\n30,21\n")).warnings[0]


UNITS = {
    1: ["speed_kn", "STW (knots)", "Speed [kts]", "speed", "v"],
    1.852: ["Speed (km/h)", "speed_kmh", "SOG kph", "km/h", "speed_km_h"],
    1852 / 3600: ["Speed [m/s]", "speed_mps", "speed_ms", "v (m s-1)", "m/s"],
    1852 / 1609.344: ["Speed (mph)"],
}


@pytest.mark.parametrize(("heading", "factor"), [(one, factor) for factor, each in UNITS.items() for one in each])
def test_a_speed_is_converted_from_the_unit_of_its_heading(logged, heading, factor):
    demand = read_demand(logged(f"time,{heading}\n06:00,{10 * factor}\n07:00,{20 * factor}\n"))
    assert demand.kw[0] == pytest.approx([500, 4000]) and demand.warnings == ()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time;tag;value;unit\n06:00;speed;18,52;km/h\n06:00;hotel;9;kW\n", {}),
        ("time;hotel;speed\n;kW;km/h\n06:00;9;18,52\n", {}),
        ("time;speed\n06:00;18,52 km/h\n", {}),
        ("time;Speed (km/h);rpm\n06:00;18,52;90\n", {}),
        ("Speeds in km/h\n\ntime;speed\n06:00;18,52\n", {}),
        ("time;speed\n06:00;18,52\n", {"unit": "km/h"}),
    ],
)
def test_a_unit_is_found_wherever_it_stands(logged, text, keys):
    assert read_demand(logged(text, column="speed", **keys)).kw[0] == pytest.approx([500])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("propeller_kw\n10\n", {}, "is in kW, not a speed; check `column`, or leave out speed_power"),
        ("shaft;x\nMW;kn\n10;1\n", {"column": "shaft"}, "is in MW, not a speed"),
        ("Shaft speed (rpm)\n90\n", {}, "is in rpm, not a speed"),
        ("time;speed\n06:00;10 €\n", {}, '"10 €" is not a speed'),
        ("speed\n10 kW\n", {}, '"10 kW" is in kW, not a speed'),
        ("time;tag;value;unit\n06:00;a;9;kW\n06:00;b;9;kn\n", {"column": "a"}, '"kW" is not a known unit of speed'),
        ("speed kn or km/h\n10\n", {}, 'is not clear; add to the profile unit = "kn", "km/h", "m/s" or "mph"'),
        ("speed\n10\n", {"unit": "kW"}, 'unit = "kW" is not a unit of speed'),
        ("propeller\n4000\n", {}, "comes to more than 100 kn"),
        ("speed\n-1\n", {}, 'is negative; correct it, or add to the profile negatives = "zero" or "absolute"'),
    ],
)
def test_what_is_no_speed_is_refused(logged, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_demand(logged(text, **keys))


def test_scale_is_of_the_speed(logged):
    demand = read_demand(logged("speed\n20\n", scale=0.5))
    assert demand.kw[0] == pytest.approx([500]) and "and not the power" in demand.warnings[0]


def test_speeds_without_a_curve_point_to_it(read, refusal):
    assert "give the load a `speed_power` curve" in read("speed_kn\n18\n").warnings[0]
    assert "give the load a `speed_power` curve" in read("Speed (km/h)\n18\n").warnings[0]
    assert "give the load a `speed_power` curve" in refusal("v\n18\n", unit="kn")


def curve(knots, kw):
    return {"knots": 9, "speed_power": {"knots": knots, "kw": kw}}


REFUSALS = {
    "knots needs a curve, such as speed_power = {": {"knots": 18},
    "give knots or a profile in place of kw": {"kw": 18, "speed_power": CUBE},
    "needs knots or profile": {"speed_power": CUBE},
    "needs knots or profile, not both": {"knots": 1, "profile": {"file": "a.csv"}, "speed_power": CUBE},
    "knots is an empty list": {"knots": [], "speed_power": CUBE},
    "knots item 2 must be at least 0": {"knots": [1, -1], "speed_power": CUBE},
    "knots has 2 values but kw has 1; give one for each": curve([1, 2], [1]),
    "needs a point above 0 knots": curve([], []),
    "list the slowest first": curve([2, 1], [1, 2]),
    "leave out the point at 12 knots": curve([10, 12], [900, 800]),
    "make what is taken at rest a load of its own": curve([0, 12], [50, 800]),
    "leave out the first point": curve([3, 12], [0, 800]),
    "knots item 1 must be at most 100, not 4000": curve([4000], [18]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message):
    with pytest.raises(InputError, match=f'^load "screw": .*{re.escape(message)}'):
        Load(name="screw", **REFUSALS[message])


def test_a_list_has_a_speed_a_step():
    assert scenario_warnings(ship(knots=[9, 9]).model_copy(update={"duration": ship(knots=1).step})) == [
        'load "screw": knots lists 2 values, and the run uses the first 1'
    ]


def test_the_drive_and_events_act_on_the_kw(tmp_path):
    events = [
        {"at": "1h", "until": "2h", "do": "add_load", "target": "screw", "kw": 300},
        {"at": "2h", "do": "set_load", "target": "screw", "kw": 80},
    ]
    scenario = ship(events, knots=[20, 10, 10], efficiency=0.8)
    result = simulate(scenario, backend="local")
    assert result.summary.status == "ok" and result.dispatch["DG"].tolist() == pytest.approx([5000, 1000, 100])
    assert load_result(result.save(tmp_path / "out")).scenario.loads == scenario.loads


@pytest.mark.parametrize(
    "knots", [18, [3, 18.5], np.linspace(0, 20, 150), None], ids=["one", "list", "long", "profile"]
)
def test_it_survives_writing(logged, tmp_path, knots):
    scenario = logged("min,speed\n0,3\n20,19\n40,7\n") if knots is None else ship(knots=knots)
    kw = read_demand(scenario).kw
    (tmp_path / "dumped.toml").write_text(dump_scenario(scenario), "utf-8")
    assert load_scenario(tmp_path / "dumped.toml") == scenario
    write_scenario(scenario, tmp_path / "written.toml")
    (tmp_path / "log.csv").unlink(missing_ok=True)
    assert read_demand(load_scenario(tmp_path / "written.toml")).kw.tobytes() == kw.tobytes()
