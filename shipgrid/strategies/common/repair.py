"""Turning a target, which may ignore ramps, minimum times, charge and ties, into a plan that keeps them all."""

from enum import Enum, auto

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.plant.horizon import Horizon, State
from shipgrid.plant.plan import Plan
from shipgrid.plant.service import TOLERANCE_KW, Objective, best_served, compare, service, service_of_cases, slack
from shipgrid.strategies.common.balance_step import balance_step, limits

_ROUNDING = 1e-7
_OFF = -1
_PAIRS_UP_TO = 24


class BatteryUse(Enum):
    """How far a battery may leave its target."""

    FREE = auto()
    """It takes a surplus, and gives in a shortage."""
    BACKUP = auto()
    """It rests at the charge to end with, and gives in a shortage."""
    IDLE = auto()
    """It rests at the charge to end with."""


def repair(horizon: Horizon, on: Bools, target_kw: Floats, expected: Floats, use: BatteryUse = BatteryUse.FREE) -> Plan:
    """`expected` is the (steps, objectives) service that the target was made for.

    All steps are settled at once. Then a step that the one before cannot lead to, or that serves worse than
    expected, is done again from the true state, starting and stopping sets if that helps. It never looks ahead.
    """
    plant, steps = horizon.plant, np.arange(horizon.steps)
    batteries, sets = plant.of_batteries, plant.sets
    low, high = limits(horizon, steps, on, target_kw)
    low[:, batteries] = np.clip(target_kw[:, batteries], low[:, batteries], 0)
    high[:, batteries] = np.clip(target_kw[:, batteries], 0, high[:, batteries])
    plan = balance_step(horizon, steps, on.copy(), low, target_kw, high)

    aim_kwh = horizon.start.charge_kwh + plant.batteries.gain_kwh(target_kw[:, batteries], plant.hours).cumsum(axis=0)
    aim_kwh[-1] = np.maximum(aim_kwh[-1], horizon.end_kwh)
    if use is not BatteryUse.FREE:
        aim_kwh[:] = horizon.end_kwh
    aim_kwh = plant.batteries.within_band(aim_kwh)
    worse = service(horizon, plan) > expected + slack(expected)
    troubled = np.delete(worse, Objective.CHARGE, axis=1).sum(axis=1) > 0
    troubled |= ((on & ~horizon.can_run) | (horizon.must_run & ~on)).any(axis=1)
    timed = sets.longest_hold > 1 or horizon.ramps_bind
    if not (timed or troubled.any() or (np.abs(plan.charge_kwh(horizon)[1:] - aim_kwh) > _ROUNDING).any()):
        return plan

    state = horizon.start
    for step in range(horizon.steps):
        after = _advance(horizon, state, plan.on[step], plan.kw[step])
        off_course = (np.abs(after.charge_kwh - aim_kwh[step]) > _ROUNDING).any()
        if troubled[step] or off_course or not _reachable(horizon, step, state, after):
            target = target_kw[step].copy()
            target[batteries] = plant.batteries.kw_for(aim_kwh[step] - state.charge_kwh, plant.hours)
            plan[step : step + 1] = _redo(horizon, step, state, on[step], target, expected[step], use)
            after = _advance(horizon, state, plan.on[step], plan.kw[step])
        state = after
    return plan


def _advance(horizon: Horizon, state: State, on: Bools, kw: Floats) -> State:
    plant = horizon.plant
    held = np.where(on == state.on, state.held, np.where(on, plant.sets.min_up, plant.sets.min_down)) - 1
    charge = state.charge_kwh + plant.batteries.gain_kwh(kw[plant.of_batteries], plant.hours)
    return State(on, kw[plant.of_sets], held, charge)


def _reach(horizon: Horizon, step: int, state: State) -> tuple[Floats, Floats, Bools, Bools]:
    """For each set: the least and most that its ramps allow, whether it may run, and whether it may stand."""
    sets, can_run = horizon.plant.sets, horizon.can_run[step]
    least = np.where(state.on, np.fmax(state.kw - sets.ramp_down_kw, 0), 0)
    most = np.where(state.on, np.fmin(state.kw + sets.ramp_up_kw, np.inf), sets.start_kw)
    free = state.held <= 0
    may_stop = ~state.on | (free & ~(state.kw > sets.stop_kw + _ROUNDING))
    return least, most, can_run & (state.on | free), ~can_run | (may_stop & ~horizon.must_run[step])


def _reachable(horizon: Horizon, step: int, state: State, after: State) -> bool:
    least, most, may_run, may_stand = _reach(horizon, step, state)
    within = (least - _ROUNDING <= after.kw) & (after.kw <= most + _ROUNDING)
    return bool(np.where(after.on, may_run & within, may_stand).all())


def _redo(
    horizon: Horizon, step: int, state: State, on: Bools, target: Floats, expected: Floats, use: BatteryUse
) -> Plan:
    """One step from the true state. Each set is off or in one of its ranges, and one or two change at a time."""
    plant, sets, batteries = horizon.plant, horizon.plant.of_sets, horizon.plant.of_batteries
    least, most, may_run, may_stand = _reach(horizon, step, state)
    lows = np.maximum(plant.sets.ranges_kw[..., 0], least[:, None])
    highs = np.minimum(plant.sets.ranges_kw[..., 1], most[:, None])
    possible = np.column_stack([(lows <= highs + _ROUNDING) & may_run[:, None], may_stand])  # the last is _OFF
    distance = np.where(possible[:, :_OFF], np.maximum(lows - target[sets, None], target[sets, None] - highs), np.inf)
    choice = np.where((on & may_run) | ~may_stand, distance.argmin(axis=1), _OFF)
    lows, highs = (np.column_stack([ends, np.zeros(len(ends))]) for ends in (np.minimum(lows, highs), highs))

    power = horizon.upper_kw[step, batteries]
    takes, gives = plant.batteries.range_kw(state.charge_kwh, power, plant.hours)
    if use is not BatteryUse.FREE:
        takes = np.clip(target[batteries], takes, 0)
    if use is BatteryUse.IDLE:
        gives = np.clip(target[batteries], 0, gives)

    def tried(choices: Ints) -> tuple[Plan, Floats]:
        steps, each = np.full(len(choices), step), np.arange(sets.stop)
        high = horizon.upper_kw[steps]
        low = np.zeros_like(high)
        low[:, sets], high[:, sets] = lows[each, choices], highs[each, choices]
        low[:, batteries], high[:, batteries] = takes, gives
        cases = balance_step(horizon, steps, choices != _OFF, low, np.broadcast_to(target, low.shape), high)
        gain = plant.batteries.gain_kwh(cases.kw[:, batteries], plant.hours)
        reserve = plant.battery_reserve_kw(state.charge_kwh + np.minimum(gain, 0), power)
        return cases, service_of_cases(horizon, steps, cases, reserve)

    by_size = np.argsort(plant.sets.rated_kw, kind="stable")  # of equal remedies, the smallest set is taken
    places, options = np.nonzero(possible[by_size])
    units, options = by_size[places], np.where(options == possible.shape[1] - 1, _OFF, options)
    singles, pairs = (
        np.tile(np.arange(len(units)), (2, 1)),
        np.triu_indices(len(units) * (len(units) <= _PAIRS_UP_TO), 1),
    )
    changes = np.hstack([singles, pairs])
    best, missed = tried(choice[None])
    while len(units) and (missed[0] > expected + TOLERANCE_KW).any():
        neighbours = np.tile(choice, (changes.shape[1], 1))
        for change in changes:
            neighbours[np.arange(len(change)), units[change]] = options[change]
        cases, theirs = tried(neighbours)
        pick = int(best_served(theirs, np.ones(len(theirs), dtype=bool)).argmax())
        if compare(theirs[pick], missed[0]) >= 0:
            break
        choice, best, missed = neighbours[pick], cases[pick : pick + 1], theirs[pick : pick + 1]
    return best
