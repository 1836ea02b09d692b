"""The commands."""

import json
import sys
import webbrowser
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import shipgrid
from shipgrid.cli import options
from shipgrid.cli.options import BackendName, StepRuleName, Strategy
from shipgrid.errors import InputError

app = Typer(
    no_args_is_help=True, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
)


def _version(asked: bool) -> None:
    if asked:
        print(f"shipgrid {shipgrid.__version__}")
        raise Exit


@app.callback()
def _shipgrid(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Simulate a ship's power system: how much fuel, and do the lights stay on?"""


@app.command()
def run(
    scenario: options.ScenarioName,
    out: options.Out = None,
    backend: options.Backend = BackendName.RAY,
    address: options.Address = None,
    strategy: options.StrategyName = Strategy.OPTIMAL,
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = "60s",
    live: Annotated[bool, Option("--live", help="Follow the run in a page that can pause it and trip things.")] = False,
    open_page: options.Open = False,
    resume: Annotated[bool, Option("--resume", help="Finish a run that was killed.")] = False,
    step_rule: Annotated[StepRuleName, Option(help="P-ADMM's step; fixed is the paper's.")] = StepRuleName.ADAPTIVE,
    max_iterations: Annotated[
        int | None, Option(help="For each P-ADMM solve.", show_default="300, or 20000 if fixed")
    ] = None,
    agent_timeout: Annotated[str, Option(metavar="DURATION", help="An agent this long silent is tripped.")] = "30s",
    seed: Annotated[int, Option(help="Decides which messages drop_messages loses.")] = 0,
) -> None:
    """Run a scenario and write its results."""
    ship = shipgrid.load_scenario(scenario)

    from shipgrid.cli import printing
    from shipgrid.cli.progress import Terminal
    from shipgrid.results import folder, storage
    from shipgrid.run.journal import discard_progress

    out = out or _default_out(scenario)
    folder.check_destination(out, storage.CONTENTS)
    progress = folder.progress_folder(out)
    if resume and not progress.exists():
        print("There is no saved progress, so the run starts from the beginning.", file=sys.stderr)
    with ExitStack() as stack:
        page = None
        if live:
            from shipgrid.dashboards.live import LivePage

            page = stack.enter_context(LivePage(ship))
            print(f"Live page: {page.url}", file=sys.stderr, flush=True)
            if open_page:
                webbrowser.open(page.url)
        with Terminal() as terminal:
            result = shipgrid.simulate(
                ship,
                backend=backend.value,
                address=address,
                strategy=strategy.value,
                gap=gap,
                time_limit=time_limit,
                step_rule=step_rule.value,
                max_iterations=max_iterations,
                agent_timeout=agent_timeout,
                seed=seed,
                progress_folder=progress,
                resume=resume,
                watcher=page or terminal,
            )
            terminal.stage("Writing the results")
            result.save(out)
        discard_progress(progress)
        printing.summary(result.summary)
        _show(out / storage.REPORT, open_page)
        if page:
            page.finished(result)
    raise Exit(int(result.summary.status == "not_converged"))


@app.command()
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

    from shipgrid.cli import printing
    from shipgrid.cli.progress import Terminal
    from shipgrid.failures import CONTENTS
    from shipgrid.results.folder import check_destination

    out = out or _default_out(scenario, "-failures")
    check_destination(out, CONTENTS)
    with Terminal() as terminal, shipgrid.Session(backend.value, address) as session:
        result = shipgrid.simulate(
            ship, session=session, strategy=strategy.value, gap=gap, time_limit=time_limit, watcher=terminal
        )
        terminal.stage("Trying each failure")
        study = shipgrid.study_failures(result, session=session)
    study.save(out)
    printing.verdict(result.summary)
    printing.table(study.ranking.head(20))
    _show(out / "report.html", open_page)
    raise Exit(int(result.summary.status == "not_converged"))


@app.command()
def paper(out: options.Out = None, backend: options.Backend = BackendName.RAY, open_page: options.Open = False) -> None:
    """Repeat the source paper's experiment, and draw its figures."""
    from shipgrid.cli import printing
    from shipgrid.cli.progress import Terminal
    from shipgrid.paper import CONTENTS, run_experiment, save_experiment
    from shipgrid.results.folder import check_destination

    out = out or _default_out("paper")
    check_destination(out, CONTENTS)
    with Terminal() as terminal, shipgrid.Session(backend.value) as session:
        experiment = run_experiment(session, terminal)
    save_experiment(experiment, out)
    printing.table(experiment.runs.assign(kkt_residual=experiment.runs.kkt_residual.map("{:.1e}".format)))
    _show(out / "report.html", open_page)
    raise Exit(int((experiment.runs.status != "converged").any()))


@app.command()
def check(scenario: options.ScenarioName) -> None:
    """Validate a scenario, print the plant as it was understood, and warn of likely slips."""
    from shipgrid.cli.outline import outline
    from shipgrid.cli.printing import say
    from shipgrid.scenarios.slips import likely_slips

    ship = shipgrid.load_scenario(scenario)
    say(*outline(ship), *(f"Warning: {slip}" for slip in likely_slips(ship)))


@app.command()
def new(
    name: Annotated[Path, Argument(metavar="NAME", help="The file to write; .toml is added if missing.")],
    source: Annotated[str | None, Option("--from", metavar="BUNDLED", help="Start from this bundled ship.")] = None,
) -> None:
    """Write a commented scenario to edit."""
    from shipgrid.cli.printing import say
    from shipgrid.scenarios.catalogue import new_scenario

    say(*(f"Wrote {path}" for path in new_scenario(name, source)))


@app.command()
def examples() -> None:
    """List the bundled ships."""
    from shipgrid.scenarios.catalogue import bundled

    for name, description in bundled().items():
        print(f"{name:15}{description}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of the scenario file, for an editor."""
    from shipgrid.scenarios.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR")], open_page: options.Open = False) -> None:
    """Draw the report again from saved results."""
    from shipgrid.dashboards.report import render_report
    from shipgrid.results.folder import write_whole
    from shipgrid.results.storage import REPORT

    write_whole(folder / REPORT, render_report(shipgrid.load_result(folder)))
    _show(folder / REPORT, open_page)


@app.command()
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR DIR...")],
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("compare.html"),
    open_page: options.Open = False,
) -> None:
    """Set saved runs side by side."""
    from shipgrid.cli import printing
    from shipgrid.dashboards.compare import render_comparison
    from shipgrid.results.folder import write_whole

    if len(folders) < 2:
        raise InputError("compare needs two result folders or more")
    if out.is_dir() or (out.exists() and out.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{out}: this is there already and is not a page; give a file such as compare.html")
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = [f"{number}: {folder}" for number, folder in enumerate(folders, 1)]
    results = {name: shipgrid.load_result(folder) for name, folder in zip(names, folders, strict=True)}
    write_whole(out, render_comparison(results))
    printing.comparison({name: result.summary for name, result in results.items()})
    _show(out, open_page)


def _default_out(scenario: str, suffix: str = "") -> Path:
    return Path("results", Path(scenario).stem + suffix)


def _show(page: Path, open_page: bool) -> None:
    from shipgrid.cli.printing import say

    say(f"Report: {page}")
    if open_page:
        webbrowser.open(page.resolve().as_uri())
