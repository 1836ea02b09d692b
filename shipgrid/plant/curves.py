"""Cost curves as their agents evaluate them: NumPy alone, so that an actor starts quickly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shipgrid.arrays import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A value, its slope and its curvature."""


@dataclass(frozen=True)
class FuelCurve:
    """Fuel flow in kg/h. On each piece it is the engine's flow over the alternator's efficiency, both polynomials
    in the kW past the piece's start."""

    starts: Floats
    """(pieces,)"""
    flow: Floats
    """(5, pieces), highest power first."""
    efficiency: Floats
    """(4, pieces), or (1, pieces) if it is constant."""
    curvature: Floats
    """(2, pieces): the least and the greatest on each piece."""
    kinks: Floats

    def at(self, kw: Floats, side: Floats) -> Derivatives:
        """At a kink, the derivatives are those of the side that `side` lies on."""
        piece = np.maximum(np.searchsorted(self.starts, kw + 1e-9 * (side - kw), side="right") - 1, 0)
        past = kw - self.starts[piece]
        flow, flow1, flow2 = _horner(self.flow[:, piece], past)
        share, share1, share2 = _horner(self.efficiency[:, piece], past)
        value = flow / share
        slope = (flow1 - value * share1) / share
        return value, slope, (flow2 - 2 * slope * share1 - value * share2) / share


def _horner(coefficients: Floats, x: Floats) -> Derivatives:
    value, slope, half_curvature = coefficients[0], np.zeros(()), np.zeros(())
    for coefficient in coefficients[1:]:
        half_curvature, slope, value = half_curvature * x + slope, slope * x + value, value * x + coefficient
    return value, slope, 2 * half_curvature


class Wave(NamedTuple):
    amplitude: float = 0.0
    rad_per_kw: float = 0.0
    origin_kw: float = 0.0

    @property
    def curvature(self) -> float:
        return self.amplitude * self.rad_per_kw**2


@dataclass(frozen=True)
class CostCurve:
    """Money an hour at P kW:

    constant + linear·P + quadratic·P² + price·fuel(P) + A·(1 − cos ωP) + |E·sin(φ·(P − origin))|
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    fuel: FuelCurve | None = None
    price_per_kg: float = 0.0
    ripple: Wave = Wave()  # noqa: RUF009 (a named tuple is immutable)
    valve: Wave = Wave()  # noqa: RUF009

    def at(self, kw: Floats, side: Floats) -> Derivatives:
        """At a kink, the derivatives are those of the side that `side` lies on."""
        value = self.constant + (self.linear + self.quadratic * kw) * kw
        slope = self.linear + 2 * self.quadratic * kw
        curvature = np.full_like(kw, 2 * self.quadratic)
        if self.fuel:
            for total, term in zip((value, slope, curvature), self.fuel.at(kw, side), strict=True):
                total += self.price_per_kg * term
        if self.ripple.curvature:
            amplitude, rate, _ = self.ripple
            cosine = np.cos(rate * kw)
            value += amplitude * (1 - cosine)
            slope += amplitude * rate * np.sin(rate * kw)
            curvature += self.ripple.curvature * cosine
        if self.valve.curvature:
            amplitude, rate, origin = self.valve
            arch = amplitude * np.abs(np.sin(rate * (kw - origin)))
            value += arch
            slope += amplitude * rate * np.cos(rate * (kw - origin)) * np.sign(np.sin(rate * (side - origin)))
            curvature -= rate**2 * arch
        return value, slope, curvature

    def kinks(self, low: float, high: float) -> Floats:
        """Where the slope jumps, strictly between `low` and `high`."""
        points = self.fuel.kinks if self.fuel else np.empty(0)
        if self.valve.curvature:
            _, rate, origin = self.valve
            turns = np.arange(np.ceil((low - origin) * rate / np.pi), (high - origin) * rate / np.pi)
            points = np.union1d(points, origin + turns * np.pi / rate)
        return points[(low < points) & (points < high)]

    def pieces(self, low: float, high: float) -> tuple[Floats, Floats, Floats]:
        """Edges that cut a range into smooth pieces, and the least and greatest curvature that each can have."""
        joints = self.fuel.starts if self.fuel else np.empty(0)
        edges = np.union1d([low, high, *self.kinks(low, high)], joints[(low < joints) & (joints < high)])
        middles = (edges[:-1] + edges[1:]) / 2
        bounds = np.full((2, len(middles)), 2.0 * self.quadratic)
        if self.fuel:
            bounds += self.price_per_kg * self.fuel.curvature[:, np.searchsorted(joints, middles, side="right") - 1]
        return edges, bounds[0] - self.ripple.curvature - self.valve.curvature, bounds[1] + self.ripple.curvature
