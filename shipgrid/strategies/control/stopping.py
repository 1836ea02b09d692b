"""When a column of a step is done: its agents agree, it can no longer win, or the step's time is up."""

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.padmm.state import Coupling, Iterate
from shipgrid.padmm.stopping import RUNNING, STATUSES, Status
from shipgrid.strategies.control.links import LinkedBlocks
from shipgrid.strategies.control.weights import Scales, Tuning

_CONVERGED, _STOPPED = STATUSES.index(Status.CONVERGED), STATUSES.index(Status.OUT_OF_ITERATIONS)
TRUSTED_AFTER = 2
HOPE = 1.0
DOUBT = 0.25


class Race:
    """The columns race for the least cost an hour, each with its handicap for starting sets."""

    def __init__(self, tuning: Tuning, scales: Scales, handicap: Floats, blocks: LinkedBlocks) -> None:
        self.tuning, self.scales, self.handicap, self.blocks = tuning, scales, handicap, blocks
        self.scores = np.full(len(handicap), np.inf)
        self.best = np.inf

    def kkt_residual(self, coupling: Coupling, point: Iterate, residual: Floats) -> Floats:
        """In kW: the larger of Σ|x − y|, and of how far any agent would still like to move at these prices."""
        descent = (point.gradient + point.lam) / np.maximum(np.abs(point.curvature), self.scales.unit)
        wish = np.minimum(np.maximum(descent, point.x - point.upper), point.x - point.lower)
        return np.asarray(np.maximum(np.abs(residual).sum(axis=0), np.abs(wish).max(axis=0)))

    def score(self, point: Iterate, residual: Floats, cost: Floats) -> Floats:
        """The cost once x has come to y, to first order, and a share more for the doubt in that."""
        doubt = DOUBT * self.scales.price * np.abs(residual) * (np.abs(residual).sum(axis=0) > self.tuning.tolerance_kw)
        scores = cost + self.handicap[point.columns] + (doubt - point.gradient * residual).sum(axis=0)
        self.scores[point.columns] = np.where(np.isfinite(scores), scores, np.inf)
        return np.asarray(scores)

    def judge(self, iteration: int, old: Iterate, new: Iterate, residual: Floats, cost: Floats, kkt: Floats) -> Ints:
        scores = self.score(new, residual, cost)
        agreed = kkt <= self.tuning.tolerance_kw
        pressure = new.gradient + new.lam
        room = np.minimum(np.where(pressure > 0, new.x - new.lower, new.upper - new.x), self.scales.base_kw)
        floor = cost + self.handicap[new.columns] + (new.lam * residual - HOPE * np.abs(pressure) * room).sum(axis=0)
        self.best = min(self.best, scores[agreed].min(initial=np.inf))
        hopeless = (floor > min(self.best, np.inf)) & (iteration >= TRUSTED_AFTER)
        over = iteration >= self.tuning.max_iterations or not self.blocks.has_time
        return np.where(agreed, _CONVERGED, np.where(hopeless | over | ~np.isfinite(scores), _STOPPED, RUNNING))
