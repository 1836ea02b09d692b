import pytest
from ships import buses, genset, load, run, tie

from shipgrid import study_failures


def test_each_failure_is_ranked_by_the_vital_load_it_loses():
    result = run(
        bus=buses("a", "b"),
        tie=[tie("a", "b", limit_kw=400)],
        generator=[
            genset("A", 0.1, bus="a", must_run=True),
            genset("B", 0.2, bus="b", must_run=True),
            genset("off", 0.9, bus="a"),
        ],
        battery=[
            {
                "name": "ESS",
                "bus": "a",
                "power_kw": 500,
                "capacity_kwh": 100,
                "soc": 0.35,
                "soc_max": 0.35,
                "efficiency": 1,
            }
        ],
        load=[
            load([300, 700], "thruster", bus="a", priority="vital"),
            load(100, "hotel", bus="a", priority="comfort"),
            load(250, "pump", bus="b"),
        ],
    )
    study = study_failures(result)
    ranking = study.ranking.set_index("failure")
    assert ranking.index[:2].tolist() == ["a", "A"]
    # Without A: 400 kW over the tie, and the 100 kW that the battery can hold for a quarter of an hour.
    assert ranking.loc["A", ["worst_time", "vital_kw", "essential_kw", "comfort_kw"]].tolist() == pytest.approx(
        [1, 200, 0, 100]
    )
    assert study.vital_kw["a"].tolist() == [300, 700]
    assert study.lost_kw["b"].tolist() == [250, 250]
    assert study.lost_kw[["B", "off", "ESS", "a-b"]].to_numpy().sum() == 0
