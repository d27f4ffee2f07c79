"""Write a stream of DataFrames as CSV, xlsx or Parquet, all or nothing."""

import contextlib
import csv
import datetime as dt
import math
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from pdekit.books.cells import Cell, Frame
from pdekit.books.opening import SURPLUS, Source
from pdekit.extras import require
from pdekit.saving import check_writable, replacing
from pdekit.text import inert

if TYPE_CHECKING:
    import pandas
    import pyarrow

SHEET_ROWS = 1_048_575  # that fit under a sheet's header
SHEET_DIGITS = 15  # that a spreadsheet keeps of a number
SHEET_CHARACTERS = 32_767  # in a cell
FLOAT_DIGITS = 17  # that a program writes of a float, at most
_PLAIN_NUMBER = re.compile(r"-?(?P<whole>0|[1-9]\d*)(?P<fraction>\.\d+)?")
_SMALL_NUMBER = re.compile(r"-?\d(\.\d+)?e-\d+")


def _as_number(text: str) -> int | float | None:
    """The number that a CSV cell is, or None if that would lose anything.

    007 and 12E+05 are names.
    """
    if match := _PLAIN_NUMBER.fullmatch(text):
        if not match["fraction"]:
            return int(text) if len(match["whole"]) <= SHEET_DIGITS else None
        significant_digits = text.replace(".", "").strip("-0")
        return float(text) if len(significant_digits) <= FLOAT_DIGITS else None
    # A program writes a very small number so, and then it reads back as the same text.
    if _SMALL_NUMBER.fullmatch(text) and repr(float(text)) == text:
        return float(text)
    return None


def _number_or_text(text: str) -> int | float | str:
    number = _as_number(text)
    return text if number is None else number


def _fits_a_sheet(value: Cell) -> bool:
    """Whether a sheet can hold the value as it is, and need not hold it as text."""
    if isinstance(value, int):
        return len(str(abs(value))) <= SHEET_DIGITS
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, dt.date):
        return not getattr(value, "tzinfo", None)
    return value is None


def _rows(frame: Frame) -> Iterator[tuple[Cell, ...]]:
    """Each row's cells as Python objects, with None for what is missing."""
    columns = []
    for _, column in frame.items():
        cells = column.astype(object).where(column.notna(), None)
        columns.append(cells.tolist())
    return zip(*columns, strict=True)


def _write_csv(frames: Iterable[Frame], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for number, frame in enumerate(frames):
        if number == 0:
            writer.writerow(map(inert, frame.columns))
        writer.writerows(map(inert, row) for row in _rows(frame))


def _write_xlsx(frames: Iterable[Frame], path: Path, source: Source) -> None:
    cell_module = require("openpyxl.cell.cell", "tables")
    book = require("openpyxl", "tables").Workbook(write_only=True)
    if source.epoch == "1904":  # so that serial numbers keep their meaning
        book.epoch = dt.datetime(1904, 1, 1)
    sheet = book.create_sheet("pdekit")

    def sheet_cell(value: Cell) -> Cell:
        if _fits_a_sheet(value):
            return value
        text = str(value)
        if len(text) > SHEET_CHARACTERS:
            raise ValueError(
                f"a cell begins {text[:20]!r} and is too long for a sheet; write .csv or .parquet"
            )
        legal_text = cell_module.ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", text)
        cell = cell_module.WriteOnlyCell(sheet, legal_text)
        cell.data_type = "s"  # a string, and never a formula
        return cell

    def data_cell(value: Cell) -> Cell:
        if source.is_text and isinstance(value, str):
            value = _number_or_text(value)
        return sheet_cell(value)

    try:
        for number, frame in enumerate(frames):
            if number == 0:
                sheet.append([sheet_cell(name) for name in frame.columns])
            for row in _rows(frame):
                sheet.append([data_cell(value) for value in row])
    finally:
        book.save(path)  # which also closes openpyxl's own scratch file


def _type_of_cell(cell: Cell, is_text: bool) -> type:
    """int, float or datetime where the cell can be stored as one, and otherwise str."""
    if is_text and isinstance(cell, str):
        return type(_number_or_text(cell))
    if type(cell) is int:
        return int if _fits_a_sheet(cell) else str
    if isinstance(cell, float):
        return float
    if isinstance(cell, dt.datetime):
        return dt.datetime
    return str


def _common_type(types: set[type]) -> type:
    if types == {int, float}:
        return float
    if len(types) == 1:
        return next(iter(types))
    return str


def _inferred_types(source: Source) -> dict[str, type]:
    """One type for each of the source's columns: numbers or times if all its cells are, or text."""
    seen: dict[str, set[type]] = {}
    for frame in source.frames():
        for name in frame.columns.drop(SURPLUS, errors="ignore"):
            types = seen.setdefault(name, set())
            if str in types:
                continue  # nothing can change that
            filled = (cell for cell in set(frame[name]) if cell not in (None, ""))
            types.update(_type_of_cell(cell, source.is_text) for cell in filled)
    return {name: _common_type(types) for name, types in seen.items()}


def _converted(cell: Cell, to: type) -> Cell:
    if cell in (None, ""):
        return None
    return cell if to is dt.datetime else to(cell)


def _write_parquet(frames: Iterable[Frame], path: Path, source: Source) -> None:
    arrow = require("pyarrow", "tables")
    parquet = require("pyarrow.parquet", "tables")
    inferred = {} if source.has_schema else _inferred_types(source)
    arrow_types = {
        int: arrow.int64(),
        float: arrow.float64(),
        str: arrow.string(),
        dt.datetime: arrow.timestamp("us"),
    }

    def array(name: str, column: "pandas.Series") -> "pyarrow.Array":
        if name in inferred:
            cell_type = inferred[name]
            cells = [_converted(cell, cell_type) for cell in column]
            return arrow.array(cells, arrow_types[cell_type])
        if hasattr(column.dtype, "pyarrow_dtype"):  # as a Parquet file gave it
            return arrow.array(column)
        result_type = float if column.dtype.kind == "f" else str
        return arrow.array(column, arrow_types[result_type], from_pandas=True)

    with contextlib.ExitStack() as stack:
        writer = None
        for frame in frames:
            table = arrow.table({name: array(name, column) for name, column in frame.items()})
            if writer is None:  # it needs the first table's schema
                writer = stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)


def check_output(path: Path, rows: int, flag: str = "--output") -> None:
    """Raise now for an output of so many rows that could not be written at the end."""
    ending = path.suffix.lower()
    if ending not in (".csv", ".xlsx", ".parquet"):
        raise ValueError(f"{flag} is {path}; end it with .csv, .xlsx or .parquet")
    check_writable(flag, path)
    if ending == ".xlsx" and rows > SHEET_ROWS:
        raise ValueError(
            f"{flag} is {path}, but {rows:,} rows do not fit a sheet; write .csv or .parquet"
        )


def check_in_place(path: Path, input_path: Path, source: Source) -> None:
    """Raise if the output would replace an input that holds more than what is read."""
    has_other_tables = source.sections is not None and source.sections.unread > 0
    if not (source.has_other_sheets or has_other_tables):
        return
    if path.exists() and input_path.exists() and path.samefile(input_path):
        raise ValueError(
            f"--output is the input, {path}, whose other sheets or tables would be lost; name "
            "another file"
        )


def write(frames: Iterable[Frame], path: Path | None, source: Source) -> None:
    """Write the chunks in the format of the path's ending; with no path, as CSV on standard output.

    `source` is the table that they came from, which says how their cells are to be typed.
    """
    if path is None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        _write_csv(frames, sys.stdout)
        return
    ending = path.suffix.lower()
    with replacing(path) as scratch:
        if ending == ".xlsx":
            _write_xlsx(frames, scratch, source)
        elif ending == ".parquet":
            _write_parquet(frames, scratch, source)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                _write_csv(frames, file)
