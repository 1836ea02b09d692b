"""The controller beside the conventional rule and the best plan."""

from datetime import datetime, timedelta

import pytest
from ships import event, genset, load, steer

from shipgrid import load_scenario, simulate
from shipgrid.plant.costs import Ripple

LOCAL = {"backend": "local", "strategy": "padmm"}


def test_regret_is_against_the_run_under_optimal():
    summary, best = (simulate("showcase", **LOCAL | {"strategy": name}).summary for name in ("padmm", "optimal"))
    assert (summary.best.cost, summary.best.lower_bound) == (best.cost, best.lower_bound)
    assert summary.regret == pytest.approx(summary.cost / best.cost - 1)
    assert summary.regret < 0.005 < summary.saving


def test_without_the_best_plan_there_is_no_regret():
    summary = steer(generator=[genset("G")], load=[load([500])]).summary
    assert (summary.best, summary.regret) == (None, None)


def test_there_is_no_regret_where_foresight_would_have_served_more():
    sets = [genset("main", 0.1, initial_kw=500), genset("spare", min_kw=100, start_time="2h")]
    trip = event("2h", "trip", "main", planned=True)
    summary = steer({"best": True}, duration="3h", generator=sets, load=[load(500)], event=[trip]).summary
    assert (summary.shed_kwh.essential, summary.regret) == (pytest.approx(500), None)
    assert summary.best.cost == pytest.approx(200)


def test_charge_that_is_spent_is_no_gain():
    battery = {"name": "B", "power_kw": 500, "capacity_kwh": 1000, "efficiency": 1}
    dear = genset("G") | {"cost": {"linear": 0.2, "quadratic": 1e-6}}
    result = steer({"best": True}, generator=[dear], battery=[battery], load=[load([500, 500, 1200])])
    assert result.summary.cost < result.summary.best.cost or result.soc.B.iloc[-1] < 0.5
    assert result.summary.regret is None or result.summary.regret > -1e-3


@pytest.mark.parametrize("rippled", [False, True])
@pytest.mark.parametrize("day", [20, 171, 300])
def test_a_real_day_is_near_the_best_in_few_iterations(shared, day, rippled):
    ship = load_scenario(shared / "scenarios" / "cruise_day_starts.toml")
    ripples = [Ripple(amplitude=8e-4 * unit.rated_kw, period_kw=unit.rated_kw / 4) for unit in ship.generators]
    sets = tuple(unit.model_copy(update={"ripple": each}) for unit, each in zip(ship.generators, ripples, strict=True))
    changes = {"start": datetime(2014, 1, 1) + timedelta(day), "generators": sets if rippled else ship.generators}
    summary = simulate(ship.model_copy(update=changes), **LOCAL).summary
    assert (summary.status, summary.saving > 0) == ("ok", True)
    assert 0 <= summary.regret <= 0.005
    assert summary.control.median_iterations <= 15 and summary.control.p95_iterations <= 40


@pytest.mark.parametrize("name", ["hybrid_tie", "hybrid_two_batteries", "hybrid_all", "ferry"])
def test_a_hybrid_plant_uses_its_batteries_and_beats_the_rule(request, name):
    ship = name if name == "ferry" else request.getfixturevalue("shared") / "scenarios" / f"{name}.toml"
    result = simulate(ship, best=False, **LOCAL)
    assert (result.summary.status, result.summary.saving > 0) == ("ok", True)
    assert (result.soc.max() - result.soc.min() > 0.2).all()
