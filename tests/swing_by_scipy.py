"""The manual's frequency model, one case at a time by SciPy's integrator. The benchmark uses it too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from shipgrid import Scenario
from shipgrid.arrays import Floats


def lowest_hz(
    scenario: Scenario,
    before_kw: Mapping[Any, float],
    lost: str,
    reduced_kw: float = 0,
    seconds: float = 35,
    rtol: float = 1e-7,
) -> float:
    """For a ship with one bus. `before_kw` has its running generators and its batteries. 0 is a collapse."""
    sets = [one for one in scenario.generators if one.name in before_kw and one.name != lost]
    helping = [one for one in scenario.batteries if one.droop]
    keys = "rated_kw", "inertia_s", "droop", "governor_s", "engine_s", "load_step", "load_step_s"
    rated, inertia, droop, governor, engine, step, step_s = np.array([[getattr(s, k) for s in sets] for k in keys])
    first = np.array([before_kw[one.name] for one in sets])
    load = first.sum() + before_kw[lost] + sum(before_kw[one.name] for one in helping)
    dynamics, count = scenario.dynamics, len(sets)
    after = dynamics.load_reduction_after.total_seconds() if dynamics.load_reduction_after else np.inf

    def rates(time: float, state: Floats) -> Floats:
        (speed, reset), rack, torque = state[:2], state[2 : 2 + count], state[2 + count :]
        asked = first + (1 - speed + reset) / droop * rated
        ceiling = np.minimum(1.1 * rated, first + step * rated * (1 + time / step_s))
        battery = sum(
            min(max(before_kw[one.name] + (1 - speed) / (one.droop or 1) * one.power_kw, -one.power_kw), one.power_kw)
            for one in helping
        )
        swing = (torque.sum() - (load - reduced_kw * (time > after) - battery) / speed) / (2 * inertia @ rated)
        free = dynamics.isochronous and (asked < ceiling if speed < 1 else asked > 0).any()
        resetting = free * (1 - speed) / dynamics.reset_time.total_seconds()
        order = np.minimum(np.maximum(asked, 0), ceiling)
        return np.concatenate([[swing, resetting], (order - rack) / governor, (rack - torque) / engine])

    def collapsed(time: float, state: Floats) -> float:
        return float(state[0] - 0.4)

    vars(collapsed).update(terminal=True)
    times, start = np.arange(0, seconds, 0.005), np.r_[1, 0, first, first]
    solved = solve_ivp(rates, (0, seconds), start, t_eval=times, events=collapsed, rtol=rtol, atol=rtol / 10)
    return 0.0 if solved.status == 1 else float(dynamics.frequency_hz * solved.y[0].min())
