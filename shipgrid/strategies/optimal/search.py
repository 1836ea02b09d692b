"""The search for the best plan: which method is tried when, until the gap closes or time runs out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shipgrid.agents.offers import Offer
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.plant.service import service
from shipgrid.strategies.common.conventional import Thresholds, conventional_plan
from shipgrid.strategies.common.repair import rationed, repair
from shipgrid.strategies.optimal.clock import Clock
from shipgrid.strategies.optimal.findings import Findings
from shipgrid.strategies.optimal.prices.branch import branch
from shipgrid.strategies.optimal.tables.tabulate import lineups_of, tabulate

_NODES = 200_000
_NODES_IF_COUPLED = 20_000
_FEW_STEPS = 400
_AS_SERVED_PASSES = 3
_LOOSE = 0.05
"""A gap that prices may narrow, whatever they leave out."""
_SECONDS_FOR_SERVICE = 10
"""Keeping the lights on gets this long, even past the time limit."""


class Progress(NamedTuple):
    seconds: float
    stage: str
    cost: float
    lower_bound: float


@dataclass(frozen=True)
class Goal:
    gap: float
    seconds: float
    thresholds: Thresholds
    match: Plan | None = None
    """Only bound the cost of serving the ship as this plan does, step by step."""


@dataclass(frozen=True)
class Found:
    plan: Plan
    bound: float
    seconds: float
    timed_out: bool
    progress: list[Progress]


def search(horizon: Horizon, offers: Sequence[Offer], goal: Goal, tell: Callable[[Progress], None]) -> Found:
    """Parts of the ship that no tie ever joins are searched one after the other."""
    clock, progress = Clock(goal.seconds), list[Progress]()
    parts = list(horizon.parts())
    plan, cost, bound, timed_out = Plan.blank(horizon.plant, horizon.steps), 0.0, 0.0, False
    for number, (chosen, part) in enumerate(parts):

        def note(findings: Findings, stage: str) -> None:
            progress.append(Progress(clock.elapsed, stage, cost + findings.score.cost, bound + findings.bound))  # noqa: B023
            tell(progress[-1])

        own_offers = [offer for offer, wanted in zip(offers, chosen, strict=True) if wanted]
        own_clock = clock.share(1 / (len(parts) - number))
        match = goal.match.part(horizon.plant, chosen) if goal.match else None
        findings = _search_part(part, own_offers, replace(goal, match=match), own_clock, note)
        plan.add_part(horizon.plant, chosen, findings.plan)
        cost, bound = cost + findings.score.cost, bound + findings.bound
        timed_out |= not findings.closed and not (own_clock.left and findings.served)
        if number + 1 < len(parts):
            progress.clear()  # until the last part, the sums are not the ship's
    return Found(plan, bound, clock.elapsed, timed_out, progress)


def _search_part(
    horizon: Horizon, offers: Sequence[Offer], goal: Goal, clock: Clock, note: Callable[[Findings, str], None]
) -> Findings:
    match = goal.match
    if match:
        horizon, match = _as_served(horizon, match)
    findings = Findings(horizon, offers, goal.gap, match, note)
    _relax(findings, clock)
    if not findings.closed and not match:
        findings.consider(conventional_plan(horizon, goal.thresholds), "conventional rule")
        if not findings.served and findings.plan.shed_kw.any():
            findings.consider(rationed(horizon, findings.plan), "rationing")
    if not findings.closed:
        _complete(findings, goal, clock)
    if not match:
        _stop_idle_sets(findings)
        if findings.bound == -np.inf:
            rough = _search_part(horizon, offers, replace(goal, match=findings.plan), Clock(0), lambda *_: None)
            findings.prove_for_best(rough.bound)
            note(findings, "tables")
    return findings


def _relax(findings: Findings, clock: Clock) -> None:
    """The quick methods, which leave some limits out. Their first pass runs however little time there is."""
    horizon = findings.horizon
    stores = horizon.upper_kw[:, horizon.plant.of_batteries].any()
    ramps = horizon.steps > 1 and horizon.ramps_bind
    one_lineup = lineups_of(findings, horizon).number == 1
    starts = not one_lineup and any(offer.start_cost for offer in findings.offers)
    prices_first = one_lineup and not (stores or horizon.lossy) and horizon.steps <= _FEW_STEPS
    nodes = _NODES_IF_COUPLED if stores or ramps or starts else _NODES
    if prices_first:
        branch(findings, clock.share(0.5), nodes)
    if not findings.closed:
        tabulate(findings, clock)
    could_close = (
        not (stores or ramps or starts or horizon.lossy)
        and horizon.steps <= _FEW_STEPS
        and findings.served
        and clock.left
    )
    loose = not findings.score.cost - findings.bound < _LOOSE * abs(findings.score.cost)
    unproven = loose and (findings.served or not findings.plan)
    if not findings.closed and not prices_first and (could_close or unproven):
        branch(findings, clock.share(0.5), _NODES_IF_COUPLED if findings.plan else nodes)


def _complete(findings: Findings, goal: Goal, clock: Clock) -> None:
    """The master problem, which leaves nothing out."""
    from shipgrid.strategies.optimal.milp import improve  # HiGHS is loaded only for plants that need it

    if not findings.served:
        improve.improve_service(findings, Clock(max(clock.left / 2, _SECONDS_FOR_SERVICE)))
    plan = findings.plan
    if findings.horizon.lossy and not findings.match and (plan.shed_kw.any() or plan.surplus_kw.any()):
        _economise_as_served(findings, goal, clock)
        return
    whole = improve.fits_at_once(findings.horizon)
    if not (findings.match and whole):
        improve.improve_in_windows(findings, clock.share(0.6 if whole else 1))
    if whole:
        improve.prove(findings, clock)


def _economise_as_served(findings: Findings, goal: Goal, clock: Clock) -> None:
    """Behind converters a shortage could be moved to where it costs fewer losses. It stays where it is."""
    horizon = findings.horizon
    for _ in range(_AS_SERVED_PASSES):
        before = findings.score
        served = _search_part(horizon, findings.offers, replace(goal, match=findings.plan), clock, lambda *_: None)
        findings.consider(repair(horizon, served.plan.on, served.plan.kw, service(horizon, findings.plan)), "tables")
        findings.prove_for_best(served.bound)
        if findings.closed or not clock.left or before.cost - findings.score.cost <= findings.tolerance:
            return


def _stop_idle_sets(findings: Findings) -> None:
    """A set that costs nothing at 0 kW may have been left running for no reason."""
    horizon, plan = findings.horizon, findings.plan
    needed = (plan.on & (plan.kw[:, horizon.plant.of_sets] > 0)) | horizon.must_run
    if (needed != plan.on).any():
        tidier = repair(horizon, needed, plan.kw, service(horizon, plan))
        if not findings.score.beats(score := findings.judge(tidier)):
            findings.plan, findings.score = tidier, score


def _as_served(horizon: Horizon, plan: Plan) -> tuple[Horizon, Plan]:
    """The horizon that asks for only what the plan delivered, and the plan as an answer to it."""
    upper_kw = horizon.upper_kw.copy()
    upper_kw[:, horizon.plant.of_sets][horizon.must_run & ~plan.on] = 0
    end_kwh = np.minimum(horizon.end_kwh, plan.charge_kwh(horizon)[-1])
    asked = replace(horizon, upper_kw=upper_kw, demand_kw=horizon.demand_kw - plan.shed_kw, end_kwh=end_kwh)
    return asked, replace(plan, shed_kw=np.zeros_like(plan.shed_kw))
