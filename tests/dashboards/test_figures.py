"""The figures as a notebook gets them, which also holds them to Plotly's schema."""

from dataclasses import replace

import numpy as np
import pytest

from shipgrid.dashboards.pages.report import figures
from shipgrid.dashboards.theme import colours_of


@pytest.fixture(scope="module")
def drawn(split):
    return split.figures()


def trace(figure, name):
    return next(each for each in figure.data if each.name == name)


def test_the_stack_is_the_dispatch_and_with_shedding_it_meets_demand(split, drawn):
    power = drawn["power"]
    assert trace(power, "DG1").y[:-1] == pytest.approx(split.dispatch["DG1"].to_numpy(), abs=1e-3)
    assert trace(power, "Shed").y[:-1] == pytest.approx([0, 0, 0, 0, 400, 0])
    stacked = sum(each.y for each in power.data if each.stackgroup)
    assert stacked == pytest.approx(trace(power, "Demand").y, abs=0.02)
    assert list(trace(power, "Event").x) == ["2026-03-01T02:00:00", "2026-03-01T04:00:00"]


def test_a_tie_is_drawn_to_the_end_of_its_last_closed_step(drawn):
    (flow,) = drawn["ties"].data
    assert flow.x[np.isfinite(flow.y)][-1] == "2026-03-01T02:00:00"


def test_a_device_has_one_colour_everywhere(drawn):
    def colours(name):
        lines = {trace(drawn[chart], name).line.color for chart in ("power", "running", "consensus")}
        return lines | {drawn[f"curve {name}"].data[0].line.color}

    assert len(colours("DG1")) == len(colours("DG2")) == 1
    assert colours("DG1") != colours("DG2")
    symbols = next(each for each in drawn["diagram"].data if each.hovertext)
    assert {symbols.marker.line.color[symbols.hovertext.index("DG2")]} == colours("DG2")


def test_a_name_keeps_its_colour_across_compared_ships(split):
    other = split.scenario.model_copy(update={"generators": split.scenario.generators[::-1]})
    assert colours_of(split.scenario, other) == colours_of(split.scenario)


def test_every_axis_has_its_unit(drawn):
    plotted = [figure for name, figure in drawn.items() if name != "energy"]
    axes = [axis for figure in plotted for axis in (*figure.select_xaxes(), *figure.select_yaxes())]
    titles = {axis.title.text for axis in axes if axis.visible is not False and not axis.ticktext}
    assert {title for title in titles if "(" not in title} == {"Date and time", "Iteration"}


def test_operating_points_add_up_to_each_strategy_s_running_hours(split, drawn):
    hours = {bars.name: sum(bars.y) for bars in drawn["curve DG2"].data if bars.type == "bar"}
    expected = {"Optimised": split.summary, "Conventional": split.summary.baseline}
    assert hours == {name: totals.sets["DG2"].running_h for name, totals in expected.items()}


def test_log_axes_show_zeros_and_give_way_to_negative_values(split):
    history = split.convergence.iloc[[0, 0, 0]].assign(
        iteration=[1, 2, 3], x_minus_y=[1, 1e-9, 0], x_minus_z=0.0, potential=[5, 0, -5]
    )
    drawn = figures(replace(split, convergence=history))
    assert drawn["x_minus_y"].layout.yaxis.type == "log"
    assert list(trace(drawn["x_minus_y"], "Exactly 0").x) == [3]
    for name, values in (("x_minus_z", [0, 0, 0]), ("potential", [5, 0, -5])):
        assert drawn[name].layout.yaxis.type != "log"
        assert list(drawn[name].data[0].y) == values


def test_any_solve_can_be_chosen(split):
    last = split.summary.solves[-1].solve
    costs = split.convergence.query("solve == @last")["cost"]
    assert figures(split, solve=last)["cost"].data[0].y[-1] == costs.iloc[-1]
    with pytest.raises(ValueError, match="no solve 999"):
        figures(split, solve=999)
    assert split.figures(step=5)["cost"].data[0].y[-1] == costs.iloc[-1]


def test_one_step_on_shore_power_alone(run):
    shore = {"name": "quay", "limit_kw": 500, "price_per_kwh": -0.1, "connected": True}
    drawn = figures(run(duration="1h", shore=[shore], load=[{"name": "hotel", "kw": 300}]))
    assert list(trace(drawn["power"], "quay").y) == pytest.approx([300, 300])
    assert "running" not in drawn


def test_a_large_fleet_is_grouped_without_losing_power(run):
    fleet = [{"name": f"G{n}", "rated_kw": 100, "cost": {"linear": 1}, "must_run": True} for n in range(60)]
    drawn = figures(run("pms", generator=fleet, load=[{"name": "city", "kw": [3000, 4500]}]))
    layers = [each for each in drawn["power"].data if each.stackgroup]
    assert layers[-1].name == "47 other sources"
    assert sum(layer.y for layer in layers)[:2] == pytest.approx([3000, 4500])
    assert "60 generator sets" in drawn["diagram"].to_json()


def test_a_long_run_shows_means_and_shares_beside_its_peaks(run):
    generator = {"name": "DG1", "rated_kw": 1000, "min_kw": 100, "cost": {"linear": 1}}
    drawn = figures(run("pms", step="3h", generator=[generator], load=[{"name": "crane", "kw": [800, 0, 0, 0] * 730}]))
    assert set(trace(drawn["power"], "Peak per 1d").y) == {800}
    assert set(trace(drawn["mean power"], "DG1").y) == {200}
    assert set(trace(drawn["running"], "DG1").customdata[1:-1]) == {0.25}
