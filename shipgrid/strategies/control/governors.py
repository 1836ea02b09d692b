"""From set points to what the machines deliver."""

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.plant.grid import by_island
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.plant.service import TOLERANCE_KW
from shipgrid.strategies.common.balance_step import balance_step
from shipgrid.strategies.control.candidates import Candidates
from shipgrid.strategies.control.columns import allowed_output_kw

_DUST_KW = 1e-9


def delivered(horizon: Horizon, acted: Candidates, set_points_kw: Floats) -> Plan:
    """The step for the one candidate that was acted on.

    The governors share each island's mismatch in proportion to rating, within their limits and `max_load`. Batteries,
    shore power and flexible loads take what they cannot, and a full tie leaves it to the machines behind it.
    """
    plant, low, high, settled = horizon.plant, acted.low, acted.high, acted.settled
    is_set = np.arange(len(plant.names)) < plant.of_sets.stop
    island = horizon.islands[0, plant.grid.home]
    kw = np.clip(set_points_kw, low[0], high[0])

    def by_islands(values: Floats) -> Floats:
        return np.bincount(island, values, plant.grid.buses).astype(float)

    needed_kw = by_islands(settled.kw[0])
    for_sets_kw = needed_kw - by_islands(kw * ~is_set)
    if plant.max_load < 1:
        for_sets_kw = np.minimum(for_sets_kw, allowed_output_kw(horizon, acted)[0])
    for sharing, total_kw in ((is_set, for_sets_kw), (~is_set, needed_kw)):
        weight = horizon.upper_kw[0] * sharing
        counted = is_set | sharing
        while np.abs(short_kw := (total_kw - by_islands(kw * counted))[island] * (weight > 0)).max() > _DUST_KW:
            wanted = kw + short_kw * weight / np.maximum(by_islands(weight), _DUST_KW)[island]
            kw = np.clip(wanted, low[0], high[0])
            if not (at_limit := kw != wanted).any():
                break
            weight = weight * ~at_limit

    plan = balance_step(horizon, np.zeros(1, dtype=np.intp), settled.on, low, kw[None], high)
    if plant.max_load < 1:  # routing may have put more on the sets again
        output_kw = by_island(plant.grid.by_bus(plan.kw * is_set), horizon.islands)
        over_kw = output_kw - allowed_output_kw(horizon, acted)
        if (over := over_kw > TOLERANCE_KW / 2).any():
            spared_kw = output_kw - by_island(plant.grid.by_bus(settled.kw * is_set), horizon.islands)
            share = (over_kw[over] / spared_kw[over]).max()
            plan.kw[:] += share * (settled.kw - plan.kw)
            plan.flow_kw[:] += share * (settled.flow_kw - plan.flow_kw)
    if len(plant.grid.ends) > 1:
        plan.flow_kw[:] = plant.grid.spread(plan.flow_kw, horizon.tie_kw)
    return plan
