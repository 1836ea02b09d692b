"""Ten times the steps, and ten times the agents."""

import tracemalloc
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, in_fresh_process, peak_mb, timed
from benchmarks.systems import reference
from shipgrid import Scenario, simulate


def _year(steps: int) -> Scenario:
    year = reference("cruise_year")
    return year.model_copy(update={"duration": steps * year.step})


def _fleet(agents: int) -> Scenario:
    """Synthetic: must-run sets of unlike ratings on two real engine curves, over 24 hours."""
    rng = np.random.default_rng(0)
    curves = [unit.sfoc for unit in _year(1).generators[::4]]
    sets = [
        {"name": f"G{n}", "rated_kw": kw, "sfoc": curves[n % 2], "must_run": True}
        for n, kw in enumerate(rng.uniform(1000, 6000, agents).tolist())
    ]
    demand = 3500 * agents * (0.65 + 0.2 * np.sin(np.arange(24) / 4))
    return Scenario.model_validate({"generator": sets, "load": [{"name": "load", "kw": demand.tolist()}]})


def _measure(what: str, size: int) -> tuple[float, float, float]:
    """Seconds, the MB that the run allocates at its peak, and the most MB that this process or its parent held."""
    ship = _year(size) if what == "steps" else _fleet(size)
    seconds = timed(lambda: simulate(ship, backend="local"), 3)[1]
    resident_mb = peak_mb()
    tracemalloc.start()
    simulate(ship, backend="local")
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6, resident_mb


def scale() -> Iterator[Row]:
    for what, size in (("steps", 3504), ("agents", 100)):
        small, large = (in_fresh_process(_measure, what, size * times) for times in (1, 10))
        ours, theirs = (
            "{:.2f} s, {:.0f} MB allocated, at most {:.0f} MB resident".format(*figures) for figures in (large, small)
        )
        ratios = f"{large[0] / small[0]:.1f}× the time, {large[1] / small[1]:.1f}× the memory"
        yield f"{10 * size:,} {what}, local", ours, f"{size:,} {what}: {theirs}", ratios
