"""The search on hybrid plants, beside a plain MILP. Times are also given in T, that of `cruise_day_battery`."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import count

import numpy as np

from benchmarks.measure import PeerResult, Row, in_fresh_process, peak_mb, timed
from benchmarks.plain_milp import highs_plan
from benchmarks.plants import random_plant
from benchmarks.systems import hybrid, reference
from shipgrid import Scenario, load_scenario, simulate
from shipgrid.results.summary import Summary

local = partial(simulate, backend="local")
_SEGMENTS = 4
_DAYS = range(17, 365, 60)
_PLANTS, _SECONDS_A_PLANT = 50, 5


@cache
def yardstick() -> float:
    day = reference("cruise_day_battery")
    local(day)
    return timed(partial(local, day), 3)[1]


def _run(ship: Scenario, **options: float) -> tuple[Summary, float]:
    return timed(lambda: local(ship, **options).summary)  # type: ignore[arg-type]


def _ours(summary: Summary, seconds: float) -> str:
    return f"{seconds:.1f} s, {seconds / yardstick():.1f} T, cost {summary.cost:,.1f}, gap {summary.gap:.3%}"


def _row(work: str, summary: Summary, seconds: float, peer: PeerResult) -> Row:
    if peer.cost == np.inf:
        return work, _ours(summary, seconds), f"HiGHS: no plan in {peer.seconds:.0f} s", ""
    theirs = f"HiGHS: {peer.seconds:.0f} s, cost {peer.cost:,.1f}, gap {peer.gap:.2%}"
    return work, _ours(summary, seconds), theirs, f"cost {summary.cost / peer.cost - 1:+.2%}"


def days() -> Iterator[Row]:
    """HiGHS gets twenty times as long, and for the 1,440 steps a minute."""
    yield "T", f"{yardstick():.2f} s", "", ""
    for name in ("hybrid_tie", "hybrid_two_batteries", "hybrid_all"):
        summary, seconds = _run(ship := reference(name), gap=1e-3, time_limit=5 * yardstick())
        yield _row(f"`{name}`", summary, seconds, highs_plan(ship, 1e-4, 20 * seconds, _SEGMENTS))
        runs = [_run(hybrid(name, day, 1), gap=1e-3, time_limit=5 * yardstick()) for day in _DAYS]
        gaps, slowest = [summary.gap or 0 for summary, _ in runs], max(seconds for _, seconds in runs)
        spread = f"gap: median {np.median(gaps):.3%}, most {max(gaps):.3%}; at most {slowest / yardstick():.1f} T"
        yield f"its plant on {len(runs)} other days", spread, "", ""
    summary, seconds = _run(ship := reference("hybrid_minutes"), gap=3e-3)
    yield _row("`hybrid_minutes`", summary, seconds, highs_plan(ship, 1e-4, 60, _SEGMENTS))


def _year() -> tuple[Summary, float, float]:
    summary, seconds = _run(hybrid("hybrid_tie"), gap=3e-3, time_limit=600)
    return summary, seconds, peak_mb()


def year() -> Iterator[Row]:
    summary, seconds, megabytes = in_fresh_process(_year)
    yield "a year of `hybrid_tie`'s plant", f"{_ours(summary, seconds)}, {megabytes:.0f} MB", "", ""


def fleet() -> Iterator[Row]:
    summary, seconds = _run(ship := reference("utility_73"), gap=3e-3)
    yield _row("`utility_73`", summary, seconds, highs_plan(ship, 1e-4, 120, _SEGMENTS))


def machinery() -> Iterator[Row]:
    for name in ("ropax", "hydrogen-ferry"):
        yield f"`{name}`", _ours(*_run(load_scenario(name), gap=1e-3)), "", ""


def plants() -> Iterator[Row]:
    """Both get the same time limit. Plants that must shed load or break a rule, which the peer may not, are skipped."""
    pairs: list[tuple[Summary, float, PeerResult]] = []
    for seed in count():
        summary, seconds = _run(ship := random_plant(seed), time_limit=_SECONDS_A_PLANT)
        if summary.status == "ok":
            pairs.append((summary, seconds, highs_plan(ship, 1e-4, _SECONDS_A_PLANT, _SEGMENTS)))
        if len(pairs) == _PLANTS:
            break
    excess = [summary.cost / peer.cost - 1 for summary, _, peer in pairs if peer.cost < np.inf]
    gaps, slowest = [summary.gap or 0 for summary, _, _ in pairs], max(seconds for _, seconds, _ in pairs)
    wrong = sum((summary.lower_bound or 0) > peer.cost * (1 + 1e-6) for summary, _, peer in pairs)
    yield (
        f"{_PLANTS} random plants, {_SECONDS_A_PLANT} s each",
        f"gap: median {np.median(gaps):.3%}, most {max(gaps):.2%}; at most {slowest:.1f} s",
        f"HiGHS: no plan for {_PLANTS - len(excess)}; below our bound for {wrong}",
        f"cost: median {np.median(excess):+.2%}, at worst {max(excess):+.3%}",
    )
