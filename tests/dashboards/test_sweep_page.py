"""The page of a sweep, and a report's emissions, in a real browser."""

import pytest
from playwright.sync_api import expect

from shipgrid import Scenario, sweep
from shipgrid.dashboards.pages.report import render_report
from shipgrid.dashboards.pages.sweep import render_sweep

SET = {"name": "<b>DG", "rated_kw": 1000, "fuel": "LNG", "sfoc": {"load": [0.2, 1], "g_per_kwh": [200, 160]}}


def kinds(page, chart):
    return page.locator(f"[data-chart='{chart}']").evaluate("chart => chart._fullData.map(trace => trace.type)")


def test_one_key_gives_lines_and_names_stay_text(visit):
    ship = Scenario(generators=[SET | {"capital_cost_per_kw": 500}], loads=[{"name": "hotel", "kw": 800}])
    swept = sweep(ship, {"generator.<b>DG.rated_kw": [500, 1000, 2000]}, backend="local")
    page = visit(render_sweep(swept), width=400)
    expect(page.locator(".verdict")).to_contain_text("The best is generator.<b>DG.rated_kw = 1000")
    expect(page.locator("[data-chart=annual_cost] .xtitle")).to_have_text("generator.<b>DG.rated_kw")
    assert kinds(page, "shed_kwh") == ["scatter"] and page.locator("#cases tbody tr").count() == 3


def test_two_keys_of_padmm_give_heat_maps_and_a_curve_each(visit, rippled_ship):
    vary = {"padmm.beta": [0.3, 1], "padmm.max_iterations": [4, 50]}
    swept = sweep(Scenario.model_validate(rippled_ship), vary, backend="local", best=False)
    page = visit(render_sweep(swept))
    assert kinds(page, "median_iterations")[0] == "heatmap"
    names = page.locator("[data-chart='converging cost'] .legendtext").all_text_contents()
    assert names == ["0.3, 4", "0.3, 50", "1, 4", "1, 50"]
    assert {"cost", "pareto", "converging x_minus_y"} <= swept.figures().keys()


@pytest.mark.parametrize("width", [1440, 400])
def test_the_report_calls_its_emissions_estimates(visit, run, width):
    ship = {"type": "cruise", "gross_tonnage": 9000, "distance_nm": 3, "year": 2026}
    page = visit(render_report(run(generator=[SET], load=[{"name": "hotel", "kw": 1000}], ship=ship)), width=width)
    expect(page.locator("#compliance")).to_contain_text("FuelEU intensity75.18")
    expect(page.locator("#emissions tr.total")).to_contain_text("0.44")
    for said in ("estimates", "Boilers", "is shorter", "unconfirmed"):
        expect(page.locator("#emission-notes")).to_contain_text(said)
