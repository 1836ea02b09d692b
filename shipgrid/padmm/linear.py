"""The coordinator's side of a `Problem`: one column, any A and B, a smooth g."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shipgrid.arrays import Floats
from shipgrid.padmm.problem import Problem
from shipgrid.padmm.state import Iterate
from shipgrid.padmm.stopping import norm

_INNER_ITERATIONS = 2000


class LinearCoupling:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._a_t, self._b_t = problem.A.T.tocsr(), problem.B.T.tocsr()
        self._inverse = lru_cache(maxsize=1)(self._factorise)

    def residual(self, x: Floats, y: Floats) -> Floats:
        return np.asarray(self.problem.A @ x + self.problem.B @ y - self.problem.b[:, None])

    def onto_x(self, lam: Floats) -> Floats:
        return np.asarray(self._a_t @ lam)

    def stiffness(self, alpha: Floats) -> Floats:
        return alpha * self.problem.constants.a_norm**2

    def cost(self, y: Floats) -> Floats:
        return np.array([np.sum(np.asarray(self.problem.g.value(y[:, 0])))])

    def stationarity(self, y: Floats, lam: Floats) -> Floats:
        return norm(self._gradient(y) + self._b_t @ lam)

    def best_y(self, x: Floats, y: Floats, lam: Floats, alpha: Floats) -> Floats:
        weight = alpha.item()
        target = self.problem.b[:, None] - self.problem.A @ x - lam / weight
        if self.problem.solve_y:
            return np.asarray(self.problem.solve_y(target[:, 0], weight), dtype=float).reshape(y.shape)
        # Accelerated gradient steps in the metric L₂·I + α·BᵀB. They use no values of g, so they reach full
        # precision, and for g = L₂/2·‖y‖² the first is exact.
        ahead, run = y, 0
        for _ in range(_INNER_ITERATIONS):
            gradient = self._gradient(ahead) + weight * (self._b_t @ (self.problem.B @ ahead - target))
            step = self._inverse(weight)(gradient)
            previous, y = y, ahead - step
            if not np.abs(step).max() > 1e-14 * max(np.abs(y).max(), np.abs(previous).max(), 1e-3):
                break
            run = 0 if np.vdot(gradient, y - previous) > 0 else run + 1
            ahead = y + max(run - 1, 0) / (run + 2) * (y - previous)
        return y

    def balanced_alpha(self, point: Iterate) -> Floats:
        """The geometric mean of the curvatures of f and g, as the constraint sees them.

        Between two quadratics, that α shrinks the error fastest. It is kept above g's own, where λ would swing.
        """
        k = self.problem.constants
        of_f = float(np.abs(point.curvature).mean()) / (k.a_norm**2 or 1)
        of_g = (k.l2 / k.b_norm**2 if k.b_norm else 0) or of_f or 1.0
        return np.array(max((of_f * of_g) ** 0.5, 2 * of_g))

    def _gradient(self, y: Floats) -> Floats:
        return np.asarray(self.problem.g.gradient(y[:, 0]), dtype=float).reshape(y.shape)

    def _factorise(self, alpha: float) -> Callable[[Floats], Floats]:
        k = self.problem.constants
        ridge = max(k.l2, 1e-10 * alpha * k.b_norm**2) or 1.0
        metric = ridge * sparse.eye_array(self.problem.B.shape[1]) + alpha * (self._b_t @ self.problem.B)
        return splu(sparse.csc_array(metric)).solve
