"""CSV files that a spreadsheet opens without taking a name for a formula."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")


def as_text(name: str) -> str:
    """An apostrophe in front, the spreadsheets' own mark of text, where one is needed."""
    return f"'{name}" if _FORMULA.match(name) else name


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_sheet(table: pd.DataFrame, path: Path) -> None:
    """With its index, if that has a name."""
    table = table.reset_index() if table.index.name else table.copy()
    for column in table.columns:
        if pd.api.types.is_string_dtype(table[column]):
            table[column] = table[column].map(as_text)
    table.rename(columns=as_text).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_sheet(path: Path, texts: Sequence[str]) -> pd.DataFrame:
    """`texts` are the columns that hold no numbers, whatever they look like."""
    table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])
    for column in texts:
        table[column] = table[column].map(from_text)
    return table.rename(columns=from_text)
