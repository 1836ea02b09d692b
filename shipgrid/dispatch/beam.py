"""Walking a path forwards with minimum up and down times, guided by the cost to go that ignores them."""

from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.dispatch.path import Paths
from shipgrid.dispatch.tables import ON_GRID


class Walk(NamedTuple):
    lineup: Ints
    """(steps,)"""
    level: Ints
    """(steps,): the charge after each."""
    bound: float
    """Without a battery, no path that keeps the minimum times costs less."""


def walk(paths: Paths, stages: Floats, ahead: Floats, width: int, tie_break: float) -> Walk | None:
    """Keep the `width` most promising distinct states at each step. `tie_break` is added for each running set.

    A set's timer is positive while it runs, and its size less one is the number of steps that it must stay so.
    Timers are kept sorted within a group, since its members are interchangeable.
    """
    lineups, store, sets = paths.lineups, paths.store, paths.lineups.horizon.plant.sets
    order = np.argsort(lineups.group_of, kind="stable")
    group, min_up, min_down = lineups.group_of[order], sets.min_up[order], sets.min_down[order]
    timed = sets.longest_hold > 1
    from_top = lineups.sizes[group] - 1 - lineups.rank[order]
    members = (group[:, None] == np.arange(len(lineups.groups))).astype(np.intp)
    apart = group * 4 * sets.longest_hold
    scatter = np.random.default_rng(0).integers(1, 2**62, len(order) + 1)
    running = tie_break * lineups.every.sum(axis=1)

    counts = lineups.count(lineups.horizon.start.on)[None]
    timers = np.where(from_top < counts[:, group], 1, -1)
    lowest = np.ceil(store.empty - ON_GRID)
    level = np.array([int(max(np.floor(store.start + ON_GRID), lowest)) - store.levels[0]])
    cost, dropped, trail = np.zeros(1), np.inf, []
    for step, stage in enumerate(stages):
        usable = np.flatnonzero(stage.min(axis=1) < np.inf)
        spent = cost[:, None] + paths.starting(counts, usable)
        landing = np.broadcast_to(level[:, None], spent.shape)
        if len(store.levels) == 1:
            spent = spent + stage[usable, 0]
        else:
            holds = paths.holds(step, usable, outwards=False)
            future = np.pad(np.where(holds, ahead[step, usable], np.inf), ((0, 0), (1, 1)), constant_values=np.inf)
            reached = np.clip(level[:, None] + store.moves + 1, 0, len(store.levels) + 1)
            move = (future[:, reached] + stage[usable, None]).argmin(axis=2).T
            landing = np.clip(landing + store.moves[move], 0, len(store.levels) - 1)
            fits = holds[:, level].T & holds[np.arange(len(usable)), landing]
            spent = np.where(fits, spent + stage[usable, move], np.inf)
        promise = spent + ahead[step, usable, landing]
        if timed:
            wanted = lineups.every[usable]
            fewest = np.minimum((timers > 1) @ members, lineups.most[step])[:, None]
            permitted = ((fewest <= wanted) & (wanted <= lineups.sizes - ((timers < -1) @ members)[:, None])).all(
                axis=2
            )
            if (promise[permitted] < np.inf).any():  # else a dead end, which following the path will mend
                promise = np.where(permitted, promise, np.inf)
        changes = np.abs(lineups.every[usable] - counts[:, None]).sum(axis=2)
        ranking = (promise + running[usable] + tie_break / 2 * changes).ravel()
        best = np.argsort(ranking, kind="stable")[: min(4 * width, np.count_nonzero(ranking < np.inf))]
        if not len(best):
            return None
        parent, choice = np.divmod(best, len(usable))
        keep = np.zeros(1, dtype=np.intp)
        if timed:
            on, was = from_top < lineups.every[usable[choice]][:, group], timers[parent]
            size = np.where(on == (was > 0), np.maximum(np.abs(was) - 1, 1), np.where(on, min_up, min_down))
            timers = np.sort(np.where(on, size, -size) + apart, axis=1) - apart
            _, firsts = np.unique(timers @ scatter[1:] + landing[parent, choice] * scatter[0], return_index=True)
            firsts.sort()
            keep, timers = firsts[:width], timers[firsts[:width]]
            promise.ravel()[np.delete(best, firsts[width:])] = np.inf
            dropped = min(dropped, promise.min())
        parent, choice = parent[keep], choice[keep]
        cost, level, counts = spent[parent, choice], landing[parent, choice], lineups.every[usable[choice]]
        trail.append((parent, usable[choice], level))

    state, taken = 0, []
    for parents, chosen, levels in reversed(trail):
        taken.append((chosen[state], store.levels[levels[state]]))
        state = parents[state]
    lineup, level = np.array(taken[::-1]).T
    return Walk(lineup, level, min(cost.min(), dropped) if timed and len(store.levels) == 1 else -np.inf)
