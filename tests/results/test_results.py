import csv
import json
from dataclasses import fields

import pandas as pd
import pytest
from ships import L32, buses, event, genset, load, run, tie

from shipgrid import InputError, load_result, simulate, study_failures
from shipgrid.dashboards.pages import report

AWKWARD = ["=SUM(A1)", "'=1", "-1", "NA", "007", 'a,"b"\nc', "Größe ⚓", " @x"]


@pytest.fixture(scope="module")
def result():
    return run(
        start="2026-03-01T00:00:00+02:00",
        bus=buses("+a", "b"),
        tie=[tie("+a", "b")],
        generator=[genset(name, n / 100, bus="+a", sfoc=L32) for n, name in enumerate(AWKWARD)],
        battery=[{"name": "B", "bus": "b", "power_kw": 100, "capacity_kwh": 100}],
        load=[load([1500, 2300.123456789, 700], bus="b")],
        event=[event("1h", "trip", AWKWARD[0])],
    )


@pytest.fixture
def saved(result, tmp_path):
    return result.save(tmp_path / "out")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("strategy", ["optimal", "pms"])
def test_a_saved_result_opens_whole_and_reruns_to_the_same_numbers(result, strategy, tmp_path):
    result = simulate(result.scenario, backend="local", strategy=strategy)
    opened = load_result(result.save(tmp_path / "out"))
    assert opened.summary == result.summary
    for field in fields(result)[2:]:
        pd.testing.assert_frame_equal(getattr(opened, field.name), getattr(result, field.name), check_exact=True)
    assert simulate(tmp_path / "out/details/scenario.toml", backend="local", strategy=strategy).dispatch.equals(
        result.dispatch
    )


def test_the_files_hold_what_the_manual_says(result, saved):
    summary = json.loads((saved / "summary.json").read_text())
    keys = (
        "format status cost lower_bound fuel_t co2_t starts shed_kwh surplus_kwh baseline rounds seconds backend agents"
    )
    assert set(keys.split()) <= summary.keys()
    assert summary["agents"]["coordinator"].keys() == {"pid", "host", "restarts"}
    dispatch = pd.read_csv(saved / "dispatch.csv")
    assert (dispatch.columns[0], dispatch.time[1], dispatch.load[1]) == (
        "time",
        "2026-03-01 01:00:00+02:00",
        2300.123456789,
    )


def test_no_cell_is_a_formula(result, saved):
    study_failures(result).save(saved / "failures")
    for path in saved.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not cells & {"=SUM(A1)", "+a", "+a-b", " @x", "-1"}, path


def test_a_failed_save_leaves_the_earlier_result_and_no_litter(result, saved, monkeypatch):
    before = contents(saved.parent)
    monkeypatch.setattr(report, "render_report", lambda result: 1 / 0)
    for folder in (saved, saved.parent / "new"):
        with pytest.raises(ZeroDivisionError):
            result.save(folder)
    assert contents(saved.parent) == before
    assert not (saved.parent / "new").exists()


def test_saving_keeps_the_users_own_files(result, saved, tmp_path):
    (saved / "notes.txt").write_text("mine")
    result.save(saved)
    assert (saved / "notes.txt").read_text() == "mine"
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="is there already"):
        result.save(tmp_path)
    with pytest.raises(InputError, match="this is a file"):
        result.save(tmp_path / "report.html" / "below")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", '{"format": 2}', "format 2 is newer"),
        ("summary.json", "{", "not JSON"),
        ("summary.json", "{}", "status: field required"),
        ("dispatch.csv", "time\n0\n", "dispatch.csv: this is not the table"),
        ("details/running.csv", "time,other\n0,True\n1,True\n2,True\n", "running.csv: this is not the table"),
    ],
)
def test_a_damaged_or_newer_result_is_refused_clearly(saved, name, text, message):
    (saved / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_result(saved)


def test_saving_tells_how_far_it_has_come(result, tmp_path):
    stages = []
    result.save(tmp_path / "out", stages.append)
    shares = [int(stage.split()[-2]) for stage in stages if stage.startswith("Writing the tables")]
    assert (shares == sorted(shares), shares[0] < 100, shares[-1]) == (True, True, 100)
    assert "Drawing the report" in stages
