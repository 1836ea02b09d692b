"""A run's cost against another's, where the two can fairly be compared."""

import numpy as np

from shipgrid.plant.service import Objective, slack
from shipgrid.run.account import Account

_SERVICE = [objective for objective in Objective if objective != Objective.CHARGE]


def saving(account: Account, baseline: Account) -> float | None:
    """None unless it is a fair one: the same load served, and no more surplus or broken rules."""
    ours, theirs = (one.missed.sum(axis=0)[_SERVICE] for one in (account, baseline))
    fair = (ours <= theirs + slack(theirs)).all() and (theirs <= ours + slack(ours))[: Objective.CHARGE].all()
    comparable = fair and len(account.plan) == len(baseline.plan) and baseline.costs.sum() > 0
    return 1 - _at_equal_charge(account, baseline) / baseline.costs.sum() if comparable else None


def regret(account: Account, best: Account) -> float | None:
    """None unless both serve the ship alike."""
    ours, theirs = (one.missed.sum(axis=0)[_SERVICE] for one in (account, best))
    alike = (np.abs(ours - theirs) <= slack(np.maximum(ours, theirs))).all()
    return _at_equal_charge(account, best) / best.costs.sum() - 1 if alike and best.costs.sum() > 0 else None


def _at_equal_charge(account: Account, other: Account) -> float:
    """The run's cost, had it ended with the other's charge.

    What is missing is bought, and what is over is used, at the mean cost of a kWh from the sets and from shore in the
    two runs, with the battery's losses.
    """
    plant = account.horizon.plant
    sources = np.r_[plant.of_sets, plant.of_shores]
    supplied_kwh = plant.hours * sum(one.kw[:, sources].sum() for one in (account, other))
    price = sum(one.costs[sources].sum() for one in (account, other)) / supplied_kwh if supplied_kwh else 0
    missing_kwh = other.plan.charge_kwh(other.horizon)[-1] - account.plan.charge_kwh(account.horizon)[-1]
    return float(account.costs.sum() - price * plant.batteries.kw_for(missing_kwh, hours=1).sum())
