"""A result as arrays again, for the studies that start from one."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.results.record import RunRecord
from shipgrid.scenarios.demand import read_demand
from shipgrid.scenarios.timeline import Conditions, Timeline


class Operation(NamedTuple):
    timeline: Timeline
    conditions: Conditions
    horizon: Horizon
    plan: Plan

    @classmethod
    def of(cls, result: RunRecord) -> Self:
        timeline = Timeline(result.scenario, read_demand(result.scenario))
        available = {name: result.available[name].to_numpy(dtype=bool) for name in result.available.columns}
        demand_kw, shed_kw = (table.to_numpy(dtype=float) for table in (result.demand, result.shed))
        conditions = replace(timeline.conditions(0, len(demand_kw)), demand_kw=demand_kw, available=available)
        horizon = timeline.horizon(conditions, timeline.start)
        kw, flow_kw = np.hsplit(result.dispatch.to_numpy(dtype=float, copy=True), [len(horizon.plant.names)])
        kw[:, horizon.plant.of_loads] = horizon.demand_kw - shed_kw - kw[:, horizon.plant.of_loads]
        on, surplus_kw = result.running.to_numpy(dtype=bool), result.surplus.to_numpy(dtype=float)
        return cls(timeline, conditions, horizon, Plan(on, kw, shed_kw, surplus_kw, flow_kw))
