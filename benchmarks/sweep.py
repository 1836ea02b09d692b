"""A sweep on Ray, beside a loop over `simulate`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Row, in_fresh_process, peak_mb, timed
from benchmarks.systems import reference
from shipgrid import Session, simulate, sweep

_CASES = 100


def _peak_mb(cases: int) -> float:
    """Of the process that runs the sweep."""
    sweep(reference("cruise_day_battery"), {"pms.start_above": np.linspace(0.8, 1, cases)}, strategy="pms")
    return peak_mb()


def sweeps() -> Iterator[Row]:
    day = reference("cruise_day_battery")
    battery = day.batteries[0]
    key, sizes = f"battery.{battery.name}.capacity_kwh", np.linspace(0.5, 2, _CASES) * battery.capacity_kwh
    ships = [
        day.with_devices({battery.name: battery.model_copy(update={"capacity_kwh": kwh})}) for kwh in sizes.tolist()
    ]
    simulate(day, backend="local")
    costs, loop_s = timed(lambda: [simulate(ship, backend="local").summary.cost for ship in ships])
    with Session() as session:
        sweep(day, {key: sizes[:8]}, session=session)
        swept, seconds = timed(partial(sweep, day, {key: sizes}, session=session))
    same = f"{(swept.table.cost == costs).sum()} of the costs are the same"
    yield (
        f"{_CASES} battery days",
        f"{seconds:.1f} s",
        f"a loop: {loop_s:.1f} s; {same}",
        f"{loop_s / seconds:.2f}× faster",
    )
    few, many = (in_fresh_process(_peak_mb, cases) for cases in (_CASES, 10 * _CASES))
    yield f"{10 * _CASES:,} cases under `pms`", f"{many:.0f} MB", f"{_CASES} cases: {few:.0f} MB", f"{many / few:.2f}×"
