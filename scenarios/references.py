"""The check that names are unique, and that each one that is referred to exists."""

from collections.abc import Sequence

from shipgrid.plant.devices import Device, Tie
from shipgrid.scenarios.events import COORDINATOR, Event
from shipgrid.words import fold, shown, suggest

_DEVICES = ("generator", "battery", "shore", "load")
_TARGETS = {
    **dict.fromkeys(("set_load", "add_load"), ("load",)),
    "trip": (*_DEVICES, "tie", "bus"),
    "restore": (*_DEVICES, "tie", "bus", COORDINATOR),
    **dict.fromkeys(("open", "close"), ("tie", "shore")),
    **dict.fromkeys(("crash", "drop_messages", "delay_messages"), (*_DEVICES, COORDINATOR)),
    "set_beta": (COORDINATOR,),
}


def label(item: Device | Tie) -> str:
    """How a message points to an item: `generator "DG2"`."""
    return f"{type(item).__name__.lower()} {shown(item.name)}"


def check_references(
    buses: Sequence[str], items: Sequence[Device | Tie], events: Sequence[Event], *, buses_listed: bool
) -> None:
    """Raise `ValueError` for the first name that is taken twice or leads nowhere."""
    kinds = _kinds_by_name(buses, items)
    for item in items:
        for bus in item.between if isinstance(item, Tie) else (item.bus,):
            if bus is None and len(buses) > 1:
                raise ValueError(f"{label(item)}: bus is missing, and the ship has several{suggest('', buses)}")
            if bus is not None and kinds.get(bus) != "bus":
                advice = suggest(bus, buses) if buses_listed else "; add a [[bus]] of that name"
                raise ValueError(f"{label(item)}: bus {shown(bus)} does not exist{advice}")
    for number, event in enumerate(events, 1):
        if kinds.get(event.target) not in _TARGETS[event.do]:
            raise ValueError(f"event {number}: {_wrong_target(event, kinds)}")


def _kinds_by_name(buses: Sequence[str], items: Sequence[Device | Tie]) -> dict[str, str]:
    kinds = {COORDINATOR: COORDINATOR}
    named = [("bus", name) for name in buses]
    named += [(type(item).__name__.lower(), item.name) for item in items]
    for kind, name in named:
        if fold(name) in ("time", COORDINATOR):
            raise ValueError(f"{kind} {shown(name)}: the results use that name themselves; choose another")
        if name in kinds:
            raise ValueError(f"{kind} {shown(name)}: a {kinds[name]} has that name already; names must be unique")
        kinds[name] = kind
    return kinds


def _wrong_target(event: Event, kinds: dict[str, str]) -> str:
    allowed, target = _TARGETS[event.do], shown(event.target)
    if event.target in kinds:
        return f"{event.do} acts on a {' or '.join(allowed)}, but {target} is a {kinds[event.target]}"
    return f"target {target} does not exist{suggest(event.target, [name for name in kinds if kinds[name] in allowed])}"
