"""The two step rules: the paper's fixed one, and one that follows the curvature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shipgrid.arrays import Bools, Floats, Ints
from shipgrid.padmm.state import Iterate, Weights


@dataclass(frozen=True)
class FixedRule:
    """The same weights at every iteration. Each broadcasts to (rows, columns)."""

    alpha: Floats
    p: Floats
    beta: Floats
    c: Floats
    eta: float

    def weights(self, point: Iterate) -> Weights:
        given = (np.atleast_2d(values) for values in (self.alpha, self.p, self.beta, self.c))
        alpha, p, beta, c = (values[:, point.columns] if values.shape[1] > 1 else values for values in given)
        return Weights(alpha, p, beta, np.broadcast_to(c, point.x.shape))


class StepRule:
    """Chooses the weights of each iteration: those of the `fixed` rule, except in the `adaptive` columns.

    There, p outweighs the negative curvature at x, each block takes c = 1/Lₖ at x, and `balance` gives α. That alone
    has no guarantee. So a column where neither the potential nor the KKT residual has reached a new low for
    `patience` iterations goes on with the fixed rule for good, and the paper's theorem takes it from there.
    """

    def __init__(
        self, fixed: FixedRule, balance: Callable[[Iterate], Floats], adaptive: Bools, patience: int = 25
    ) -> None:
        self.fixed, self.balance, self.adaptive = fixed, balance, adaptive.copy()
        self._lowest_potential, self._lowest_kkt = np.full((2, len(adaptive)), np.inf)
        self.patience, self.eta = patience, fixed.eta
        self._waited = np.zeros(len(adaptive), dtype=int)

    def weights(self, point: Iterate) -> Weights:
        fixed, adaptive = self.fixed.weights(point), self.adaptive[point.columns]
        if not adaptive.any():
            return fixed
        alpha, p = self.balance(point), 2 * np.maximum(-point.curvature, 0)
        if adaptive.all():
            return Weights(alpha, p, fixed.beta, None)
        c = np.where(adaptive, 0, np.asarray(fixed.c))
        return Weights(np.where(adaptive, alpha, fixed.alpha), np.where(adaptive, p, fixed.p), fixed.beta, c)

    def watch(self, columns: Ints, potential: Floats, kkt: Floats) -> None:
        """Hear how the last iteration went."""
        descended = potential + 1e-10 * np.abs(potential) < self._lowest_potential[columns]
        closer = kkt < 0.99 * self._lowest_kkt[columns]
        self._lowest_potential[columns[descended]] = potential[descended]
        self._lowest_kkt[columns[closer]] = kkt[closer]
        self._waited[columns] = np.where(descended | closer, 0, self._waited[columns] + 1)
        self.adaptive &= self._waited < self.patience
