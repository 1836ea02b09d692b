"""Finding the table in a grid, among titles, notes and totals."""

import re
from collections import Counter

import numpy as np

from shipgrid.arrays import Ints
from shipgrid.errors import InputError
from shipgrid.scenarios.profiles.cells import Grid, Kind, is_unit, kind, kw_per_unit
from shipgrid.scenarios.profiles.table import Column, Table

_SAMPLE_ROWS = 400
_SAMPLE_CELLS = 50_000
_FOOTER = re.compile(
    r"```|#+ |(?:grand )?(?:totals?|sum(?:me|ma)?|average|avg|mean|max(?:imum)?|min(?:imum)?|end|gesamt|итого|合计)\b",
    re.IGNORECASE,
)


def find_table(grid: Grid, delimiter: str | None) -> Table:
    """`delimiter` is None for a worksheet."""
    filled = np.flatnonzero((grid != "").any(axis=1))
    sample = filled[: max(10, min(_SAMPLE_ROWS, _SAMPLE_CELLS // grid.shape[1]))].tolist()
    kinds = {row: tuple(kind(cell) for cell in grid[row].tolist()) for row in sample}
    typed = _typed_columns(grid, kinds)
    heading = _heading_row(grid, kinds, typed)
    above = [grid[row].tolist() for row in sample if row <= heading]

    rows = filled[filled > heading]
    if above:  # logs that were joined end to end repeat their heading
        index = next(index for index, cell in enumerate(above[-1]) if cell)
        rows = np.setdiff1d(
            rows, [row for row in rows[grid[rows, index] == above[-1][index]] if (grid[row] == grid[heading]).all()]
        )
    rows = rows[~np.strings.startswith(grid[rows, 0], "# ")]
    if len(rows) and "time" in typed.values() and not any(re.search(r"\d", cell) for cell in grid[rows[0]].tolist()):
        rows = rows[1:]  # dashes or units under the heading
    end = len(rows)
    while end and len(rows) - end < _SAMPLE_ROWS and _is_footer(grid[rows[end - 1]].tolist(), typed):
        end -= 1
    if not end:
        raise InputError("has no rows of numbers")
    rows = rows[:end]

    columns = _columns(above, typed, grid.shape[1])
    if delimiter == "," and above:
        _check_width(grid, rows, max(index for row in above for index, cell in enumerate(row) if cell))
    if np.count_nonzero((grid[rows[:_SAMPLE_ROWS]] != "").any(axis=0)) == 1:
        # In a single column, an empty row is an empty cell.
        rows = np.union1d(rows, np.setdiff1d(np.arange(heading + 1 if above else rows[0], rows[-1]), filled))
    return Table(grid, rows, columns, delimiter, _declared_unit(above[:-1]))


def _typed_columns(grid: Grid, kinds: dict[int, tuple[Kind, ...]]) -> dict[int, Kind]:
    """The columns that hold numbers or times in the body, judged by the later half of the rows that have any."""
    rows = [
        shape
        for row, shape in kinds.items()
        if {"number", "time"} & set(shape) and not ("time" not in shape and _FOOTER.match("".join(grid[row].tolist())))
    ]
    if not rows:
        raise InputError("has no rows of numbers")
    typed: dict[int, Kind] = {}
    for index, cells in enumerate(zip(*rows[len(rows) // 2 :], strict=True)):
        counts = Counter(cells)
        if counts["number"] + counts["time"] >= max(counts["text"], 1):
            typed[index] = "time" if counts["time"] >= counts["number"] else "number"
    return typed


def _heading_row(grid: Grid, kinds: dict[int, tuple[Kind, ...]], typed: dict[int, Kind]) -> int:
    """The last row of words above the first row that looks like the body, or -1."""
    heading, thin_rows = -1, 0
    for row, shape in kinds.items():
        fitting = [typed[index] for index in typed if shape[index] == typed[index]]
        texts = {index: grid[row, index] for index in typed if shape[index] == "text"}
        thin_rows = thin_rows + 1 if fitting and not texts else 0  # one alone may be the date under a title
        if len(fitting) == len(typed) or len(set(fitting)) > 1 or (thin_rows > 1 and heading >= 0):
            break
        if not fitting and "text" in shape:
            # Straight under a heading, "about 1200" is a spoilt value and not a better heading.
            spoilt = all(re.search(r"\d{3}|\d[.,]\d", text) and not kw_per_unit(text) for text in texts.values())
            heading = heading if texts and spoilt and heading == row - 1 >= 0 else row
        elif "time" not in fitting and any(
            not re.search(r"\d", text) and (typed[index] == "time" or heading < 0) for index, text in texts.items()
        ):
            heading = row  # some of its names are numbers
    return heading


def _is_footer(cells: list[str], typed: dict[int, Kind]) -> bool:
    times = [cells[index] for index, expected in typed.items() if expected == "time"]
    if any(kind(cell) == "time" for cell in times):
        return False
    if times and (not re.search(r"\d", times[0]) or sum(map(bool, cells)) == 1) and not times[0][:1].isdigit():
        return True
    return bool(_FOOTER.match("".join(cells))) and (next(iter(typed)) == 0 or "total" in "".join(cells).lower())


def _columns(above: list[list[str]], typed: dict[int, Kind], width: int) -> tuple[Column, ...]:
    names, units, groups = ([*above[::-1], *[[""] * width] * 3][level] for level in (0, 0, 1))
    if any(is_unit(names[index]) and groups[index] for index in typed) and sum(map(bool, groups)) >= sum(
        map(bool, names)
    ):
        names, groups = groups, [*above[::-1], [""] * width][2]
    else:
        units = [""] * width
    if sum(map(bool, groups)) == 1 and groups[0]:  # a title, and not the name of a group of columns
        groups = [""] * width
    return tuple(
        Column(index, names[index], units[index], groups[index], typed.get(index, "text")) for index in range(width)
    )


def _check_width(grid: Grid, rows: Ints, last_named: int) -> None:
    if last_named + 1 < grid.shape[1]:
        for row in rows[grid[rows, last_named + 1] != ""][:_SAMPLE_ROWS]:
            if kind(grid[row, last_named + 1]) == "number":
                raise InputError(
                    f"row {row + 1} has more cells than the heading, as if a comma in a number split it; "
                    "put such numbers in quotes, or save the file with semicolons"
                )


def _declared_unit(notes: list[list[str]]) -> float | None:
    """kW per unit, from a title such as "Load in MW" or a note such as "Unit: W"."""
    for cells in reversed(notes):
        if said := re.search(r"(?:\bunits?\W+|\bin |[(\[])([km]?w)\b", " ".join(cells), re.IGNORECASE):
            return kw_per_unit(said[1])
    return None
