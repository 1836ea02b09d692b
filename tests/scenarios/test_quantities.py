"""Units, energy and counters, and long tables of tags."""

from datetime import datetime, timedelta

import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios import Load


def log(heading, cells, minutes=None):
    times = (datetime(2026, 3, 14) + timedelta(minutes=at) for at in minutes or range(0, 15 * len(cells), 15))
    return f"time;{heading}\n" + "".join(f"{time};{cell}\n" for time, cell in zip(times, cells, strict=True))


@pytest.mark.parametrize(
    ("heading", "kw"),
    [
        *((heading, 8) for heading in ("Propulsion K W", "P (k W)", "Load kWh/h", "PeakW", "Wing W side", "Load")),
        *((heading, 8000) for heading in ("Propulsion M W", "LoadMW", "Megawatts", "Мощность, МВт", "功率兆瓦")),
        *((heading, 0.008) for heading in ("Hotel W", "P [W]", "watts")),
        *((heading, 32) for heading in ("kWh", "EnergykWh", "E (kW·h)", "K W H", "кВт*ч", "kilowatt-hours")),
        ("Load kW (max 2 MW)", 8),
        ("500kW pump", 8),
        ("Bus 2 MW", 8000),
        ("powermw", 8000),
        ("IMPORTMWH", 32000),
        ("E_Wh", 0.032),
        ("Hotel\n;kWh", 32),
    ],
)
def test_the_unit_in_a_heading(read, heading, kw):
    demand = read(log(heading, [8, 7, 9, 8]))
    assert (demand.kw[0, 0], demand.warnings) == (pytest.approx(kw), ())


@pytest.mark.parametrize(
    ("heading", "page", "kw"),
    [
        ("Время;МВт", "cp1251", 8000),
        ("Время;МВт", "cp866", 8000),
        ("Время;МВТ", "koi8-r", 8000),
        ("时间;兆瓦", "gbk", 8000),
    ],
)
def test_a_unit_in_a_legacy_code_page(read, heading, page, kw):
    assert read(f"{heading}\n00:00;8\n00:15;7\n".encode(page)).kw[0, 0] == kw


def test_a_heading_in_an_unknown_code_page_is_never_trusted_in_silence(read):
    text = "time;ميغاواط\n00:00;8\n00:15;7\n".encode("cp1256")
    assert "encoding" in read(text).warnings[0]
    assert read(text, unit="MW").warnings == ()


def test_a_doubtful_heading_sets_no_unit(read, refusal):
    assert 'unit = "W" or "kW"' in refusal(log("Pump S W", [8, 7]))
    assert 'unit = "MW" or "kW"' in refusal(log("2MW thruster", [800, 700]))
    assert "give it as `scale`" in read(log("Load (x1000 kW)", [8, 7])).warnings[0]
    assert "is not in W, kW or MW" in refusal(log("SFOC g/kWh", [200, 190]))
    assert "seems to be in kva" in read(log("Load (kVA)", [8, 7])).warnings[0]


@pytest.mark.parametrize(
    ("heading", "cells", "kw"),
    [
        ("value;unit", ["100;kWh", "120;kWh"], [400, 480]),
        ("unit;value", ["MW;1,5", "MW;2"], [1500, 2000]),
        ("value;unit", ["900;kW", "1,5;MW", "2;"], [900, 1500, 2000]),
        ("value;", ["100;kWh", "90;kWh"], [400, 360]),
        ("value;unit", ["100;DG1", "120;DG1"], [100, 120]),
        ("load;wind", ["100;W", "120;W"], [100, 120]),
        ("speed;unit;load;unit", ["12;kn;1;MW", "13;kn;2;MW"], [1000, 2000]),
        ("speed;unit;load", ["12;kn;1", "13;kn;2"], [1, 2]),
        ("value", ["100 kWh", "0.09 MWh"], [400, 360]),
    ],
)
def test_units_beside_the_values(read, heading, cells, kw):
    assert read(log(heading, cells)).kw.tolist() == [kw]


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("value;unit", ["100;kWh", "120;kW"], 'row 3, column "unit": "kW" follows kWh'),
        ("value;unit", ["12;kn", "13;kn"], "not a unit of power or energy"),
        ("kW;unit", ["1;MW", "2;MW"], "say which in `unit`"),
        ("value", ["100 kWh", "400 kW"], "one or the other"),
    ],
)
def test_units_that_do_not_fit(refusal, heading, cells, cause):
    assert cause in refusal(log(heading, cells))


@pytest.mark.parametrize(
    ("heading", "cells", "scale"),
    [("kWh", [100, 90], 4), ("v;unit", ["100;kWh", "90;kWh"], 4), ("v;unit", ["0,4;MW", "0,36;MW"], 1000)],
)
def test_a_scale_that_converts_is_not_applied_twice(read, heading, cells, scale):
    demand = read(log(heading, cells), scale=scale)
    assert demand.kw.tolist() == [[400, 360]]
    assert "leave that factor out" in demand.warnings[0]


def test_keys_override_the_file(read):
    text = log("kWh", [100, 90])
    assert read(text, unit="kW").kw.tolist() == [[100, 90]]
    assert read(text, quantity="energy", scale=0.5).kw.tolist() == [[200, 180]]
    assert read(log("value", [100, 90]), unit="mwh").kw.tolist() == [[4e5, 3.6e5]]
    with pytest.raises(InputError, match='quantity = "counter" is in Wh, kWh or MWh, not in kW'):
        Load(name="hotel", profile={"file": "log.csv", "quantity": "counter", "unit": "kW"})


def test_power_comes_before_energy_of_the_same_name(read):
    text = log("Hotel kWh;Hotel kW", ["100;400", "200;360"])
    assert read(text).kw.tolist() == read(text, column="hotel").kw.tolist() == [[400, 360]]


def test_energy_is_kept_where_the_interval_changes_or_wavers(read):
    minutes = [0, 60, 120, 180, *range(195, 795, 15)]
    demand = read(log("kWh", [100] * 44, minutes), quantity="energy")
    assert (demand.kw[0, 0], demand.kw[0, -1], demand.readings[0].energy_kwh) == (100, 400, 4400)
    wavering = read(log("kWh", [100] * 4, [0, 15.5, 30, 45]), "1h", quantity="energy", duration="1h", extend="hold")
    assert wavering.kw[0, 0] == pytest.approx(400)


def test_energy_at_uneven_times_gives_a_warning(read):
    assert "times are uneven" in read(log("kWh", [9, 8, 7], [0, 15, 45]), quantity="energy").warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        log("Import kWh", [5000, 5100, 5220]),
        log("value;unit", ["5000;kWh", "5100;kWh", "5220;kWh"]),
        log("value;unit", ["0;kWh", "100;kWh", "220;kWh"]),
        log("Import MWh", ["5,0", "5,1", "5,22"]),
    ],
)
def test_a_counter_is_asked_about_and_then_read(read, refusal, text):
    assert "quantity" in refusal(text) and "scale" not in refusal(text)
    for stamps in (None, "start", "end"):
        demand = read(text, quantity="counter", stamps=stamps)
        assert (demand.start, demand.warnings) == (datetime(2026, 3, 14), ())
        assert demand.kw[0] == pytest.approx([400, 480])


def test_a_counter_is_read_at_the_end_of_a_period(read):
    demand = read("from,to,kWh\n00:00,00:15,5000\n00:15,00:30,5100\n00:30,01:00,5220\n", quantity="counter")
    assert (demand.kw.tolist(), demand.readings[0].first) == ([[400, 240, 240]], "00:15:00")


@pytest.mark.parametrize("keys", [{}, {"negatives": "zero", "gaps": "hold"}])
def test_a_reset_is_an_error_only_in_the_run(read, refusal, keys):
    text = log("kWh", [5000, 5100, 20, 140])
    assert "quantity" in refusal(text)
    assert 'row 4, column "kWh": the counter falls to "20"' in refusal(text, quantity="counter", **keys)
    assert read(text, duration="15min", quantity="counter", **keys).kw.tolist() == [[400]]
    assert read(text, start="2026-03-14T00:30", quantity="counter", **keys).kw.tolist() == [[480]]


@pytest.mark.parametrize("gaps", ["interpolate", "hold", "zero"])
def test_energy_over_a_missing_reading_is_spread(read, refusal, gaps):
    text = log("kWh", [5000, "#N/A", 5220, 5230])
    assert refusal(text, duration="15min", quantity="counter").endswith('gaps = "interpolate"')
    assert read(text, quantity="counter", gaps=gaps).kw.tolist() == [[440, 440, 40]]


def test_missing_rows_of_a_counter_give_a_warning(read):
    minutes = [*range(0, 165, 15), 210]
    demand = read(log("kWh", minutes, minutes), quantity="counter")
    assert demand.kw.tolist() == [[60] * 14]
    assert "not read for 1h before row 13" in demand.warnings[0]


def test_duplicate_readings_are_settled_before_the_differences(read, refusal):
    text = log("kWh", [0, 100, 110, 220], [0, 15, 15, 30])
    assert "duplicates" in refusal(text, quantity="counter")
    assert read(text, quantity="counter", duplicates="last").kw.tolist() == [[440, 440]]


TAGS = log("tag;value;unit", ["hotel;1.200;kW", "speed;11,5;kn", "hotel;900;kW", "speed;12;kn"], [0, 0, 15, 15])


@pytest.mark.parametrize(
    "text", [TAGS, TAGS.replace("tag", "Was"), TAGS.replace("hotel", "Hotel (kW)"), TAGS.replace("hotel", "HOTEL", 1)]
)
def test_a_tag_picks_its_rows(read, text):
    demand = read(text, column="hotel")
    assert (demand.kw.tolist(), demand.warnings) == ([[1200, 900]], ())


@pytest.mark.parametrize("column", [None, "value"])
@pytest.mark.parametrize("text", [TAGS, TAGS.replace("tag", "what"), log("name;value", ["hotel;5", "speed;7"])])
def test_tags_are_never_mixed(refusal, text, column):
    message = refusal(text, column=column)
    assert 'as its `column`; choose from "hotel", "speed"' in message and "duplicates" not in message


def test_a_wrong_tag(refusal):
    assert 'has no tag "hotl"; did you mean "hotel"?' in refusal(TAGS, column="hotl")
    assert '"kn" is not a unit of power or energy' in refusal(TAGS, column="speed")
    assert 'has no column "sea"' in refusal(log("mode;kw", ["sea;9", "port;1", "sea;8"]), column="sea")


def test_a_tag_that_two_ships_share(refusal):
    text = log("ship;tag;value", ["A;hotel;1", "B;hotel;2"] * 2, [0, 0, 15, 15])
    assert 'the tag "hotel" has a row for each "ship"' in refusal(text, column="hotel")


def test_a_tag_with_several_numbers(read, refusal):
    text = log("tag id;max;avg", ["4711;1;2", "4712;3;4", "4711;5;6"], [0, 0, 15])
    assert 'choose from "4711 max", "4711 avg"' in refusal(text, column="4711")
    assert read(text, column="4711 avg").kw.tolist() == [[2, 6]]


def test_the_reading_says_how_the_file_was_understood(read):
    text = log("tag;value;unit", [f"Shore;{kwh};kWh" for kwh in (5000, 5100, 5220, 5300)])
    (reading,) = read(text, duration="30min", column="shore", quantity="counter").readings
    assert reading.sentence == (
        "hotel: log.csv, column Shore, in kWh on a counter, from 2026-03-14 00:00:00 to 2026-03-14 00:30:00; "
        "peak 480.0 kW, 220.0 kWh"
    )
