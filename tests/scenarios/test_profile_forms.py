"""Every way of saving the same four quarter-hours gives the same demand."""

from datetime import datetime, timedelta

import pytest

KW = [1200.5, 900, 11200.25, 1300]
START = datetime(2026, 3, 14, 23, 30)
TIMES = [START + timedelta(minutes=15 * step) for step in range(4)]


def table(heading="time,power_kw", times="%Y-%m-%d %H:%M", values=KW, sep=","):
    cells = [time.strftime(times) for time in TIMES] if isinstance(times, str) else times
    return "".join(f"{line}\n" for line in [heading, *(f"{a}{sep}{b}" for a, b in zip(cells, values, strict=True))])


CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)
MW = [1.2005, 0.9, 11.20025, 1.3]
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": table("time;power_kw", values=["1.200,5", "900", "11.200,25", "1.300"], sep=";"),
    "thousands commas": table(values=['"1,200.5"', "900", '"11,200.25"', '"1,300"']),
    "thousands spaces": table("time;power_kw", values=["1\xa0200,5", 900, "11\xa0200,25", "1 300"], sep=";").encode(
        "cp1252"
    ),
    "apostrophes": table(values=["1'200.5", "900", "11'200.25", "1'300"]),
    "units in cells": table(values=["1200.5 kW", "0.9 MW", "11200.25kW", "1300"]),
    "exponents": table(values=[f"{kw:E}" for kw in KW]),
    "title": "Power log, engine room\nExported,2026-04-01\nRows,4\n\n" + CLEAN,
    "dates in the title": "Exported 2026-04-01\n14/03/2026\n" + CLEAN,
    "comments": "# logger 2.1\n" + "".join(LINES[:3]) + "# restarted\n" + "".join(LINES[3:]),
    "groups": table("Clock,Plant\ntime,power_kw"),
    "units row": table("time,power\n,MW", values=MW),
    "units row of dashes": table("time,power_kw\n-,-"),
    "unit in a note": table("Unit: MW\n\ntime,power", values=MW),
    "megawatts": table(" TIME , Power (MW) ", values=MW),
    "watts": table("time,power_w", values=[1000 * kw for kw in KW]),
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "totals": CLEAN + "Total,14600.75\nExported 2026-04-01\n",
    "joined logs": "".join([*LINES[:3], LINES[0], *LINES[2:]]),
    "newest first": "".join([LINES[0], *LINES[:0:-1]]),
    "time last": "".join(",".join(line.strip().split(",")[::-1]) + "\n" for line in LINES),
    "other columns": table("time,mode,knots,power_kw", values=[f"sea,12,{kw}" for kw in KW]),
    "semicolons in notes": table("time,power_kw,note", values=[f"{kw},calm; dry" for kw in KW]),
    "a rating above": table("Ship,Ferry 12 MW\ntime,power"),
    "date and time apart": table("Date,Time,power_kw", "%d/%m/%Y,%H:%M:%S"),
    "time and date apart": table("Time,Date,power_kw", "%H:%M,%d.%m.%Y"),
    "excel days": table(times=["46095.97917", "46095.98958", "46096", "46096.01042"]),
    "24:00": CLEAN.replace("03-15 00:00", "03-14 24:00"),
    **{
        form: table(times=form)
        for form in (
            *("%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M"),
            *("%d-%b-%y %H:%M", '"%B %d, %Y %I:%M %p"', "%a %b %d %H:%M:%S %Y", "%d.%m.%Y %H.%M.%S", "%Y%m%dT%H%M%S"),
            *("%Y%m%d%H%M", "%Y年%m月%d日 %H:%M"),
        )
    },
}


@pytest.mark.parametrize("column", ["power_kw", None])
@pytest.mark.parametrize("form", FORMS)
def test_dated_form(read, form, column):
    demand = read(FORMS[form], column=column)
    assert demand.start == START
    assert demand.kw[0] == pytest.approx(KW, rel=1e-12)


UNDATED = {
    "seconds": table("time_s,kw", [0, 900, 1800, 2700]),
    "seconds from power-on": table("Elapsed (s),kw", [36000, 36900, 37800, 38700]),
    "hours": table("hour;kw", ["0", "0,25", "0,5", "0,75"], ["1200,5", 900, "11200,25", 1300], ";"),
    "minutes in a units row": table("t,P\n[min],[kW]", [0, 15, 30, 45]),
    "clock past midnight": table(times="%H:%M"),
    "pandas timedelta": table(times=[f"0 days 00:{minute:02}:00" for minute in (0, 15, 30, 45)]),
    "durations": table(times=["0s", "15 min", "0.5h", "45min"]),
    "periods": table(times=["23:30-23:45", "23:45-24:00", "00:00-00:15", "00:15-00:30"]),
    "hours with a total": table("hour,kw", [0, 0.25, 0.5, 0.75]) + "Total,14600.75\n",
    "modes with a total": table("mode,kw", ["port", "sea", "max", "port"]) + "Total,14600.75\n",
    "pandas index": table(",load", range(4)),
    "one column": "load\n1200.5\n900\n11200.25\n1300\n\n",
    "one column, decimal comma": "load\n1200,5\n900\n11200,25\n1300\nTotal\n",
    "no heading": "1200.5\n900\n11200.25\n1300",
}


@pytest.mark.parametrize("form", UNDATED)
def test_undated_form(read, form):
    demand = read(UNDATED[form])
    assert (demand.start, demand.kw.tolist()) == (None, [KW])


@pytest.mark.parametrize(
    "times",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M+00:00",
        "%d/%m/%Y %H:%M UTC",
        [1773531000 + 900 * step for step in range(4)],
    ],
)
def test_utc(read, times):
    demand = read(table(times=times))
    assert (demand.start.isoformat(), demand.kw.tolist()) == ("2026-03-14T23:30:00+00:00", [KW])


@pytest.mark.parametrize(
    ("page", "heading"),
    [
        ("cp1252", "Hôtel"),
        ("cp1251", "Нагрузка"),
        ("gbk", "负荷"),
        ("cp932", "負荷"),
        ("cp949", "부하"),
        ("cp1250", "Obciążenie"),
    ],
)
def test_a_heading_in_a_legacy_code_page(read, page, heading):
    text = table(f"time,other,{heading}", values=[f"1,{kw}" for kw in KW])
    assert read(text.encode(page), column=heading).kw.tolist() == [KW]


@pytest.mark.parametrize(
    ("text", "key", "choices"),
    [
        ('kw\n"1,200"\n900\n', "decimal", {".": [1200, 900], ",": [1.2, 900]}),
        ("n;kw\n1;1.200\n2;900\n", "decimal", {".": [1.2, 900], ",": [1200, 900]}),
        ("time,kw\n0,5\n15,7\n", "time_unit", {"min": [5, 7]}),
        ("time,kw\n0,5\n1,7\n", "time_column", {"none": [5, 7]}),
        ("a,b\n1,5\n2,7\n", "column", {"b": [5, 7], "column 1": [1, 2]}),
        ("kwh\n5\n7\n", "quantity", {"energy": [20, 28], "counter": [8]}),
        ("hp\n8\n4\n", "scale", {0.75: [6, 3]}),
        ("kw\n5\n\n7\n", "gaps", {"skip": [5, 7], "zero": [5, 0, 7]}),
        ("kw\n\n5\n7\n", "gaps", {"skip": [5, 7]}),
        ("1,5\n2,5\n", "decimal", {",": [1.5, 2.5]}),
        ("Power, kW\n1200,5\n", "decimal", {",": [1200.5]}),
        ("t_min kw\n0 5\n15 7\n", "delimiter", {" ": [5, 7]}),
    ],
)
def test_an_ambiguity_names_the_key_that_settles_it(read, refusal, text, key, choices):
    assert key in refusal(text)
    for value, kw in choices.items():
        assert read(text, **{key: value}).kw.tolist() == [kw]


def test_one_date_throughout_needs_its_order(read, refusal):
    text = "time,kw\n03/04/2026 00:00,5\n03/04/2026 00:15,7\n"
    assert 'date_order = "dmy" for 2026-04-03 or "mdy" for 2026-03-04' in refusal(text)
    assert read(text, date_order="MDY").start == datetime(2026, 3, 4)


def test_a_log_that_passes_midnight_shows_its_order(read):
    text = "time,kw\n03/04/2026 23:30,5\n03/04/2026 23:45,6\n03/05/2026 00:00,7\n"
    assert read(text).start == datetime(2026, 3, 4, 23, 30)


@pytest.mark.parametrize(
    ("text", "kw"),
    [("n,kw\n1,1.125\n", 1.125), ("kw\n500.125\n", 500.125), ("MW\n1.125\n", 1125), ("knots;kw\n11,5;1.200\n", 1200)],
)
def test_three_decimals_are_no_ambiguity_where_the_file_tells(read, text, kw):
    assert read(text).kw.tolist() == [[kw]]


def test_rounded_hours_are_whole_minutes(read):
    text = "hours,kw\n" + "".join(f"{minute / 60:.4f},{minute}\n" for minute in range(5))
    assert read(text, step="1min").kw.tolist() == [[0, 1, 2, 3, 4]]


def test_unit_overrides_the_heading(read):
    assert read("power_mw\n5\n", unit="KW").kw.tolist() == [[5]]
