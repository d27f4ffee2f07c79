"""Write a stream of DataFrames as CSV, xlsx or Parquet, all or nothing."""

import contextlib
import csv
import datetime as dt
import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pdekit.books.cells import Cell, Frame
from pdekit.books.reading import SURPLUS, Source
from pdekit.extras import require
from pdekit.saving import check_writable, replacing
from pdekit.text import inert

SHEET_ROWS = 1_048_575
SHEET_DIGITS = 15  # that a spreadsheet keeps of a number
SHEET_CHARACTERS = 32_767  # in a cell
FLOAT_DIGITS = 17
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


def _as_number(text: str) -> int | float | None:
    """The number that a CSV cell is, if nothing is lost by it. 007 and 12E+05 are names."""
    if match := _PLAIN_NUMBER.fullmatch(text):
        if not match[2]:
            return int(text) if len(match[1]) <= SHEET_DIGITS else None
        return float(text) if len(text.replace(".", "").strip("-0")) <= FLOAT_DIGITS else None
    # A program writes a very small number so, and then it reads back as the same text.
    if re.fullmatch(r"-?\d(\.\d+)?e-\d+", text) and repr(float(text)) == text:
        return float(text)
    return None


def _columns(frame: Frame) -> list[list[Cell]]:
    """The cells as Python objects, with None for what is missing."""
    return [
        column.astype(object).where(column.notna(), None).tolist() for _, column in frame.items()
    ]


def _write_csv(frames: Iterable[Frame], file: Any) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for number, frame in enumerate(frames):
        if number == 0:
            writer.writerow(map(inert, frame.columns))
        writer.writerows(zip(*(map(inert, column) for column in _columns(frame)), strict=True))


def _write_xlsx(frames: Iterable[Frame], path: Path, source: Source) -> None:
    cell_module = require("openpyxl.cell.cell", "tables")
    book = require("openpyxl", "tables").Workbook(write_only=True)
    if source.epoch == "1904":  # so that serial numbers keep their meaning
        book.epoch = dt.datetime(1904, 1, 1)
    sheet = book.create_sheet("pdekit")

    def cell(value: Cell, is_header: bool) -> Cell:
        if isinstance(value, str) and source.is_text and not is_header:
            number = _as_number(value)
            value = value if number is None else number
        if _fits_a_sheet(value):
            return value
        if len(str(value)) > SHEET_CHARACTERS:
            raise ValueError(
                f"a cell begins {str(value)[:20]!r} and is too long for a sheet; write .csv or "
                ".parquet"
            )
        text = cell_module.WriteOnlyCell(
            sheet, cell_module.ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))
        )
        text.data_type = "s"  # never a formula
        return text

    try:
        for number, frame in enumerate(frames):
            if number == 0:
                sheet.append([cell(name, is_header=True) for name in frame.columns])
            for row in zip(*_columns(frame), strict=True):
                sheet.append([cell(value, is_header=False) for value in row])
    finally:
        book.save(path)  # which also closes openpyxl's own scratch file


def _fits_a_sheet(value: Cell) -> bool:
    """As it is, and not as text."""
    if isinstance(value, int):
        return len(str(abs(value))) <= SHEET_DIGITS
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or (isinstance(value, dt.date) and not getattr(value, "tzinfo", None))


def _loose_types(source: Source) -> dict[str, type]:
    """One type for each column of cells: numbers or times if all of them are, and else text."""

    def kind(cell: Cell) -> type:
        if isinstance(cell, str) and source.is_text:
            number = _as_number(cell)
            return str if number is None else type(number)
        if type(cell) is int:
            return int if _fits_a_sheet(cell) else str
        if isinstance(cell, float):
            return float
        return dt.datetime if isinstance(cell, dt.datetime) else str

    kinds: dict[str, set[type]] = {}
    for frame in source.frames():
        for name in frame.columns.drop(SURPLUS, errors="ignore"):
            if str not in kinds.setdefault(name, set()):
                kinds[name] |= {kind(cell) for cell in set(frame[name]) if cell not in (None, "")}
    return {
        name: float if found == {int, float} else found.pop() if len(found) == 1 else str
        for name, found in kinds.items()
    }


def _write_parquet(frames: Iterable[Frame], path: Path, source: Source) -> None:
    arrow, parquet = require("pyarrow", "tables"), require("pyarrow.parquet", "tables")
    loose = {} if source.schema else _loose_types(source)
    stored = {
        int: arrow.int64(),
        float: arrow.float64(),
        str: arrow.string(),
        dt.datetime: arrow.timestamp("us"),
    }

    def array(name: str, column: Any) -> Any:
        if kind := loose.get(name):
            convert: Any = (lambda cell: cell) if kind is dt.datetime else kind
            return arrow.array(
                [None if cell in (None, "") else convert(cell) for cell in column], stored[kind]
            )
        if hasattr(column.dtype, "pyarrow_dtype"):
            return arrow.array(column)
        return arrow.array(
            column, stored[float if column.dtype.kind == "f" else str], from_pandas=True
        )

    with contextlib.ExitStack() as stack:
        writer = None
        for frame in frames:
            table = arrow.table({name: array(name, column) for name, column in frame.items()})
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)


def check_output(path: Path, rows: int, flag: str = "--output") -> None:
    """Raise now for an output that could not be written at the end."""
    if path.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise ValueError(f"{flag} is {path}; end it with .csv, .xlsx or .parquet")
    check_writable(flag, path)
    if path.suffix.lower() == ".xlsx" and rows > SHEET_ROWS:
        raise ValueError(
            f"{flag} is {path}, but {rows:,} rows do not fit a sheet; write .csv or .parquet"
        )


def check_in_place(path: Path, input_path: Path, source: Source) -> None:
    """Raise if the output would replace an input that holds more than what is read."""
    holds_more = source.has_more or (source.sections and source.sections.unread)
    if holds_more and path.exists() and input_path.exists() and path.samefile(input_path):
        raise ValueError(
            f"--output is the input, {path}, whose other sheets or tables would be lost; name "
            "another file"
        )


def write(frames: Iterable[Frame], path: Path | None, source: Source) -> None:
    """To the file, by its ending, or as CSV to standard output."""
    if path is None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        _write_csv(frames, sys.stdout)
        return
    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            _write_xlsx(frames, scratch, source)
        elif path.suffix.lower() == ".parquet":
            _write_parquet(frames, scratch, source)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                _write_csv(frames, file)
