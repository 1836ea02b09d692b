"""A column of a table, and what its heading says of it."""

import re
from dataclasses import dataclass

from shipgrid.plant.profile import Side
from shipgrid.scenarios.profiles import vocabulary
from shipgrid.scenarios.profiles.cells import SECONDS_PER, Kind, words
from shipgrid.scenarios.profiles.units import Unit, unit_in

_ABOUT_TIME = {*vocabulary.PERIOD, *vocabulary.TIME, *SECONDS_PER}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: str
    """Its cell in a row of units."""
    group: str
    """The cell above its heading."""
    kind: Kind

    @property
    def name(self) -> str:
        return self.heading or f"column {self.index + 1}"

    @property
    def words(self) -> list[str]:
        return words(f"{self.heading} {self.unit}")

    @property
    def named_unit(self) -> Unit | None:
        group = "" if any(map(str.isdigit, words(self.group))) else self.group  # "Aurora, 12 MW" is a rating
        return unit_in(self.unit) or unit_in(self.heading) or unit_in(group)

    @property
    def side(self) -> Side | None:
        """The end of a period that a heading such as "From" or "Interval end (CET)" names. "Time to port" has none."""
        said = set(words(re.sub(r"[(\[].*", "", self.heading))) - _ABOUT_TIME
        if not said or self.named_unit:
            return None
        return "start" if said <= vocabulary.START else "end" if said <= vocabulary.END else None

    @property
    def is_duration(self) -> bool:
        said = set(self.words) - {"hh", "mm", "ss", *_ABOUT_TIME}
        return bool(said) and said <= vocabulary.DURATION

    @property
    def counts_time(self) -> bool:
        """Whether its heading, such as "time_s", "t" or "hour", says that it holds times though it has no dates."""
        said = set(self.words)
        if self.kind == "text":
            return bool(said & vocabulary.TIME) and said <= {*vocabulary.TIME, *SECONDS_PER}
        named = (
            said & vocabulary.TIME or said <= {"t", "of", *SECONDS_PER} or (self.side and said & {"t", *SECONDS_PER})
        )
        return self.kind == "number" and bool(said and named) and not self.named_unit
