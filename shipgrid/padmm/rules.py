"""The two step rules: the paper's fixed one, and one that follows the curvature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shipgrid.arrays import Floats, Ints
from shipgrid.padmm.state import Iterate, Weights

PATIENCE = 25
"""Iterations without progress after which the adaptive rule gives a problem up to the fixed one."""


@dataclass(frozen=True)
class FixedRule:
    """The same α, p and c at every iteration. Each is a scalar array, or has one row a variable."""

    alpha: Floats
    p: Floats
    c: Floats
    beta: float
    eta: float

    def weights(self, point: Iterate) -> Weights:
        return Weights(self.alpha, self.p, np.broadcast_to(self.c, point.x.shape))

    def watch(self, columns: Ints, potential: Floats, kkt: Floats) -> None:
        """Nothing changes a fixed rule."""


class AdaptiveRule:
    """p just cancels the negative curvature at x, each block takes c = 1/Lₖ at x, and `balance` gives α.

    That alone has no guarantee. So a column where neither the potential nor the KKT residual has reached a new low
    for `PATIENCE` iterations goes on with the `safe` rule for good, and the paper's theorem takes it from there.
    """

    def __init__(self, balance: Callable[[Iterate], Floats], safe: FixedRule, columns: int) -> None:
        self.balance, self.safe = balance, safe
        self.beta, self.eta = safe.beta, safe.eta
        self.fell_back = np.zeros(columns, dtype=bool)
        self._lowest_potential, self._lowest_kkt = np.full((2, columns), np.inf)
        self._waited = np.zeros(columns, dtype=int)

    def weights(self, point: Iterate) -> Weights:
        alpha, p = self.balance(point), 2 * np.maximum(-point.curvature, 0)
        safe = self.fell_back[point.columns]
        if not safe.any():
            return Weights(alpha, p, None)
        c = np.broadcast_to(np.where(safe, self.safe.c, 0), point.x.shape)
        return Weights(np.where(safe, self.safe.alpha, alpha), np.where(safe, self.safe.p, p), c)

    def watch(self, columns: Ints, potential: Floats, kkt: Floats) -> None:
        descended = potential + 1e-10 * np.abs(potential) < self._lowest_potential[columns]
        closer = kkt < 0.99 * self._lowest_kkt[columns]
        self._lowest_potential[columns[descended]] = potential[descended]
        self._lowest_kkt[columns[closer]] = kkt[closer]
        self._waited[columns] = np.where(descended | closer, 0, self._waited[columns] + 1)
        self.fell_back |= self._waited >= PATIENCE
