"""A run's cost against another's, where the two can fairly be compared."""

from shipgrid.plant.service import Objective, slack
from shipgrid.run.account import Account


def saving(account: Account, baseline: Account) -> float | None:
    """None unless it is a fair one: the same load served, and no more surplus or broken rules."""
    ours, theirs = account.missed.sum(axis=0), baseline.missed.sum(axis=0)
    fair = (ours <= theirs + slack(theirs)).all() and (theirs <= ours + slack(ours))[: Objective.CHARGE].all()
    comparable = fair and len(account.plan) == len(baseline.plan) and baseline.costs.sum() > 0
    return 1 - account.costs.sum() / baseline.costs.sum() if comparable else None
