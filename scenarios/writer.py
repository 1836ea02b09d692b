"""Writing a scenario back to a file."""

import re
from pathlib import Path
from typing import Any

import tomli_w

from shipgrid.plant.devices import Load
from shipgrid.plant.profile import Profile
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.model import FORMAT, Scenario

_LONGEST_LIST = 100
_PER_LINE = 10


def dump_scenario(scenario: Scenario) -> str:
    """TOML that loads back equal, laid out as a person would write it, with the defaults left out."""
    data = {"format": FORMAT, **scenario.model_dump(by_alias=True, exclude_defaults=True, exclude={"others"})}
    for device in scenario.others:
        data[device.key] = (*data.get(device.key, ()), device.model_dump(exclude_defaults=True))
    blocks = [_block("", {key: value for key, value in data.items() if not isinstance(value, dict | tuple)})]
    for key, value in data.items():
        if key == "fuel":
            blocks += [_block(f"[fuel.{_key(name)}]\n", fuel) for name, fuel in value.items()]
        elif isinstance(value, dict):
            blocks.append(_block(f"[{key}]\n", value))
        elif isinstance(value, tuple):
            blocks += [_block(f"[[{key}]]\n", item) for item in value]
    return "\n".join(blocks)


def write_scenario(scenario: Scenario, path: Path) -> None:
    """Write a scenario that needs nothing outside its folder, and gives the same demand to the last bit.

    Profiles and long lists go to `<stem>-loads.csv` beside it, with a row a step.
    """
    demand = read_demand(scenario)
    table = path.with_name(f"{path.stem}-loads.csv")
    loads, columns = [], {}
    for number, (load, kw) in enumerate(zip(scenario.loads, demand.kw, strict=True), 1):
        if load.profile or (isinstance(load.kw, tuple) and len(load.kw) > _LONGEST_LIST):
            column = _column_name(number, load)
            columns[column] = kw
            profile = Profile(file=Path(table.name), column=column, decimal=".")
            load = load.model_copy(update={"kw": None, "profile": profile})
        loads.append(load)
    if columns:
        with table.open("w", encoding="utf-8") as file:
            file.write(",".join(["step", *columns]) + "\n")
            line = "{}" + ",{!r}" * len(columns) + "\n"
            file.writelines(map(line.format, range(demand.steps), *(map(float, kw) for kw in columns.values())))
    whole = {"loads": tuple(loads), "start": demand.fixed_start, "duration": demand.steps * scenario.step}
    path.write_text(dump_scenario(scenario.model_copy(update=whole)), encoding="utf-8")


def _column_name(number: int, load: Load) -> str:
    """Unique, and nothing that a spreadsheet would take for a formula."""
    return "_".join([f"load{number}", *re.findall(r"[A-Za-z0-9]+", load.name[:40]), "kw"])


def _block(heading: str, table: dict[str, Any]) -> str:
    return heading + "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    """tomli-w spells the values. It would give every small table a heading and every number a line of its own."""
    match value:
        case dict():  # a line may break inside its lists
            return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
        case tuple():
            lines = [", ".join(map(_value, value[at : at + _PER_LINE])) for at in range(0, len(value), _PER_LINE)]
            return (
                "[\n" + "".join(f"    {line},\n" for line in lines) + "]" if len(lines) > 1 else f"[{''.join(lines)}]"
            )
        case Path():
            return _value(value.as_posix())
        case float():
            return "-0.0" if repr(value) == "-0.0" else repr(value).removesuffix(".0")
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
