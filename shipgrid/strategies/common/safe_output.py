"""What each set can give within the rules that mind how the load is shared: its own `max_load`, and `ride_through`.

Arrays are (cases, devices), and `steps` says when each case is.
"""

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.grid import DUST_KW, TOLERANCE_KW, across
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.ride_through import in_island, ride_short_kw, support_kw, uncovered_infeed_kw, uncovered_kw
from shipgrid.strategies.common.ride_bounds import Lineup

_HALVINGS = 22


def overstrained(horizon: Horizon, steps: Ints, on: Bools, kw: Floats, charge_kwh: Floats) -> Bools:
    """(cases,)"""
    above = (kw[:, horizon.plant.of_sets] > horizon.plant.sets.allowed_kw + TOLERANCE_KW / 10).any(axis=1)
    return np.asarray(above | (horizon.rides_through and ride_short_kw(horizon, steps, on, kw, charge_kwh).any(axis=1)))


def safe_kw(
    horizon: Horizon, steps: Ints, on: Bools, low: Floats, kw: Floats, high: Floats, charge_kwh: Floats
) -> Floats:
    """`high`, with the sets held to outputs that they may all have at once while the other devices are at `kw`.

    They rise from `low` in proportion to rating, each until the others' load steps just cover it.
    """
    plant, sets, safe = horizon.plant, horizon.plant.of_sets, high.copy()
    low = low[:, sets]
    top = safe[:, sets] = np.clip(plant.sets.allowed_kw, low, high[:, sets])
    if not horizon.rides_through:
        return safe
    lineup, aid_kw = Lineup(horizon, steps, on), support_kw(horizon, steps, kw, charge_kwh)

    def at(share: Floats) -> Floats:
        wanted = set_kw = np.clip(share * plant.sets.rated_kw, low, top)
        for _ in range(3):  # the caps fall as the total rises
            set_kw = np.clip(lineup.caps_kw(lineup.summed(set_kw), aid_kw), low, wanted)
        return set_kw

    share = np.zeros(top.shape)
    for rise in 0.5 ** np.arange(_HALVINGS):
        short_kw = lineup.summed(uncovered_kw(horizon, steps, on, at(share + rise), aid_kw))
        share += rise * (short_kw[:, lineup.homes] <= DUST_KW)
    safe[:, sets] = at(share)
    return safe


def relieving_shafts(horizon: Horizon, steps: Ints, on: Bools, kw: Floats, safe: Floats, charge_kwh: Floats) -> Floats:
    """`kw`, with the sets taking over what they could not pick up from a shaft machine."""
    plant, sets = horizon.plant, horizon.plant.of_sets
    if not (horizon.rides_through and plant.shaft_machines):
        return kw
    short_kw = uncovered_infeed_kw(horizon, steps, on, kw, support_kw(horizon, steps, kw, charge_kwh))
    wanted_kw = across(short_kw, horizon.islands[steps]) / (1 - plant.pick_up.slopes[0])
    room_kw, raised = np.maximum(safe - kw, 0)[:, sets], kw.copy()
    share = np.minimum(wanted_kw / np.maximum(in_island(horizon, steps, room_kw, sets), DUST_KW), 1)
    raised[:, sets] += room_kw * share[:, plant.grid.home[sets]]
    return raised
