"""A log's cost, from the formulas of the scenario reference."""

from datetime import timedelta

import numpy as np
from scipy.interpolate import PchipInterpolator

from shipgrid.arrays import Floats
from shipgrid.plant.devices import Generator
from shipgrid.plant.terms import EfficiencyCurve, Ripple
from shipgrid.run.checker.log import Log, was_running
from shipgrid.scenarios.model import Scenario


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
        starts += unit.start_cost * (on & ~was_running(unit, log)).sum()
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
