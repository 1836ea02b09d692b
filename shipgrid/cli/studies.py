"""The commands that run a scenario, and then study its plan."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from typer import Exit

import shipgrid
from shipgrid.cli import options, printing
from shipgrid.cli.options import BackendName, Strategy, default_out

Study = TypeVar("Study")


def failures(
    scenario: options.ScenarioName,
    out: options.Out = None,
    backend: options.Backend = BackendName.RAY,
    address: options.Address = None,
    strategy: options.StrategyName = Strategy.OPTIMAL,
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = "60s",
    open_page: options.Open = False,
) -> None:
    """Try every single failure at every step of the plan, and rank them, worst first."""
    ship = shipgrid.load_scenario(scenario)

    from shipgrid.studies.failures import CONTENTS, study_failures

    out, session = out or default_out(scenario, "-failures"), shipgrid.Session(backend.value, address)
    result, study = _studied(ship, study_failures, out, CONTENTS, session, strategy, gap, time_limit)
    study.save(out)
    printing.verdict(result.summary)
    printing.table(study.ranking.head(20))
    printing.report_at(out / "report.html", open_page)
    raise Exit(int(result.summary.status == "not_converged"))


def transients(
    scenario: options.ScenarioName,
    out: options.Out = None,
    backend: options.Backend = BackendName.RAY,
    address: options.Address = None,
    strategy: options.StrategyName = Strategy.OPTIMAL,
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = "60s",
    open_page: options.Open = False,
) -> None:
    """Work out the frequency after the trip of each running set at each step, and the switchboards' figures."""
    ship = shipgrid.load_scenario(scenario)

    from shipgrid.studies.transients import CONTENTS, study_transients

    out, session = out or default_out(scenario, "-transients"), shipgrid.Session(backend.value, address)
    result, study = _studied(ship, study_transients, out, CONTENTS, session, strategy, gap, time_limit)
    study.save(out)
    printing.verdict(result.summary)
    printing.transients(study)
    printing.report_at(out / "report.html", open_page)
    raise Exit(int(result.summary.status == "not_converged"))


def _studied(
    ship: "shipgrid.Scenario",
    study: Callable[..., Study],
    out: Path,
    contents: Sequence[str],
    session: "shipgrid.Session",
    strategy: Strategy,
    gap: float,
    time_limit: str,
) -> "tuple[shipgrid.Result, Study]":
    from shipgrid.cli.progress import Terminal
    from shipgrid.results.folder import check_destination

    check_destination(out, contents)
    with Terminal() as terminal, session:
        result = shipgrid.simulate(
            ship, session=session, strategy=strategy.value, gap=gap, time_limit=time_limit, watcher=terminal, best=False
        )
        terminal.stage("Trying each failure")
        return result, study(result, session=session)
