"""The arguments and options that the commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class BackendName(StrEnum):
    RAY = "ray"
    LOCAL = "local"


class Strategy(StrEnum):
    OPTIMAL = "optimal"
    PMS = "pms"


class StepRuleName(StrEnum):
    ADAPTIVE = "adaptive"
    FIXED = "fixed"


def _ships(incomplete: str) -> list[str]:
    from shipgrid.scenarios.catalogue import bundled

    files = [str(path) for path in Path(incomplete + "_").parent.glob("*.toml")]
    return [name for name in (*bundled(), *files) if name.startswith(incomplete)]


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a bundled ship's name.", autocompletion=_ships)
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write.", show_default="a folder under results/")]
Backend = Annotated[BackendName, Option(case_sensitive=False, help="Ray actors, or the same agents in one process.")]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="Run on this existing Ray cluster.")]
StrategyName = Annotated[Strategy, Option(case_sensitive=False, help="The best plan, or the conventional rule.")]
Gap = Annotated[float, Option(help="Stop searching once within this share of the best possible.")]
TimeLimit = Annotated[str, Option(metavar="DURATION", help="Or stop after this long, with the best plan so far.")]
Open = Annotated[bool, Option("--open", help="Open the page in a browser.")]
