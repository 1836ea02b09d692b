"""The tables of a sweep, and what they say of the best case."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from shipgrid.scenarios.model import Scenario

_MOST_NAMED = 4
_LEVEL = 1e-4
"""Of tunings of the controller whose costs lie within this share, the best is the one with fewest iterations."""
_STATUS_RANK = {"ok": 0, "rule_broken": 1, "surplus": 2, "load_shed": 3}


class Choice(NamedTuple):
    """The best of some cases, by their places in the table."""

    best: int
    rivals: list[int]
    """Those that the gaps leave a chance of being cheaper."""
    given: str
    """The values that these cases share."""


@dataclass(frozen=True, repr=False, eq=False)
class SweepRecord:
    scenario: Scenario
    """Before any key was varied."""
    keys: tuple[str, ...]
    table: pd.DataFrame
    """A row a case, as in `sweep.csv`."""
    curves: pd.DataFrame
    """Under `padmm`, one `step` of up to 24 cases: `case`, `iteration`, `cost`, `x_minus_y` and `x_minus_z`."""

    @property
    def measure(self) -> str:
        """The column that cases are ranked by."""
        return "annual_cost" if "annual_cost" in self.table else "cost"

    @property
    def choices(self) -> list[Choice]:
        """The cheapest of the cases that serve best. Where sizes are varied, there is one for each value of the other
        keys, since a price or a strategy is not chosen as a size is."""
        others, ran = [key for key in self.keys if self._sizes and key not in self._sizes], self.table
        ran = ran[ran.status.isin(_STATUS_RANK)]
        groups = [group for _, group in ran.groupby(others, sort=False)] if others else [ran] * bool(len(ran))
        return [self._choice(group, others) for group in groups]

    @property
    def verdicts(self) -> list[str]:
        """The choices in sentences, and what qualifies them."""
        return [*map(self._verdict, self.choices), *self._cautions()]

    def label(self, case: int, keys: Sequence[str] | None = None) -> str:
        values = {key: self.table[key].iloc[case] for key in (self.keys if keys is None else keys)}
        return ", ".join(f"{key} = {spelled(value)}" for key, value in values.items())

    @cached_property
    def _sizes(self) -> list[str]:
        return sizing_keys(self.table, self.keys)

    def _choice(self, group: pd.DataFrame, shared: Sequence[str]) -> Choice:
        for column in ("shed_vital_kwh", "shed_essential_kwh", "shed_comfort_kwh"):
            group = group[group[column] <= group[column].min() + 0.01]
        rank = group.status.map(_STATUS_RANK)
        group = group[rank == rank.min()].sort_values(self.measure, kind="stable")
        cost, best = group[self.measure], int(group.index[0])
        if "median_iterations" in group and group.median_iterations.notna().all():
            best = int(group.median_iterations[cost <= cost[best] + _LEVEL * abs(cost[best])].idxmin())
        doubt = doubt_of(group)
        rivals = group.index[(doubt > 0) & (cost - doubt < cost[best]) & ~np.isclose(cost, cost[best], rtol=1e-12)]
        return Choice(best, rivals.tolist(), self.label(best, shared))

    def _verdict(self, choice: Choice) -> str:
        row, sizes = self.table.iloc[choice.best], self._sizes or None
        price = (
            f"{row.annual_cost:,.0f} a year, capital included" if "annual_cost" in row else f"a cost of {row.cost:,.2f}"
        )
        opening = f"With {choice.given}, the" if choice.given else "The"
        said = f"{opening} best is {self.label(choice.best, sizes)}, at {price}."
        if row.get("payback_years", np.nan) > 0:
            said += f" Against the case with least capital, it pays back in {row.payback_years:,.1f} years."
        if row.status != "ok":
            said += f" None of these cases is ok; its status is {row.status}."
        if choice.rivals:
            names = "; ".join(self.label(rival, sizes) for rival in choice.rivals[:_MOST_NAMED])
            more = f"; and {len(choice.rivals) - _MOST_NAMED:,} more" * (len(choice.rivals) > _MOST_NAMED)
            said += f" The gaps are too wide to tell it from {names}{more}."
        return said

    def _cautions(self) -> Iterator[str]:
        table, economics = self.table, self.scenario.economics
        if unsound := int(table.status.isin(["failed", "not_converged"]).sum()):
            yield f"{unsound:,} of {len(table):,} cases failed or did not converge; `reason` says why."
        if "charge_used_kwh" in table and (most_kwh := table.charge_used_kwh.max()) > 0.01:
            yield f"Some cases use up to {most_kwh:,.1f} kWh of the charge that they began with, which is not priced."
        varied = {key.casefold() for key in self.keys}
        left = [
            f"{k} = {v:g}"
            for k, v in economics
            if k not in economics.model_fields_set and f"economics.{k}" not in varied
        ]
        if "annual_cost" in table and left:
            yield f"Assumed, since [economics] does not say: {', '.join(left)}."


def spelled(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)


def doubt_of(table: pd.DataFrame) -> "pd.Series[float]":
    """How much cheaper the best plan of each case could be, in the measure that cases are ranked by."""
    return table.annual_doubt if "annual_doubt" in table else (table.cost - table.lower_bound).fillna(0)


def sizing_keys(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Those that change the capital by a change of plant, and not of its price."""
    ran = table.dropna(subset="capital") if "capital" in table else table.assign(capital=0.0)

    def sizes(key: str) -> bool:
        others = [other for other in keys if other != key]
        counts = ran.groupby(others, sort=False).capital.nunique().max() if others else ran.capital.nunique()
        return bool(counts > 1) and "capital_cost" not in key.casefold()

    return [key for key in keys if sizes(key)]


def emission_measure(table: pd.DataFrame) -> str:
    """The widest that every case has."""
    ran = table[table.status != "failed"]
    return next(key for key in ("wtw_co2e_t", "ttw_co2e_t", "co2_t") if key in ran and ran[key].notna().all())
