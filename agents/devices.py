"""The agent of each kind of device."""

from dataclasses import dataclass

import numpy as np

from shipgrid.agents.agent import Agent
from shipgrid.agents.messages import AskOffer
from shipgrid.agents.offers import Offer, make_offer
from shipgrid.arrays import Floats
from shipgrid.padmm.block import Evaluation
from shipgrid.padmm.start_point import Box
from shipgrid.plant.curves import CostCurve


@dataclass
class GeneratorAgent(Agent):
    """x is the output. The context is 1 while it runs; in a solve, a second row says which side of a kink it is on."""

    curve: CostCurve
    ranges_kw: tuple[tuple[float, float], ...]
    start_cost: float

    def evaluate(self, x: Floats, context: Floats) -> Evaluation:
        value, slope, curvature = self.curve.at(x, context[1:] if len(context) > 1 else x)
        return Evaluation(value * context[:1], slope * context[:1], curvature * context[:1])

    def narrow(self, box: Box) -> Box:
        if len(box.context) > 1:  # the solve is being taken up again
            return box
        edges = np.union1d(self.ranges_kw, self.curve.kinks(self.ranges_kw[0][0], self.ranges_kw[-1][1]))
        piece = np.searchsorted(edges, box.x + 1e-9 * ((box.lower + box.upper) / 2 - box.x), side="right")
        lower = np.clip(edges[np.maximum(piece - 1, 0)], box.lower, box.x)
        upper = np.clip(edges[np.minimum(piece, len(edges) - 1)], box.x, box.upper)
        return Box(box.x, lower, upper, np.vstack([box.context, (lower + upper) / 2]))

    def offer(self, request: AskOffer) -> Offer:
        return make_offer(self.curve, self.ranges_kw, self.start_cost, request.accuracy)


@dataclass
class LoadAgent(Agent):
    """x is the power served, and the context is the power wanted. The curve prices the difference."""

    curve: CostCurve

    def evaluate(self, x: Floats, context: Floats) -> Evaluation:
        value, slope, curvature = self.curve.at(context - x, context - x)
        return Evaluation(value, -slope, curvature)

    def offer(self, request: AskOffer) -> Offer:
        return make_offer(self.curve, [(0, request.most_kw)], 0, request.accuracy)


@dataclass
class SupplyAgent(Agent):
    """A shore connection or a battery: x is the supply, at a flat price."""

    lowest_kw: float
    highest_kw: float
    price_per_kwh: float

    def evaluate(self, x: Floats, context: Floats) -> Evaluation:
        return Evaluation(self.price_per_kwh * x, np.full_like(x, self.price_per_kwh), np.zeros_like(x))

    def narrow(self, box: Box) -> Box:
        return box._replace(lower=np.maximum(box.lower, self.lowest_kw), upper=np.minimum(box.upper, self.highest_kw))

    def offer(self, request: AskOffer) -> Offer:
        return make_offer(CostCurve(linear=self.price_per_kwh), [(0, request.most_kw)], 0, request.accuracy)


@dataclass
class CurveAgent(Agent):
    """Any number of variables, each costed by the same curve."""

    curve: CostCurve

    def evaluate(self, x: Floats, context: Floats) -> Evaluation:
        return Evaluation(*self.curve.at(x, x))
