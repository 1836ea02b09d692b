"""One P-ADMM solve of a step, over all its columns, and the column that wins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shipgrid.agents.agent_pool import AgentPool
from shipgrid.agents.limits import Reading
from shipgrid.agents.remote import RemoteBlocks
from shipgrid.arrays import Floats
from shipgrid.journaled import journaled
from shipgrid.padmm.block import Move, Pull, part
from shipgrid.padmm.loop import Row, iterate
from shipgrid.padmm.state import Iterate
from shipgrid.padmm.stopping import Status
from shipgrid.plant.machinery import Plant
from shipgrid.strategies.common.bus_balance import BusBalance
from shipgrid.strategies.control.columns import Columns
from shipgrid.strategies.control.links import LinkedBlocks, Links
from shipgrid.strategies.control.stopping import Race
from shipgrid.strategies.control.weights import Scales, ShipRule, Tuning

_TIE = 1e-6
"""Costs within this share are the same, and the first column wins: the warm start of the nearest line-up."""


@journaled
@dataclass(frozen=True)
class Trace:
    """A solve, iteration by iteration. All but `measures` begin with the starting point."""

    x: Floats
    """(1 + iterations, devices), like `y` and `cost_per_h`."""
    y: Floats
    cost_per_h: Floats
    price: Floats
    """(1 + iterations, buses)"""
    measures: Floats
    """(iterations, 5): the fields of `Row` from its cost on, in money an hour."""
    converged: bool


@dataclass(frozen=True)
class Agreement:
    candidate: int
    trace: Trace
    flow_kw: Floats
    slope: Floats
    """(devices,): each agent's cost for one more kWh."""


class _WithNetwork:
    """The agents' blocks, followed by the rows that the coordinator keeps itself and that cost nothing."""

    def __init__(self, agents: LinkedBlocks, columns: Columns) -> None:
        self.agents, self.devices = agents, len(columns.context)
        self.own = np.array([columns.x, columns.lower, columns.upper])[:, self.devices :]

    def report(self, theirs: Move) -> Move:
        x, flat = self.own[0], np.zeros(self.own.shape[1:])
        pairs = (theirs.x, x), (theirs.gradient, flat), (theirs.curvature, flat)
        x, gradient, curvature = map(np.concatenate, pairs)
        return Move(x, theirs.cost, gradient, curvature)

    def step(self, pull: Pull) -> Move:
        if pull.keep is not None:
            self.own = self.own[..., pull.keep]
        (x, lower, upper), (force, stiffness, c, _) = self.own, part(pull, slice(self.devices, None))
        x[:] = np.minimum(np.maximum(x - (force / stiffness if c is None else c * force), lower), upper)
        return self.report(self.agents.step(pull))


@dataclass(frozen=True)
class Bargaining:
    """What the solves of one step share."""

    plant: Plant
    pool: AgentPool
    links: Links
    readings: Sequence[Reading]
    tuning: Tuning
    scales: Scales

    def agree(self, columns: Columns, handicap: Floats) -> Agreement:
        """`handicap` is what each candidate costs an hour besides its agents' costs."""
        self.links.wait_for_all(set(range(len(self.readings))) - self.pool.faults.absent)
        agents = LinkedBlocks(RemoteBlocks(self.pool, columns.boxes(), self.readings), self.links)
        blocks, balance = _WithNetwork(agents, columns), BusBalance(self.plant, self.scales.base_kw, columns.sums)
        rule = ShipRule(self.tuning, self.scales, columns.x.shape)
        race = Race(self.tuning, self.scales, handicap[columns.candidate], agents)

        # The agents stand where they stood. The coordinator opens with a y-step and a λ-step, for the new load.
        x, _, gradient, curvature = blocks.report(agents.heard)
        start = Iterate(np.arange(x.shape[1]), x, x, x, 0 * x, columns.lower, columns.upper, gradient, curvature)
        start = replace(start, lam=balance.first_prices(start))
        alpha = rule.weights(start).alpha
        y = balance.best_y(x, x, start.lam, alpha)
        start = replace(start, y=y, lam=start.lam + alpha * (x - y))
        seen = [(start, agents.heard.cost, np.empty((5, x.shape[1])))]

        def observe(row: Row, point: Iterate, measures: Floats) -> None:
            seen.append((point, agents.heard.cost, measures))

        if agents.has_time:
            statuses = iterate(blocks, balance, rule, start, race, observe).statuses
        else:  # no agent hears of another starting point in time
            self.pool.suffer_crashes()
            race.score(start, x - y, agents.heard.cost.sum(axis=0))
            race.scores[len(handicap) :] = np.inf
            statuses = [Status.OUT_OF_ITERATIONS] * x.shape[1]
        least = race.scores.min()
        winner = int((race.scores <= least + _TIE * abs(least)).argmax())
        return self._agreement(columns, winner, seen, statuses[winner] is Status.CONVERGED)

    def _agreement(
        self, columns: Columns, winner: int, seen: list[tuple[Iterate, Floats, Floats]], converged: bool
    ) -> Agreement:
        devices, grid, rows = len(self.plant.names), self.plant.grid, []
        for point, cost, measures in seen:
            at = int(point.columns.searchsorted(winner))
            if at == len(point.columns) or point.columns[at] != winner:
                break
            rows.append([values[:, at] for values in (point.x, point.y, cost, point.lam, measures, point.gradient)])
        x, y, cost, lam, measures, gradient = map(np.array, zip(*rows, strict=True))
        trace = Trace(x[:, :devices], y[:, :devices], cost, lam[:, -grid.buses :], measures[1:], converged)
        flow_kw = x[-1, devices : devices + len(grid.ends)]
        return Agreement(int(columns.candidate[winner]), trace, flow_kw, gradient[-1, :devices])
