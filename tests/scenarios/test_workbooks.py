import zipfile
from datetime import datetime, time, timedelta

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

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


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
def test_an_error_in_the_last_cell_is_the_same_fault_as_in_csv(read, refusal, book, error):
    file = book(log=[["kW"], [1], [2], [error]])
    assert refusal(file).partition("xlsx")[2] == refusal(f"kW\n1\n2\n{error}\n").partition("csv")[2] != ""
    assert read(file, gaps="hold").kw.tolist() == [[1, 2, 2]]


def test_formulas_filled_down_past_the_last_time_are_no_rows(read, book):
    file = book(log=[["hour", "kW"], [0, 1], [0.25, 2], [None, "#DIV/0!"], ["#N/A", "#N/A"]])
    assert read(file).kw.tolist() == [[1, 2]]


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm"])
@pytest.mark.parametrize("days", [1, 40])
def test_times_of_day_that_reach_24_00(read, tmp_path, epoch, form, days):
    workbook, quarters = Workbook(), range(1, 4 * days + 1)
    workbook.epoch = epoch
    workbook.active.append(["Interval end", "kW"])
    for quarter in quarters:
        workbook.active.append([quarter / 4, quarter])
        workbook.active.cell(quarter + 1, 1).number_format = form
    workbook.save(tmp_path / "day.xlsx")
    assert read(tmp_path / "day.xlsx", "6h", "2026-03-14T00:00").kw.tolist() == [list(quarters)]


def test_a_tag_table_with_a_unit_column(read, book):
    rows = [["Time", "Tag", "Value", "Unit"]]
    for quarter, mwh in enumerate([0.125, 0.25, 0.2]):
        at = datetime(2026, 3, 4) + quarter * timedelta(minutes=15)
        rows += [[at, "Mode", "sea", None], [at, "Hotel", mwh, "MWh"], [at, "Speed", "#N/A", "kn"]]
    assert read(book(notes=[["n", 1]], log=rows), column="hotel").kw.tolist() == [[500, 1000, 800]]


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
