"""The line-ups that are worth pricing at each step: those that serve the ship as well as it can be served."""

from dataclasses import dataclass

import numpy as np

from shipgrid.arrays import Bools, Floats
from shipgrid.plant.service import Objective, best_served, slack
from shipgrid.strategies.common.lineups import Lineups
from shipgrid.strategies.common.service_bounds import Allowance, batches, service_bounds
from shipgrid.strategies.optimal.clock import Clock


@dataclass(frozen=True)
class Shortlist:
    """Arrays are (steps, line-ups) unless they say otherwise."""

    on: Bools
    """(line-ups, sets)"""
    admitted: Bools
    overload_kw: Floats
    """How far the sets may go above `max_load`."""
    reserve_kw: Floats
    """What the batteries must count for."""
    allowance: Allowance


def make_shortlist(lineups: Lineups, given: Allowance | None, clock: Clock, held_kw: Floats | None = None) -> Shortlist:
    """Keep the line-ups that miss no more than is `given`, or by default, than is unavoidable.

    `held_kw` is (steps, batteries): the reserve that each counts for, where that is settled, and else NaN.
    """
    horizon, plant = lineups.horizon, lineups.horizon.plant
    on = lineups.on(lineups.every)
    power_kw = horizon.upper_kw[:, plant.of_batteries]
    full_reserve_kw = plant.battery_reserve_kw(plant.batteries.max_kwh, power_kw)
    least_reserve_kw = 0 * power_kw if held_kw is None else np.nan_to_num(held_kw)
    if held_kw is not None:
        full_reserve_kw = np.where(np.isnan(held_kw), full_reserve_kw, held_kw)
    by_bus = np.zeros((2, horizon.steps, plant.grid.buses))
    allowance = given or Allowance(np.zeros((horizon.steps, len(Objective))), by_bus[0], by_bus[1], exact=True)
    admitted = np.zeros((horizon.steps, len(on)), dtype=bool)
    overload_kw, reserve_kw = np.zeros(admitted.shape), np.zeros(admitted.shape)
    for steps in batches(horizon.steps, len(on)):
        clock.check()
        least = service_bounds(horizon, steps, on, power_kw, full_reserve_kw)
        allowed = lineups.allowed(lineups.every, steps)
        if given:
            most = given.missed[steps, None]
            if horizon.lossy:  # a plan may have placed its surplus where the way to a load loses more
                most[..., Objective.NO_SURPLUS] = np.where(most[..., Objective.NO_SURPLUS] > 0, np.inf, 0)
            admitted[steps] = allowed & (least.missed <= most + slack(most)).all(axis=2)
        else:
            admitted[steps] = best_served(least.missed, allowed)
            one = np.arange(len(steps)), admitted[steps].argmax(axis=1)
            allowance.missed[steps] = least.missed[one]
            allowance.shed_kw[steps], allowance.surplus_kw[steps] = least.shed_kw[one], least.surplus_kw[one]
        rules_kw = allowance.missed[steps, Objective.RULES, None]
        if plant.max_load < 1:
            overload_kw[steps] = np.maximum(rules_kw - least.missed[..., Objective.RULES], 0) + least.overload_kw
        if plant.needs_reserve and power_kw.any():
            unaided = service_bounds(horizon, steps, on, power_kw, least_reserve_kw)
            reserve_kw[steps] = np.maximum(unaided.missed[..., Objective.RULES] - rules_kw, 0)
    return Shortlist(on, admitted, overload_kw, reserve_kw, allowance)
