"""CSV and TSV text to a grid."""

import csv
import io
import re
from itertools import islice

import numpy as np

from shipgrid.errors import InputError
from shipgrid.scenarios.limits import check_table_size
from shipgrid.scenarios.profiles.cells import Grid, kind

_END = "<end>"
_ONE_COLUMN = "\x1f"  # a delimiter that does not occur
_ROWS_AT_ONCE = 10_000


def read_delimited(text: str, delimiter: str | None, decimal: str | None) -> tuple[Grid, str]:
    """The grid and its delimiter."""
    text = text.replace("\0", "").rstrip()
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    delimiter = delimiter or _sniff(text, decimal)
    lines = text.count("\n") + 1
    check_table_size(lines, text.count(delimiter) // lines + 1)

    chunks, width, last = [], 1, []
    try:
        reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
        while rows := list(islice(reader, _ROWS_AT_ONCE)):
            width, last = max(width, *map(len, rows)), rows[-1]
            check_table_size(lines, width)
            chunks.append(as_grid([row + [""] * (width - len(row)) for row in rows]))
    except (csv.Error, ValueError) as error:
        raise InputError(f"cannot be read as a table: {error}") from None
    grid = np.concatenate([np.hstack([part, as_grid([[""] * (width - part.shape[1])] * len(part))]) for part in chunks])
    if last != [_END]:
        raise InputError(f"row {len(grid)}: a quotation mark is opened and never closed")
    return grid[:-1], delimiter


def as_grid(rows: list[list[str]]) -> Grid:
    grid: Grid = np.strings.strip(np.array(rows, dtype=np.dtypes.StringDType()))
    return grid


def _sniff(text: str, decimal: str | None) -> str:
    """The mark that parts most rows of the body. `csv.Sniffer` is misled by titles and by decimal commas."""
    lines = [line for line in text[:200_000].split("\n")[:1000] if line.strip()]
    lines = [re.sub(r'"[^"]*"', lambda quoted: re.sub(r"[\t;|,]", "", quoted[0])[1:-1], line) for line in lines]
    body = [line for line in lines[len(lines) // 2 :] if re.search(r"\d", line)]
    commas = sum("," in line for line in body)
    for mark in "\t;|":
        usual = sum(mark in line for line in body) > max(commas / 2, len(body) / 4)
        if usual and _values(body[:50], mark) >= _values(body[:50], ","):
            return mark
    if not commas or not all(kind(line) == "number" for line in body if "," in line):
        return ","
    # Each row could be one number with a comma in it, or two numbers. The heading may tell.
    first = next(index for index, line in enumerate(lines) if kind(line) == "number")
    heading = lines[first - 1] if first else ""
    if commas < len(body) or (heading and "," not in heading):
        return _ONE_COLUMN
    if heading and (", " in body[0] or not re.fullmatch(r"[^,]+, \w?W", heading.strip())):
        return ","
    if decimal:
        return _ONE_COLUMN
    raise InputError('each row could be one number or two; add delimiter = "," or decimal = "," to the profile')


def _values(lines: list[str], mark: str) -> int:
    return sum(kind(cell) in ("number", "time") for line in lines for cell in line.split(mark)[:100])
