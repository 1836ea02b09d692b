"""The strategies, by the names that users know them by."""

from shipgrid.strategies.control.controller import Controller
from shipgrid.strategies.optimal.planner import Planner
from shipgrid.strategies.pms import Conventional
from shipgrid.strategies.protocol import Strategy

STRATEGIES: dict[str, type[Strategy]] = {"optimal": Planner, "padmm": Controller, "pms": Conventional}
