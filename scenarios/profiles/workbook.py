"""xlsx workbooks to grids."""

import io
import re
import zipfile
from datetime import datetime, timedelta
from functools import reduce
from typing import IO

from shipgrid.errors import InputError
from shipgrid.scenarios import limits
from shipgrid.scenarios.profiles.cells import Grid
from shipgrid.scenarios.profiles.delimited import as_grid

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")


def read_workbook(data: bytes) -> dict[str, Grid]:
    """The sheets that have anything on them, by name."""
    from python_calamine import CalamineWorkbook

    try:
        _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # damage shows as many kinds of error, and calamine's panics are not Exceptions
        raise InputError("is not an xlsx workbook that can be read; save it again as xlsx or CSV") from None
    return {name: as_grid([[_text(cell) for cell in row] for row in rows]) for name, rows in sheets.items() if rows}


def _check_size(data: bytes) -> None:
    """Refuse what is small in the archive and huge in memory: packed repetition, or a cell far from the rest."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        archive.getinfo("xl/workbook.xml")
        if (size := sum(part.file_size for part in archive.infolist())) > limits.PROFILE_BYTES:
            limit = limits.PROFILE_BYTES // limits.MB
            raise InputError(f"the workbook unpacks to {size // limits.MB:,} MB, and the limit is {limit} MB")
        cells = 0
        for part in archive.infolist():
            with archive.open(part) as stream:  # read to its end, a part that understates its size fails its checksum
                rows, columns = _extent(stream)
            limits.check_table_size(rows, columns)
            if (cells := cells + rows * columns) > limits.CELLS:
                raise InputError(f"its sheets together are over the limit of {limits.CELLS:,} cells")


def _extent(stream: IO[bytes]) -> tuple[int, int]:
    rows, letters, tail = 0, {b""}, b""
    while block := stream.read(limits.MB):
        if found := _FILLED_CELL.findall(tail + block):
            rows = max(rows, *(int(row) for _, row in found))
            letters.update(column for column, _ in found)
        tail = block[-1000:]
    return rows, max(reduce(lambda number, letter: 26 * number + letter - 64, column, 0) for column in letters)


def _text(cell: object) -> str:
    """A typed cell as text that can be read only one way."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text  # 1.234 might be taken for thousands
    if isinstance(cell, datetime):
        if cell.year <= 1900:  # a time of day that was dragged on past midnight
            return str(cell - datetime(1899, 12, 31))
        whole = (cell + timedelta(milliseconds=5)).replace(microsecond=0)  # sums of day fractions drift
        return str(whole if abs(whole - cell) <= timedelta(milliseconds=5) else cell)
    return str(cell)
