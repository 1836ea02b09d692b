"""A run from start to result."""

from math import inf, isfinite
from time import monotonic

import shipgrid
from shipgrid.agents.backend import Backend
from shipgrid.agents.factory import agent_for
from shipgrid.results.journal import Journal
from shipgrid.results.result import Result
from shipgrid.results.summary import Process, RunSettings, Seconds, Summary
from shipgrid.run.account import Account
from shipgrid.run.incidents import incidents
from shipgrid.run.scores import saving
from shipgrid.run.tables import long_tables, step_tables
from shipgrid.scenarios.events import COORDINATOR
from shipgrid.scenarios.timeline import Timeline
from shipgrid.strategies.agent_faults import AgentFaults
from shipgrid.strategies.job_runner import JobRunner
from shipgrid.strategies.optimal.planner import Planner
from shipgrid.strategies.pms import Conventional, baseline_voyage
from shipgrid.strategies.protocol import Strategy
from shipgrid.strategies.voyage import Voyage, unpaced
from shipgrid.watching import Watcher

STRATEGIES: dict[str, type[Strategy]] = {"optimal": Planner, "pms": Conventional}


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
        self.timeline, self.settings, self.watcher = timeline, settings, watcher
        scenario, kind = timeline.scenario, STRATEGIES[settings.strategy]
        prices = {unit.fuel: scenario.price_per_t(unit.fuel) for unit in scenario.generators}
        self.agents = [agent_for(device, prices) for device in scenario.devices]
        backend.install(self.agents, kind.jobs_module)
        self.startup_s, self.ready = monotonic() - began, monotonic()
        agent_faults = AgentFaults(timeline, settings.agent_timeout_s, settings.seed)
        self.jobs = JobRunner(timeline, settings, backend, self.agents, agent_faults, journal, watcher)
        self.strategy = kind(self.jobs)
        self._baselines: dict[int, Account] = {}

    def run(self) -> Result:
        if self.watcher.paces:
            self._let_pass(0)
        return self._result(self.strategy.sail(self._pace if self.watcher.paces else unpaced), known_at=inf)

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
        return bool(events)

    def _result(self, voyage: Voyage, known_at: float) -> Result:
        """With `known_at` finite, an outlook: what has happened by then, and what the last plan expects."""
        timeline, start, jobs = self.timeline, self.timeline.demand.start, self.jobs
        workings = self.strategy.workings(voyage, finished=known_at == inf)
        account = Account.of(voyage, timeline, self.agents, known_at, agreed=workings.agreed)
        baseline = account if self.settings.strategy == "pms" else self._baseline()
        totals, bound = account.totals, workings.lower_bound
        if 0 < bound - totals.cost <= 5e-7 * abs(bound) + 1e-5:  # the plan balances only to within rounding
            bound = totals.cost
        places = jobs.backend.whereabouts(jobs.agent_faults.ever_absent)
        summary = Summary(
            **dict(totals),
            name=timeline.scenario.name,
            version=shipgrid.__version__,
            lower_bound=bound if isfinite(bound) else None,
            gap=(totals.cost - bound) / max(abs(totals.cost), abs(bound), 1e-3) if isfinite(bound) else None,
            surprises=len(timeline.surprises),
            timed_out=workings.timed_out,
            baseline=baseline.totals,
            saving=None if baseline is account else saving(account, baseline),
            incidents=incidents(account, start, jobs.agent_faults.absences),
            solves=workings.solves,
            rounds=jobs.rounds,
            seconds=Seconds(startup=self.startup_s, solve=monotonic() - self.ready),
            backend=jobs.backend.name,
            agents={
                name: Process(**place._asdict())
                for name, place in zip((*timeline.plant.names, COORDINATOR), places, strict=True)
            },
            settings=self.settings,
        )
        tables = step_tables(account, baseline, workings, start) | long_tables(account, workings)
        return Result(timeline.complete_scenario(), summary, **tables)

    def _baseline(self) -> Account:
        """The conventional rule's run. It is sailed again only when an event has been added."""
        events = len(self.timeline.spans)
        if events not in self._baselines:
            self.watcher.stage("Running the conventional rule")
            self._baselines = {events: Account.of(baseline_voyage(self.timeline), self.timeline, self.agents)}
        return self._baselines[events]
