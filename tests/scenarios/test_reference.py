"""The schema and the reference pages say what the models do."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from shipgrid.scenarios import Load, Shore
from shipgrid.scenarios.catalogue import bundled, bundled_path
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.loader import load_scenario
from shipgrid.scenarios.schema import json_schema

DOCS = Path(__file__).parents[2] / "docs"
PAGES = "".join((DOCS / page).read_text("utf-8") for page in ("scenario.md", "profiles.md"))
VALIDATOR = Draft202012Validator(json_schema())


def as_json(text):
    return json.loads(json.dumps(tomllib.loads(text), default=lambda moment: moment.isoformat()))


def test_the_published_schema_is_current():
    advice = "run: python -m shipgrid.scenarios.schema > docs/scenario.schema.json"
    assert json.loads((DOCS / "scenario.schema.json").read_text()) == json_schema(), advice
    Draft202012Validator.check_schema(json_schema())


@pytest.mark.parametrize("name", bundled())
def test_the_schema_accepts_a_bundled_ship(name):
    VALIDATOR.validate(as_json(bundled_path(name).read_text("utf-8")))


@pytest.mark.parametrize(
    "text", ["step = 15", 'step = "soon"', "colour = 1", "format = 2", '[[generator]]\nname = "a"']
)
def test_the_schema_refuses_a_mistake(text):
    assert not VALIDATOR.is_valid(as_json(text))


def test_every_key_is_documented():
    tables = [json_schema(), *json_schema()["$defs"].values()]
    code = " ".join(re.findall(r"`([^`\n]+)`", PAGES))
    assert {key for table in tables for key in table["properties"]} - set(re.findall(r"\w+", code)) == set()


@pytest.mark.parametrize("block", re.findall(r"```toml\n(.*?)```", PAGES, re.DOTALL), ids=lambda block: block[:20])
def test_an_example_loads(block, tmp_path):
    if block.startswith("profile"):
        Load(name="example", **tomllib.loads(block))
        return
    if block.startswith("price_per_kwh"):
        Shore(name="example", limit_kw=1, **tomllib.loads(block))
        return
    VALIDATOR.validate(as_json(block))
    (tmp_path / "log.csv").write_text(re.search(r"```csv\n(.*?)```", PAGES, re.DOTALL)[1], "utf-8")
    (tmp_path / "ship.toml").write_text(block, "utf-8")
    load_scenario(tmp_path / "ship.toml")


def test_the_python_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGES, re.DOTALL)[1], names)
    assert read_demand(names["scenario"]).steps == 3
