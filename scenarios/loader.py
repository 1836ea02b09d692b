"""Reading a scenario file."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from shipgrid.errors import InputError
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.model import Scenario


def load_scenario(path_or_bundled_name: str | Path) -> Scenario:
    """Read and check a scenario file or a bundled ship, with its profiles."""
    path = Path(path_or_bundled_name)
    if not path.is_file() and (ship := Path(__file__).parent / "bundled" / f"{path}.toml").is_file():
        path = ship
    try:
        data = tomllib.loads(path.read_text("utf-8-sig"))
        for load in data.get("load", ()):
            if "profile" in load:
                load["profile"]["file"] = (path.parent / load["profile"]["file"]).resolve()
        scenario = Scenario.model_validate(data)
        read_demand(scenario)
    except (OSError, tomllib.TOMLDecodeError, ValidationError, InputError) as error:
        raise InputError(f"{path_or_bundled_name}: {error}") from None
    return scenario
