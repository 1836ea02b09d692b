"""Beside FEEMS 0.18.1 (SINTEF): cases that were worked in it, and random plants that are run in both."""

import numpy as np
import pytest
from feems_plants import DIFFERENCES, chain, in_both
from ships import DUAL_FUEL, QUARTERS

from shipgrid import simulate
from shipgrid.scenarios import Scenario

SEEDS = range(12)


def same(value):
    return pytest.approx(value, rel=1e-4)


@pytest.fixture(params=["pms", "optimal", "padmm"])
def an_hour(request):
    def an_hour(**ship):
        result = simulate(Scenario(duration="1h", **ship), backend="local", strategy=request.param, best=False)
        assert result.summary.status == "ok"
        return result

    return an_hour


def test_a_dual_fuel_genset(an_hour):
    summary = an_hour(generators=[DUAL_FUEL], loads=[{"name": "hotel", "kw": 2160}]).summary
    assert summary.fuels_t == same({"LNG": 0.351, "MDO": 0.0054})
    assert (summary.co2_t, summary.slip_t) == same((0.952640, 0.010881))


def test_a_fuel_cell(an_hour):
    cell = {"name": "FC", "rated_kw": 1000, "efficiency": 0.52 * 0.97}
    summary = an_hour(fuel_cells=[cell], loads=[{"name": "hotel", "kw": 500}]).summary
    assert summary.fuels_t == same({"hydrogen": 0.0297383})


def test_a_geared_main_engine_with_a_shaft_generator(an_hour):
    sfoc = {"load": [0.25, 0.5, 0.7, 0.85, 1], "g_per_kwh": [200, 186, 178, 178, 182]}
    result = an_hour(
        buses=[{"name": "shaft", "kind": "shaft"}, {"name": "main"}],
        engines=[{"name": "ME", "bus": "shaft", "rated_kw": 6000, "gear_efficiency": 0.98, "sfoc": sfoc}],
        converters=[{"name": "PTO", "between": ["shaft", "main"], "rated_kw": 1000, "efficiency": 0.96 * 0.97}],
        loads=[{"name": "propeller", "bus": "shaft", "kw": 4000}, {"name": "hotel", "bus": "main", "kw": 500}],
    )
    assert result.dispatch[["ME", "PTO"]].iloc[0].tolist() == same([4536.942, 500])
    assert (result.summary.fuel_t, 4500 + result.summary.losses_kwh) == same((0.824057, 4629.532))


def test_the_same_shaft_machine_as_a_motor(an_hour):
    result = an_hour(
        buses=[{"name": "shaft", "kind": "shaft"}, {"name": "main"}],
        generators=[{"name": "DG", "bus": "main", "rated_kw": 1000, "cost": {"linear": 0.1}}],
        converters=[{"name": "PTO", "between": ["shaft", "main"], "rated_kw": 1000, "efficiency": 0.96 * 0.97}],
        loads=[{"name": "propeller", "bus": "shaft", "kw": 465.6}],
    )
    assert result.dispatch[["DG", "PTO"]].iloc[0].tolist() == same([500, -465.6])


def test_a_drive_of_three_stages(an_hour):
    stages = [[0.97, 0.982, 0.986, 0.987], [0.95, 0.97, 0.976, 0.978], [0.92, 0.95, 0.958, 0.96]]
    drive = {"name": "drive", "kw": 1000, "rated_kw": 2000, "efficiency": chain(stages, QUARTERS)}
    result = an_hour(generators=[{"name": "DG", "rated_kw": 2000, "cost": {"linear": 0.1}}], loads=[drive])
    assert result.dispatch[["DG", "drive"]].iloc[0].abs().tolist() == same([1105.079, 1105.079])


@pytest.mark.parametrize(("tier", "g_per_kwh"), [(2, 9.598), (3, 2.395)])
def test_nox_is_the_tiers_limit_on_the_brake_power(an_hour, tier, g_per_kwh):
    genset = {"name": "DG", "rated_kw": 2880, "alternator_efficiency": 0.96, "rpm": 750, "nox_tier": tier}
    summary = an_hour(generators=[genset | {"cost": {"linear": 0.1}}], loads=[{"name": "hotel", "kw": 2160}]).summary
    assert 1e6 * summary.sets["DG"].nox_t / 2250 == pytest.approx(g_per_kwh, abs=5e-4)


@pytest.fixture
def feems():
    pytest.importorskip("feems", reason="FEEMS is not installed; the extra `peers` has it, for Python up to 3.12")


def test_random_plants_burn_the_same_of_each_fuel(feems):
    fuels, shaft_machine_kw = set(), []
    for seed in SEEDS:
        result, theirs = in_both(seed)
        ours = {fuel: tonnes for fuel, tonnes in result.summary.fuels_t.items() if tonnes}
        assert ours == pytest.approx(theirs, rel=1e-6), f"seed {seed}"
        fuels |= set(ours)
        shaft_machine_kw += [result.dispatch[one.name] for one in result.scenario.converters]
    assert fuels == {"MGO", "LNG", "hydrogen"} and np.min(shaft_machine_kw) < 0 < np.max(shaft_machine_kw)


@pytest.mark.parametrize("difference", DIFFERENCES)
def test_where_the_models_differ_the_fuel_differs_a_little(feems, difference):
    runs = [in_both(seed, difference) for seed in SEEDS]
    apart = [abs(result.summary.fuel_t / sum(theirs.values()) - 1) for result, theirs in runs]
    assert 1e-6 < max(apart) < 2e-3
