"""xlsx workbooks to grids."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from functools import reduce
from typing import IO

from shipgrid.errors import InputError
from shipgrid.scenarios import limits
from shipgrid.scenarios.profiles.cells import Grid
from shipgrid.scenarios.profiles.delimited import as_grid

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
_DRIFT = timedelta(milliseconds=5)


def read_workbook(data: bytes) -> dict[str, Grid]:
    """The sheets that have anything on them, by name."""
    from python_calamine import CalamineWorkbook

    try:
        _check_size(data)
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(data))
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


def _with_errors_as_text(data: bytes) -> io.BytesIO:
    """calamine gives #N/A as an empty cell. Marked as a formula's text, it comes as a CSV file would have it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if not any(b't="e"' in part or b"t='e'" in part for part in parts.values()):
        return io.BytesIO(data)
    with zipfile.ZipFile(mended := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _ERROR_TYPE.sub(rb"\1str", part))
    mended.seek(0)
    return mended


def _text(cell: object) -> str:
    """A typed cell as text that can be read only one way."""
    match cell:
        case float():
            text = repr(cell).removesuffix(".0")
            return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text  # 1.234 might be taken for thousands
        case date() if cell.year < 1908:
            return _text(_since_day_zero(cell))
        case datetime() if cell.year < 9999:
            return str(datetime.min + _without_drift(cell - datetime.min)) if cell.microsecond else str(cell)
        case time():
            return _text(datetime.combine(date.min, cell) - datetime.min)
        case timedelta():
            return str(_without_drift(cell))
    return str(cell)


def _since_day_zero(cell: date) -> timedelta:
    """From 24:00 on, a time of day comes as a date just after the workbook's epoch, which is in 1900 or 1904."""
    moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    if moment.year >= 1904:
        return moment - datetime(1904, 1, 1)
    return moment - datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)  # Excel counts 29 February 1900


def _without_drift(span: timedelta) -> timedelta:
    """Sums of fractions of a day miss the whole second."""
    whole = timedelta(seconds=round(span.total_seconds()))
    return whole if abs(whole - span) <= _DRIFT else span
