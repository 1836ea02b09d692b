"""Balancing single steps: who is served, who supplies, and what crosses the ties."""

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.grid import by_island
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.plant.service import by_class, significant


def balance_step(horizon: Horizon, steps: Ints, on: Bools, low: Floats, target: Floats, high: Floats) -> Plan:
    """Balance each case within its (cases, devices) bounds, as near to the target as serving the loads allows.

    Loads are shed class by class, by equal shares. The sets take up a mismatch before the other devices do.
    """
    plant, grid = horizon.plant, horizon.plant.grid
    limit, firm_kw = horizon.tie_kw[steps], horizon.firm_kw[steps]

    def pushed(net_kw: Floats) -> tuple[Floats, Floats, Floats]:
        supply, need, flow = np.maximum(net_kw, 0), np.maximum(-net_kw, 0), np.zeros(limit.shape)
        grid.push(supply, need, flow, limit)
        return supply, need, flow

    # What can be served with every source at its highest.
    supply, _, flow = pushed(grid.by_bus(high) - grid.by_bus(horizon.demand_kw[steps] - firm_kw, plant.of_loads))
    shares = np.array([grid.share(supply, need, flow, limit) for need in by_class(horizon, firm_kw)])
    shed_kw = firm_kw * (1 - shares[plant.priority, :, grid.home[plant.of_loads]].T)

    # What the lowest outputs leave over is surplus; then the sources rise, a tier at a time, to meet the rest.
    surplus_kw, need, flow = pushed(grid.by_bus(low) - grid.by_bus(horizon.demand_kw[steps] - shed_kw, plant.of_loads))
    is_set = np.arange(len(plant.names)) < plant.of_sets.stop
    target, kw, backwards = np.clip(target, low, high), low.copy(), -flow
    for tier, aim in ((~is_set, target), (is_set, target), (is_set, high), (~is_set, high)):
        room = np.maximum(aim - kw, 0) * tier
        if need.any() and room.any():
            kw += room * grid.share(need, grid.by_bus(room), backwards, limit)[:, grid.home]
    return Plan(on, np.minimum(kw, high), significant(shed_kw), significant(surplus_kw), 0.0 - backwards)


def with_fixed_sources(horizon: Horizon, on: Bools, kw: Floats) -> Plan:
    """The plan that these outputs imply, once rounding has been clipped from them."""
    kw = np.clip(kw, *limits(horizon, np.arange(horizon.steps), on, kw))
    return balance_step(horizon, np.arange(horizon.steps), on, kw, kw, kw)


def limits(horizon: Horizon, steps: Ints, on: Bools, kw: Floats) -> tuple[Floats, Floats]:
    """Each device's bounds in a step by itself; for a set, those of the allowed range nearest to `kw`."""
    plant = horizon.plant
    high = horizon.upper_kw[steps]
    low = np.zeros_like(high)
    low[:, plant.of_batteries] = -high[:, plant.of_batteries]
    low[:, plant.of_sets], high[:, plant.of_sets] = (end * on for end in plant.sets.range_at(kw[:, plant.of_sets]))
    return low, high


def room_below_max_load(horizon: Horizon, on: Bools, kw: Floats) -> Floats:
    """(steps, devices): how much more the sets in each device's island may give."""
    plant = horizon.plant
    room = plant.grid.by_bus(plant.max_load * plant.sets.rated_kw * on - kw[:, plant.of_sets], plant.of_sets)
    return np.take_along_axis(by_island(room, horizon.islands), horizon.islands[:, plant.grid.home], axis=1)
