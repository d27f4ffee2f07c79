"""The sheets of an xlsx workbook."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pdekit.books.cells import Cell
from pdekit.extras import require

if TYPE_CHECKING:
    import openpyxl


class Percentage(float):
    """A fraction that its cell shows as a percentage."""

    def as_text(self) -> str:
        """Such as 4.1% for 0.041, in the 15 digits that a spreadsheet keeps."""
        return f"{100 * self:.15g}%"


class Worksheet(NamedTuple):
    """A sheet of cells, as against one that holds only a chart."""

    name: str
    is_visible: bool
    is_active: bool


class Workbook(NamedTuple):
    """What a workbook holds, short of its cells."""

    sheets: list[Worksheet]
    epoch: str  # its date system
    sheet_count: int  # with those that hold only a chart


@contextlib.contextmanager
def _opened(path: Path, calculated: bool) -> Iterator["openpyxl.Workbook"]:
    """The workbook, with each formula's last value if `calculated`, and otherwise its text."""
    load_workbook = require("openpyxl", "tables").load_workbook
    with path.open("rb") as file:
        try:
            with warnings.catch_warnings():  # of styles and extensions, which are not read
                warnings.simplefilter("ignore", UserWarning)
                book = load_workbook(file, read_only=True, data_only=calculated)
            yield book
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, EOFError) as error:
            raise ValueError(
                f"the file is not a readable workbook ({error}); save it as .xlsx or CSV"
            ) from None


def contents(path: Path) -> Workbook:
    """The workbook's sheets and its date system."""
    with _opened(path, calculated=True) as book:
        sheets = [
            Worksheet(
                sheet.title,
                is_visible=sheet.sheet_state == "visible",
                is_active=sheet is book.active,
            )
            for sheet in book.worksheets
        ]
        epoch = "1904" if book.epoch.year == 1904 else "1900"
        return Workbook(sheets, epoch, sheet_count=len(book.sheetnames))


def rows_of(path: Path, sheet: str) -> Iterator[list[Cell]]:
    """Each row's values. A formula that was never calculated has none, so its text is kept."""
    with _opened(path, calculated=True) as values, _opened(path, calculated=False) as formulas:
        for book in (values, formulas):
            book[sheet].reset_dimensions()  # some writers record them wrongly
        rows = zip(values[sheet].iter_rows(), formulas[sheet].values, strict=True)
        for row, texts in rows:
            yield [_value(cell, text) for cell, text in zip(row, texts, strict=True)]


def _is_percent_format(number_format: str) -> bool:
    """A quoted or escaped sign is only a label, and does not scale the number."""
    return number_format.rstrip("_) ").endswith("%") and not number_format.endswith("\\%")


def _value(cell: "openpyxl.cell.ReadOnlyCell", formula: Cell) -> Cell:
    value: Cell = cell.value
    if value is None:
        return formula
    if type(value) in (int, float) and _is_percent_format(cell.number_format):
        return Percentage(cell.value)
    return value
