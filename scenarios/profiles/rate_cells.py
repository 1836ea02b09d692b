"""Cells that carry their own unit, as a spreadsheet saves "€0.25", "85,25 EUR/MWh" or "18 kn"."""

import re
from dataclasses import replace

from shipgrid.scenarios.profiles import rates
from shipgrid.scenarios.profiles.selection import Selection

_AFFIXED = re.compile(
    r"(?P<sign>[-−]?)(?P<before>[^\d\s+−-]{0,4})\s?(?P<number>[-+−]?\d(?:[\d.,'’]|\s\d)*)\s?(?P<after>\D*)"
)


def without_units(selection: Selection) -> tuple[Selection, list[str]]:
    """With bare numbers in such cells; and for each row, the unit or the currency that was taken off."""
    table, column, _ = selection
    cells = table.cells(column)
    parted = {cell: parts for cell in table.distinct(column) if (parts := _parted(cell))}
    if not parted:
        return selection, [""] * len(cells)
    numbers, units = zip(*(parted.get(cell, (cell, "")) for cell in cells), strict=True)
    grid = table.grid.copy()
    grid[table.rows, column.index] = numbers
    return selection._replace(table=replace(table, grid=grid, _parsed={})), list(units)


def _parted(cell: str) -> tuple[str, str] | None:
    if not (parts := _AFFIXED.fullmatch(cell[:100])):
        return None
    unit = parts["before"] + parts["after"]
    return (parts["sign"] + parts["number"], unit) if unit and (rates.is_money(unit) or rates.is_rate(unit)) else None
