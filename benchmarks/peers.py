"""The central solvers, modelled as their users would, with their default settings."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import highspy
import numpy as np

from shipgrid import Scenario
from shipgrid.plant.costs import set_cost
from shipgrid.scenarios import Battery
from shipgrid.scenarios.demand import read_demand

SEGMENTS = 6


class PeerResult(NamedTuple):
    cost: float
    """Of the peer's plan, on the true curves."""
    gap: float


def highs_commitment(ship: Scenario, gap: float, seconds: float) -> PeerResult:
    """Unit commitment on one bus: piecewise-linear fuel curves, with a binary only where a curve bends down, and
    like sets ordered so that the solver need not try them both ways round."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    demand, hours = read_demand(ship).kw.sum(axis=0), ship.step / timedelta(hours=1)
    supply = [highs.expr() for _ in demand]
    objective, units = highs.expr(), list[Any]()
    for unit in ship.generators:
        curve = set_cost(unit, ship.all_fuels)
        knots = np.linspace(unit.lowest_kw, unit.rated_kw, SEGMENTS + 1)
        costs, width = hours * curve.at(knots, knots)[0], knots[1] - knots[0]
        slopes = np.diff(costs) / width
        breaks = [0, *(1 + np.flatnonzero(np.diff(slopes) < 0)), SEGMENTS]
        on, outputs = highs.addBinaries(len(demand)), []
        for step in range(len(demand)):
            parts, gate = highs.addVariables(SEGMENTS, ub=width), on[step]
            for first, stop in pairwise(breaks):
                highs.addConstrs(parts[first:stop] <= width * gate)
                if stop < SEGMENTS:
                    gate = highs.addBinary()
                    highs.addConstrs(parts[first:stop] >= width * gate)
            start = highs.addVariable(ub=1)
            highs.addConstr(start >= on[step] - (on[step - 1] if step else 0))
            objective += costs[0] * on[step] + highs.qsum(slopes * parts) + unit.start_cost * start
            outputs.append(knots[0] * on[step] + highs.qsum(parts))
            supply[step] += outputs[-1]
        if units and units[-1][0].model_copy(update={"name": unit.name}) == unit:
            highs.addConstrs(on <= units[-1][2])
        units.append((unit, curve, on, outputs))
    for battery in ship.batteries:
        _add_battery(highs, battery, supply, hours)
    for total, kw in zip(supply, demand, strict=True):
        highs.addConstr(total == kw)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", float(seconds))
    highs.minimize(objective)

    cost = 0.0
    for unit, curve, on, outputs in units:
        running, kw = highs.vals(on) > 0.5, np.array(highs.vals(outputs))
        cost += hours * curve.at(kw, kw)[0] @ running + unit.start_cost * (np.diff(1 * running, prepend=0) > 0).sum()
    return PeerResult(cost, highs.getInfo().mip_gap)


def _add_battery(highs: Any, battery: Battery, supply: Sequence[Any], hours: float) -> None:
    charge = first = battery.soc * battery.capacity_kwh
    for total in supply:
        (gives, takes), giving = highs.addVariables(2), highs.addBinary()
        after = highs.addVariable(battery.soc_min * battery.capacity_kwh, battery.soc_max * battery.capacity_kwh)
        highs.addConstr(gives <= battery.power_kw * giving)
        highs.addConstr(takes <= battery.power_kw * (1 - giving))
        highs.addConstr(after == charge + hours * battery.efficiency * takes - hours / battery.efficiency * gives)
        total += gives - takes
        charge = after
    highs.addConstr(charge >= first)


def scip_dispatch(system: Scenario, gap: float, seconds: float) -> PeerResult:
    """One hour of must-run units with valve points, as a nonlinear program in MW."""
    from pyscipopt import Model, quicksum, sin

    model: Any = Model()
    model.hideOutput()
    outputs, costs = [], []
    for unit in system.generators:
        assert unit.valve_point
        mw = model.addVar(lb=unit.lowest_kw / 1e3, ub=unit.rated_kw / 1e3)
        smooth, arch = model.addVar(lb=None), model.addVar(ub=unit.valve_point.amplitude)
        wave = unit.valve_point.amplitude * sin(1e3 * unit.valve_point.rad_per_kw * (mw - unit.lowest_kw / 1e3))
        model.addCons(smooth >= unit.cost.constant + 1e3 * unit.cost.linear * mw + 1e6 * unit.cost.quadratic * mw**2)
        model.addCons(arch >= wave)
        model.addCons(arch >= -wave)
        outputs.append(mw)
        costs += [smooth, arch]
    model.addCons(quicksum(outputs) == read_demand(system).kw.sum() / 1e3)
    model.setObjective(quicksum(costs))
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    model.optimize()
    return PeerResult(model.getObjVal(), model.getGap())
