"""Writing a scenario back to a file."""

import re
from pathlib import Path
from typing import Any, get_args

import tomli_w

from shipgrid.plant.devices.supply import Varying
from shipgrid.plant.profile import Profile
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.inputs import Input, inputs_of, with_values
from shipgrid.scenarios.model import FORMAT, Scenario
from shipgrid.scenarios.timetable import with_timetable

_LONGEST_LIST = 100
_PER_LINE = 10


def keys_of(scenario: Scenario, **leaving_out: Any) -> dict[str, Any]:
    """As a file has them. The options are those of pydantic's `model_dump`."""
    data = scenario.model_dump(by_alias=True, exclude={"others"}, **leaving_out)
    for device in scenario.others:
        data[device.key] = (*data.get(device.key, ()), device.model_dump(**leaving_out))
    return data


def dump_scenario(scenario: Scenario) -> str:
    """TOML that loads back equal, laid out as a person would write it, with the defaults left out."""
    data = {"format": FORMAT, **keys_of(scenario, exclude_defaults=True)}
    for event, keys in zip(scenario.events, data.get("event", ()), strict=True):
        if event.do == "mode" and not keys.pop("planned", False):  # its default is the other way round
            keys["planned"] = False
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

    Profiles and long lists go to `<stem>-loads.csv` beside it, with a row a step. Speeds go there as their kW.
    """
    demand = read_demand(scenario)
    table = path.with_name(f"{path.stem}-loads.csv")
    columns = {}
    moved: dict[Input, Varying] = {}
    for number, (one, row) in enumerate(zip(inputs_of(scenario), demand.rows, strict=True), 1):
        is_long = isinstance(one.given, tuple) and len(one.given) > _LONGEST_LIST
        if isinstance(one.given, Profile) or (is_long and _may_be_a_profile(one)):
            column = _column_name(number, one)
            columns[column] = row
            moved[one] = Profile(file=Path(table.name), column=column, decimal=".")
    if columns:
        with table.open("w", encoding="utf-8") as file:
            file.write(",".join(["step", *columns]) + "\n")
            line = "{}" + ",{!r}" * len(columns) + "\n"
            file.writelines(map(line.format, range(demand.steps), *(map(float, kw) for kw in columns.values())))
    whole = {"start": demand.fixed_start, "duration": demand.steps * scenario.step}
    self_contained = with_timetable(with_values(scenario, moved), demand.timetable).model_copy(update=whole)
    path.write_text(dump_scenario(self_contained), encoding="utf-8")


def _may_be_a_profile(one: Input) -> bool:
    """A kind of supply may have a key that takes only lists, or work a list out."""
    if one.meaning.role in ("load", "speed"):
        return True
    return one.key is not None and type(one.device).model_fields[one.key].annotation == get_args(Varying)[0]


def _column_name(number: int, one: Input) -> str:
    """Unique, and nothing that a spreadsheet would take for a formula."""
    if one.meaning.role == "price":  # without its name, whose words might pass for a unit or a time
        return f"price{number}_per_kwh"
    lead = "limit" if one.meaning.role == "limit" else "load"
    return "_".join([f"{lead}{number}", *re.findall(r"[A-Za-z0-9]+", one.device.name[:40]), "kw"])


def _block(heading: str, table: dict[str, Any]) -> str:
    return heading + "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    """tomli-w spells the values. It would give every small table a heading and every number a line of its own."""
    match value:
        case dict():  # a line may break inside its lists
            return "{ " + ", ".join(f"{_key(str(key))} = {_value(item)}" for key, item in value.items()) + " }"
        case tuple() | list():
            lines = [", ".join(map(_value, value[at : at + _PER_LINE])) for at in range(0, len(value), _PER_LINE)]
            return (
                "[\n" + "".join(f"    {line},\n" for line in lines) + "]" if len(lines) > 1 else f"[{''.join(lines)}]"
            )
        case Path():
            return _value(value.as_posix())
        case float():
            return "-0.0" if repr(value) == "-0.0" else repr(value).removesuffix(".0")
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
