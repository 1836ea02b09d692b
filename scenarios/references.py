"""The check that names are unique, and that each one that is referred to exists."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shipgrid.plant.devices import CO2_T_PER_T, Device, Tie
from shipgrid.words import fold, shown, suggest

if TYPE_CHECKING:
    from shipgrid.scenarios.model import Event, Scenario

COORDINATOR = "coordinator"
_DEVICES = ("generator", "battery", "shore", "load")
_TARGETS = {
    **dict.fromkeys(("set_load", "add_load"), ("load",)),
    **dict.fromkeys(("trip", "restore"), (*_DEVICES, "tie", "bus")),
    **dict.fromkeys(("open", "close"), ("tie", "shore")),
    **dict.fromkeys(("crash", "drop_messages"), (*_DEVICES, COORDINATOR)),
}


def label(item: Device | Tie) -> str:
    """How a message points to an item: `generator "DG2"`."""
    return f"{type(item).__name__.lower()} {shown(item.name)}"


def check_references(scenario: Scenario) -> None:
    """Raise `ValueError` for the first name that is taken twice or leads nowhere."""
    kinds = _kinds_by_name(scenario)
    buses = scenario.bus_names
    for item in _items(scenario):
        for bus in item.between if isinstance(item, Tie) else (item.bus,):
            if bus is None and len(buses) > 1:
                raise ValueError(f"{label(item)}: bus is missing, and the ship has several{suggest('', buses)}")
            if bus is not None and kinds.get(bus) != "bus":
                advice = suggest(bus, buses) if scenario.buses else "; add a [[bus]] of that name"
                raise ValueError(f"{label(item)}: bus {shown(bus)} does not exist{advice}")
    _check_fuels(scenario)
    for number, event in enumerate(scenario.events, 1):
        if kinds.get(event.target) not in _TARGETS[event.do]:
            raise ValueError(f"event {number}: {_wrong_target(event, kinds)}")


def _items(scenario: Scenario) -> tuple[Device | Tie, ...]:
    return (*scenario.ties, *scenario.devices)


def _kinds_by_name(scenario: Scenario) -> dict[str, str]:
    kinds = {COORDINATOR: COORDINATOR}
    named = [("bus", name) for name in scenario.bus_names]
    named += [(type(item).__name__.lower(), item.name) for item in _items(scenario)]
    for kind, name in named:
        if fold(name) in ("time", COORDINATOR):
            raise ValueError(f"{kind} {shown(name)}: the results use that name themselves; choose another")
        if name in kinds:
            raise ValueError(f"{kind} {shown(name)}: a {kinds[name]} has that name already; names must be unique")
        kinds[name] = kind
    return kinds


def _check_fuels(scenario: Scenario) -> None:
    for name, fuel in scenario.fuels.items():
        if name not in CO2_T_PER_T and fuel.co2_t_per_t is None:
            raise ValueError(f"fuel {shown(name)}: needs co2_t_per_t unless built in{suggest(name, CO2_T_PER_T)}")
    known = {*CO2_T_PER_T, *scenario.fuels}
    for generator in scenario.generators:
        if generator.fuel not in known:
            advice = suggest(generator.fuel, sorted(known))
            raise ValueError(f"{label(generator)}: fuel {shown(generator.fuel)} does not exist{advice}")


def _wrong_target(event: Event, kinds: dict[str, str]) -> str:
    allowed, target = _TARGETS[event.do], shown(event.target)
    if event.target in kinds:
        return f"{event.do} acts on a {' or '.join(allowed)}, but {target} is a {kinds[event.target]}"
    return f"target {target} does not exist{suggest(event.target, [name for name in kinds if kinds[name] in allowed])}"
