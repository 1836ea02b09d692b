"""How a profile was understood, for the user to hold against what the file means."""

from pydantic import BaseModel, ConfigDict

from shipgrid.plant.profile import Quantity, Side
from shipgrid.scenarios.profiles.meaning import Role

_MEANINGS = {"power": "", "energy": " per interval", "counter": " on a counter"}


class ProfileReading(BaseModel):
    model_config = ConfigDict(frozen=True)

    load: str
    """The name of the load, or of the supply."""
    role: Role = "load"
    """What the numbers are: a load's power, the ship's speed, or a supply's limit or price."""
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
    peak_kw: float | None
    """Of the steps' means, scaled. Like the energy, it is None for a price."""
    energy_kwh: float | None
    lowest: float | None = None
    """Like `highest` and `mean`, which is over time: of the prices a kWh or the speeds in knots that the run reads."""
    highest: float | None = None
    mean: float | None = None

    @property
    def subject(self) -> str:
        return self.load if self.role == "load" else f"{self.load} ({self.role})"

    @property
    def extent(self) -> str:
        """Of a price or a speed; else empty."""
        if self.mean is None:
            return ""
        base = "a kWh" if self.role == "price" else "kn"
        return f"{self.lowest:,.5g} to {self.highest:,.5g} {base}, mean {self.mean:,.5g}"

    @property
    def sentence(self) -> str:
        unit = self.unit + _MEANINGS[self.quantity] + ", times as interval ends" * (self.stamps == "end")
        unit = unit if unit.startswith("per ") else f"in {unit}"
        source = f"{self.file}, column {self.column}, {unit}, from {self.first} to {self.last}"
        power = "" if self.peak_kw is None else f"peak {self.peak_kw:,.1f} kW, {self.energy_kwh:,.1f} kWh"
        return "; ".join(filter(None, [f"{self.subject}: {source}", self.extent, power]))
