"""How a load's profile was understood, for the user to hold against what the file means."""

from pydantic import BaseModel, ConfigDict

from shipgrid.plant.profile import Quantity, Side

_MEANINGS = {"power": "", "energy": " per interval", "counter": " on a counter"}


class ProfileReading(BaseModel):
    model_config = ConfigDict(frozen=True)

    load: str
    file: str
    column: str
    """Its heading, or the tag."""
    unit: str
    quantity: Quantity = "power"
    stamps: Side = "start"
    first: str
    """The start of the part that the run uses: a date-time, or a duration into the file."""
    last: str
    """Its end."""
    peak_kw: float
    """Of the steps' means, scaled."""
    energy_kwh: float

    @property
    def sentence(self) -> str:
        unit = self.unit + _MEANINGS[self.quantity] + ", times as interval ends" * (self.stamps == "end")
        source = f"{self.file}, column {self.column}, in {unit}, from {self.first} to {self.last}"
        return f"{self.load}: {source}; peak {self.peak_kw:,.1f} kW, {self.energy_kwh:,.1f} kWh"
