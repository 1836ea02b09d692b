"""The coordinator's side of a problem with any A and B and a smooth g."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shipgrid.arrays import Floats
from shipgrid.padmm.problem import Outline
from shipgrid.padmm.state import Iterate
from shipgrid.padmm.stopping import norm

_INNER_ITERATIONS = 2000


class LinearCoupling:
    def __init__(self, problem: Outline) -> None:
        self.problem = problem
        self._a_t, self._b_t = problem.A.T.tocsr(), problem.B.T.tocsr()
        self._inverse = lru_cache(maxsize=8)(self._factorise)

    def residual(self, x: Floats, y: Floats) -> Floats:
        return np.asarray(self.problem.A @ x + self.problem.B @ y - self.problem.b[:, None])

    def onto_x(self, lam: Floats) -> Floats:
        return np.asarray(self._a_t @ lam)

    def stiffness(self, alpha: Floats) -> Floats:
        return alpha * self.problem.constants.a_norm**2

    def cost(self, y: Floats) -> Floats:
        return np.array([np.asarray(self.problem.g.value(column)).sum() for column in y.T])

    def stationarity(self, y: Floats, lam: Floats) -> Floats:
        return norm(np.column_stack([self._gradient(column) for column in y.T]) + self._b_t @ lam)

    def best_y(self, x: Floats, y: Floats, lam: Floats, alpha: Floats) -> Floats:
        targets = self.problem.b[:, None] - self.problem.A @ x - lam / alpha
        columns = zip(y.T, targets.T, np.broadcast_to(alpha, y[:1].shape)[0].tolist(), strict=True)
        return np.column_stack([self._nearest(*column) for column in columns])

    def balanced_alpha(self, point: Iterate) -> Floats:
        """The geometric mean of the curvatures of f and g, as the constraint sees them.

        Between two quadratics, that α shrinks the error fastest. It is kept above g's own, where λ would swing.
        """
        k = self.problem.constants
        of_f = np.abs(point.curvature).mean(axis=0, keepdims=True) / (k.a_norm**2 or 1)
        of_g = k.l2 / k.b_norm**2 if k.l2 and k.b_norm else np.where(of_f > 0, of_f, 1.0)
        return np.asarray(np.maximum(np.sqrt(of_f * of_g), 2 * of_g))

    def _nearest(self, y: Floats, target: Floats, alpha: float) -> Floats:
        """argmin g(y) + α/2·‖By − target‖², by accelerated gradient steps in the metric L₂·I + α·BᵀB.

        They use no values of g, so they reach full precision; and for g = L₂/2·‖y‖² the first is exact.
        """
        if self.problem.solve_y:
            return np.asarray(self.problem.solve_y(target, alpha), dtype=float).reshape(y.shape)
        ahead, run = y, 0
        for _ in range(_INNER_ITERATIONS):
            gradient = self._gradient(ahead) + alpha * (self._b_t @ (self.problem.B @ ahead - target))
            step = self._inverse(alpha)(gradient)
            previous, y = y, ahead - step
            if not np.abs(step).max() > 1e-14 * max(np.abs(y).max(), np.abs(previous).max(), 1e-3):
                break
            run = 0 if gradient @ (y - previous) > 0 else run + 1
            ahead = y + max(run - 1, 0) / (run + 2) * (y - previous)
        return y

    def _gradient(self, y: Floats) -> Floats:
        return np.asarray(self.problem.g.gradient(y), dtype=float).reshape(y.shape)

    def _factorise(self, alpha: float) -> Callable[[Floats], Floats]:
        k = self.problem.constants
        ridge = max(k.l2, 1e-10 * alpha * k.b_norm**2) or 1.0
        metric = ridge * sparse.eye_array(self.problem.B.shape[1]) + alpha * (self._b_t @ self.problem.B)
        return splu(sparse.csc_array(metric)).solve
