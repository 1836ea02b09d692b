"""A run tells all that `check` does, and how it understood its profiles."""

from dataclasses import replace

import pytest
from ships import event, genset, load, run

from shipgrid import load_result, simulation
from shipgrid.cli import printing
from shipgrid.scenarios.readings import ProfileReading
from shipgrid.scenarios.warnings import scenario_warnings


def test_a_run_gives_and_keeps_every_warning(each, capsys, tmp_path):
    events = [event("1h", "trip", "G", until="1h2s"), event("2h", "add_load", "load", kw=-250)]
    result = run(each, duration="3h", generator=[genset("G")], load=[load(100)], event=events)
    blink, negative = result.summary.warnings
    assert [blink, negative] == scenario_warnings(result.scenario)
    assert "counts for whole steps" in blink and "`regenerates`" in negative
    assert result.dispatch.load.tolist() == pytest.approx([100, 0, 0])
    assert load_result(result.save(tmp_path / "kept")).summary.warnings == (blink, negative)
    printing.summary(result.summary)
    assert {f"Warning: {blink}", f"Warning: {negative}"} <= set(capsys.readouterr().out.splitlines())


def test_a_run_tells_how_its_profiles_were_read(monkeypatch, capsys):
    span = {"first": "0s", "last": "1h", "peak_kw": 100, "energy_kwh": 100}
    reading = ProfileReading(load="load", file="log.csv", column="P", unit="kW", **span)
    sound = simulation.read_demand
    monkeypatch.setattr(
        simulation, "read_demand", lambda ship: replace(sound(ship), readings=(reading,), warnings=("a doubt",))
    )
    printing.summary(run(generator=[genset("G")], load=[load([100])]).summary)
    assert capsys.readouterr().out.splitlines()[1:3] == [f"Profile of {reading.sentence}", "Warning: a doubt"]
