"""A generator set."""

from shipgrid.plant.devices.combustion import Combustion
from shipgrid.plant.terms import Efficiencies, EfficiencyCurve


class Generator(Combustion):
    """A generator set. Its fuel and cost terms add up."""

    key, symbol = "generator", "G"

    alternator_efficiency: Efficiencies = 1.0
    """A number or a curve. Fuel is divided by it."""

    @property
    def drive_efficiency(self) -> float | EfficiencyCurve:
        return self.alternator_efficiency
