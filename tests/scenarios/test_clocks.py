"""The ship's clock. Oslo's goes from 02:00 to 03:00 on 29 March 2026, and from 03:00 to 02:00 on 25 October."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import shipgrid
from shipgrid.cli.files import check
from shipgrid.dashboards.charts.clock import Clock
from shipgrid.errors import InputError
from shipgrid.results.record import time_index
from shipgrid.scenarios import Scenario
from shipgrid.scenarios.demand import offset, read_demand
from shipgrid.scenarios.writer import dump_scenario

OSLO = "Europe/Oslo"
SPRING, AUTUMN = [0, 1, *range(3, 24)], [0, 1, 2, *range(2, 24)]
TYPICAL_DAYS = {
    "times of day": "time,kw\n" + "".join(f"{hour}:00,{hour}\n" for hour in range(24)),
    "hours": "hour,kw\n" + "".join(f"{hour},{hour}\n" for hour in range(24)),
    "a row a step": "kw\n" + "".join(f"{hour}\n" for hour in range(24)),
    "a day in January": "time,kw\n" + "".join(f"2026-01-14 {hour:02}:00,{hour}\n" for hour in range(24)),
    "a day in July": "time,kw\n" + "".join(f"2026-07-14T{hour:02}:00+02:00,{hour}\n" for hour in range(24)),
    "periods": "from,to,kw\n" + "".join(f"{hour}:00,{(hour + 1) % 24}:00,{hour}\n" for hour in range(24)),
}


def ship(*profiles, at=None, **keys):
    loads = [{"name": f"load {n}", "profile": profile} for n, profile in enumerate(profiles)] or [
        {"name": "a", "kw": 9}
    ]
    events = [{"at": at, "do": "trip", "target": "DG"}] if at else []
    sets = [{"name": "DG", "rated_kw": 500, "cost": {"linear": 0.2}}]
    return Scenario(generators=sets, loads=loads, events=events, **keys)


def autumn(times, heading="time", date="2026-10-25 "):
    return f"{heading},kw\n" + "".join(f"{date}{time},{kw}\n" for time, kw in times)


@pytest.mark.parametrize("key", ["timezone", "clock"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_autumn_hour_sorted_by_the_clock(read, key, order):
    times = [(f"02:{15 * quarter:02}", 4 * second + quarter) for quarter in range(4) for second in (0, 1)]
    demand = read(autumn(times[::order]), **{key: OSLO})
    assert (demand.start.isoformat(), demand.kw.tolist()) == ("2026-10-25T02:00:00+02:00", [list(range(8))])


def test_a_log_that_begins_in_the_second_pass(read):
    demand = read(autumn([("02:30", 1), ("02:45", 2), ("03:00", 3)]), clock=OSLO)
    assert (demand.start.isoformat(), demand.kw.tolist()) == ("2026-10-25T02:30:00+01:00", [[1, 2, 3]])


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", SPRING), ("2026-10-25", AUTUMN)])
def test_a_log_in_times_of_day_shows_the_change_of_its_day(read, day, hours):
    text = autumn(((f"{hour}:00", row) for row, hour in enumerate(hours)), date="")
    assert read(text, "1h", day, clock=OSLO).kw.tolist() == [list(range(len(hours)))]


@settings(max_examples=120, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    change=st.sampled_from(
        [(OSLO, "03-29T01"), (OSLO, "10-25T01"), ("America/New_York", "11-01T06"), ("America/Santiago", "04-05T03")]
    ),
    minutes=st.sampled_from([15, 30, 60]),
    layout=st.sampled_from(["start", "end", "from,to", "date,from,to"]),
    quantity=st.sampled_from(["power", "energy", "counter"]),
    ends_by_the_old_clock=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_any_log_over_a_clock_change(read, change, minutes, layout, quantity, ends_by_the_old_clock, order):
    zone, step, count = ZoneInfo(change[0]), timedelta(minutes=minutes), 6 * 60 // minutes
    first = datetime.fromisoformat(f"2026-{change[1]}:00Z") - timedelta(hours=3)
    kw, rows = 60.0 * np.arange(1, count + 1), []
    values = {"power": kw, "energy": kw * minutes / 60, "counter": np.r_[0, np.cumsum(kw * minutes / 60)]}[quantity]
    for row, value in enumerate(values):
        start = (first + (row - (quantity == "counter" and layout != "start")) * step).astimezone(zone)
        end = start + step if ends_by_the_old_clock else (start.astimezone(UTC) + step).astimezone(zone)
        cells = {"start": "{0:%F %R}", "end": "{1:%F %R}", "from,to": "{0:%F %R},{1:%F %R}"}
        rows.append(cells.get(layout, "{0:%F,%R},{1:%R}").format(start, end) + f",{value}\n")
    demand = read(f"{layout},value\n" + "".join(rows[::order]), step, clock=change[0], quantity=quantity)
    assert (demand.start, demand.kw.tolist(), demand.warnings) == (first, [kw.tolist()], ())


@pytest.mark.parametrize("form", TYPICAL_DAYS)
@pytest.mark.parametrize(("eve", "hours"), [("2026-03-28", SPRING), ("2026-10-24", AUTUMN)])
def test_a_repeated_day_keeps_to_the_ships_clock(read, form, eve, hours):
    demand = read(TYPICAL_DAYS[form], "1h", eve, f"{48 + len(hours)}h", OSLO, extend="repeat")
    assert (demand.kw.tolist(), demand.warnings) == ([[*range(24), *hours, *range(24)]], ())


def test_a_typical_day_lasts_as_long_as_the_day_it_is_put_on(read):
    for day, hours in (("2026-03-29", SPRING), ("2026-10-25", AUTUMN)):
        assert read(TYPICAL_DAYS["times of day"], "1h", day, clock=OSLO).kw.tolist() == [hours]


def test_a_repeated_day_that_had_the_change_keeps_both_hours_on_that_day(read):
    text = autumn((f"{hour:02}:00", row) for row, hour in enumerate(AUTUMN))
    demand = read(text, "1h", duration="49h", clock=OSLO, extend="repeat")
    assert demand.kw.tolist() == [[*range(25), 0, 1, 2, *range(4, 25)]]


def test_a_cycle_of_other_length_repeats_in_real_time(read):
    assert read("kw\n1\n2\n", "1h", "2026-03-29", "6h", OSLO, extend="repeat").kw.tolist() == [[1, 2] * 3]


def test_times_of_day_that_do_not_make_a_day_give_a_warning(read):
    text = TYPICAL_DAYS["times of day"] + "24:00,0\n"
    assert "repeated every 1d1h, not daily" in read(text, "1h", duration="3d", extend="repeat").warnings[0]


@pytest.mark.parametrize(
    ("heading", "keys", "hour"),
    [
        ("time", {}, 6),
        ("time UTC", {}, 8),
        ("UTC time", {}, 8),
        ("time (UTC+1)", {}, 7),
        ("time", {"timezone": "-01:00"}, 9),
    ],
)
def test_a_profiles_own_clock_comes_before_the_ships(read, heading, keys, hour):
    assert read(autumn([("06:00", 1)], heading, "2026-07-14 "), clock=OSLO, **keys).start.hour == hour
    day = TYPICAL_DAYS["times of day"].replace("time", heading)
    assert read(day, "1h", f"2026-07-14T{hour:02}:00", "1h", OSLO, **keys).kw.tolist() == [[6]]


def test_a_clock_change_is_not_blamed_on_gaps_or_duplicates(read, refusal):
    for day, hours, keys in (("03-29", SPRING, {"gaps": "hold"}), ("10-25", AUTUMN, {"duplicates": "mean"})):
        text = autumn(((f"{hour:02}:00", row) for row, hour in enumerate(hours)), date=f"2026-{day} ")
        message = refusal(text, "1h").partition("log.csv")[2]
        assert 'timezone = "Europe/Oslo"' in message and not any(key in message for key in keys)
        assert "timezone" in read(text, "1h", **keys).warnings[0]


@pytest.fixture
def weekend(tmp_path):
    """A log of three days around the spring change, with offsets."""
    times = pd.date_range("2026-03-28", periods=71, freq="h", tz=OSLO)
    (tmp_path / "log.csv").write_text("time,kw\n" + "".join(f"{time},{100 + time.hour}\n" for time in times))
    return {"file": tmp_path / "log.csv"}


def test_an_event_after_a_clock_change(weekend):
    demand = read_demand(scenario := ship(weekend, at="2026-03-29T08:00", timezone=OSLO))
    step = offset(scenario.events[0].at, demand.start) // scenario.step
    assert (demand.kw[0, step], demand.warnings) == (108, ())


def test_without_a_timezone_a_change_that_matters_gives_a_warning(weekend, tmp_path):
    (tmp_path / "day.csv").write_text(TYPICAL_DAYS["times of day"])
    (tmp_path / "january.csv").write_text(TYPICAL_DAYS["a day in January"])
    day = {"file": tmp_path / "day.csv", "extend": "repeat"}
    january = {"file": tmp_path / "january.csv", "extend": "repeat", "timezone": OSLO}
    for scenario in (
        ship(weekend, at="2026-03-29T08:00"),
        ship(weekend | {"timezone": OSLO}, at="2026-03-29T08:00"),
        ship(at="2026-03-29T08:00", start="2026-03-28T00:00+01:00", duration="3d"),
        ship(weekend, day),
        ship(january, start="2026-03-28", duration="3d"),
        ship(january, start="2026-07-01", duration="1d"),
    ):
        (warning,) = read_demand(scenario).warnings
        assert 'timezone = "Europe/Oslo"' in warning
    for at in (None, "2026-03-28T08:00", "2026-03-29T08:00+02:00", "40h"):
        assert read_demand(ship(weekend, at=at)).warnings == ()


def test_times_that_never_come_or_come_twice():
    with pytest.raises(InputError, match="event 1: 2026-03-29 02:30:00 never comes in Europe/Oslo"):
        read_demand(ship(at="2026-03-29T02:30", start="2026-03-29", timezone=OSLO))
    with pytest.raises(InputError, match=r"start: .* never comes"):
        read_demand(ship(start="2026-03-29T02:30", timezone=OSLO))
    (warning,) = read_demand(ship(at="2026-10-25T02:30", start="2026-10-25", timezone=OSLO)).warnings
    assert warning.endswith("for the second, write 2026-10-25T02:30:00+01:00")


def test_the_name_of_a_zone():
    assert [ship(timezone=name).timezone for name in ("europe/oslo", "UTC-3:30")] == [OSLO, "UTC-03:30"]
    with pytest.raises(InputError, match='write it like "America/New_York"'):
        ship(timezone="New York")
    assert "no effect" in read_demand(ship(timezone=OSLO)).warnings[0]


def test_the_new_keys_are_written_back(weekend, tmp_path):
    profile = weekend | {"quantity": "energy", "stamps": "end", "unit": "MWh"}
    (tmp_path / "ship.toml").write_text(dump_scenario(scenario := ship(profile, timezone=OSLO)))
    assert shipgrid.load_scenario(tmp_path / "ship.toml") == scenario


def test_results_keep_the_ships_clock_and_reopen_with_it(weekend, tmp_path):
    result = shipgrid.simulate(ship(weekend, at="2026-03-29T08:00", timezone=OSLO), strategy="pms", backend="local")
    assert (result.demand["load 0"] == 100 + result.demand.index.hour).all()
    assert result.summary.incidents[0].time == "2026-03-29 08:00+02:00"
    result.save(tmp_path / "out")
    assert "\n2026-03-29 03:00:00+02:00," in (tmp_path / "out/dispatch.csv").read_text()
    reopened = shipgrid.load_result(tmp_path / "out")
    assert (reopened.scenario, reopened.summary.profiles) == (result.scenario, result.summary.profiles)
    pd.testing.assert_frame_equal(reopened.dispatch, result.dispatch)


def test_check_shows_the_reading_and_its_warnings(weekend, tmp_path, capsys):
    (tmp_path / "ship.toml").write_text(dump_scenario(ship(weekend, at="2026-03-29T08:00")))
    check(str(tmp_path / "ship.toml"))
    shown = capsys.readouterr().out
    assert "log.csv, column kw, in kW, from 2026-03-28 00:00:00+01:00 to 2026-03-31 00:00:00+02:00; peak 123.0" in shown
    assert "Warning: event 1: the clocks change on 2026-03-29" in shown


def test_steps_of_a_day_are_24_hours_through_a_change():
    index = time_index(datetime(2026, 3, 28, tzinfo=ZoneInfo(OSLO)), timedelta(days=1), 3)
    assert index.hour.tolist() == [0, 0, 1]


def test_charts_show_the_ships_clock_and_never_go_back():
    def clock(month, day):
        step = timedelta(hours=1)
        return Clock.of(time_index(datetime(2026, month, day, tzinfo=ZoneInfo(OSLO)), step, 9), step)

    spring, fall = clock(3, 29), clock(10, 25)
    assert [time[11:16] for time in spring.at(range(4))] == ["00:00", "01:00", "03:00", "04:00"]
    assert [time[11:16] for time in fall.at(range(6))] == ["00:00", "01:00", "02:00", "02:30", "03:00", "04:00"]
    assert [fall.label(step)[11:] for step in (2, 3, 4)] == ["02:00 CEST", "02:00 CET", "03:00"]
    assert spring.steps_to(datetime(2026, 3, 29, 8)) == 7
