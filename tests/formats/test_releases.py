"""What each release documented keeps working. Add a folder for a new release; never edit an old one.

`manual/` has the code blocks of its pages as they stood, `interface.toml` its names, and `results/` what it saved.
"""

import inspect
import json
import re
import shlex
import subprocess
import tomllib
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from command_line import run_command
from older_json import assert_holds
from openpyxl import Workbook
from pydantic import BaseModel
from test_manual import blocks
from typer.main import get_command

from shipgrid import load_result, simulate
from shipgrid.cli.commands import app
from shipgrid.scenarios.catalogue import bundled

RELEASE = Path(__file__).parent / "release-0.1.0"
INTERFACE = tomllib.loads((RELEASE / "interface.toml").read_text())


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def examples(page, language):
    return [text for kind, _, text in blocks(RELEASE / f"manual/{page}.txt") if kind == language]


def output_of(*words):
    status, output, errors = run_command(*words)
    assert status == 0, errors
    return output


@pytest.mark.parametrize("module", INTERFACE["names"])
def test_its_names_are_where_they_were(module):
    today = import_module(module)
    assert [name for name in INTERFACE["names"][module] if name not in today.__all__ or not hasattr(today, name)] == []


def test_its_functions_and_classes_take_what_they_took():
    for path, earlier in INTERFACE["parameters"].items():
        module, _, name = path.rpartition(".")
        today = getattr(import_module(module), name)
        if isinstance(today, type) and issubclass(today, BaseModel):
            assert set(earlier) <= today.model_fields.keys(), path
        else:
            assert [name for name in inspect.signature(today).parameters if name in earlier] == earlier, path


def test_its_commands_options_and_ships_are_there():
    for name, earlier in INTERFACE["options"].items():
        assert set(earlier) <= {word for option in get_command(app).commands[name].params for word in option.opts}
    assert set(INTERFACE["ships"]) <= set(bundled())


@pytest.mark.parametrize("page", ["python", "scenario", "dashboards"])
def test_its_python_examples(page):
    programs = examples(page, "python")
    assert programs
    exec("\n".join(programs), {})


def test_its_readme_and_the_replay_of_a_run():
    (command,) = re.findall(r"bin/shipgrid (.*)", "".join(examples("README", "sh")))
    output_of(*command.split(), "--backend", "local")
    output_of("run", "results/cruise/details/scenario.toml", "--backend", "local", "--out", "again")
    assert load_result("again").dispatch.equals(load_result("results/cruise").dispatch)


def test_its_first_study_prints_what_it_showed():
    for _, name, text in blocks(RELEASE / "manual/first-study.txt"):
        if name:
            Path(name).write_text(text, "utf-8")
    sessions = "".join(examples("first-study", "console")).split("$ ")[1:]
    assert len(sessions) == 7
    for command, *shown in map(str.splitlines, sessions):
        if command.startswith("shipgrid "):
            assert set(shown) <= set(output_of(*shlex.split(command)[1:]).splitlines())
        else:
            subprocess.run(command, shell=True, check=True)


def test_its_scenario_and_profile_examples():
    Path("tug.toml").write_text(*examples("scenario", "toml"))
    assert simulate("tug.toml", backend="local").demand.propulsion.tolist() == [300, 900, 1150, 400]

    ship, typical_day = examples("profiles", "toml")
    Path("log.csv").write_text(*examples("profiles", "csv"))
    book = Workbook()
    summer = book.create_sheet("Summer")
    summer.append(["Hotel"])
    summer.append([55])
    book.save("day.xlsx")
    Path("ship.toml").write_text(f'{ship}\n[[load]]\nname = "galley"\n{typical_day}')
    demand = simulate("ship.toml", backend="local").demand
    assert demand.to_dict("list") == {"propulsion": [1825, 1625], "hotel": [417.5, 436.25], "galley": [55, 55]}


@pytest.mark.parametrize("folder", sorted((RELEASE / "results").iterdir()), ids=lambda folder: folder.name)
def test_its_results_open_and_are_drawn_compared_and_saved_again(folder):
    saved = load_result(folder)
    written = json.loads((folder / "summary.json").read_text())
    assert_holds(saved.summary.model_dump(mode="json"), written)
    for path in (*folder.glob("*.csv"), *folder.glob("details/*.csv")):
        if path.stem != "scenario-loads":
            table = pd.read_csv(path).drop(columns="time", errors="ignore")
            opened = getattr(saved, path.stem)[table.columns].reset_index(drop=True)
            pd.testing.assert_frame_equal(opened, table, check_dtype=False, check_column_type=False)

    assert load_result(saved.save("again")).dispatch.equals(saved.dispatch)
    options = ("--backend", "local", "--strategy", saved.summary.settings.strategy, "--out", "today")
    output_of("run", str(folder / "details/scenario.toml"), *options)
    assert load_result("today").demand.equals(saved.demand)
    assert load_result("today").summary.cost == pytest.approx(saved.summary.cost, rel=1e-3)
    assert "compare.html" in output_of("compare", str(folder), "today")
