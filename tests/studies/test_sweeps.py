"""Sweeps: their values and paths, their rows, and what they say of the best size."""

import os

import pandas as pd
import pytest
from ships import event, genset, load

from shipgrid import InputError, Scenario, Watcher, simulate, sweep
from shipgrid.session import backend_of
from shipgrid.studies.sweeps import cases
from shipgrid.studies.sweeps.values import values_of

BATTERY = {"name": "No. 1", "power_kw": 500, "capacity_kwh": 500, "efficiency": 1, "soc": 0, "soc_min": 0, "soc_max": 1}
KEYS = {
    "generator": [genset("cheap", 0.1), genset("dear", 0.3)],
    "battery": [BATTERY | {"capital_cost_per_kwh": 100}],
    "load": [load([500, 1200])],
    "event": [event("5h", "trip", "No. 1")],
    "economics": {"years": 10, "discount_rate": 0, "hours_a_year": 2000},
}
SHIP, SIZE = Scenario.model_validate(KEYS), "battery.No. 1.capacity_kwh"


def swept(vary, **options):
    return sweep(SHIP, vary, **{"backend": "local"} | options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.3:3, 1e3,.5", [0.1, 0.2, 0.3, 1000, 0.5]),
        ("1:3:3,2.0,", [1, 2, 3]),
        ("0:200ms:3", ["0s", "0.1s", "0.2s"]),
        ('none, n-1,"a,b",True', ["none", "n-1", "a,b", True]),
        ("[1, 2],{ linear = 1, constant = 2 }", [[1, 2], {"linear": 1, "constant": 2}]),
    ],
)
def test_values(text, values):
    assert values_of(text) == values


def test_a_row_is_the_single_run_on_either_backend(on_ray):
    vary = {"strategy": "pms,padmm,optimal", "Generator.*.start_cost": [0, 7], "battery.No. 1": "off,on"}
    table = swept(vary).table
    assert table.equals(swept(vary, session=on_ray).table) and list(table.columns[:6]) == [
        *vary,
        "status",
        "cost",
        "fuel_t",
    ]
    for _, row in table.iterrows():
        keys = KEYS | {"generator": [one | {"start_cost": row.iloc[1]} for one in KEYS["generator"]]}
        keys |= {"battery": [], "event": []} if row.iloc[2] == "off" else {}
        summary = simulate(Scenario.model_validate(keys), backend="local", strategy=row.strategy).summary
        assert (row.status, row.cost, row.starts) == (summary.status, summary.cost, summary.starts)


def test_the_best_size_and_its_payback():
    """Up to 200 kWh, each moves a kWh from 0.3 to 0.1 in a thousand runs a year."""
    result = swept({SIZE: [100, 200, 400], "battery.No. 1": ["off", "on"]})
    table = result.table[result.table["battery.No. 1"] == "on"]
    assert table.annual_cost.tolist() == pytest.approx([191_000, 172_000, 174_000], abs=20)
    assert table.payback_years.tolist() == pytest.approx([0.5, 0.5, 1], abs=0.01)
    assert result.table.pareto.tolist() == [False, False, False, True, False, False]
    assert f"The best is {SIZE} = 200, battery.No. 1 = on" in result.verdicts[0] and "0.5 years" in result.verdicts[0]


def test_each_price_has_its_own_best_size():
    result = swept({SIZE: [1, 200], "battery.No. 1.capital_cost_per_kwh": [100, 5000]})
    assert [result.table[SIZE][choice.best] for choice in result.choices] == [200, 1]


def test_a_case_that_sheds_is_never_the_best_for_being_cheap():
    result = swept({"generator.dear": "off,on", "battery.No. 1": "off"})
    assert result.table.status.tolist() == ["load_shed", "ok"] and result.table.pareto.all()
    assert result.choices[0].best == 1 and "essential shed" in result.table.reason[0]


def test_gaps_too_wide_to_choose_by_are_said_to_be():
    result = swept({SIZE: [200, 210]})
    assert "too wide" not in result.verdicts[0]
    result.table["annual_doubt"] = 200.0
    assert f"The gaps are too wide to tell it from {SIZE} = 210." in result.verdicts[0]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"battery.No 1.soc": "0"}, 'no battery "No 1"; did you mean "No. 1"'),
        ({"battery.No. 1.capacity": "1"}, 'unknown key "capacity"; did you mean "capacity_kwh"'),
        ({SIZE: "100,-5", "seed": "1,2"}, f"with {SIZE} = -5: .* must be above 0"),
        ({"strategy": "pms,best"}, 'with strategy = "best"'),
        ({"battery.No. 1": "1,2"}, "takes on and off"),
        ({SIZE: "1:9:many"}, "is not FROM:TO:COUNT"),
        ({SIZE: "1:9:101", "seed": "1:100:100"}, "10,100 cases, and the limit is 10,000"),
        ({SIZE: ""}, "there are no values"),
    ],
)
def test_a_slip_is_refused_before_any_case_runs(monkeypatch, vary, message):
    monkeypatch.delattr(cases, "simulate")
    with pytest.raises(InputError, match=message):
        swept(vary)


def test_a_bad_case_is_a_row_with_its_reason(monkeypatch, tmp_path):
    def fragile(scenario, **options):
        return 1 / 0 if scenario.batteries[0].soc_max == 0.4 else simulate(scenario, **options)

    monkeypatch.setattr(cases, "simulate", fragile)
    result = swept({"battery.No. 1.soc_min": [0, 0.5], "battery.No. 1.soc_max": [0.4, 1]})
    table = pd.read_csv(result.save(tmp_path) / "sweep.csv")
    assert table.status.tolist() == ["failed", "ok", "failed", "ok"] and table.cost.isna().tolist() == [True, False] * 2
    assert "ZeroDivisionError" in table.reason[0] and "is above soc_max" in table.reason[2]


def test_a_task_whose_worker_dies_ends_as_its_error(on_ray):
    outcomes = dict(backend_of(on_ray).as_finished(lambda code: code and os._exit(code), [0, 9, 0]))
    assert (outcomes[0], outcomes[2]) == (0, 0) and isinstance(outcomes[1], Exception)


def test_a_sweep_that_was_cut_short_resumes_with_what_it_had(monkeypatch, tmp_path):
    class Killer(Watcher):
        def counted(self, done, total):
            if done == 3:
                raise KeyboardInterrupt

    vary, ran = {SIZE: "100:500:5"}, []
    whole = swept(vary).table
    with pytest.raises(KeyboardInterrupt):
        swept(vary, progress_folder=tmp_path, watcher=Killer())
    with pytest.raises(InputError, match="progress is of another scenario, other values"):
        swept({SIZE: "100:600:5"}, progress_folder=tmp_path, resume=True)
    (journal,) = tmp_path.iterdir()
    journal.write_bytes(journal.read_bytes()[:-9])
    monkeypatch.setattr(cases, "simulate", lambda ship, **options: ran.append(ship) or simulate(ship, **options))
    assert swept(vary, progress_folder=tmp_path, resume=True).table.equals(whole)
    assert [ship.batteries[0].capacity_kwh for ship in ran] == [300, 400, 500]
