"""What each machine can pick up of a lost set's load, as straight lines that a dispatch can keep to.

The safe lines lie below what the simulation finds for each set alone. The hopeful ones lie above what any governor
could do, so that a bound that rests on them holds for every plan that rides through.
"""

from functools import lru_cache
from itertools import combinations_with_replacement, pairwise

import numpy as np

from shipgrid.arrays import Bools, Floats
from shipgrid.dynamics.machines import OVERLOAD, STEADY, TRANSIENT, Governed, Machines, Protection
from shipgrid.dynamics.swing import Islands, swing
from shipgrid.plant.machinery import PickUp, Plant

_DRAG = 0.06
"""Loads take constant power, so the more a set carries, the more its torque must rise as it slows."""
_BEND = 0.5
"""The slope of the line between the load step and the room that is left."""
_MARGIN = 0.015
_BETWEEN_LOADS = 0.004
"""How far the curve can rise above a line between two of its points."""
_LOADS = np.linspace(0, 1, 21)
_LARGEST_STEP = 3.0
"""Per unit of a set's rating, like the rest."""
_TRIED = 24
_IDEAL_SUBSTEP_S = 0.005


def safe_pick_up(plant: Plant, machines: Machines) -> PickUp:
    turning, slopes, heights = _without_inertia(plant, machines)
    for unit in np.flatnonzero(turning):
        keys = tuple(float(key[unit]) for key in machines.sets)
        heights[unit] = _safe_heights(keys, machines.protection, tuple(slopes))
    support_kw, hours = _support_kw(plant, machines, (1 - _MARGIN) * STEADY), machines.protection.window_s / 3600
    return PickUp(heights * plant.sets.rated_kw[:, None], slopes, support_kw, (1 + _MARGIN) * hours)


def hopeful_pick_up(plant: Plant, machines: Machines) -> PickUp:
    """Every generator is given the best value that any has of each key."""
    turning, slopes, heights = _without_inertia(plant, machines)
    if turning.any():
        least, most = (Governed(*(np.array(pick(key[turning])) for key in machines.sets)) for pick in (np.min, np.max))
        best = least._replace(inertia_s=most.inertia_s, load_step=most.load_step)
        taken = _ideal_step(best, machines.protection, plant.sets.rated_kw.sum() / plant.sets.rated_kw.min() + 1)
        heights[turning] = (taken + slopes[:, None] * _LOADS).max(axis=1) + _BETWEEN_LOADS
    return PickUp(heights * plant.sets.rated_kw[:, None], slopes, _support_kw(plant, machines, TRANSIENT), pooled=True)


def _without_inertia(plant: Plant, machines: Machines) -> tuple[Bools, Floats, Floats]:
    """Which sets turn with an AC bus, the slopes, and the heights per unit of the sets that do not.

    The slopes are the same for all, so there is no drag unless all turn.
    """
    homes, generating = plant.grid.home[plant.of_sets], machines.rated_kw > 0
    turning = machines.alternating[homes] & generating
    heights = np.ones((len(homes), 3))
    heights[:, 0] = machines.sets.load_step * generating
    return turning, np.array([_DRAG * (turning | plant.shafts[homes]).all(), _BEND, 1]), heights


def _support_kw(plant: Plant, machines: Machines, fall: float) -> Floats:
    on_ac = machines.alternating[plant.grid.home[plant.of_batteries]]
    return np.where(on_ac, fall * machines.battery_gain_kw, np.inf)


@lru_cache(maxsize=256)
def _safe_heights(keys: tuple[float, ...], protection: Protection, slopes: tuple[float, ...]) -> Floats:
    """Each line answers for one range of loads. Of all ways to part them, this gives up least of the true step."""
    taken = (1 - _MARGIN) * _largest_step(Governed(*np.array(keys)[:, None]), protection)
    falls, best = np.outer(slopes, _LOADS), np.full(len(slopes), -np.inf)
    for knees in combinations_with_replacement(range(len(_LOADS)), len(slopes) - 1):
        ranges = pairwise([0, *knees, len(_LOADS)])
        heights = np.array(
            [(taken + fall)[low : high + 1].min() for fall, (low, high) in zip(falls, ranges, strict=True)]
        )
        best = max(best, heights, key=lambda each: (each[:, None] - falls).min(axis=0).sum())
    return best


def _largest_step(unit: Governed, protection: Protection) -> Floats:
    """At each of `_LOADS`: the step below the first that the set alone does not ride through."""
    machines = Machines(np.ones(1), unit, np.zeros(0), np.ones(1, dtype=bool), protection)
    taken, before = np.zeros(len(_LOADS)), np.repeat(_LOADS, _TRIED)[None]
    for spacing in _LARGEST_STEP / _TRIED ** np.array([1, 2]):
        step = (taken[:, None] + spacing * np.arange(1, _TRIED + 1)).ravel()
        reduced = np.maximum(step - np.minimum(unit.load_step, 1 - before[0]), 0)
        none = np.zeros((0, len(step)))
        islands = Islands(np.ones_like(before), before, none, none, none, none, step, reduced)
        passed = swing(islands, machines).verdict.reshape(-1, _TRIED) == 0
        taken += spacing * np.minimum.accumulate(passed, axis=1).sum(axis=1)
    return taken


def _ideal_step(unit: Governed, protection: Protection, anything: float) -> Floats:
    """At each of `_LOADS`: a step that pulls the set below the transient limit, though its governor orders all that it
    may at once, and load reduction takes off everything."""
    times = np.arange(0, min(protection.window_s, protection.reduction_after_s), _IDEAL_SUBSTEP_S)[:-1]
    step = np.union1d(np.linspace(0, 1.5, 601)[1:], np.geomspace(1.5, anything, 100))
    load, speed = _LOADS[:, None] + step, np.ones((len(_LOADS), len(step)))
    rack, torque = _LOADS[:, None].copy(), _LOADS[:, None].copy()
    fails = (load > OVERLOAD) & (protection.reduction_after_s == np.inf)
    for time in (times + _IDEAL_SUBSTEP_S).tolist():  # each value is that of the substep's end, which is the higher
        ceiling = np.minimum(OVERLOAD, _LOADS[:, None] + unit.load_step * (1 + time / unit.load_step_s))
        rack += (ceiling - rack) * -np.expm1(-_IDEAL_SUBSTEP_S / unit.governor_s)
        torque += (rack - torque) * -np.expm1(-_IDEAL_SUBSTEP_S / unit.engine_s)
        acceleration = (torque - load / speed) / (2 * unit.inertia_s)
        speed = np.clip(speed + _IDEAL_SUBSTEP_S * acceleration, 0.5, 1 + TRANSIENT)
        fails |= speed < 1 - TRANSIENT
        if (fails | (acceleration > 0)).all():
            break
    return np.where(fails.any(axis=1), step[fails.argmax(axis=1)], anything)
