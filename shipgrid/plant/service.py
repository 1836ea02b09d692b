"""How well a plan serves the ship: the objectives that come before cost, in their strict order."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.grid import across, by_island
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.machinery import Plant
from shipgrid.plant.plan import Plan
from shipgrid.plant.routes import shortfall

TOLERANCE_KW = 1e-4
"""Less than this is rounding, not a shortage."""


class Objective(IntEnum):
    """The columns of a service array. Each holds the kW by which the objective is missed."""

    VITAL = 0
    ESSENTIAL = 1
    COMFORT = 2
    CHARGE = 3
    NO_SURPLUS = 4
    RULES = 5


def significant(kw: Floats) -> Floats:
    return np.where(kw > TOLERANCE_KW, kw, 0.0)


def by_class(horizon: Horizon, load_kw: Floats) -> list[Floats]:
    """(cases, loads) summed by bus, once for each priority class."""
    plant = horizon.plant
    return [plant.grid.by_bus(load_kw * (plant.priority == rank), plant.of_loads) for rank in range(3)]


def overload_kw(horizon: Horizon, steps: Ints, on: Bools, set_kw: Floats) -> Floats:
    """(cases, buses): output above `max_load` of the running capacity, by island. `steps` says when each case is."""
    plant = horizon.plant
    above = plant.grid.by_bus(set_kw - plant.max_load * plant.sets.rated_kw * on, plant.of_sets)
    return significant(by_island(above, horizon.islands[steps]))


def overload_near_batteries(horizon: Horizon, steps: Ints, on: Bools, set_kw: Floats) -> Floats:
    """(cases, batteries): the overload in the network of each."""
    plant = horizon.plant
    return across(overload_kw(horizon, steps, on, set_kw), horizon.networks[steps])[
        :, plant.grid.home[plant.of_batteries]
    ]


def capacity_by_bus(plant: Plant, on: Bools) -> tuple[Floats, Floats]:
    """(cases, buses): the rating of the running sets, and that of the largest among them."""
    running_kw, homes = plant.sets.rated_kw * on, plant.grid.home[plant.of_sets]
    largest = [running_kw[:, homes == bus].max(axis=1, initial=0) for bus in range(plant.grid.buses)]
    return plant.grid.by_bus(running_kw, plant.of_sets), np.column_stack(largest)


def reserve_short_kw(horizon: Horizon, steps: Ints, capacity: Floats, largest: Floats, battery_kw: Floats) -> Floats:
    """(cases, buses): the vital and essential load that the worst loss of a running set would drop, by network.

    Converters count at the efficiency of their rating.
    """
    plant, grid = horizon.plant, horizon.plant.grid
    if horizon.lossy:
        grid = replace(grid, converters=grid.converters.at_rating())
    need = grid.by_bus(horizon.demand_kw[steps] * (plant.priority < 2), plant.of_loads)
    supply = capacity + grid.by_bus(battery_kw, plant.of_batteries)
    networks, limits = horizon.networks[steps], (horizon.tie_kw[steps], horizon.converter_kw[steps])
    worst = np.zeros_like(need)
    for bus in np.flatnonzero(largest.any(axis=0)):
        after = supply.copy()
        after[:, bus] -= largest[:, bus]
        short = by_island(shortfall(grid, after, need, *limits), networks)
        felt = (np.arange(grid.buses) == networks[:, bus, None]) & (largest[:, bus, None] > 0)
        worst = np.maximum(worst, short * felt)
    return significant(worst)


def held_reserve_kw(horizon: Horizon, plan: Plan) -> Floats:
    """(steps, batteries): what each counts for throughout the step."""
    charge = plan.charge_kwh(horizon)
    plant = horizon.plant
    return plant.battery_reserve_kw(np.minimum(charge[:-1], charge[1:]), horizon.upper_kw[:, plant.of_batteries])


def rules_missed_kw(horizon: Horizon, plan: Plan, *, always: bool = False) -> tuple[Floats, Floats]:
    """(steps, buses): the overload, and the reserve's shortfall if the rules ask for one, or `always`."""
    plant, steps = horizon.plant, np.arange(horizon.steps)
    over = overload_kw(horizon, steps, plan.on, plan.kw[:, plant.of_sets])
    if not (plant.needs_reserve or always):
        return over, np.zeros_like(over)
    return over, reserve_short_kw(horizon, steps, *capacity_by_bus(plant, plan.on), held_reserve_kw(horizon, plan))


def service_of_cases(horizon: Horizon, steps: Ints, cases: Plan, battery_reserve_kw: Floats) -> Floats:
    """(cases, objectives), for rows of a plan that need not follow each other. The end charge is left out."""
    plant = horizon.plant
    missed = np.zeros((len(cases), len(Objective)))
    missed[:, :3] = cases.shed_kw @ np.eye(3)[plant.priority]
    missed[:, Objective.NO_SURPLUS] = cases.surplus_kw.sum(axis=1)
    if plant.max_load < 1:
        missed[:, Objective.RULES] += overload_kw(horizon, steps, cases.on, cases.kw[:, plant.of_sets]).sum(axis=1)
    if plant.needs_reserve:
        short = reserve_short_kw(horizon, steps, *capacity_by_bus(plant, cases.on), battery_reserve_kw)
        missed[:, Objective.RULES] += short.sum(axis=1)
    return missed


def service(horizon: Horizon, plan: Plan) -> Floats:
    """(steps, objectives). A missing end charge stands in the last step, as the kW that would have made it up."""
    missed = service_of_cases(horizon, np.arange(horizon.steps), plan, held_reserve_kw(horizon, plan))
    missed[-1, Objective.CHARGE] = significant(
        (horizon.end_kwh - plan.charge_kwh(horizon)[-1]) / horizon.plant.hours
    ).sum()
    return missed


def slack(missed: Floats) -> Floats:
    """Within this, two amounts missed are the same."""
    return 10 * TOLERANCE_KW + 1e-7 * missed


def compare(first: Floats, second: Floats) -> int:
    """Of two rows of amounts missed, gravest first: −1 if the first serves better, 1 if the second does, else 0."""
    only_one_misses = (np.minimum(first, second) == 0) & (np.maximum(first, second) > TOLERANCE_KW)
    differing = np.flatnonzero((np.abs(first - second) > slack(np.maximum(first, second))) | only_one_misses)
    return int(np.sign(first - second)[differing[0]]) if len(differing) else 0


def best_served(missed: Floats, allowed: Bools) -> Bools:
    """Of the allowed choices in (..., choices, objectives), those that no other serves better than."""
    best = allowed.copy()
    for objective in Objective:
        amount = np.where(best, missed[..., objective], np.inf)
        least = amount.min(axis=-1, keepdims=True)
        best &= amount <= least + TOLERANCE_KW
    return best
