import zipfile
from datetime import datetime, time

import pytest
from openpyxl import Workbook

from shipgrid.scenarios import limits

ROWS = [["Time", "Power"], [datetime(2026, 3, 4, 0, 0), 1.125], [datetime(2026, 3, 4, 0, 14, 59, 997000), 900]]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        workbook = Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return book


def test_typed_cells_are_never_ambiguous(read, book):
    demand = read(book(notes=[["Logged on board"]], log=[["Power log"], [], *([None, *row] for row in ROWS)]))
    assert (demand.start, demand.kw.tolist()) == (datetime(2026, 3, 4), [[1.125, 900]])


def test_times_of_day_and_numbers_stored_as_text(read, book):
    assert read(book(log=[["time", "kW"], [time(6), "1200,5"], [time(6, 15), 900.5]])).kw.tolist() == [[1200.5, 900.5]]


def test_sheet_settles_which_is_meant(read, refusal, book):
    file = book(May=ROWS, June=[["Power"], [7]])
    assert 'needs `sheet`; choose from "May", "June"' in refusal(file)
    assert read(file, sheet="june").kw.tolist() == [[7]]
    assert 'did you mean "June"?' in refusal(file, sheet="Juni")


def test_an_error_cell_is_named_by_its_row_on_the_sheet(refusal, book):
    file = book(log=[[], ["Power"], [1], ["#N/A"], [3]])
    assert 'log.xlsx: row 4, column "Power"' in refusal(file)


def test_a_far_cell_is_refused_before_the_sheet_is_built(refusal, tmp_path):
    workbook = Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "far.xlsx")
    assert "1,048,576 rows of 16,384 columns is over the limit" in refusal(tmp_path / "far.xlsx")


def test_a_zip_bomb_is_refused(refusal, book, monkeypatch):
    monkeypatch.setattr(limits, "PROFILE_BYTES", limits.MB)
    with zipfile.ZipFile(file := book(log=ROWS), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b" " * 3 * limits.MB)
    assert "unpacks to 3 MB" in refusal(file)


def test_what_is_not_xlsx_says_what_to_save(refusal, book):
    assert "save it again as xlsx or CSV" in refusal(book(log=ROWS).read_bytes()[:-100])
    assert "old or password-protected" in refusal(b"\xd0\xcf\x11\xe0" + bytes(100))
