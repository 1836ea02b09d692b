"""The least that a line-up must miss of each objective, from ratings and tie limits alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.grid import by_island
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.plant.service import Objective, by_class, capacity_by_bus, reserve_short_kw, service, significant

_CASES_AT_ONCE = 60_000


@dataclass(frozen=True)
class ServiceBounds:
    """Arrays are (steps, line-ups, ...); those over buses hold each island's sum at its lowest bus."""

    missed: Floats
    shed_kw: Floats
    surplus_kw: Floats
    overload_kw: Floats
    """(steps, line-ups): the part of the missed rules that is `max_load`."""


@dataclass(frozen=True)
class Allowance:
    """What a bound lets a plan miss at each step."""

    missed: Floats
    """(steps, objectives)"""
    shed_kw: Floats
    """(steps, buses), by island."""
    surplus_kw: Floats
    exact: bool
    """Whether that surplus is unavoidable. If not, less will do too."""

    @classmethod
    def like(cls, horizon: Horizon, plan: Plan) -> Self:
        shed_kw = by_island(horizon.plant.grid.by_bus(plan.shed_kw, horizon.plant.of_loads), horizon.islands)
        return cls(service(horizon, plan), shed_kw, by_island(plan.surplus_kw, horizon.islands), exact=False)

    def net_kw(self, horizon: Horizon) -> Floats:
        """(steps, buses): what each island's sources must supply."""
        demand_kw = horizon.plant.grid.by_bus(horizon.demand_kw, horizon.plant.of_loads)
        return by_island(demand_kw, horizon.islands) - self.shed_kw + self.surplus_kw


def batches(steps: int, lineups: int) -> Iterator[Ints]:
    size = max(_CASES_AT_ONCE // lineups, 1)
    return (np.arange(first, min(first + size, steps)) for first in range(0, steps, size))


def balance_bounds(
    horizon: Horizon, steps: Ints, least_kw: Floats, most_kw: Floats, battery_kw: Floats
) -> tuple[Floats, Floats, Floats]:
    """For cases whose sets can give from `least_kw` to `most_kw` at each bus: what is missed, shed and left over."""
    plant, grid = horizon.plant, horizon.plant.grid
    span = slice(steps[0], steps[-1] + 1)
    rows, limit, islands = steps - steps[0], horizon.tie_kw[steps], horizon.islands[steps]
    batteries = grid.by_bus(battery_kw[span], plant.of_batteries)
    supply = most_kw + (batteries + grid.by_bus(horizon.upper_kw[span, plant.of_shores], plant.of_shores))[rows]
    needs = np.cumsum(by_class(horizon, horizon.firm_kw[span]), axis=0)
    shed_kw = significant(by_island(grid.shortfall(supply, needs[-1][rows], limit), islands))
    uptake = grid.by_bus(horizon.demand_kw[span], plant.of_loads) + batteries
    surplus_kw = significant(by_island(grid.shortfall(uptake[rows], least_kw, limit), islands))

    missed = np.zeros((len(steps), len(Objective)))
    missed[:, Objective.NO_SURPLUS] = surplus_kw.sum(axis=1)
    short = np.flatnonzero(shed_kw.any(axis=1))
    so_far = [grid.shortfall(supply[short], need[rows[short]], limit[short]).sum(axis=1) for need in needs]
    missed[short, :3] = significant(np.diff(so_far, axis=0, prepend=0).T)
    return missed, shed_kw, surplus_kw


def unavoidable_balance(horizon: Horizon) -> Allowance:
    """What is shed with every set running, and left over with only those that must."""
    plant, steps = horizon.plant, np.arange(horizon.steps)
    least_kw = plant.grid.by_bus(horizon.must_run * plant.sets.min_kw, plant.of_sets)
    most_kw = plant.grid.by_bus(horizon.can_run * plant.sets.max_kw, plant.of_sets)
    battery_kw = horizon.upper_kw[:, plant.of_batteries]
    return Allowance(*balance_bounds(horizon, steps, least_kw, most_kw, battery_kw), exact=True)


def service_bounds(horizon: Horizon, steps: Ints, on: Bools, battery_kw: Floats, reserve_kw: Floats) -> ServiceBounds:
    """For each of the (line-ups, sets) at each of the consecutive `steps`.

    `battery_kw` and `reserve_kw` say, by step and battery, what each may give or take, and what it counts for.
    """
    plant, grid, sets = horizon.plant, horizon.plant.grid, horizon.plant.of_sets
    cases = np.repeat(steps, len(on))

    def each_step(by_lineup: Floats) -> Floats:
        return np.tile(by_lineup, (len(steps), 1))

    least_kw, most_kw = (each_step(grid.by_bus(on * kw, sets)) for kw in (plant.sets.min_kw, plant.sets.max_kw))
    missed, shed_kw, surplus_kw = balance_bounds(horizon, cases, least_kw, most_kw, battery_kw)
    capacity, largest = map(each_step, capacity_by_bus(plant, on))
    overload_kw = np.zeros(len(cases))
    if plant.max_load < 1:
        islands = horizon.islands[cases]
        others = horizon.upper_kw[steps]
        others[:, sets], others[:, plant.of_batteries] = 0, battery_kw[steps]
        rest = np.repeat(grid.by_bus(horizon.demand_kw[steps], plant.of_loads) - grid.by_bus(others), len(on), axis=0)
        output = np.maximum(by_island(least_kw, islands), by_island(rest, islands) - shed_kw)
        overload_kw = significant(output - plant.max_load * by_island(capacity, islands)).sum(axis=1)
    missed[:, Objective.RULES] = overload_kw
    if plant.needs_reserve:
        missed[:, Objective.RULES] += reserve_short_kw(horizon, cases, capacity, largest, reserve_kw[cases]).sum(axis=1)
    parts = (missed, shed_kw, surplus_kw, overload_kw)
    return ServiceBounds(*(part.reshape(len(steps), len(on), *part.shape[1:]) for part in parts))
