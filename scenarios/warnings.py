"""What is valid in a scenario, but probably not what its author meant."""

from collections.abc import Iterator

import networkx as nx

from shipgrid.plant.devices import Generator
from shipgrid.plant.fields import format_duration
from shipgrid.plant.terms import Polynomial
from shipgrid.scenarios.demand import Demand, offset, read_demand
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.references import label
from shipgrid.scenarios.timeline import Timeline
from shipgrid.words import shown

# The g/kWh of real engines lies well inside these. Methanol has under half the heat of oil.
_REAL_SFOC = {"methanol": (280, 800), "LNG": (110, 400), **dict.fromkeys(("HFO", "LFO", "MGO", "MDO"), (140, 450))}


def scenario_warnings(scenario: Scenario, demand: Demand | None = None) -> list[str]:
    """A warning for each, which names the item. `demand` saves reading the profiles again."""
    demand = demand or read_demand(scenario)
    return [
        *demand.warnings,
        *_sizes(scenario, demand),
        *_network(scenario),
        *(
            f"{label(generator)}: {warning}"
            for generator in scenario.generators
            for warning in _set(generator, scenario)
        ),
        *_prices(scenario),
        *_batteries(scenario),
        *_lengths(scenario, demand),
        *_events(scenario, demand),
        *_negative_loads(scenario, demand),
    ]


def _sizes(scenario: Scenario, demand: Demand) -> Iterator[str]:
    ratings = [generator.rated_kw for generator in scenario.generators]
    ratings += [battery.power_kw for battery in scenario.batteries] + [shore.limit_kw for shore in scenario.shores]
    capacity, peak = sum(ratings), demand.kw.sum(axis=0).max()
    in_watts = False
    for load, kw in zip(scenario.loads, demand.kw.max(axis=1), strict=True):
        sizes = f"{label(load)} peaks at {kw:,.{0 if kw >= 100 else 3}f} kW on a plant of {capacity:,.0f} kW"
        if kw > 20 * capacity:
            in_watts = True
            yield f"{sizes}; is it in W, or are the sources in MW?"
        elif kw > 0 and (kw < min(ratings) / 200 or peak < capacity / 200):
            yield f"{sizes}; is it in MW?"
    if peak > capacity and not in_watts:
        yield f"the load peaks at {peak:,.0f} kW, above the {capacity:,.0f} kW of all sources; some will be shed"
    if not scenario.loads:
        yield "there is no [[load]]"
    if scenario.rules.reserve == "n-1" and len(scenario.generators) == 1 and not scenario.batteries:
        yield 'reserve = "n-1" cannot hold while the only set runs'
    for battery in scenario.batteries:
        if battery.power_kw > 100 * battery.capacity_kwh:
            yield f"{label(battery)}: at full power it is empty in under a minute; is capacity_kwh in MWh?"


def _network(scenario: Scenario) -> Iterator[str]:
    """Judged with every tie and shore connection that is ever closed."""
    closed = {event.target for event in scenario.events if event.do == "close" or (event.do == "open" and event.until)}
    shores = [shore for shore in scenario.shores if shore.connected or shore.name in closed]
    for shore in scenario.shores:
        if shore not in shores:
            yield f"{label(shore)} is never connected; add connected = true, or a `close` event"
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(scenario.bus_names)
    graph.add_edges_from(
        tie.between for tie in scenario.ties if (tie.closed or tie.name in closed) and tie.limit_kw != 0
    )
    fed = {scenario.bus_of(source) for source in (*scenario.generators, *scenario.batteries, *shores)}
    dead = {bus for island in nx.connected_components(graph) if not island & fed for bus in island}
    for bus in sorted(dead & {scenario.bus_of(load) for load in scenario.loads}):
        yield f"bus {shown(bus)} has load and no path to a source"


def _set(generator: Generator, scenario: Scenario) -> Iterator[str]:
    if generator.sfoc and generator.fuel in _REAL_SFOC:
        low, high = _REAL_SFOC[generator.fuel]
        for load, sfoc in zip(generator.sfoc.load, generator.sfoc.g_per_kwh, strict=True):
            if sfoc < low or (sfoc > high and load >= 0.25):
                yield f"sfoc of {sfoc:g} g/kWh is far from real engines on {generator.fuel}, which take {low} to {high}"
                break
    if not (generator.sfoc or generator.ripple or generator.valve_point) and generator.cost == Polynomial():
        yield "it has no sfoc and no cost, so its power is free"
    for key in ("start_time", "min_up", "min_down"):
        span = getattr(generator, key)
        if rest := -span % scenario.step:
            yield f"{key} of {format_duration(span)} is rounded up to whole steps, {format_duration(span + rest)}"
    for low_kw, high_kw in generator.forbidden_kw:
        if high_kw <= generator.lowest_kw or low_kw >= generator.rated_kw:
            yield f"forbidden_kw [{low_kw:g}, {high_kw:g}] lies outside its range; is it in kW?"


def _prices(scenario: Scenario) -> Iterator[str]:
    burnt = dict.fromkeys(generator.fuel for generator in scenario.generators if generator.sfoc)
    for name in burnt:
        if name not in scenario.fuels or "price_per_t" not in scenario.fuels[name].model_fields_set:
            yield f"fuel {shown(name)} is at the placeholder price of {scenario.price_per_t(name):g}; give price_per_t"
    for name in scenario.fuels:
        if name not in burnt:
            yield f"fuel {shown(name)} is burnt by no set; a set needs `sfoc`, and `fuel` unless that is MGO"
    for shore in scenario.shores:
        if "price_per_kwh" not in shore.model_fields_set:
            yield f"{label(shore)} has no price_per_kwh, so its power is free"
    for load in scenario.loads:
        if (terms := load.flexible) and terms.min_share < 1 and not (terms.quadratic or terms.ripple):
            yield f"{label(load)}: turning it down costs nothing, so plans hold it at min_share; give it a `quadratic`"


def _batteries(scenario: Scenario) -> Iterator[str]:
    for battery in scenario.batteries:
        if not battery.soc_min <= battery.soc <= battery.soc_max:
            band = f"{battery.soc_min:g} to {battery.soc_max:g}"
            yield f"{label(battery)}: soc, {battery.soc:g}, is outside its band of {band}; it returns when it can"


def _lengths(scenario: Scenario, demand: Demand) -> Iterator[str]:
    for load in scenario.loads:
        if isinstance(load.kw, tuple) and len(load.kw) > demand.steps:
            yield f"{label(load)}: kw lists {len(load.kw):,} values, and the run uses the first {demand.steps:,}"
    if scenario.duration is None and all(isinstance(load.kw, float) for load in scenario.loads):
        yield "there is no duration and no load has data to set it, so the run is one step long"


def _events(scenario: Scenario, demand: Demand) -> Iterator[str]:
    end = demand.steps * scenario.step
    for number, event in enumerate(scenario.events, 1):
        times = [offset(moment, demand.start) for moment in (event.at, event.until) if moment is not None]
        if times[0] >= end:
            yield f"event {number} never happens, since the run ends at {format_duration(end)}"
        elif event.do != "crash" and any(time % scenario.step for time in times if time < end):
            effect = "its share of the step" if event.kw is not None else "whole steps"
            yield f"event {number} falls inside a step of {format_duration(scenario.step)}, and counts for {effect}"


def _negative_loads(scenario: Scenario, demand: Demand) -> Iterator[str]:
    lessened = {event.target for event in scenario.events if event.kw is not None and event.kw < 0}
    timeline = Timeline(scenario, demand) if lessened else None
    for number, load in enumerate(scenario.loads):
        if timeline and load.name in lessened:
            times, kw = timeline.asked_kw(number)
            if kw.min() < -1e-9:
                when = format_duration(float(times[(kw < -1e-9).argmax()]) * scenario.step)
                yield (
                    f"{label(load)}: add_load takes it below zero at {when}, down to {kw.min():,g} kW, which counts "
                    "as 0; a load that feeds the bus (`regenerates`) is not supported yet"
                )
