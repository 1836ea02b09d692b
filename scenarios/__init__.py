"""The scenario file format, the profile readers and the bundled ships.

The models here build a scenario in code, under the same rules as a file. Smaller tables, such as `sfoc`, `profile`
and `rules`, can be given as dicts.
"""

from shipgrid.plant.devices import Battery, Bus, Generator, Load, Shore, Tie
from shipgrid.scenarios.events import Event
from shipgrid.scenarios.model import Scenario

__all__ = ["Battery", "Bus", "Event", "Generator", "Load", "Scenario", "Shore", "Tie"]
