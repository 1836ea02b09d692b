"""A scenario's plant as arrays, in steps and kW."""

from datetime import timedelta
from math import ceil

import numpy as np

from shipgrid.arrays import Ints
from shipgrid.plant.devices import PRIORITIES, Set
from shipgrid.plant.machinery import Batteries, Plant, Sets
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.network import grid_of


def plant_of(scenario: Scenario) -> Plant:
    units, batteries, minutes = scenario.sets, scenario.batteries, scenario.step / timedelta(minutes=1)

    def whole_steps(field: str, least: int) -> Ints:
        return np.array([max(ceil(getattr(unit, field) / scenario.step), least) for unit in units], dtype=np.intp)

    ranges = [unit.ranges_kw for unit in units]
    most = max(map(len, ranges), default=1)
    ramps = minutes * np.array([unit.ramps_kw_per_min for unit in units]).reshape(-1, 2)
    sets = Sets(
        rated_kw=np.array([unit.most_kw for unit in units], dtype=float),
        ranges_kw=np.array([own + own[-1:] * (most - len(own)) for own in ranges], dtype=float).reshape(-1, most, 2),
        must_run=np.array([unit.must_run for unit in units], dtype=bool),
        ramp_up_kw=ramps[:, 0],
        ramp_down_kw=ramps[:, 1],
        min_up=whole_steps("min_up", 1),
        min_down=whole_steps("min_down", 1),
        start_delay=whole_steps("start_time", 0),
        first_hold=np.array([_first_hold(unit, scenario.step) for unit in units], dtype=np.intp),
    )
    return Plant(
        names=tuple(device.name for device in scenario.devices),
        grid=grid_of(scenario),
        sets=sets,
        batteries=Batteries(
            min_kwh=np.array([battery.soc_min * battery.capacity_kwh for battery in batteries]),
            max_kwh=np.array([battery.soc_max * battery.capacity_kwh for battery in batteries]),
            efficiency=np.array([battery.efficiency for battery in batteries], dtype=float),
        ),
        priority=np.array([PRIORITIES.index(load.priority) for load in scenario.loads], dtype=np.intp),
        hours=minutes / 60,
        max_load=scenario.rules.max_load,
        needs_reserve=scenario.rules.reserve == "n-1",
        reserve_hours=scenario.rules.reserve_hold / timedelta(hours=1),
        shafts=np.array([kind == "shaft" for kind in scenario.bus_kinds.values()]),
    )


def _first_hold(unit: Set, step: timedelta) -> int:
    if unit.initial_for is None:
        return 0
    least = unit.min_up if unit.runs_at_first else unit.min_down
    return max(ceil((least - unit.initial_for) / step), 0)
