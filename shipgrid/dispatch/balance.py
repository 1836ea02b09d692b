"""The coordinator's side of P-ADMM for a ship: x = y, and y must balance at every bus.

A column is a step. Its rows are the devices, then the ties, then each bus's surplus. α has a value for each entry,
which is the paper's method after rescaling each row of x = y.
"""

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.padmm.state import Iterate
from shipgrid.plant.machinery import Plant

_SOFTEST = 1e-3
_STIFFEST = 1e7
_PRESSED = 1e-4


class BusBalance:
    def __init__(self, plant: Plant, price: float, base_kw: float) -> None:
        """A typical price and a typical power set the scale of α."""
        unit = np.eye(plant.grid.buses)
        supplies = np.where(np.arange(len(plant.names)) < plant.of_loads.start, 1, -1)
        self.matrix = np.hstack([unit[:, plant.grid.home] * supplies, plant.grid.incidence.T, -unit])
        """(buses, rows): what each row brings to each bus."""
        self.base_kw, self.alpha_unit = base_kw, price / base_kw
        self._pairs = np.einsum("ar,br->rab", self.matrix, self.matrix).reshape(self.matrix.shape[1], -1)

    def residual(self, x: Floats, y: Floats) -> Floats:
        return x - y

    def onto_x(self, lam: Floats) -> Floats:
        return lam

    def stiffness(self, alpha: Floats) -> Floats:
        return alpha

    def cost(self, y: Floats) -> Floats:
        return np.zeros(y.shape[1])

    def stationarity(self, y: Floats, lam: Floats) -> Floats:
        """Zero: after a y-step, λ is exactly one price a bus."""
        return np.zeros(y.shape[1])

    def best_y(self, x: Floats, y: Floats, lam: Floats, alpha: Floats) -> Floats:
        """The balanced point nearest to x + λ/α: each row takes a share of the imbalance, the softer the more."""
        give = np.broadcast_to(1 / alpha, x.shape)
        wanted = x + lam * give
        return wanted - give * self._multipliers(wanted, give)

    def first_prices(self, gradient: Floats, alpha: Floats) -> Floats:
        """The λ, one price a bus, that comes nearest to cancelling the gradients of the rows that can move."""
        return self._multipliers(-gradient / alpha, 1 / alpha)

    def alpha_for(self, point: Iterate) -> Floats:
        """A row is as stiff as its cost is curved, which halves the error each iteration; stiffer where the cost is
        concave, so that it stays stable; and much stiffer while pressed against a bound, so that others move."""
        alpha = np.maximum(np.where(point.curvature > 0, 1, -3) * point.curvature, _SOFTEST * self.alpha_unit)
        pressure = point.gradient + point.lam
        pressed = ((point.x <= point.lower) & (pressure > 0)) | ((point.x >= point.upper) & (pressure < 0))
        alpha += pressed * np.abs(pressure) / (_PRESSED * self.base_kw)
        return np.where(point.lower < point.upper, alpha, _STIFFEST * self.alpha_unit)

    def _multipliers(self, values: Floats, give: Floats) -> Floats:
        buses = len(self.matrix)
        system, imbalance = (give.T @ self._pairs).reshape(-1, buses, buses), (self.matrix @ values).T[..., None]
        prices = imbalance / system if buses == 1 else np.linalg.solve(system, imbalance)
        return np.asarray(self.matrix.T @ prices[..., 0].T)
