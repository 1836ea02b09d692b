"""Beside the central solvers. Our time is that of the whole call, after a warm-up; theirs is that of the solve."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from benchmarks.measure import PeerResult, Row, timed
from benchmarks.nonlinear import scip_dispatch
from benchmarks.plain_milp import highs_plan
from benchmarks.systems import dispatch_system, reference
from shipgrid import Result, Session, simulate
from shipgrid.studies.paper import run_experiment
from shipgrid.watching import Watcher

local = partial(simulate, backend="local")


def _row(work: str, ours: tuple[Result, float], peer: str, other: PeerResult) -> Row:
    result, seconds = ours
    summary = result.summary
    return (
        work,
        f"{seconds:.2f} s, cost {summary.cost:,.2f}, gap {summary.gap:.1e}, {summary.rounds} rounds",
        f"{peer}: {other.seconds:.2f} s, cost {other.cost:,.2f}, gap {other.gap:.1e}",
        f"{other.seconds / seconds:,.1f}× faster",
    )


def paper() -> Iterator[Row]:
    with Session("local") as session:
        runs = run_experiment(session, Watcher()).runs.query("z0 == 'zero'")
    adaptive, fixed = runs[runs.method == "adaptive"].iloc[0], runs[runs.method == "padmm"].iterations.min()
    ours = f"{adaptive.iterations} iterations, KKT residual {adaptive.kkt_residual:.0e}"
    yield (
        "the paper's problem, adaptive step",
        ours,
        f"best fixed step: {fixed}",
        f"{fixed / adaptive.iterations:.1f}× fewer",
    )


def ship() -> Iterator[Row]:
    day, battery, year = map(reference, ("cruise_day_starts", "cruise_day_battery", "cruise_year"))
    local(day)
    highs = highs_plan(day, gap=1e-3, seconds=600)
    yield _row("`cruise_day_starts`, local", timed(lambda: local(day), 5), "HiGHS", highs)
    with Session("ray") as session:
        simulate(day, session=session)
        on_ray = timed(lambda: simulate(day, session=session), 5)
    yield _row("the same on Ray, start-up apart", on_ray, "HiGHS", highs)
    yield _row("`cruise_year`, local", timed(lambda: local(year), 3), "HiGHS on that one day", highs)
    stopped = highs_plan(battery, gap=1e-4, seconds=60)
    yield _row("`cruise_day_battery`, local", timed(lambda: local(battery), 3), "HiGHS", stopped)


def dispatch() -> Iterator[Row]:
    if not find_spec("pyscipopt"):
        yield "dispatch", "skipped: install the `bench` extra", "", ""
        return
    for name, demand in (("ed13", 1800), ("ed13", 2520), ("ed40", 10500)):
        system = dispatch_system(name, [demand])
        ours, theirs = timed(partial(local, system, gap=1e-6), 5), scip_dispatch(system, 1e-6, 60)
        yield _row(f"`{name}` at {demand:,} MW, local", ours, "SCIP", theirs)


def ramps() -> Iterator[Row]:
    """The references are the best published cost of ded5 (arXiv:1703.03685) and a coarse MILP's of ded10."""
    for name, known in (("ded5", 42_524), ("ded10", 1_018_129)):
        summary = local(dispatch_system(name)).summary
        ours = f"{summary.seconds.solve:.0f} s, cost {summary.cost:,.0f}, gap {summary.gap:.1e}"
        yield f"`{name}`, local", ours, f"reference cost {known:,}", f"{summary.cost / known - 1:+.2%}"
