"""How a load's profile was understood, for the user to hold against what the file means."""

from pydantic import BaseModel, ConfigDict


class ProfileReading(BaseModel):
    model_config = ConfigDict(frozen=True)

    load: str
    file: str
    column: str
    unit: str
    first: str
    """The start of the part that the run uses: a date-time, or a duration into the file."""
    last: str
    """Its end."""
    peak_kw: float
    energy_kwh: float

    @property
    def sentence(self) -> str:
        source = f"{self.file}, column {self.column}, in {self.unit}, from {self.first} to {self.last}"
        return f"{self.load}: {source}; peak {self.peak_kw:,.1f} kW, {self.energy_kwh:,.1f} kWh"
