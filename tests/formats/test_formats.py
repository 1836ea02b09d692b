"""Files of every released format must open, whole, for good. Add a folder for a new format; never edit an old one.

The saved results are as written, less the report, and with the processes' ids and host blanked.
"""

import json
from pathlib import Path

import pandas as pd
import pytest
from older_json import assert_holds

from shipgrid import load_result, simulate
from shipgrid.dashboards.pages.report import render_report

FORMATS = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_saved_result_opens_and_its_scenario_still_means_the_same(folder):
    saved = load_result(folder / "result")
    written = json.loads((folder / "result/summary.json").read_text())
    assert_holds(saved.summary.model_dump(mode="json"), written)
    assert saved.dispatch.to_numpy() == pytest.approx(
        pd.read_csv(folder / "result/dispatch.csv", index_col=0).to_numpy()
    )
    assert saved.summary.name in render_report(saved)

    again = simulate(folder / "ship.toml", backend="local", gap=1e-3)
    assert again.demand.equals(saved.demand)
    assert again.summary.cost == pytest.approx(saved.summary.cost, rel=2e-3)
    assert again.summary.baseline.cost == pytest.approx(saved.summary.baseline.cost)
