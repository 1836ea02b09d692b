"""What went wrong, when, where and why, in an engineer's words."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain
from math import ceil

import numpy as np

from shipgrid.arrays import Bools, changes
from shipgrid.plant.devices import PRIORITIES
from shipgrid.plant.fields import format_duration
from shipgrid.plant.service import Objective, rules_missed_kw
from shipgrid.results.summary import Incident
from shipgrid.run.account import Account
from shipgrid.strategies.agent_faults import Absence

_NAMED_AT_MOST = 6


def incidents(account: Account, start: datetime | None, absences: Sequence[Absence]) -> tuple[Incident, ...]:
    """The gravest kinds first, and each kind in order of time."""
    teller = _Teller(account, start)
    told = teller.failed_checks(), teller.shedding(), teller.surplus(), teller.rules(), teller.charge()
    return tuple(chain(*told, teller.silences(absences)))


def _stretches(where: Bools) -> Iterator[tuple[slice, Bools]]:
    """The runs of steps in which the same columns of (steps, columns) are true, and some are."""
    edges = np.flatnonzero(np.r_[changes(where), True])
    for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        if where[first].any():
            yield slice(first, stop), where[first]


def _listed(names: Sequence[str], chosen: Bools) -> str:
    picked = [name for name, wanted in zip(names, chosen, strict=True) if wanted]
    more = f" and {len(picked) - _NAMED_AT_MOST} more" if len(picked) > _NAMED_AT_MOST else ""
    return ", ".join(picked[:_NAMED_AT_MOST]) + more


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class _Teller:
    def __init__(self, account: Account, start: datetime | None) -> None:
        self.account, self.start = account, start
        self.horizon, self.plant, self.plan = account.horizon, account.horizon.plant, account.plan
        self.buses = account.scenario.bus_names
        self.charge_kwh = self.plan.charge_kwh(self.horizon)

    def failed_checks(self) -> Iterator[Incident]:
        for who, what, steps in self.account.failed_checks:
            broken = np.flatnonzero(steps)
            yield self._at("check_failed", slice(broken[0], broken[-1] + 1), who, what, "the plan fails its check")

    def shedding(self) -> Iterator[Incident]:
        plant, shed_kw = self.plant, self.plan.shed_kw
        for steps, buses in _stretches(plant.grid.by_bus(shed_kw, plant.of_loads) > 0):
            by_class = plant.hours * self.account.missed[steps, : Objective.CHARGE].sum(axis=0)
            lost = ", ".join(
                f"{_amount(kwh)} kWh {name}" for name, kwh in zip(PRIORITIES, by_class, strict=True) if kwh
            )
            what = f"{lost} shed, up to {_amount(shed_kw[steps].sum(axis=1).max())} kW"
            yield self._at("load_shed", steps, _listed(self.buses, buses), what, self._shortage(steps.start, buses))

    def surplus(self) -> Iterator[Incident]:
        for steps, buses in _stretches(self.plan.surplus_kw > 0):
            running = self.plan.on[steps.start] & self._near(steps.start, buses)[self.plant.of_sets]
            ramping = (self.plan.kw[steps.start, self.plant.of_sets] > self.plant.sets.min_kw + 0.01)[running].any()
            cause = f"{_listed(self.plant.names[self.plant.of_sets], running)} cannot go lower: "
            cause += "ramps or forbidden zones" if ramping else "minimum load"
            what = f"{_amount(self.plant.hours * self.plan.surplus_kw[steps].sum())} kWh that no one could take"
            yield self._at("surplus", steps, _listed(self.buses, buses), what, cause)

    def rules(self) -> Iterator[Incident]:
        overload_kw, short_kw = rules_missed_kw(self.horizon, self.plan)
        wordings = (
            ("reserve", short_kw, "losing one set would drop up to {} kW of vital and essential load"),
            ("max_load", overload_kw, "the sets run up to {} kW above max_load"),
        )
        for kind, kw, wording in wordings:
            for steps, islands in _stretches(kw > 0):
                buses = islands[self.horizon.islands[steps.start]]
                what = wording.format(_amount(kw[steps].sum(axis=1).max()))
                cause = self._hindrances(steps.start, buses) or ["no more sets are there to run"]
                yield self._at(kind, steps, _listed(self.buses, buses), what, "; ".join(cause))

    def charge(self) -> Iterator[Incident]:
        last = slice(self.horizon.steps - 1, self.horizon.steps)
        short_kwh = map(float, self.horizon.end_kwh - self.charge_kwh[-1])
        for name, kwh in zip(self.plant.names[self.plant.of_batteries], short_kwh, strict=True):
            if kwh > 0.01 and self.account.foresees:
                what = f"ends {_amount(kwh)} kWh below its starting charge"
                yield self._at("charge", last, name, what, "there was no power to spare, or no time, to recharge it")

    def silences(self, absences: Sequence[Absence]) -> Iterator[Incident]:
        for agent, at, until in absences:
            if at < self.horizon.steps:
                steps = slice(int(at), ceil(min(until, self.horizon.steps)))
                yield self._at(
                    "agent_silent", steps, self.plant.names[agent], "treated as tripped", "its agent was silent"
                )

    def _at(self, kind: str, steps: slice, place: str, what: str, cause: str) -> Incident:
        elapsed = int(steps.start) * self.account.scenario.step
        time = format_duration(elapsed)
        if self.start:
            moment = self.start + elapsed
            time = moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")
        fields = {"first_step": int(steps.start), "last_step": int(steps.stop) - 1, "time": time}
        return Incident.model_validate({"kind": kind, "place": place, "what": what, "cause": cause, **fields})

    def _near(self, step: int, buses: Bools) -> Bools:
        """The devices in the same islands as these buses."""
        islands = self.horizon.islands[step]
        return np.isin(islands[self.plant.grid.home], islands[buses])

    def _shortage(self, step: int, buses: Bools) -> str:
        plant, near = self.plant, self._near(step, buses)
        sources = slice(plant.of_loads.start)
        supply_kw = float(self.horizon.upper_kw[step, sources] @ near[sources])
        demand_kw = float(self.horizon.firm_kw[step] @ near[plant.of_loads])
        causes = self._hindrances(step, buses)
        if not supply_kw:
            causes.append("no source is connected")
        elif demand_kw > supply_kw:
            causes.append(f"{_amount(demand_kw)} kW asked of {_amount(supply_kw)} kW available")
        return "; ".join(causes) or "the sets cannot ramp that fast, or run in a forbidden zone"

    def _hindrances(self, step: int, buses: Bools) -> list[str]:
        plant, plan, scenario, near = self.plant, self.plan, self.account.scenario, self._near(step, buses)
        sets, batteries, ties = plant.of_sets, plant.of_batteries, [tie.name for tie in scenario.ties]

        def out(names: Sequence[str]) -> Bools:
            return np.array([not self.account.conditions.available[name][step] for name in names], dtype=bool)

        within = np.isin(self.horizon.islands[step], self.horizon.islands[step, buses])
        touching, limit = within[plant.grid.ends].any(axis=1), self.horizon.tie_kw[step]
        tripped = out(plant.names) & near & ~out(self.buses)[plant.grid.home]
        unplugged, tripped[plant.of_shores] = tripped[plant.of_shores].copy(), False
        idle = near[sets] & ~plan.on[step] & ~out(plant.names[sets])
        spent = self.charge_kwh[step + 1] <= plant.batteries.min_kwh + 0.01
        spared = plan.kw[step, batteries] < self.horizon.upper_kw[step, batteries] - 0.01
        found = {
            "bus {} tripped": _listed(self.buses, out(self.buses)),
            "{} tripped": _listed(plant.names, tripped),
            "{} not connected": _listed(plant.names[plant.of_shores], unplugged),
            "{} open": _listed(ties, touching & (limit == 0)),
            "{} at its limit": _listed(ties, touching & (limit > 0) & (np.abs(plan.flow_kw[step]) > limit - 0.01)),
            "{} still starting": _listed(plant.names[sets], idle & self.account.starting[step]),
            "{} held back by a minimum time or a minimum load": _listed(
                plant.names[sets], idle & ~self.account.starting[step]
            ),
            "{} empty": _listed(plant.names[batteries], near[batteries] & spent),
            "{} short of charge": _listed(plant.names[batteries], near[batteries] & spared & ~spent),
        }
        return [wording.format(names) for wording, names in found.items() if names]
