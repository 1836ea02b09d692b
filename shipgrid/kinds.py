"""What a new kind of source is made from. The manual's page on the architecture has an example."""

from shipgrid.plant.devices import Set, Supply
from shipgrid.plant.devices.supply import Varying
from shipgrid.plant.fuels import Burn
from shipgrid.plant.terms import Sfoc
from shipgrid.run.checker.readings import Reading, reading

__all__ = ["Burn", "Reading", "Set", "Sfoc", "Supply", "Varying", "reading"]
