"""Tables are written as pandas would write them, and read back to the last bit."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipgrid.results import sheets
from shipgrid.results.sheets import read_sheet, write_sheet, write_sheets


@given(st.lists(st.floats(), min_size=1, max_size=30), st.integers(1, 3))
def test_any_float_reads_back_exactly(tmp_path_factory, values, repeats):
    path, kw = tmp_path_factory.getbasetemp() / "floats.csv", np.repeat(values, repeats)
    write_sheet(pd.DataFrame({"kw": kw}).rename_axis("step"), path)
    np.testing.assert_array_equal(read_sheet(path).kw.to_numpy(float), kw)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(6) / 4),
        pd.date_range("2026-03-01", periods=6, freq="D"),
        pd.date_range("2026-03-01", periods=6, freq="12h"),
        pd.date_range("2026-03-01", periods=6, freq="250ms"),
        pd.date_range("2026-03-01T00:00-03:30", periods=6, freq="D"),
        pd.date_range("2026-10-25", periods=6, freq="h", tz="Europe/Oslo"),
    ],
    ids=["hours", "days", "half days", "milliseconds", "an offset", "a clock change"],
)
def test_the_text_is_that_of_pandas_across_blocks(index, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_CELLS_A_BLOCK", 20)
    columns = {
        "kw": [0.1, 0.1, np.nan, -0.0, 0.0, 1 / 3],
        "on, or off": [True, False] * 3,
        "starts": range(6),
        "name": ["Größe", 'a "b"', "two\nlines", None, "a,b", "x"],
    }
    table = pd.DataFrame(columns, index.rename("time"))
    tables = {tmp_path / "all.csv": table, tmp_path / "bare.csv": table[[]], tmp_path / "empty.csv": table.iloc[:0]}
    write_sheets(tables)
    for path, written in tables.items():
        assert path.read_bytes().decode() == written.to_csv(lineterminator="\n")


def test_a_long_table_is_never_held_as_text(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_CELLS_A_BLOCK", 2000)
    table = pd.DataFrame({"G": 100 / 3, "hotel": 100 / 3}, pd.Index(np.arange(100_000) / 3600, name="time"))
    tracemalloc.start()
    try:
        write_sheet(table, tmp_path / "dispatch.csv")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < (tmp_path / "dispatch.csv").stat().st_size / 3
