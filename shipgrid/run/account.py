"""What a voyage came to: its powers, its cost, and whether it passes the checker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from shipgrid.agents.agent import Agent
from shipgrid.arrays import Bools, Floats
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan, context_of, metered_kw
from shipgrid.plant.service import Objective, rules_missed_kw, service, significant
from shipgrid.results.summary import Status
from shipgrid.run.checker import Finding, Intent, Log, violations
from shipgrid.run.logs import intents_of, log_of
from shipgrid.scenarios.model import Scenario
from shipgrid.scenarios.timeline import Conditions, Timeline
from shipgrid.strategies.voyage import Voyage


@dataclass(frozen=True)
class Account:
    scenario: Scenario
    agents: Sequence[Agent]
    conditions: Conditions
    horizon: Horizon
    plan: Plan
    starting: Bools
    agreed: bool
    foresees: bool
    """Whether the strategy knows the forecast, and so the end of the run, by which it recharges the batteries."""
    conventional: bool
    """Whether the strategy is the conventional rule."""
    intents: Sequence[Intent]

    @classmethod
    def of(
        cls,
        voyage: Voyage,
        timeline: Timeline,
        agents: Sequence[Agent],
        known_at: float = inf,
        *,
        agreed: bool = True,
        foresees: bool = True,
        conventional: bool = False,
    ) -> "Account":
        plan = voyage.plan
        conditions = timeline.conditions(0, len(plan), known_at)
        horizon = timeline.horizon(conditions, timeline.start)
        # A load that was cut off because its agent fell silent still wanted its power.
        if timeline.amended:
            wanted_kw = np.maximum(timeline.as_written().conditions(0, len(plan), known_at).demand_kw, 0)
            plan = replace(plan, shed_kw=plan.shed_kw + wanted_kw - horizon.demand_kw)
            horizon = replace(horizon, demand_kw=wanted_kw)
        starting, intents = voyage.starting[: len(plan)], intents_of(voyage, timeline) if foresees else ()
        scenario = timeline.priced_scenario
        return cls(scenario, agents, conditions, horizon, plan, starting, agreed, foresees, conventional, intents)

    @cached_property
    def kw(self) -> Floats:
        """(steps, devices), as a meter shows it."""
        return np.asarray(metered_kw(self.horizon, self.plan, self.plan.kw) + 0.0)

    @property
    def asked_kw(self) -> Floats:
        """(steps, loads): the demand at the bus, below 0 where a load regenerates."""
        return self.horizon.demand_kw + np.minimum(self.conditions.demand_kw, 0)

    @cached_property
    def missed(self) -> Floats:
        return service(self.horizon, self.plan)

    @property
    def costs(self) -> Floats:
        """(devices,)"""
        return np.asarray(self._spent.sum(axis=1))

    @property
    def step_costs(self) -> Floats:
        return np.asarray(self._spent.sum(axis=0))

    @cached_property
    def _spent(self) -> Floats:
        """(devices, steps)"""
        context, plant = context_of(self.horizon, self.plan), self.horizon.plant
        hourly = [agent.evaluate(self.kw.T[[n]], context.T[[n]]).value for n, agent in enumerate(self.agents)]
        spent = plant.hours * np.vstack(hourly)
        start_costs = [unit.start_cost for unit in self.scenario.sets]
        spent[plant.of_sets] += (self.plan.starts(self.horizon.start) * start_costs).T
        return spent

    @cached_property
    def rules_missed_kw(self) -> tuple[Floats, Floats]:
        """(steps, buses), by island: the output above `max_load`, and the reserve's shortfall."""
        return rules_missed_kw(self.horizon, self.plan)

    @cached_property
    def log(self) -> Log:
        overload_kw, short_kw = (kw.sum(axis=1) for kw in self.rules_missed_kw)
        return replace(
            log_of(self.scenario, self.plan, self.asked_kw, self.conditions.available, self.starting),
            overload_kw=overload_kw,
            reserve_short_kw=short_kw,
            foresees=self.foresees,
            shaves_peaks=not self.conventional,
        )

    @cached_property
    def failed_checks(self) -> list[Finding]:
        return violations(self.scenario, self.log, float(self.costs.sum()), self.intents)

    @property
    def given_up_kw(self) -> Floats:
        """(steps, loads): what flexible loads are turned down by."""
        return np.asarray(self.plan.kw[:, self.horizon.plant.of_loads] * (self.horizon.demand_kw > 0))

    @property
    def given_up_kwh(self) -> float:
        return float(self.horizon.plant.hours * significant(self.given_up_kw).sum())

    @property
    def status(self) -> Status:
        missed = self.missed.sum(axis=0)
        if self.failed_checks or not self.agreed:
            return "not_converged"
        if missed[: Objective.CHARGE].any():
            return "load_shed"
        return "surplus" if missed[Objective.NO_SURPLUS] else "rule_broken" if missed[Objective.RULES] else "ok"
