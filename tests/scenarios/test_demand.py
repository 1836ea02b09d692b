import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios import Scenario
from shipgrid.scenarios.demand import offset, read_demand
from shipgrid.scenarios.loader import load_scenario
from shipgrid.scenarios.profiles import files


def ship(*loads, **keys):
    loads = [{"name": f"load {number}", **load} for number, load in enumerate(loads)]
    return Scenario(shores=[{"name": "quay", "limit_kw": 1}], loads=loads, **keys)


@pytest.fixture
def hourly(tmp_path):
    """A load whose kW is the hour of the day."""

    def hourly(hours, zone=""):
        file = tmp_path / f"{hours[0]}-{hours[-1]}-{len(zone)}.csv"
        file.write_text("time,kw\n" + "".join(f"2026-03-14T{hour:02}:00{zone},{hour}\n" for hour in hours))
        return {"profile": {"file": file}}

    return hourly


def test_the_run_is_what_all_dated_profiles_cover(hourly):
    demand = read_demand(ship(hourly(range(5)), hourly(range(2, 9)), {"kw": 7}))
    assert (demand.start, demand.steps) == (datetime(2026, 3, 14, 2), 3)
    assert demand.kw.tolist() == [[2, 3, 4], [2, 3, 4], [7, 7, 7]]


def test_a_list_sets_the_length_and_is_never_cut_silently(hourly):
    assert read_demand(ship(hourly(range(5)), {"kw": [8, 9]})).kw.tolist() == [[0, 1], [8, 9]]
    with pytest.raises(InputError, match='load "load 0": kw lists 2 values, but the run has 3 steps'):
        read_demand(ship({"kw": [1, 2]}, {"kw": [1, 2, 3]}))


def test_profiles_in_different_zones_are_aligned(hourly):
    loads = hourly(range(3), "Z"), hourly(range(4), "+01:00")
    assert read_demand(ship(*loads)).kw.tolist() == [[0, 1, 2], [1, 2, 3]]
    with pytest.raises(InputError, match="`start` needs a UTC offset"):
        read_demand(ship(*loads, start="2026-03-14T01:00"))
    with pytest.raises(InputError, match="timezone"):
        read_demand(ship(loads[0], hourly(range(3))))


def test_a_file_is_parsed_once_and_again_when_it_changes(tmp_path, monkeypatch):
    parsed, find_table = [], files.find_table
    monkeypatch.setattr(files, "find_table", lambda *args: parsed.append(args) or find_table(*args))
    (file := tmp_path / "two.csv").write_text("first,second\n1,2\n")
    scenario = ship(*({"profile": {"file": file, "column": column}} for column in ("first", "second")))
    assert read_demand(scenario).kw.tolist() == read_demand(scenario).kw.tolist() == [[1], [2]]
    assert len(parsed) == 1
    before = file.stat()
    file.write_text("first,second\n3,4\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert read_demand(scenario).kw.tolist() == [[3], [4]]


@pytest.mark.parametrize(
    ("start", "times", "cause"),
    [
        (None, {"at": "2026-03-14T01:00"}, "the run has no date"),
        ("2026-03-14T02:00", {"at": "2026-03-14T01:00"}, "before the start"),
        ("2026-03-14T00:00", {"at": "2h", "until": "2026-03-14T01:00"}, "until must be after at"),
        ("2026-03-14T00:00", {"at": "2026-03-14T01:00Z"}, "has a UTC offset"),
    ],
)
def test_event_times_are_checked_against_the_run(start, times, cause):
    with pytest.raises(InputError, match=f"event 1: .*{cause}"):
        read_demand(ship(start=start, events=[{"do": "trip", "target": "quay", **times}]))


def test_offset_counts_real_hours_over_a_clock_change():
    oslo = ZoneInfo("Europe/Oslo")
    event = {"at": datetime(2026, 3, 29, 4, tzinfo=oslo), "do": "trip", "target": "quay"}
    scenario = ship(start=datetime(2026, 3, 29, tzinfo=oslo), events=[event])
    assert offset(scenario.events[0].at, scenario.start) == timedelta(hours=3)
    assert offset(datetime(2026, 3, 29, 4), datetime(2026, 3, 29, tzinfo=UTC)) == timedelta(hours=4)


def test_the_real_year(shared_scenarios):
    demand = read_demand(load_scenario(shared_scenarios / "cruise_year.toml"))
    kw = np.loadtxt(shared_scenarios.parent / "data/cruise_ship_year.csv", delimiter=",", skiprows=1, usecols=1)
    assert np.array_equal(demand.kw, [0.8 * kw, 0.2 * kw])
