"""The study of transients, beside SciPy's integrator taken case by case."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Row, timed
from benchmarks.systems import reference
from shipgrid import Result, simulate, study_transients
from shipgrid.scenarios import Scenario
from tests.swing_by_scipy import lowest_hz

_SAMPLE = 150
_RTOL = 1e-5


def _sailed(days: int) -> Result:
    """With two sets on line at least, so that nearly every trip has a swing to follow."""
    year = reference("cruise_year")
    keys = {"duration": f"{days}d", "rules": {"min_running": 2, "reserve": "n-1"}}
    return simulate(Scenario.model_validate(dict(year) | keys), backend="local", strategy="pms")


def _peak_mb(result: Result) -> float:
    tracemalloc.start()
    study_transients(result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _by_scipy(result: Result, step: int, lost: str) -> float:
    before_kw = result.dispatch.iloc[step][result.running.columns[result.running.iloc[step]]].to_dict()
    return lowest_hz(result.scenario, before_kw, lost, rtol=_RTOL)


def transients() -> Iterator[Row]:
    """The integrator's time is that of an even sample of the trips, scaled up to all."""
    measured = []
    for days in (1, 36, 360):
        result = _sailed(days)
        study, seconds = timed(partial(study_transients, result), 3)
        trips = study.transients.assign(step=np.nonzero(result.running)[0])
        trips = trips[trips.duplicated("step", keep=False)]  # the trip of a lone set needs no integrator
        sample = trips.iloc[np.linspace(0, len(trips) - 1, _SAMPLE).astype(int)]
        runs = [
            timed(partial(_by_scipy, result, step, lost)) for step, lost in zip(sample.step, sample.lost, strict=True)
        ]
        theirs_hz, theirs_s = np.array(runs).T
        lit, peer_s = sample.verdict != "blackout", theirs_s.mean() * len(trips)
        peer = f"solve_ivp: {peer_s:,.0f} s; nadirs within {np.abs(theirs_hz - sample.nadir_hz)[lit].max():.3f} Hz"
        measured.append((seconds, _peak_mb(result)))
        ours = f"{seconds:.2f} s, {measured[-1][1]:.0f} MB"
        yield f"{days} days, {len(trips):,} trips", ours, peer, f"{peer_s / seconds:,.0f}× faster"
    time, memory = np.divide(measured[2], measured[1])
    yield "ten times the steps", "", "", f"{time:.1f}× the time, {memory:.1f}× the memory"
