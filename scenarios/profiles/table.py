"""A table of text, and the choice of its columns."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from shipgrid.arrays import Ints
from shipgrid.errors import InputError
from shipgrid.scenarios.profiles.cells import KW_PER, SECONDS_PER, Grid, Kind, kw_per_unit, words
from shipgrid.words import shown, suggest

T = TypeVar("T")

_TIME_WORDS = {"time", "timestamp", "datetime", "date", "elapsed", "epoch", "unixtime", "zeit", "datum", "tid", "tijd"}
_TIME_WORDS |= {"zeitstempel", "uhrzeit", "tidspunkt", "horodatage"}
_TIME_WORDS |= {"aika", "temps", "heure", "tiempo", "fecha", "hora", "время", "дата", "时间", "日期", "時間", "시간"}
_POWER_WORDS = {"power", "load", "demand", "total"}
_COUNTERS = {"", "step", "index", "row", "no", "nr", "id", "n", "sample", "period"}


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
    def kw_per_unit(self) -> float | None:
        group = "" if any(map(str.isdigit, words(self.group))) else self.group  # "Aurora, 12 MW" is a rating
        return kw_per_unit(self.unit) or kw_per_unit(self.heading) or kw_per_unit(group)

    @property
    def counts_time(self) -> bool:
        """Whether its heading, such as "time_s", "t" or "hour", says that it holds times though it has no dates."""
        said = set(self.words)
        if self.kind == "text":
            return bool(said & _TIME_WORDS) and said <= {*_TIME_WORDS, *SECONDS_PER}
        named = said & _TIME_WORDS or said <= {"t", "of", *SECONDS_PER}
        return self.kind == "number" and bool(said and named) and not self.kw_per_unit


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    rows: Ints
    """The rows of the grid that are the body."""
    columns: tuple[Column, ...]
    delimiter: str | None
    """None for a worksheet."""
    kw_per_unit: float | None
    """From a note above the table."""
    _parsed: dict[Hashable, Any] = field(default_factory=dict)

    def cells(self, column: Column) -> list[str]:
        return cast(list[str], self.grid[self.rows, column.index].tolist())

    def once(self, key: Hashable, parse: Callable[[], T]) -> T:
        """What `parse` gives, kept for the other loads and runs that read this table."""
        if key not in self._parsed:
            self._parsed[key] = parse()
        return cast(T, self._parsed[key])

    def error(self, position: int, column: Column, cause: str) -> InputError:
        """An error about the cell at a position in the body. `{}` in the cause stands for its text."""
        row = self.rows[position]
        cause = cause.replace("{}", shown(self.grid[row, column.index]), 1)
        return InputError(f"row {row + 1}, column {shown(column.name)}: {cause}")

    def named(self, name: str) -> Column:
        """The column with this heading: as written, else in any case and spacing, else in any unit."""
        wanted = words(name)
        tests: tuple[Callable[[Column], bool], ...] = (
            lambda column: column.heading == name,
            lambda column: "".join(wanted) in ("".join(words(column.heading)), "".join(column.words)),
            lambda column: wanted in (["column", str(column.index + 1)], words(column.unit)),
            lambda column: _without_unit(wanted) == _without_unit(words(column.heading)) != [],
            lambda column: wanted == words(f"{column.group} {column.heading}"),
            lambda column: wanted == words(column.group) and any(other.kind == "time" for other in self.columns),
        )
        for test in tests if wanted else tests[:1]:
            match [column for column in self.columns if test(column)]:
                case [column]:
                    return column
                case [first, second, *_]:
                    choices = f'"column {first.index + 1}" or "column {second.index + 1}"'
                    raise InputError(f"several columns are named {shown(name)}; write {choices}")
        names = [column.name for column in self.columns if column.heading or column.kind != "text"]
        raise InputError(f"has no column {shown(name)}{suggest(name, names)}")

    def time_columns(self, name: str | None) -> list[Column]:
        """The time column first, then others that may hold the time of day to its dates."""
        found = [column for column in self.columns if column.kind == "time"]
        counted = [column for column in self.columns if column.counts_time]
        found += sorted(counted, key=lambda column: not set(column.words) & _TIME_WORDS)
        if name is None:
            return found
        if name.casefold() == "none":
            return []
        chosen = self.named(name)
        return [chosen, *(column for column in found if column != chosen)]

    def power_column(self, name: str | None, time_name: str | None) -> Column:
        if name is not None:
            return self.named(name)
        time = self.time_columns(time_name)[:1]
        numeric = [c for c in self.columns if c.kind == "number" and not c.counts_time and c not in time]
        powers = [column for column in numeric if column.kw_per_unit or _POWER_WORDS & set(column.words)]
        for choices in (numeric, powers or [column for column in numeric if "".join(column.words) not in _COUNTERS]):
            if len(choices) == 1:
                return choices[0]
        if not numeric:
            raise InputError('has no column of numbers; if spaces part the columns, add delimiter = " " to the profile')
        names = [column.name for column in numeric]
        raise InputError(f"has several columns of numbers, so the profile needs `column`{suggest('', names)}")


def _without_unit(parts: list[str]) -> list[str]:
    return [word for word in parts if word not in KW_PER]
