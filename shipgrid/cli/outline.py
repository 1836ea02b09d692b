"""A scenario as it was understood, for `shipgrid check`."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from shipgrid.arrays import Floats
from shipgrid.plant.devices import Battery, Device, Generator, Load, Shore
from shipgrid.plant.fields import format_duration
from shipgrid.scenarios.demand import Demand
from shipgrid.scenarios.events import Event
from shipgrid.scenarios.model import Scenario


def outline(scenario: Scenario, demand: Demand) -> Iterator[str]:
    rules = scenario.rules
    yield scenario.name
    steps = f"{demand.steps:,} step{'s' * (demand.steps > 1)} of {format_duration(scenario.step)}"
    start = f", from {demand.start}" if demand.start else ""
    clock = f", on the clock of {scenario.timezone}" if scenario.timezone else ""
    yield f"{steps}, {format_duration(demand.steps * scenario.step)} in all{start}{clock}"
    yield f"Reserve: {rules.reserve}; max_load: {rules.max_load:g}"
    load_kw = {load.name: kw for load, kw in zip(scenario.loads, demand.kw, strict=True)}
    for bus in scenario.bus_names:
        yield f"Bus {bus}" if scenario.buses else "One bus"
        for device in scenario.devices:
            if scenario.bus_of(device) == bus:
                facts = ", ".join(filter(None, _facts(device, scenario, load_kw)))
                yield f"  {type(device).__name__.lower():10}{device.name}: {facts}"
    for tie in scenario.ties:
        limit = "no limit" if tie.limit_kw is None else f"{tie.limit_kw:,g} kW"
        yield f"Tie {tie.name}: {' to '.join(tie.between)}, {limit}, {'closed' if tie.closed else 'open'}"
    yield from (f"Profile of {reading.sentence}" for reading in demand.readings)
    yield from map(_event, scenario.events)


def _facts(device: Device, scenario: Scenario, load_kw: dict[str, Floats]) -> Iterator[str]:
    match device:
        case Generator():
            yield " or ".join(f"{low:,.10g} to {high:,.10g}" for low, high in device.ranges_kw) + " kW"
            if device.sfoc:
                yield f"{device.fuel} at {scenario.price_per_t(device.fuel):,g} a tonne"
                yield f"{min(device.sfoc.g_per_kwh):g} to {max(device.sfoc.g_per_kwh):g} g/kWh"
            shown = {"name", "bus", "rated_kw", "min_kw", "forbidden_kw", "fuel", "sfoc"}
            for key, value in device.model_dump(exclude_defaults=True, exclude=shown).items():
                yield key if isinstance(value, dict | bool) else f"{key} {value}".removesuffix(".0")
        case Battery():
            yield f"{device.power_kw:,g} kW, {device.capacity_kwh:,g} kWh, efficiency {device.efficiency:g}"
            yield f"charge {device.soc:g} within {device.soc_min:g} to {device.soc_max:g}"
        case Shore():
            yield f"{device.limit_kw:,g} kW at {device.price_per_kwh:g} a kWh"
            yield "connected" if device.connected else "not connected at the start"
        case Load():
            kw, hours = load_kw[device.name], scenario.step / timedelta(hours=1)
            yield f"{device.priority}, {kw.min():,.1f} to {kw.max():,.1f} kW, {kw.sum() * hours:,.1f} kWh"
            yield f"flexible down to {device.flexible.min_share:g}" if device.flexible else ""


def _event(event: Event) -> str:
    def when(moment: timedelta | datetime) -> str:
        return format_duration(moment) if isinstance(moment, timedelta) else str(moment)

    until = "" if event.until is None else f" until {when(event.until)}"
    delay = None if event.delay is None else format_duration(event.delay)
    amounts = {" {:,g} kW": event.kw, " share {:g}": event.share, " by {}": delay, " {:g}": event.beta}
    amount = "".join(form.format(value) for form, value in amounts.items() if value is not None)
    foreseen = "planned" if event.planned else "surprise"
    return f"At {when(event.at)}{until}: {event.do} {event.target}{amount} ({foreseen})"
