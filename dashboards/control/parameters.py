"""The controller's parameters, as the report lists them."""

from typing import NamedTuple

from shipgrid.dashboards.wording import number
from shipgrid.plant.fields import format_duration
from shipgrid.results.summary import Control
from shipgrid.scenarios.model import Scenario


class Parameter(NamedTuple):
    name: str
    value: str
    unit: str
    meaning: str


def parameters(ship: Scenario, control: Control) -> list[Parameter]:
    table = ship.padmm
    changed = ", at the start" if any(event.do == "set_beta" for event in ship.events) else ""
    return [
        Parameter("β", f"{control.beta:.4g}", "", f"How far z moves towards x{changed}"),
        Parameter("α", _weight(control.alpha), "money/h per kW²", "The penalty on x − y"),
        Parameter("p", _weight(control.p), "money/h per kW²", "The pull of x towards z"),
        Parameter("c", _weight(control.c), "kW per money/kWh", "The step size of x"),
        Parameter("Tolerance", f"{table.tolerance_kw:g}", "kW", "From balance and from rest"),
        Parameter("Iterations", number(table.max_iterations), "a step", "At most"),
        Parameter("Round time", format_duration(table.round_time), "", "Simulated, without delay"),
    ]


def _weight(value: float | None) -> str:
    return "adaptive" if value is None else f"{value:.4g}"
