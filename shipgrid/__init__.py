"""A distributed multi-agent simulator of ship power systems."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# In a checkout, agents/, scenarios/ and dashboards/ lie beside this folder; the wheel has them inside it.
if not (Path(__file__).parent / "agents").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

if TYPE_CHECKING:
    from shipgrid import padmm
    from shipgrid.errors import InputError
    from shipgrid.failures import study_failures
    from shipgrid.results.result import Result
    from shipgrid.results.storage import load_result
    from shipgrid.scenarios.loader import load_scenario
    from shipgrid.scenarios.model import Scenario
    from shipgrid.session import Session
    from shipgrid.simulation import simulate

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "Session",
    "load_result",
    "load_scenario",
    "padmm",
    "simulate",
    "study_failures",
]

# Every actor imports this package, so a name is loaded only when it is first used.
_HOMES = {
    "InputError": "errors",
    "Result": "results.result",
    "Scenario": "scenarios.model",
    "Session": "session",
    "load_result": "results.storage",
    "load_scenario": "scenarios.loader",
    "simulate": "simulation",
    "study_failures": "failures",
}


def __getattr__(name: str) -> Any:
    if name == "padmm":
        return import_module("shipgrid.padmm")
    if name in _HOMES:
        return getattr(import_module(f"shipgrid.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'shipgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
