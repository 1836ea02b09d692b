"""The standard economic-dispatch systems as scenarios. Their tables are in MW, and a scenario is in kW."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from shipgrid import Scenario

DATA = Path(os.environ.get("SHIPGRID_DATA", Path(__file__).parents[2] / "shared"))
KW = 1000


def dispatch_system(name: str, demand_mw: Sequence[float] | None = None) -> Scenario:
    """With a demand for each hour, by default the system's own."""
    folder = DATA / "data" / "dispatch"
    demand = pd.read_csv(folder / f"{name}_demand.csv").demand if demand_mw is None else demand_mw
    units = [_unit(row) for row in pd.read_csv(folder / f"{name}.csv").to_dict("records")]
    return Scenario.model_validate(
        {"name": name, "generator": units, "load": [{"name": "demand", "kw": [KW * mw for mw in demand]}]}
    )


def _unit(row: dict[Any, Any]) -> dict[str, Any]:
    unit = {
        "name": f"unit {row['unit']}",
        "min_kw": KW * row["p_min"],
        "rated_kw": KW * row["p_max"],
        "must_run": True,
        "cost": {"constant": row["a"], "linear": row["b"] / KW, "quadratic": row["c"] / KW**2},
        "valve_point": {"amplitude": row["e"], "rad_per_kw": row["f"] / KW},
    }
    if "p0" in row:
        unit["initial_kw"] = KW * row["p0"]
    if "ramp_up" in row:
        unit |= {f"ramp_{way}_kw_per_min": KW * row[f"ramp_{way}"] / 60 for way in ("up", "down")}
    if isinstance(row.get("zones"), str):
        unit["forbidden_kw"] = [[KW * float(mw) for mw in zone.split("-")] for zone in row["zones"].split(";")]
    return unit
