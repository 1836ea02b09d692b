"""The coordinator's side of P-ADMM for a ship: x = y, and y must balance at every bus.

A column is a step of a plan, or one way to run a step. Its rows are the devices, then the ties, then each bus's
surplus. α has a value for each entry, which is the paper's method after rescaling each row of x = y.
"""

import numpy as np

from shipgrid.arrays import Floats
from shipgrid.padmm.state import Iterate
from shipgrid.plant.machinery import Plant

_NEAR = 1e-3
_FITS = 6


class BusBalance:
    def __init__(self, plant: Plant, base_kw: float, sums: Floats | None = None) -> None:
        """Each of the (sums, devices) gets a row after the ties, which must equal that sum of the devices' rows."""
        unit = np.eye(plant.grid.buses)
        supplies = np.where(np.arange(len(plant.names)) < plant.of_loads.start, 1, -1)
        self.matrix = np.hstack([unit[:, plant.grid.home] * supplies, plant.grid.incidence.T, -unit])
        """(buses + sums, rows): what each row brings to each bus, and to each sum."""
        if sums is not None:
            ties, buses, count = len(plant.grid.ends), len(unit), len(sums)
            totals = np.hstack([sums, np.zeros((count, ties)), -np.eye(count), np.zeros((count, buses))])
            self.matrix = np.vstack([np.insert(self.matrix, [-buses] * count, 0, axis=1), totals])
        self.base_kw = base_kw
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
        give = np.full_like(x, 1 / alpha)
        wanted = x + lam * give
        return wanted - give * self._multipliers(wanted, give)

    def first_prices(self, point: Iterate) -> Floats:
        """The λ, one price a bus, that the start comes nearest to being a KKT point with.

        It is a least-squares fit to the gradients, without the rows that the price presses against a bound.
        """
        near = _NEAR * self.base_kw
        at_lower, at_upper = point.x <= point.lower + near, point.x >= point.upper - near
        movable, counted = point.lower < point.upper, ~(at_lower | at_upper)
        for _ in range(_FITS):
            weight = np.where(counted, 1, np.where(movable, 1e-6, 1e-11))
            lam = self._multipliers(-point.gradient * weight, weight)
            pressure = point.gradient + lam
            counted = movable & ~((at_lower & (pressure > 0)) | (at_upper & (pressure < 0)))
        return lam

    def _multipliers(self, values: Floats, give: Floats) -> Floats:
        buses = len(self.matrix)
        system, imbalance = (give.T @ self._pairs).reshape(-1, buses, buses), (self.matrix @ values).T[..., None]
        prices = imbalance / system if buses == 1 else np.linalg.solve(system, imbalance)
        return np.asarray(self.matrix.T @ prices[..., 0].T)
