"""A scenario as it was understood, for `shipgrid check`."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from shipgrid.arrays import Floats
from shipgrid.plant.devices import Device, Load, Supply
from shipgrid.plant.fields import format_duration
from shipgrid.scenarios.demand import Demand
from shipgrid.scenarios.events import Event
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.rules import NO_MODE
from shipgrid.scenarios.timeline import Timeline


def outline(scenario: Scenario, demand: Demand) -> Iterator[str]:
    rules = scenario.rules
    yield scenario.name
    steps = f"{demand.steps:,} step{'s' * (demand.steps > 1)} of {format_duration(scenario.step)}"
    start = f", from {demand.start}" if demand.start else ""
    clock = f", on the clock of {scenario.timezone}" if scenario.timezone else ""
    yield f"{steps}, {format_duration(demand.steps * scenario.step)} in all{start}{clock}"
    yield f"Reserve: {rules.reserve}; max_load: {rules.max_load:g}"
    if further := [words for words in rules.asked if not words.startswith((rules.reserve, "max_load"))]:
        yield f"Rules: {', '.join(further)}"
    yield from _modes(scenario, demand)
    devices, kinds = scenario.devices, {"ac": "", "dc": " (DC)", "shaft": " (shaft)"}
    for bus, kind in scenario.bus_kinds.items():
        yield f"Bus {bus}{kinds[kind]}" if scenario.buses else "One bus"
        for device in devices:
            if scenario.buses_of(device) == (bus,):
                facts = *_over_the_run(device, scenario, demand), *device.facts(scenario.all_fuels)
                yield f"  {device.key:10}{device.name}: {', '.join(facts)}"
    for converter in scenario.converters:
        yield f"Converter {converter.name}: {', '.join(converter.facts(scenario.all_fuels))}"
    for tie in scenario.ties:
        limit = "no limit" if tie.limit_kw is None else f"{tie.limit_kw:,g} kW"
        yield f"Tie {tie.name}: {' to '.join(tie.between)}, {limit}, {'closed' if tie.closed else 'open'}"
    yield from (f"Profile of {reading.sentence}" for reading in demand.readings)
    yield from map(_event, scenario.events)


def _modes(scenario: Scenario, demand: Demand) -> Iterator[str]:
    if scenario.modes or demand.timetable:
        timeline = Timeline(scenario, demand)
        for name, share in timeline.conditions(0, demand.steps).modes.items():
            if share.any() or name != NO_MODE:
                time = format_duration(share.sum() * scenario.step)
                yield f"Mode {name}, for {time}: {', '.join(timeline.rules[name].asked) or 'no rules'}"


def _over_the_run(device: Device, scenario: Scenario, demand: Demand) -> Iterator[str]:
    def span(values: Floats) -> str:
        return " to ".join(f"{value:,g}" for value in dict.fromkeys([values.min(), values.max()]))

    if isinstance(device, Supply):
        row = scenario.supplies.index(device)
        yield f"{span(demand.supply_kw[row])} kW at {span(demand.tariff[row])} a kWh"
    elif isinstance(device, Load):
        kw, hours = demand.kw[scenario.loads.index(device)], scenario.step / timedelta(hours=1)
        yield f"{device.priority}, {kw.min():,.1f} to {kw.max():,.1f} kW, {kw.sum() * hours:,.1f} kWh"


def _event(event: Event) -> str:
    def when(moment: timedelta | datetime) -> str:
        return format_duration(moment) if isinstance(moment, timedelta) else str(moment)

    until = "" if event.until is None else f" until {when(event.until)}"
    delay = None if event.delay is None else format_duration(event.delay)
    amounts = {" {:,g} kW": event.kw, " share {:g}": event.share, " by {}": delay, " {:g}": event.beta}
    amount = "".join(form.format(value) for form, value in amounts.items() if value is not None)
    foreseen = "planned" if event.planned else "surprise"
    return f"At {when(event.at)}{until}: {event.do} {event.target}{amount} ({foreseen})"
