"""Rows that give both ends of their period, or only the end."""

from datetime import datetime

import pytest

HOURLY = [300, 300, 500, 200, 200, 200, 200, 200]
PERIODS = [(0, 2, 300), (2, 3, 500), (3, 8, 200)]


def periods(heading, form, rows=PERIODS):
    return (
        heading + "\n" + "".join(form.format(a=a, b=b, last=b - 1, kw=kw, kwh=kw * (b - a)) + "\n" for a, b, kw in rows)
    )


FORMS = {
    "from and to": periods("from,to,kw", "{a:02}:00,{b:02}:00,{kw}"),
    "newest first": periods("from,to,kw", "{a:02}:00,{b:02}:00,{kw}", PERIODS[::-1]),
    "end first": periods("kw,End time,Start time", "{kw},{b}:00,{a}:00"),
    "dates": periods("Start (UTC);End (UTC);kW", "14.03.2026 {a}:00;14.03.2026 {b}:00;{kw}"),
    "one date": periods("Datum;Von;Bis;kW", "14.03.2026;{a}:00;{b}:00;{kw}"),
    "two dates": periods("Start date,Start time,End date,End time,kW", "2026-03-14,{a}:00,2026-03-14,{b}:00,{kw}"),
    "time and end": periods("time,until,kw", "2026-03-14 {a}:00,{b}:00,{kw}"),
    "unknown headings": periods("alku,loppu,kw", "{a}:00,{b}:00,{kw}"),
    "hours": periods("from_h,to_h,load", "{a},{b},{kw}"),
    "hours of a date": periods("date,from hour,to hour,load", "2026-03-14,{a},{b},{kw}"),
    "durations": periods("start,stop,kw", "{a}h,{b}h,{kw}"),
    "a duration": "start,Duration (min),load\n00:00,120,300\n02:00,60,500\n03:00,300,200\n",
    "a duration as h:mm": "start,duration,kw\n00:00,2:00,300\n02:00,1:00,500\n03:00,5:00,200\n",
    "last minute": periods("from,to,kw", "{a}:00,{last}:59,{kw}"),
    "last second": periods("from,to,kw", "{a}:00:00,{last}:59:59,{kw}"),
    "one cell": periods("period,kw", "{a:02}:00-{b:02}:00,{kw}"),
    "one cell with dates": periods("MTU,kw", "14.03.2026 {a}:00 - 14.03.2026 {b}:00,{kw}"),
    "one cell beside the date": periods("date,period,kw", "2026-03-14,{a}:00 – {b}:00,{kw}"),
    "an empty period": periods("from,to,kw", "{a}:00,{b}:00,{kw}", [*PERIODS, (8, 8, 900)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_period_lasts_to_its_end(read, form):
    demand = read(FORMS[form], "1h")
    assert (demand.kw.tolist(), demand.readings[0].energy_kwh, demand.warnings) == ([HOURLY], 2100, ())


def test_the_energy_of_a_period(read):
    assert read(periods("from,to,kWh", "{a}:00,{b}:00,{kwh}"), "1h", quantity="energy").kw.tolist() == [HOURLY]


def test_plain_numbers_need_their_unit(read, refusal):
    text = periods("from,to,kw", "{a},{b},{kw}")
    assert "time_unit" in refusal(text)
    assert read(text, "1h", time_unit="h").kw.tolist() == [HOURLY]


def test_periods_pass_midnight(read):
    assert read("from,to,kw\n20:00,04:00,1\n04:00,20:00,2\n", "8h").kw.tolist() == [[1, 2, 2]]
    assert read("from,to,kw\n22:00,00:00,1\n02:00,04:00,2\n", "2h", gaps="zero").kw.tolist() == [[1, 0, 2]]


@pytest.mark.parametrize("ends", [("15", "17"), ("14", "16")])
def test_whole_days_end_with_or_before_their_last_date(read, ends):
    text = "from,to,kw\n2026-03-14,2026-03-{},1\n2026-03-15,2026-03-{},2\n".format(*ends)
    assert read(text, "1d").kw.tolist() == [[1, 2, 2]]


@pytest.mark.parametrize(("gaps", "kw"), [("hold", 300), ("interpolate", 250), ("zero", 0)])
def test_a_hole_between_periods_is_a_gap(read, refusal, gaps, kw):
    text = periods("from,to,kw", "{a}:00,{b}:00,{kw}", PERIODS[::2])
    assert 'row 3, column "kw": a gap of 1h' in refusal(text, "4h")
    assert read(text, "1h", gaps=gaps).kw.tolist() == [[300, 300, kw, *HOURLY[3:]]]
    assert read(text, "1h", duration="2h").kw.tolist() == [[300, 300]]


def test_periods_that_overlap_or_run_backwards(refusal):
    assert "overlaps that of row 2" in refusal("from,to,kw\n00:00,03:00,1\n02:00,04:00,2\n")
    assert "the time is missing" in refusal("from,to,kw\n00:00,03:00,1\n03:00,,2\n")
    assert "does not end after it" in refusal("from,to,kw\n2026-03-14 03:00,2026-03-14 01:00,1\n")


def test_other_times_are_no_ends(read):
    text = "time,Time to port,ETA,kw\n06:00,09:00,15:00,1\n06:15,08:45,15:00,2\n"
    assert read(text).kw.tolist() == [[1, 2]]
    assert read("start,stop,kw\n1,0,1\n0,1,2\n").kw.tolist() == [[1, 2]]


def ending(heading, form="2026-03-14 {}"):
    times = ("00:15", "00:30", "00:45", "01:00")
    return f"{heading},kW\n" + "".join(f"{form.format(time)},{100 * n}\n" for n, time in enumerate(times, 1))


@pytest.mark.parametrize(
    "text",
    [
        ending("Interval end"),
        ending("PeriodEnding"),
        "Interval end,kW\n" + "".join(f"{46095 + n / 96:.5f},{100 * n}\n" for n in range(1, 5)),
        ending("Date,End time", "14/03/2026,{}"),
        ending("Date,Interval end", "2026-03-14,2026-03-14 {}"),
        "Date,Hour ending,kW\n" + "".join(f"2026-03-14,{n / 4},{100 * n}\n" for n in range(1, 5)),
    ],
)
def test_a_heading_says_that_times_are_ends(read, text):
    demand = read(text)
    assert (demand.start, demand.kw.tolist(), demand.warnings) == (datetime(2026, 3, 14), [[100, 200, 300, 400]], ())
    assert read(text, stamps="start").start == datetime(2026, 3, 14, 0, 15)


def test_times_of_day_as_ends(read):
    demand = read(ending("Interval end", "{}"), start="2026-03-14T00:00")
    assert demand.kw.tolist() == [[100, 200, 300, 400]]
    assert (demand.readings[0].first, demand.readings[0].last) == ("00:00:00", "01:00:00")


def test_times_that_only_hint_at_ends_give_a_warning(read):
    demand = read(ending("time"))
    assert demand.start == datetime(2026, 3, 14, 0, 15)
    assert 'stamps = "end"' in demand.warnings[0]
    for stamps, minute in (("start", 15), ("end", 0)):
        settled = read(ending("time"), stamps=stamps)
        assert (settled.start.minute, settled.warnings) == (minute, ())


def test_a_missing_row_among_ends_is_a_gap_before_the_next(read):
    text = "end,kw\n" + "".join(f"{hour}:00,{hour}\n" for hour in range(1, 14) if hour != 3)
    assert read(text, "1h", gaps="zero").kw.tolist() == [[1, 2, 0, *range(4, 14)]]


def test_among_uneven_ends_the_first_length_is_a_guess(read):
    demand = read("until,kw\n02:00,300\n03:00,500\n08:00,200\n", "1h")
    assert demand.kw.tolist() == [HOURLY[1:]]
    assert "the first row is taken to cover 1h" in demand.warnings[0]


def test_a_day_that_ends_with_00_00_under_its_own_date(read):
    rows = [f"2026-03-{day},{hour % 24:02}:00,{day * 100 + hour}\n" for day in (14, 15) for hour in (8, 16, 24)]
    text = "date,time,kw\n" + "".join(rows)
    assert "stamps" in read(text, "8h").warnings[0]
    assert read(text, "8h", stamps="end").kw.tolist() == [[1408, 1416, 1424, 1508, 1516, 1524]]
