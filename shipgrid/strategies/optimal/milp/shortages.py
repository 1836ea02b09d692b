"""Search by master problems: over windows of a plan to improve it, and over all of it to prove it."""

from dataclasses import replace

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.plant.service import TOLERANCE_KW, Objective, compare, service, slack
from shipgrid.strategies.common.repair import rationed
from shipgrid.strategies.optimal.clock import Clock
from shipgrid.strategies.optimal.findings import Bound, Findings
from shipgrid.strategies.optimal.milp.master import Master
from shipgrid.strategies.optimal.milp.program import Limits
from shipgrid.strategies.optimal.ranking import Rank, totals_of

MOST_AT_ONCE = 6000
"""Steps times devices. A larger problem is only ever seen through windows."""
_WINDOW_SIZES = (24, 48, 96)
"""Steps times sets."""
_SERVICE_WINDOW = 48
_WINDOW_NODES = 200
_SEGMENTS = 8
_MOST_SEGMENTS = 2000
_NEARLY_CLOSED, _LARGE, _TRIAL_NODES = 5, 1000, 20
"""Within this many tolerances, a problem of this many steps times devices gets this many nodes to raise the bound."""


def fits_at_once(horizon: Horizon) -> bool:
    return horizon.upper_kw.size <= MOST_AT_ONCE


def improve_service(findings: Findings, clock: Clock) -> None:
    """Miss as little as can be in each rank in turn."""
    horizon = findings.horizon
    if not fits_at_once(horizon):
        findings.consider(_served_in_windows(findings, clock), "service")
        return
    plan, unproven = _serve(Master(horizon, findings.offers), findings.plan, findings.unavoidable, clock)
    findings.consider(rationed(horizon, plan) if _sheds_blindly(unproven) else plan, "service")
    if not unproven:
        findings.rule_out_better_than(findings.score.missed)


def _sheds_blindly(unproven: list[Rank]) -> bool:
    """A solve for one class cares nothing for those after it, so shedding is sound only once all have finished."""
    return any(rank < Rank.CHARGE for rank in unproven)


def _served_in_windows(findings: Findings, clock: Clock) -> Plan:
    horizon = findings.horizon
    plan, done = findings.plan.copy(), 0
    missed, charge_kwh = service(horizon, plan), plan.charge_kwh(horizon)[1:]
    strays = np.abs(charge_kwh - horizon.plant.batteries.within_band(charge_kwh)).sum(axis=1) > TOLERANCE_KW
    short = np.flatnonzero(missed[:, : Objective.CHARGE].any(axis=1))
    for step in np.flatnonzero(missed.any(axis=1) | strays).tolist():
        if step >= done and clock.left:
            first = max(step - _SERVICE_WINDOW // 2, 0)
            steps = _span_of_shortage(horizon, short[short >= step] - first)
            window, old, pinned = _window(horizon, plan, first, steps)
            new, unproven = _serve(Master(window, findings.offers, pinned), old, np.zeros(len(Rank)), clock)
            if not _sheds_blindly(unproven):
                plan[first : first + len(new)] = new
            done = max(step + _SERVICE_WINDOW // 4, first + steps - _SERVICE_WINDOW // 2)
    return plan


def _span_of_shortage(horizon: Horizon, short: Ints) -> int:
    """The steps of a window, given those of them that shed. Charge is rationed over as many of these as fit."""
    within = short[short < MOST_AT_ONCE // len(horizon.plant.names)]
    rationed = len(horizon.end_kwh) and len(within) and within[0] < _SERVICE_WINDOW
    return max(int(within[-1]) + _SERVICE_WINDOW // 2, _SERVICE_WINDOW) if rationed else _SERVICE_WINDOW


def _serve(master: Master, plan: Plan, unavoidable: Floats, clock: Clock) -> tuple[Plan, list[Rank]]:
    """Also returns the ranks that time ran out on."""
    unproven = []
    for rank in Rank:
        so_far = slice(rank + 1)
        missed = totals_of(master.horizon, plan)[so_far]
        if missed[rank] > slack(np.zeros(())) and compare(missed, unavoidable[so_far]) > 0:
            new, finished = master.serve(plan, rank, Limits(clock.left / 2, TOLERANCE_KW))
            if compare(totals_of(master.horizon, new)[so_far], missed) < 0:
                plan = new
            if not finished:
                unproven.append(rank)
    return plan, unproven


def improve_in_windows(findings: Findings, clock: Clock) -> None:
    """Sweep over the plan, a few steps at a time, and with wider windows once a sweep gains little."""
    horizon = findings.horizon
    for size in _WINDOW_SIZES:
        steps = max(size // max(horizon.plant.of_sets.stop, 1), 2)
        for shift in (0, steps // 2) * 2:
            if steps >= horizon.steps or findings.closed or not clock.left:
                return
            before, plan = findings.score, findings.plan.copy()
            for first in range(-shift, horizon.steps, steps):
                if clock.left:
                    _improve_window(findings, plan, max(first, 0), steps, clock)
            findings.consider(plan, "windows")
            if shift and before.cost - findings.score.cost < findings.tolerance:
                break


def _improve_window(findings: Findings, plan: Plan, first: int, steps: int, clock: Clock) -> None:
    window, old, pinned = _window(findings.horizon, plan, first, steps)
    master = Master(window, findings.offers, pinned)
    master.spread_knots(_SEGMENTS)
    master.refine_near(old, depth=0)
    before = findings.score_of(window, old)
    limits = Limits(clock.left, findings.gap * abs(before.cost) / 2, _WINDOW_NODES)
    new, _ = master.economise(old, before.missed, limits, proving=False)
    if findings.score_of(window, new).beats(before):
        plan[first : first + len(new)] = new


def _window(horizon: Horizon, plan: Plan, first: int, steps: int) -> tuple[Horizon, Plan, int]:
    """Some steps, then as many pinned ones as it takes for the rest of the plan to stay possible."""
    free_until = min(first + steps, horizon.steps)
    stop = min(free_until + horizon.plant.sets.longest_hold, horizon.steps)
    window = plan.window(horizon, first, stop)
    if stop > free_until:
        window = replace(window, end_kwh=horizon.plant.batteries.min_kwh)
    return window, plan[first:stop].copy(), stop - free_until


def prove(findings: Findings, clock: Clock) -> None:
    """Solve the whole problem on ever finer offers, each time with more knots where the last solve went."""
    master, segments = Master(findings.horizon, findings.offers), _SEGMENTS
    plan, tolerance = findings.plan, max(findings.tolerance, 1e-3 * abs(findings.score.cost))
    nearly_closed = findings.score.cost - findings.bound < _NEARLY_CLOSED * findings.tolerance
    on_trial = nearly_closed and findings.horizon.upper_kw.size > _LARGE
    while clock.left and findings.score.cost - findings.bound > findings.tolerance and segments < _MOST_SEGMENTS:
        master.spread_knots(segments)
        master.refine_near(plan, depth=1)
        missed, limits = findings.score.missed, Limits(clock.left, tolerance / 2, *[_TRIAL_NODES] * on_trial)
        plan, bound = master.economise(findings.plan, missed, limits, proving=True)
        hopeless, on_trial = on_trial and bound < findings.bound - findings.tolerance, False
        findings.prove(Bound(bound - 1e-9 * abs(bound), missed))
        findings.consider(plan, "master")
        if hopeless:
            return
        segments, tolerance = segments * 3 // 2, max(tolerance / 8, findings.tolerance / 4)
