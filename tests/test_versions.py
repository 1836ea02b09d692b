"""What older versions of the libraries got wrong. `.ci/lowest` runs these at the lowest that pyproject.toml admits."""

import pytest
from command_line import run_command
from openpyxl import Workbook
from ships import genset, run
from typer.main import get_command

from shipgrid.cli.commands import app


@pytest.mark.parametrize("name", get_command(app).commands)
def test_typer_shows_help_and_refuses_an_unknown_option(name):
    status, output, _ = run_command(name, "--help")
    assert (status, "Usage" in output) == (0, True)
    status, _, errors = run_command(name, "--unknown")
    assert (status, "No such option" in errors) == (2, True)


def test_typer_refuses_a_missing_argument():
    status, _, errors = run_command("run")
    assert (status, "Missing argument" in errors) == (2, True)


def test_calamine_reads_a_workbook_with_a_newer_kind_of_error_cell(tmp_path):
    book = Workbook()
    for row in (["Hotel", "Note"], [100, "#SPILL!"], [120]):
        book.active.append(row)
    book.active["B2"].data_type = "e"
    book.save(file := tmp_path / "log.xlsx")
    result = run(generator=[genset("G")], load=[{"name": "hotel", "profile": {"file": file, "column": "Hotel"}}])
    assert result.demand.hotel.tolist() == [100, 120]
