"""A finished sweep, which can be saved and drawn."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from shipgrid.results.folder import replacing
from shipgrid.results.sheets import write_sheet
from shipgrid.results.sweep import SweepRecord

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

CONTENTS = ("report.html", "sweep.csv")


class Sweep(SweepRecord):
    """`SweepRecord` describes its tables."""

    def figures(self) -> dict[str, Figure]:
        """The report's, by name."""
        from shipgrid.dashboards.charts.sweep import sweep_charts

        return {name: chart.figure() for name, chart in sweep_charts(self).items()}

    def save(self, folder: str | Path) -> Path:
        from shipgrid.dashboards.pages.sweep import render_sweep

        with replacing(Path(folder), CONTENTS) as staging:
            (staging / CONTENTS[0]).write_text(render_sweep(self), encoding="utf-8")
            write_sheet(self.table, staging / CONTENTS[1])
        return Path(folder)
