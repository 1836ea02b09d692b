"""Why a converter or a supply is out: a result says only that it is."""

from math import inf

import numpy as np

from shipgrid.arrays import Bools, Ints
from shipgrid.dashboards.charts.view import View


def switched_off(view: View, steps: Ints) -> dict[str, Bools]:
    """For each converter and supply, in which of `steps` it is open or unplugged. Any other outage is a trip."""
    ship, clock = view.result.scenario, view.clock
    normally = {one.name: False for one in ship.converters} | {one.name: not one.plugged_in for one in ship.supplies}
    off = {name: np.full(len(steps), state) for name, state in normally.items()}
    switchings = [event for event in ship.events if event.target in off and event.do in ("open", "close")]
    for event in sorted(switchings, key=lambda event: clock.steps_to(event.at)):
        at, until = clock.steps_to(event.at), inf if event.until is None else clock.steps_to(event.until)
        if event.do == "open":  # for any part of a step is for the whole of it
            off[event.target][(at < steps + 1) & (steps < until)] = True
        else:
            off[event.target][(at <= steps) & (steps + 1 <= until)] = False
    return off
