"""What holds for any ship, topology and events. `run` also fails any plan that the checker does not pass."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ships import PRIORITIES, random_ship, run

LOOSE = {"gap": 0.02}


def power_could_move(ship, result, step):
    """An edge wherever a tie has room for more in that direction."""
    graph = nx.DiGraph()
    graph.add_nodes_from(bus["name"] for bus in ship["bus"])
    for tie in ship["tie"]:
        flow, limit = result.dispatch[tie["name"]].iloc[step], tie.get("limit_kw", np.inf)
        for way in (1, -1):
            if result.available[tie["name"]].iloc[step] and way * flow < limit - 0.01:
                graph.add_edge(*tie["between"][::way])
    return graph


@settings(max_examples=50)
@given(st.randoms(use_true_random=True), st.sampled_from(["optimal", "optimal", "pms"]))
def test_balance_limits_and_priority_order(rng, strategy):
    ship = random_ship(rng)
    result = run({"strategy": strategy, **LOOSE}, **ship)
    kw, summary = result.dispatch, result.summary
    assert summary.baseline.status != "not_converged"
    assert strategy == "pms" or summary.lower_bound <= summary.cost

    net = -result.surplus
    for kind in ("generator", "battery", "shore", "load"):
        for device in ship[kind]:
            net[device["bus"]] += kw[device["name"]] * (-1 if kind == "load" else 1)
            rating = device.get("rated_kw") or device.get("power_kw") or device.get("limit_kw", 1e9)
            assert (kw[device["name"]].abs() <= rating * result.available[device["name"]] + 0.01).all()
    for tie in ship["tie"]:
        net[tie["between"][0]] -= kw[tie["name"]]
        net[tie["between"][1]] += kw[tie["name"]]
    assert net.abs().max(axis=None) < 0.01

    for step, column in zip(*np.nonzero(result.shed.to_numpy() > 0.01), strict=True):
        short, graph = ship["load"][column], power_could_move(ship, result, step)
        for other in ship["load"]:
            if kw[other["name"]].iloc[step] > 0.01 and nx.has_path(graph, other["bus"], short["bus"]):
                assert PRIORITIES.index(other["priority"]) <= PRIORITIES.index(short["priority"])
                if other["priority"] == short["priority"]:
                    served, shed = (table[[other["name"], short["name"]]].iloc[step] for table in (kw, result.shed))
                    theirs, ours = served / (served + shed)
                    assert theirs <= ours + 1e-4


@settings(max_examples=20)
@given(st.randoms(use_true_random=True))
def test_nothing_before_a_surprise_depends_on_it(rng):
    ship = random_ship(rng)
    step = rng.randrange(1, len(ship["load"][0]["kw"]))
    target = rng.choice(ship["generator"] + ship["battery"] + ship["bus"] + ship["tie"])["name"]
    calm = run(LOOSE, **ship)
    struck = run(LOOSE, **ship | {"event": [*ship["event"], {"at": f"{step}h", "do": "trip", "target": target}]})
    for table in ("dispatch", "baseline"):
        before, after = (getattr(result, table).to_numpy()[:step] for result in (calm, struck))
        assert before == pytest.approx(after, abs=1e-9)
