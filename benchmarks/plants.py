"""Synthetic plants with every feature that the plain MILP can also be given, drawn from a seed."""

from datetime import timedelta
from itertools import pairwise
from random import Random
from typing import Any

import numpy as np

from shipgrid import Scenario

_LOADS = [0.25, 0.5, 0.75, 0.85, 1.0]
_CURVES = ([210, 197, 190, 183, 186], [237, 218, 215, 213, 204], [229, 190, 183, 184, 187], [225, 201, 192, 191, 195])


def random_plant(seed: int) -> Scenario:
    """Three to eight sets on up to three buses, for 24 to 96 steps, with enough power to serve the load."""
    rng = Random(seed)
    steps, minutes = rng.choice([(24, 60), (48, 30), (96, 15), (72, 5)])
    step = timedelta(minutes=minutes)
    buses = [f"bus {number}" for number in range(rng.randint(1, 3))]

    def sometimes(chance: float, /, **keys: Any) -> dict[str, Any]:
        return keys if rng.random() < chance else {}

    def swing(mean: float, depth: float) -> list[float]:
        wave = np.sin(rng.uniform(0, 6) + np.arange(steps) * rng.uniform(4, 14) / steps)
        return [mean * (1 + depth * height + rng.gauss(0, 0.03)) for height in wave]

    def a_set(number: int) -> dict[str, Any]:
        rated, curve, wear = rng.choice(sizes), rng.choice(_CURVES), rng.uniform(1, 1.04)
        return {
            "name": f"DG{number + 1}",
            "bus": buses[number % len(buses)],
            "rated_kw": rated,
            "sfoc": {"load": _LOADS, "g_per_kwh": [wear * grams for grams in curve]},
            "start_cost": rated * rng.choice([0.002, 0.004, 0.01]),
            "initial_kw": 0.45 * rated * (number < running),
            **sometimes(0.15, ripple={"amplitude": rated / 1500, "period_kw": rated / 4}),
            **sometimes(0.15, forbidden_kw=[[0.55 * rated, 0.65 * rated]]),
            **sometimes(timed, min_up=rng.randint(2, 4) * step, min_down=rng.randint(1, 4) * step),
            **sometimes(ramped, ramp_kw_per_min=rated * rng.uniform(0.2, 0.5) / minutes),
        }

    def a_battery(number: int) -> dict[str, Any]:
        power = total * rng.uniform(0.04, 0.12)
        keys = {"power_kw": power, "capacity_kwh": power * rng.uniform(0.5, 3), "efficiency": rng.uniform(0.92, 0.97)}
        return {"name": f"ESS{number + 1}", "bus": rng.choice(buses), **keys, **sometimes(0.3, wear_per_kwh=0.005)}

    def a_load(bus: str) -> dict[str, Any]:
        flexible = {"min_share": 0.9, "quadratic": 5 / total}
        kw = swing(0.36 * total / len(buses), rng.uniform(0.15, 0.4))
        return {"name": f"load on {bus}", "bus": bus, "kw": kw, **sometimes(0.2, flexible=flexible)}

    count, sizes = rng.randint(2 + len(buses), 8), [rng.randint(10, 25) * 100, rng.randint(25, 45) * 100]
    timed, ramped, running = rng.choice([0, 0.8]), rng.choice([0, 0.8]), round(0.8 * count)
    sets = [a_set(number) for number in range(count)]
    total = sum(unit["rated_kw"] for unit in sets)
    links = [{"name": f"{a} to {b}", "between": [a, b]} for a, b in pairwise(buses)]
    converters = [links.pop() | {"rated_kw": 0.3 * total, "efficiency": 0.97}] if links and rng.random() < 0.2 else []
    if len(links) == 2 and rng.random() < 0.3:
        links.append({"name": "round the ring", "between": [buses[2], buses[0]]})
    shore = {"name": "shore", "bus": buses[0], "limit_kw": 0.1 * total, "connected": True}
    overhaul = {"at": steps // 2 * step, "until": steps * 3 // 4 * step, "planned": True}
    return Scenario.model_validate(
        {
            "name": f"random plant {seed}",
            "step": step,
            "rules": sometimes(0.3 * (count > 4), reserve="n-1") | sometimes(0.3, max_load=0.9),
            "bus": [{"name": name} for name in buses],
            "tie": [link | sometimes(0.7, limit_kw=total * rng.uniform(0.08, 0.2)) for link in links],
            "converter": converters,
            "generator": sets,
            "battery": [a_battery(number) for number in range(rng.choice([0, 1, 1, 2]))],
            "load": [a_load(bus) for bus in buses],
            **sometimes(0.2, shore=[shore | {"price_per_kwh": swing(0.14, 0.3)}]),
            **sometimes(0.2 * (count > 4), event=[overhaul | {"do": "trip", "target": "DG1"}]),
        }
    )
