"""From a target that leaves some limits out, to a plan that keeps them all."""

from shipgrid.arrays import Floats
from shipgrid.plant.plan import Plan
from shipgrid.strategies.common.repair import repair
from shipgrid.strategies.optimal.clock import Clock
from shipgrid.strategies.optimal.findings import Findings

_REACHES = (0, 1, 2, 4)
"""By how many steps each start and stop may move, if fewer will not do."""
_NODES = 50


def follow(findings: Findings, target: Plan, expected: Floats, clock: Clock) -> None:
    """`expected` is the (steps, objectives) service that the target was made for.

    Ramps, and the charge of several batteries, need foresight, which a redispatch has and a repair has not.
    """
    horizon = findings.horizon
    needs_foresight = horizon.steps > 1 and (horizon.ramps_bind or len(horizon.end_kwh) > 1)
    if not (needs_foresight and _redispatched(findings, target, clock) and findings.served):
        findings.consider(repair(horizon, target.on, target.kw, expected, go_on=clock.check), "tables")


def _redispatched(findings: Findings, target: Plan, clock: Clock) -> bool:
    from shipgrid.strategies.optimal.milp.program import Limits  # HiGHS is loaded only for plants that need it
    from shipgrid.strategies.optimal.milp.redispatch import MOST_REDISPATCHED, near_switchings, redispatch

    horizon = findings.horizon
    limits = Limits(clock, 2 * findings.worthwhile, _NODES)
    for reach in _REACHES if horizon.upper_kw.size <= MOST_REDISPATCHED else ():
        clock.check()
        free = near_switchings(horizon, target.on, reach)
        if plan := redispatch(horizon, findings.offers, target, findings.unavoidable, limits, free):
            findings.consider(plan, "tables")
            return True
    return False
