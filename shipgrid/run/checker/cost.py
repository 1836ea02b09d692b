"""A log's cost, worked out again."""

from datetime import timedelta

import numpy as np

from shipgrid.run.checker.log import Log, was_running
from shipgrid.run.checker.readings import reading, ripple
from shipgrid.scenarios.model import Scenario


def recomputed_cost(scenario: Scenario, log: Log) -> float:
    hourly = sum(reading(supply, log.kw[supply.name], scenario).cost_per_h.sum() for supply in scenario.supplies)
    hourly += sum(one.wear_per_kwh * np.maximum(log.kw[one.name], 0).sum() for one in scenario.batteries)
    for load in scenario.loads:
        if load.flexible:
            given_up = log.demand_kw[load.name] - log.shed_kw[load.name] - log.kw[load.name]
            hourly += (load.flexible.quadratic * given_up**2 + ripple(load.flexible.ripple, given_up)).sum()
    starts = 0.0
    for unit in scenario.sets:
        on = log.running[unit.name]
        hourly += reading(unit, log.kw[unit.name], scenario).cost_per_h[on].sum()
        starts += unit.start_cost * (on & ~was_running(unit, log)).sum()
    return float(hourly * (scenario.step / timedelta(hours=1)) + starts)
