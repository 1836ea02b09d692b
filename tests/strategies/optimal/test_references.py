"""Known optima: a real ship's load, and the standard non-convex dispatch systems."""

import pytest

from benchmarks.systems import dispatch_system
from shipgrid import simulate


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    ("name", "demand_mw", "optimum"),
    [
        ("ed3", 850, 8234.072),
        ("ed13", 1800, 17963.829),
        ("ed13", 2520, 24169.918),
        ("ed40", 10500, 121412.536),
        ("ed6_poz", 1263, 15275.949),
        ("ed15_poz", 2630, 32358.883),
    ],
)
def test_single_hour_systems(name, demand_mw, optimum):
    summary = simulate(dispatch_system(name, [demand_mw]), backend="local", gap=1e-6).summary
    assert (summary.status, summary.cost) == ("ok", pytest.approx(optimum, rel=2e-6))
    assert optimum * (1 - 1e-5) <= summary.lower_bound <= optimum + 1e-3


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(("name", "demands_mw"), [("ed13", [700, 1333, 2900]), ("ed40", [6000, 8765, 12000])])
def test_other_demands_are_proven_too(name, demands_mw):
    summary = simulate(dispatch_system(name, demands_mw), backend="local", gap=1e-6).summary
    assert summary.status == "ok"
    assert 0 <= summary.gap <= 1e-6


@pytest.mark.usefixtures("shared")
def test_a_day_with_ramps_keeps_them_and_bounds_the_best_published_cost():
    summary = simulate(dispatch_system("ded5"), backend="local", time_limit=3).summary
    assert summary.status == "ok"
    assert summary.lower_bound <= 42_524 <= summary.cost + 1


@pytest.mark.parametrize(
    ("name", "optimum", "conventional"),
    [("cruise_day", 20_238.5, 20_389.7), ("cruise_day_starts", 20_089.5, None), ("cruise_year", 7_606_824, 7_681_223)],
)
def test_the_cruise_ship(shared, name, optimum, conventional):
    summary = simulate(shared / "scenarios" / f"{name}.toml", backend="local").summary
    assert summary.cost == pytest.approx(optimum, rel=1e-5)
    assert 0 <= summary.gap <= 1e-4
    assert {solve.status for solve in summary.solves} == {"converged"}
    assert conventional is None or summary.baseline.cost == pytest.approx(conventional, rel=5e-6)


def test_the_cruise_ship_with_a_battery(shared):
    """The reference keeps the charge on a grid, so it misses the steps in which the battery alone carries the ship."""
    result = simulate(shared / "scenarios" / "cruise_day_battery.toml", backend="local")
    assert (result.summary.status, result.summary.timed_out) == ("ok", False)
    assert result.summary.cost < 20_049.6
    assert not result.running.any(axis=1).all()
    assert result.soc.iloc[-1, 0] >= 0.5 - 1e-9
