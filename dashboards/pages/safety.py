"""The rules of a ship's modes, in words."""

from collections.abc import Sequence

from shipgrid.results.summary import Dip
from shipgrid.scenarios.model import Scenario


def rules_in(ship: Scenario, mode: str) -> str:
    return ", ".join(ship.rules_by_mode.get(mode, ship.rules).asked) or "none"


def gravest(dips: Sequence[Dip]) -> int:
    """Its place among them."""
    return max(range(len(dips)), key=lambda place: dips[place].gravity)
