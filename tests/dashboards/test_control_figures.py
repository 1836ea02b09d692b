"""The figures of a `padmm` run hold what its tables hold."""

from dataclasses import replace

import numpy as np
import pytest

from shipgrid import load_result
from shipgrid.dashboards.charts.view import View
from shipgrid.dashboards.control.iterates import Iterates
from shipgrid.dashboards.pages.report import render_report
from shipgrid.dashboards.theme import ALARM


@pytest.fixture(scope="module")
def drawn(steered):
    return steered.figures(step=1)


def named(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def holds(trace, places, values):
    """Whether the trace has a point at each place, with that value."""
    there = (np.asarray(trace.x) == np.asarray(places)[:, None]) & np.isclose(trace.y, np.c_[values], rtol=1e-5)
    return len(places) > 0 and there.any(axis=1).all()


def test_every_iterate_stands_at_its_iteration_through_the_run(steered, drawn):
    figure, before = drawn["convergence"], np.append(0, steered.control.iterations.cumsum())

    def places(rows):
        return before[rows.solve] + rows.iteration

    x, y = named(figure, "DG1")
    own, port = steered.consensus.query("agent == 'DG1'"), steered.bus_prices.query("bus == 'port'")
    history = steered.convergence
    assert holds(x, places(own), own.x)
    assert holds(y, places(own), own.y.clip(y.y.min(), y.y.max()))
    assert holds(*named(figure, "port"), places(port), port.price)
    assert holds(*named(figure, "The agents"), places(history), history.cost)
    assert holds(*named(figure, "‖x − y‖"), places(history), history.x_minus_y.clip(lower=1e-3))
    assert not named(figure, "drive")


def test_the_agents_cost_ends_at_what_the_step_spent_with_its_starts(run):
    sets = [{"name": name, "rated_kw": 500, "start_cost": 7, "cost": {"constant": 9, "linear": 0.2}} for name in "AB"]
    result = run("padmm", generator=sets, load=[{"name": "hotel", "kw": [200, 200, 800]}])
    (cost,) = named(result.figures()["convergence"], "The agents")
    assert result.summary.starts == 2
    for end, spent in zip(result.control.iterations.cumsum(), result.costs.run, strict=True):
        assert cost.y[cost.x == end][0] == pytest.approx(spent, abs=0.3)


def test_load_changes_and_trips_are_marked_where_their_solves_begin(steered, drawn):
    before = np.append(0, steered.control.iterations.cumsum())
    (flags,), (rises,) = (named(drawn["convergence"], name) for name in ("Event", "Load change"))
    assert list(flags.x) == [before[1], before[3]]
    assert [colour == ALARM for colour in flags.marker.color] == [False, True]
    assert "“drive rises by 600 kW” ends" in flags.hovertext[1]
    assert (rises.x[0], rises.text[0]) == (before[1], "+600")


def test_the_iterates_lie_on_their_agents_curves_and_rest_in_valleys(steered, drawn):
    figure = drawn["iterates"]
    assert [note.text for note in figure.layout.annotations] == [
        f"<b>{n}</b>" for n in ("DG1", "DG2", "DG3", "ESS", "cooling")
    ]
    valleys = []
    for curve, iterates in zip(named(figure, "Cost"), named(figure, "Iterates"), strict=True):
        kw, spread = curve.x0 + curve.dx * np.arange(len(curve.y)), float(np.ptp(curve.y))
        assert np.interp(iterates.x, kw, curve.y) == pytest.approx(iterates.y, abs=0.03 * spread + 1e-3)
        nearby = np.abs(kw - iterates.x[-1]) < 10
        assert iterates.y[-1] <= curve.y[nearby].min() + 0.01
        valleys.append(np.count_nonzero(np.diff(np.sign(np.diff(curve.y))) > 0))
    assert max(valleys) >= 9


def test_a_frame_moves_each_agent_to_that_iteration(steered, drawn):
    figure, own = drawn["iterates"], steered.consensus.query("solve == 1 and agent == 'DG1'")
    assert [frame.name for frame in figure.frames] == [str(iteration) for iteration in own.iteration]
    trail, head = figure.frames[1].data[:2]
    assert trail.x == pytest.approx(own.x.iloc[:2].tolist())
    assert head.x == pytest.approx([own.x.iloc[1]])


def test_each_step_has_its_iterations_and_its_cost_over_the_best(steered, drawn):
    excess = (steered.costs.run - steered.costs.best).to_numpy()
    assert named(drawn["iterations"], "Iterations")[0].y[:-1].tolist() == steered.control.iterations.tolist()
    assert named(drawn["excess cost"], "In a step")[0].y[:-1] == pytest.approx(excess, abs=1e-4)
    assert named(drawn["excess cost"], "So far")[0].y[-1] == pytest.approx(
        steered.summary.cost - steered.summary.best.cost
    )


def test_without_the_best_plan_the_excess_is_over_the_rule_and_failures_are_marked(troubled):
    drawn = troubled.figures(step=1)
    assert drawn["excess cost"].layout.title.text == "Excess cost over the conventional rule"
    assert len(named(drawn["convergence"], "Out of rounds")[0].x) == troubled.summary.unconverged_steps
    assert "DG3 is tripped" in named(drawn["convergence"], "Event")[0].hovertext[-1]
    assert len(drawn["iterates"].frames) == 1


def test_a_step_is_chosen_by_its_number_or_its_solve_s(steered, drawn):
    assert steered.figures(1)["x_minus_y"].data[0].y.tolist() == drawn["x_minus_y"].data[0].y.tolist()
    for choice, cause in (({"step": 5}, "0 to 4"), ({"step": -1}, "no step -1"), ({"step": 1, "solve": 1}, "not both")):
        with pytest.raises(ValueError, match=cause):
            steered.figures(**choice)


def test_a_long_solve_is_thinned_to_its_start_its_extremes_and_its_end(troubled):
    history = troubled.convergence.query("solve == 2")
    solve = Iterates.of(View.of(troubled), 2, points=18)
    assert len(solve.iterations) < 30 < len(history)
    assert solve.iterations[[0, 5, -1]].tolist() == [0, 5, len(history)]
    assert np.nanmin(solve.measures["x_minus_y"]) == history.x_minus_y.min()


def test_iterates_that_overflowed_are_left_out(steered):
    late = steered.consensus.iteration > 0
    wild = steered.consensus.assign(x=steered.consensus.x.mask(late), y=steered.consensus.y.mask(late, 1e300))
    result = replace(steered, consensus=wild, bus_prices=steered.bus_prices.assign(price=np.inf))
    assert "Did the agents agree?" in render_report(result)
    assert np.nanmax(named(result.figures()["convergence"], "DG1")[1].y) < 2000


def test_a_ship_with_nothing_to_bargain_over_is_drawn(run):
    shore = {"name": "quay", "limit_kw": 500}
    result = run("padmm", duration="1h", shore=[shore], load=[{"name": "hotel", "kw": 300}])
    assert result.figures()["iterates"].data == ()
    assert "Load was shed" in render_report(result)


def test_a_saved_run_draws_the_same(steered, drawn, tmp_path):
    again = load_result(steered.save(tmp_path / "run")).figures(step=1)
    assert again["iterates"].to_json() == drawn["iterates"].to_json()
