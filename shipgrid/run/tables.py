"""The tables of a result."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from shipgrid.arrays import Floats
from shipgrid.padmm.loop import Row
from shipgrid.plant.grid import by_island
from shipgrid.plant.service import held_reserve_kw, rules_missed_kw
from shipgrid.results.result import COLUMN_TYPES, step_columns, time_index
from shipgrid.run.account import Account
from shipgrid.strategies.optimal.search import Progress
from shipgrid.strategies.voyage import Voyage

_CURVE_POINTS = 121


def step_tables(account: Account, baseline: Account, voyage: Voyage, start: datetime | None) -> dict[str, pd.DataFrame]:
    scenario, horizon, plan, plant = account.scenario, account.horizon, account.plan, account.horizon.plant
    index, columns = time_index(start, scenario.step, horizon.steps), step_columns(scenario)
    overload_kw, short_kw = rules_missed_kw(horizon, plan, always=True)
    spinning_kw = plant.sets.rated_kw * plan.on - plan.kw[:, plant.of_sets]
    reserve = (spinning_kw, held_reserve_kw(horizon, plan), short_kw, overload_kw)
    values = {
        "dispatch": np.hstack([account.kw, plan.flow_kw]),
        "demand": horizon.demand_kw,
        "shed": plan.shed_kw,
        "surplus": plan.surplus_kw,
        "running": plan.on,
        "available": np.column_stack([account.conditions.available[name] for name in columns["available"]]),
        "soc": plan.charge_kwh(horizon)[1:] / [battery.capacity_kwh for battery in scenario.batteries],
        "reserve": np.column_stack([kw.sum(axis=1) for kw in reserve]),
        "price": _prices(account, voyage),
        "baseline": np.hstack([baseline.kw, baseline.plan.flow_kw])[: len(index)],
        "baseline_running": baseline.plan.on[: len(index)],
    }
    return {name: pd.DataFrame(values[name], index, pd.Index(columns[name], dtype=str)) for name in columns}


def _prices(account: Account, voyage: Voyage) -> Floats:
    """λ is a price only in an island where something can still move either way, and nothing is shed or left over."""
    horizon, plan, plant = account.horizon, account.plan, account.horizon.plant
    price = np.full(plan.surplus_kw.shape, np.nan)
    for leg, stop in zip(voyage.legs, voyage.stops, strict=True):
        for first, solve in leg.solves.items():
            known = solve.price.T[: max(stop - first, 0)]
            price[first : first + len(known)] = known
    room = horizon.upper_kw - plan.kw > 1e-6
    room[:, plant.of_sets] &= plan.on
    room[:, plant.of_batteries] = False
    trouble = plant.grid.by_bus(plan.shed_kw, plant.of_loads) + plan.surplus_kw
    priced = (by_island(plant.grid.by_bus(room.astype(float)), horizon.islands) > 0) & (
        by_island(trouble, horizon.islands) == 0
    )
    return np.where(np.take_along_axis(priced, horizon.islands, axis=1), price, np.nan)


def long_tables(account: Account, voyage: Voyage) -> dict[str, pd.DataFrame]:
    names = np.array(account.horizon.plant.names, dtype=object)
    solves = list(enumerate(solve for leg in voyage.legs for solve in leg.solves.values()))
    searches = [(number, *row) for number, leg in enumerate(voyage.legs) if leg.found for row in leg.found.progress]
    paths = [
        {"solve": number, "iteration": iteration + 1, "agent": names[agent], "x_minus_y": solve.disagreement.ravel()}
        for number, solve in solves
        for iteration, agent in [np.divmod(np.arange(solve.disagreement.size), len(names))]
    ]
    tables = {
        "curves": _joined([_curve(account, number) for number in range(len(account.scenario.generators))]),
        "convergence": pd.DataFrame(
            [(n, *row) for n, solve in solves for row in solve.history], columns=["solve", *Row._fields]
        ),
        "consensus": _joined(paths),
        "search": pd.DataFrame(searches, columns=["plan", *Progress._fields]).replace(-np.inf, np.nan),
    }
    return {
        name: table.reindex(columns=list(COLUMN_TYPES[name])).astype(COLUMN_TYPES[name])
        for name, table in tables.items()
    }


def _joined(parts: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True) if parts else pd.DataFrame()


def _curve(account: Account, number: int) -> dict[str, Any]:
    unit = account.scenario.generators[number]
    kw = np.linspace(unit.lowest_kw, unit.rated_kw, _CURVE_POINTS)
    flow = account.fuel_kg_per_h(number, kw)
    g_per_kwh = np.nan if flow is None else 1000 * flow / np.where(kw > 0, kw, np.nan)
    cost = account.agents[number].evaluate(kw[None], np.ones((1, len(kw)))).value[0]
    return {"generator": unit.name, "kw": kw, "g_per_kwh": g_per_kwh, "cost_per_h": cost}
