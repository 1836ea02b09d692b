"""The page of a sweep."""

from shipgrid.dashboards.charts.sweep import MEASURES, measures_of, sweep_charts
from shipgrid.dashboards.pages.page import render
from shipgrid.results.sweep import SweepRecord, spelled

MOST_ROWS = 500


def render_sweep(sweep: SweepRecord) -> str:
    """One offline HTML file."""
    table = sweep.table
    rows = table.assign(**{key: table[key].map(spelled) for key in sweep.keys})
    return render(
        "sweep.html",
        {"charts": sweep_charts(sweep)},
        sweep=sweep,
        measures={key: MEASURES[key] for key in measures_of(sweep)},
        unbeaten=rows[table.pareto].sort_values(sweep.measure).head(MOST_ROWS).to_dict("records"),
        rows=rows.head(MOST_ROWS).to_dict("records"),
    )
