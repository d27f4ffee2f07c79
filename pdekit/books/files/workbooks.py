"""The sheets of an xlsx workbook."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pdekit.books.cells import Cell
from pdekit.extras import require


class Percentage(float):
    """A fraction that its cell shows as a percentage."""


class Sheet(NamedTuple):
    """A sheet of cells. One of charts is none."""

    name: str
    is_visible: bool
    is_active: bool


class Workbook(NamedTuple):
    """`epoch` is its date system, and `size` counts its sheets of every sort."""

    sheets: list[Sheet]
    epoch: str
    size: int


@contextlib.contextmanager
def _opened(path: Path, values: bool) -> Iterator[Any]:
    openpyxl = require("openpyxl", "tables")
    with path.open("rb") as file:
        try:
            with warnings.catch_warnings():  # of styles and extensions, which are not read
                warnings.simplefilter("ignore", UserWarning)
                book = openpyxl.load_workbook(file, read_only=True, data_only=values)
            yield book
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, EOFError) as error:
            raise ValueError(
                f"the file is not a readable workbook ({error}); save it as .xlsx or CSV"
            ) from None


def contents(path: Path) -> Workbook:
    """What it holds."""
    with _opened(path, values=True) as book:
        sheets = [
            Sheet(sheet.title, sheet.sheet_state == "visible", sheet is book.active)
            for sheet in book.worksheets
        ]
        return Workbook(sheets, "1904" if book.epoch.year == 1904 else "1900", len(book.sheetnames))


def rows_of(path: Path, sheet: str) -> Iterator[list[Cell]]:
    """A formula that was never calculated has no value, so its text is kept."""
    with _opened(path, values=True) as values, _opened(path, values=False) as formulas:
        for book in (values, formulas):
            book[sheet].reset_dimensions()  # some writers record them wrongly
        rows = zip(values[sheet].iter_rows(), formulas[sheet].values, strict=True)
        for row, texts in rows:
            yield [_value(cell, text) for cell, text in zip(row, texts, strict=True)]


def _value(cell: Any, formula: Cell) -> Cell:
    value: Cell = cell.value
    if type(value) in (int, float) and cell.number_format.rstrip("_) ").endswith("%"):
        # A quoted or escaped sign is only a label, and does not scale the number.
        return value if cell.number_format.endswith("\\%") else Percentage(cell.value)
    return formula if value is None else value
