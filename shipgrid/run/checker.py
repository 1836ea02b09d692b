"""Holds a finished plan against its scenario. It reads the scenario itself, and shares no code with the solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from math import ceil

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from shipgrid.arrays import Bools, Floats
from shipgrid.plant.devices import Battery, Generator, Load
from shipgrid.plant.terms import EfficiencyCurve, Ripple
from shipgrid.scenarios.model import Scenario

TOLERANCE_KW = 0.01
Finding = tuple[str, str, Bools]
"""Who, what, and at which steps."""


@dataclass(frozen=True)
class Log:
    """What happened at each step, by name."""

    kw: dict[str, Floats]
    """Devices and ties, as in `dispatch.csv`."""
    running: dict[str, Bools]
    starting: dict[str, Bools]
    available: dict[str, Bools]
    demand_kw: dict[str, Floats]
    shed_kw: dict[str, Floats]
    surplus_kw: dict[str, Floats]
    foresees: bool = True
    """False for a controller, which knows no later step, and so not when the run ends."""


def violations(scenario: Scenario, log: Log, cost: float) -> list[Finding]:
    """Every limit that the log breaks, and the cost if it is not the log's."""
    findings = [*_network(scenario, log)]
    for generator in scenario.generators:
        findings += _generator(generator, scenario.step, log)
    for battery in scenario.batteries:
        findings += _battery(battery, scenario, log)
    for shore in scenario.shores:
        outside = _outside(log.kw[shore.name], 0, shore.limit_kw * log.available[shore.name])
        findings.append((shore.name, "supply outside its limit", outside))
    for load in scenario.loads:
        findings += _load(load, log)
    recomputed = recomputed_cost(scenario, log)
    wrong = not abs(recomputed - cost) <= 1e-7 * abs(cost) + 1e-6
    findings.append(("the ship", f"cost {cost:.6f} recomputes as {recomputed:.6f}", np.array([wrong])))
    return [finding for finding in findings if finding[2].any()]


def _outside(values: Floats, low: ArrayLike, high: ArrayLike) -> Bools:
    return ~(np.abs(values - np.clip(values, np.asarray(low), np.asarray(high))) <= TOLERANCE_KW)


def _network(scenario: Scenario, log: Log) -> Iterator[Finding]:
    net = {bus: -log.surplus_kw[bus] for bus in scenario.bus_names}
    for device in scenario.devices:
        net[scenario.bus_of(device)] += log.kw[device.name] * (-1 if isinstance(device, Load) else 1)
    for tie in scenario.ties:
        net[tie.between[0]] -= log.kw[tie.name]
        net[tie.between[1]] += log.kw[tie.name]
        limit = np.where(log.available[tie.name], np.inf if tie.limit_kw is None else tie.limit_kw, 0)
        yield tie.name, "flow above its limit", _outside(log.kw[tie.name], -limit, limit)
    for bus, kw in net.items():
        yield bus, "out of balance", _outside(kw, 0, 0) | (log.surplus_kw[bus] < 0)


def _was_running(unit: Generator, log: Log) -> Bools:
    first = unit.must_run if unit.initial_kw is None else unit.initial_kw > 0
    return np.asarray(np.r_[first, log.running[unit.name][:-1]])


def _generator(unit: Generator, step: timedelta, log: Log) -> Iterator[Finding]:
    name, kw, on, available = unit.name, log.kw[unit.name], log.running[unit.name], log.available[unit.name]
    yield name, "output outside its range", _outside(kw, unit.lowest_kw * on, unit.rated_kw * on)
    yield name, "running while tripped", on & ~available
    yield name, "on line before its start time is over", on & log.starting[name]
    for low, high in unit.forbidden_kw:
        yield name, "output in a forbidden zone", on & (kw > low + TOLERANCE_KW) & (kw < high - TOLERANCE_KW)

    was_on = _was_running(unit, log)
    before = np.r_[np.nan if unit.initial_kw is None and unit.must_run else unit.initial_kw or 0, kw[:-1]]
    up, down = (ramp * (step / timedelta(minutes=1)) for ramp in unit.ramps_kw_per_min)
    least = unit.ranges_kw[0][0]
    nearest = min((np.clip(before[0], *ends) for ends in unit.ranges_kw), key=lambda kw: abs(kw - before[0]))
    if was_on[0]:
        before[0] = np.clip(before[0], nearest - up, nearest + down)
    yield name, "ramping up too fast", kw - before > np.where(was_on, up, max(up, least)) + TOLERANCE_KW
    yield name, "ramping down too fast", available & (before - kw > np.where(on, down, max(down, least)) + TOLERANCE_KW)

    steps = np.arange(len(kw))
    since_start, since_stop = (
        steps - np.maximum.accumulate(np.where(change, steps, -np.inf)) for change in (on & ~was_on, was_on & ~on)
    )
    resting = since_stop < ceil(unit.min_down / step)
    yield name, "stopped within min_up", was_on & ~on & available & (since_start < ceil(unit.min_up / step))
    yield name, "started within min_down", on & resting
    yield name, "stopped, though it must run", unit.must_run & ~on & available & ~resting & ~log.starting[name]


def _battery(battery: Battery, scenario: Scenario, log: Log) -> Iterator[Finding]:
    kw, power = log.kw[battery.name], battery.power_kw * log.available[battery.name]
    yield battery.name, "power above its rating", _outside(kw, -power, power)
    drawn_kw = np.maximum(kw, 0) / battery.efficiency + np.minimum(kw, 0) * battery.efficiency
    kwh = battery.soc * battery.capacity_kwh - drawn_kw.cumsum() * (scenario.step / timedelta(hours=1))
    limits = battery.soc_min * battery.capacity_kwh, battery.soc_max * battery.capacity_kwh
    yield battery.name, "charge outside its limits", _outside(kwh, *limits)
    # To end short is allowed only for want of power. A free set on the same bus shows that there was some.
    free = (
        unit
        for unit in scenario.generators
        if unit.bus == battery.bus and not unit.forbidden_kw and min(unit.ramps_kw_per_min) == np.inf
    )
    spare = any(log.running[unit.name][-1] and log.kw[unit.name][-1] < unit.rated_kw - 1 for unit in free)
    short = kwh[-1] < battery.soc * battery.capacity_kwh - 1 and kw[-1] > 1 - power[-1] and power[-1] > 0
    yield (
        battery.name,
        "not recharged, though it could be",
        (np.arange(len(kw)) == len(kw) - 1) & spare & short & log.foresees,
    )


def _load(load: Load, log: Log) -> Iterator[Finding]:
    kw, demand, shed = log.kw[load.name], log.demand_kw[load.name], log.shed_kw[load.name]
    least = demand * (load.flexible.min_share if load.flexible else 1)
    yield load.name, "served and shed do not add up", _outside(kw + shed, least, demand) | _outside(shed, 0, demand)
    yield load.name, "served outside its range", _outside(kw, 0, demand * log.available[load.name])


def recomputed_cost(scenario: Scenario, log: Log) -> float:
    def ripple(term: Ripple | None, kw: Floats) -> Floats:
        return term.amplitude * (1 - np.cos(2 * np.pi * kw / term.period_kw)) if term else 0 * kw

    hourly = sum(shore.price_per_kwh * log.kw[shore.name].sum() for shore in scenario.shores)
    for load in scenario.loads:
        if load.flexible:
            given_up = log.demand_kw[load.name] - log.shed_kw[load.name] - log.kw[load.name]
            hourly += (load.flexible.quadratic * given_up**2 + ripple(load.flexible.ripple, given_up)).sum()
    starts = 0.0
    for unit in scenario.generators:
        on = log.running[unit.name]
        kw = log.kw[unit.name][on]
        cost = unit.cost.constant + unit.cost.linear * kw + unit.cost.quadratic * kw**2 + ripple(unit.ripple, kw)
        if valve := unit.valve_point:
            cost += np.abs(valve.amplitude * np.sin(valve.rad_per_kw * (kw - unit.lowest_kw)))
        hourly += (cost + _fuel_t_per_h(unit, kw) * scenario.price_per_t(unit.fuel)).sum()
        starts += unit.start_cost * (on & ~_was_running(unit, log)).sum()
    return float(hourly * (scenario.step / timedelta(hours=1)) + starts)


def _fuel_t_per_h(unit: Generator, kw: Floats) -> Floats:
    def curve(loads: tuple[float, ...], values: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
        nearest = np.clip(kw / unit.rated_kw, loads[0], loads[-1])
        if len(loads) == 1:
            return nearest, np.full_like(kw, values[0]), 0 * kw
        spline = PchipInterpolator(loads, values)
        return nearest, spline(nearest), spline(nearest, 1)

    if not unit.sfoc:
        return 0 * kw
    load, sfoc, slope = curve(unit.sfoc.load, unit.sfoc.g_per_kwh)
    grams = sfoc * load * unit.rated_kw + (sfoc + slope * load) * (kw - load * unit.rated_kw)
    alternator = unit.alternator_efficiency
    share = curve(alternator.load, alternator.efficiency)[1] if isinstance(alternator, EfficiencyCurve) else alternator
    return np.maximum(grams, 0) / share / 1e6
