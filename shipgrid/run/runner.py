"""A run from start to result."""

from math import inf, isfinite
from time import monotonic

import shipgrid
from shipgrid.agents.backend import Backend
from shipgrid.agents.factory import agent_for
from shipgrid.plant.service import Objective, slack
from shipgrid.results.journal import Journal
from shipgrid.results.result import Result
from shipgrid.results.summary import Process, RunSettings, Seconds, Solve, Summary
from shipgrid.run.account import Account
from shipgrid.run.incidents import incidents
from shipgrid.run.planner import Planner
from shipgrid.run.tables import long_tables, step_tables
from shipgrid.scenarios.timeline import Timeline
from shipgrid.strategies.agent_faults import COORDINATOR, AgentFaults
from shipgrid.strategies.pms import conventional_plan
from shipgrid.strategies.voyage import Leg, Voyage, sail
from shipgrid.watching import Watcher


class Runner:
    def __init__(
        self,
        timeline: Timeline,
        backend: Backend,
        settings: RunSettings,
        journal: Journal,
        watcher: Watcher,
        began: float,
    ) -> None:
        self.timeline, self.backend, self.settings, self.watcher = timeline, backend, settings, watcher
        scenario = timeline.scenario
        prices = {unit.fuel: scenario.price_per_t(unit.fuel) for unit in scenario.generators}
        self.agents = [agent_for(device, prices) for device in scenario.devices]
        backend.install(self.agents)
        self.startup_s, self.ready = monotonic() - began, monotonic()
        self.agent_faults = AgentFaults(timeline, settings.agent_timeout_s, settings.seed)
        self.planner = Planner(backend, self.agents, self.agent_faults, settings, journal, watcher)

    def run(self) -> Result:
        if not self.watcher.paces:
            return self._result(sail(self.timeline, self.planner), known_at=inf)
        self._let_pass(0)
        return self._result(sail(self.timeline, self.planner, self._pace), known_at=inf)

    def _pace(self, voyage: Voyage, stop: int) -> int:
        first = voyage.legs[-1].first
        self.watcher.planned(self._result(voyage, known_at=first), first)
        for step in range(first + 1, min(stop + 1, self.timeline.steps)):
            if self._let_pass(step):
                return step
        return stop

    def _let_pass(self, step: int) -> bool:
        events = self.watcher.before_step(step)
        for event in events:
            self.timeline.inject(event)
            self.planner.seconds_left = self.settings.time_limit_s  # no share was set aside for it
        return bool(events)

    def _result(self, voyage: Voyage, known_at: float) -> Result:
        """With `known_at` finite, an outlook: what has happened by then, and what the last plan expects."""
        timeline, start = self.timeline, self.timeline.demand.start
        account = Account.of(voyage, timeline, self.agents, known_at)
        found = [leg.found for leg in voyage.legs if leg.found]
        if len(found) > 1 and known_at == inf:
            truth = timeline.horizon(account.conditions, timeline.start)
            found.append(self.planner.hindsight(truth, voyage.plan))
        baseline = self._baseline() if found else account
        totals, baseline_totals = account.totals(), baseline.totals()

        bound = found[-1].bound if found and (len(found) == 1 or known_at == inf) else -inf
        if 0 < bound - totals.cost <= 5e-7 * abs(bound) + 1e-5:  # the plan balances only to within rounding
            bound = totals.cost
        places = self.backend.whereabouts(self.planner.absent)
        summary = Summary(
            **dict(totals),
            name=timeline.scenario.name,
            version=shipgrid.__version__,
            lower_bound=bound if isfinite(bound) else None,
            gap=(totals.cost - bound) / max(abs(totals.cost), abs(bound), 1e-3) if isfinite(bound) else None,
            surprises=len(timeline.surprises),
            timed_out=any(one.timed_out for one in found),
            baseline=baseline_totals,
            saving=_saving(account, baseline) if found else None,
            incidents=incidents(account, start, self.agent_faults.absences),
            solves=_solves(voyage),
            rounds=self.planner.rounds,
            seconds=Seconds(startup=self.startup_s, solve=monotonic() - self.ready),
            backend=self.backend.name,
            agents={
                name: Process(**place._asdict())
                for name, place in zip((*timeline.plant.names, COORDINATOR), places, strict=True)
            },
            settings=self.settings,
        )
        tables = step_tables(account, baseline, voyage, start) | long_tables(account, voyage)
        return Result(timeline.complete_scenario(), summary, **tables)

    def _baseline(self) -> Account:
        """The conventional rule meets the same surprises. It needs no agents, since it looks at no cost."""
        self.watcher.stage("Running the conventional rule")
        thresholds = self.planner.thresholds
        voyage = sail(self.timeline, lambda horizon, first, _: Leg(first, conventional_plan(horizon, thresholds)))
        return Account.of(voyage, self.timeline, self.agents, inf)


def _saving(account: Account, baseline: Account) -> float | None:
    """None unless it is a fair one: the same load served, and no more surplus or broken rules."""
    ours, theirs = account.missed.sum(axis=0), baseline.missed.sum(axis=0)
    fair = (ours <= theirs + slack(theirs)).all() and (theirs <= ours + slack(ours))[: Objective.CHARGE].all()
    comparable = fair and len(account.plan) == len(baseline.plan) and baseline.costs.sum() > 0
    return 1 - account.costs.sum() / baseline.costs.sum() if comparable else None


def _solves(voyage: Voyage) -> tuple[Solve, ...]:
    made = [(plan, first, solve) for plan, leg in enumerate(voyage.legs) for first, solve in leg.solves.items()]
    return tuple(
        Solve(
            solve=number,
            plan=plan,
            first_step=first,
            last_step=first + solve.x.shape[1] - 1,
            status=solve.status.value,
            iterations=len(solve.history),
            kkt_residual=solve.kkt_residual,
        )
        for number, (plan, first, solve) in enumerate(made)
    )
