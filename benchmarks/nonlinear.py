"""Valve-point dispatch for SCIP, modelled as its users would, with its default settings."""

from time import perf_counter
from typing import Any

from benchmarks.measure import PeerResult
from shipgrid import Scenario
from shipgrid.scenarios.demand import read_demand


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
    began = perf_counter()
    model.optimize()
    return PeerResult(model.getObjVal(), model.getGap(), perf_counter() - began)
