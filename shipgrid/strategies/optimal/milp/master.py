"""The master problem: HiGHS over coarse offers, with every limit in force."""

from collections.abc import Callable, Sequence

import numpy as np

from shipgrid.agents.offers import Offer, start_costs, typical_price, wear_per_kwh
from shipgrid.arrays import Floats
from shipgrid.plant.horizon import Horizon
from shipgrid.plant.plan import Plan
from shipgrid.strategies.optimal.milp.converters import LossModel
from shipgrid.strategies.optimal.milp.formulation import Formulation
from shipgrid.strategies.optimal.milp.knots import Knots, coarse, range_ends, refined, runs_of
from shipgrid.strategies.optimal.milp.program import Limits
from shipgrid.strategies.optimal.ranking import SHED_EARLY, Rank, totals_of


class Master:
    def __init__(self, horizon: Horizon, offers: Sequence[Offer], pinned: int = 0) -> None:
        self.horizon, self.offers, self.pinned = horizon, offers, pinned
        plant = horizon.plant
        self.priced, self.loss_segments = np.r_[plant.of_sets, plant.of_extras].tolist(), 2
        self.knots: dict[object, list[Knots]] = {offer.key: [range_ends(offer)] * horizon.steps for offer in offers}
        """By offer and step. Like sets share theirs, or the search would only swap them."""

    def spread_knots(self, segments: int) -> None:
        self.loss_segments = max(segments // 4, 2)
        for key, offer in {offer.key: offer for offer in self.offers}.items():
            more = coarse(offer, segments)
            merged = {knots: tuple(sorted({*knots, *more})) for knots in set(self.knots[key])}
            self.knots[key] = [merged[knots] for knots in self.knots[key]]

    def refine_near(self, plan: Plan, depth: int) -> None:
        for device in self.priced:
            offer = self.offers[device]
            if len(offer.kw) > 2:
                knots = self.knots[offer.key]
                for step in np.flatnonzero(plan.kw[:, device]):
                    knots[step] = refined(offer, knots[step], plan.kw[step, device], depth)

    def serve(self, plan: Plan, rank: Rank, limits: Limits) -> tuple[Plan, bool]:
        """Miss as little in one rank as can be, and no more than the plan does in those before it."""
        model = self._formulate(plan, lambda offer, knots: np.zeros(len(knots)), proving=False)
        self._cap(model, totals_of(self.horizon, plan)[:rank])
        solved = model.solve(model.base_kw * model.vector(model.missed[rank]), limits)
        return (plan if solved.x is None else model.read(solved.x)), solved.finished

    def economise(self, plan: Plan, missed: Floats, limits: Limits, *, proving: bool) -> tuple[Plan, float]:
        """The cheapest plan found that misses no more than `missed`, and a bound, which holds only if `proving`.

        To prove, the coarse offers lie below the fine ones. To find a good plan, they are better laid through them.
        """

        def through(offer: Offer, knots: Knots) -> Floats:
            return offer.below(offer.kw[list(knots)]) if proving else offer.cost[list(knots)]

        horizon, plant = self.horizon, self.horizon.plant
        model = self._formulate(plan, through, proving=proving)
        self._cap(model, missed)
        unit = typical_price(horizon, self.offers) * model.base_kw * plant.hours / 100
        wear = plant.hours * model.base_kw * wear_per_kwh(self.offers[plant.of_batteries]), model.gives
        objective = model.vector([*model.cost, wear, (start_costs(self.offers[plant.of_sets]), model.starts)]) / unit
        solved = model.solve(objective, limits._replace(gap=limits.gap / unit))
        return (plan if solved.x is None else model.read(solved.x)), solved.bound * unit

    def _formulate(self, plan: Plan, costs: Callable[[Offer, Knots], Floats], *, proving: bool) -> Formulation:
        model = Formulation(self.horizon, plan, self.pinned, LossModel(self.loss_segments, banded=proving))
        for device in self.priced:
            offer, steps_of = self.offers[device], dict[Knots, list[int]]()
            for step, knots in enumerate(self.knots[offer.key]):
                steps_of.setdefault(knots, []).append(step)
            for knots, steps in steps_of.items():
                model.add_offer(device, np.array(steps), runs_of(offer, knots, costs(offer, knots)))
        return model

    @staticmethod
    def _cap(model: Formulation, missed: Floats) -> None:
        for rank, most in zip(Rank, missed, strict=False):
            nothing_shed = rank in SHED_EARLY and not missed[rank - 1]
            if model.missed[rank] and not nothing_shed:
                row = model.program.rows((), -np.inf, most / model.base_kw * (1 + 1e-11))
                for weight, variables in model.missed[rank]:
                    model.program.add(row, weight, variables)
