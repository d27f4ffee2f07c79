"""Write a stream of DataFrames as CSV, xlsx or Parquet, all or nothing."""

import contextlib
import csv
import datetime as dt
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pdekit.books.reading import SURPLUS, Source
from pdekit.extras import require
from pdekit.text import inert

SHEET_ROWS = 1_048_575
# Text that becomes a number with nothing lost: no leading zero, and no more digits than a float's.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]\d\d)?")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only if the block succeeds."""
    path = path.resolve()
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        if path.exists():
            shutil.copymode(path, scratch)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _columns(frame: Any) -> list[list[Any]]:
    """The cells as Python objects, with None for what is missing."""
    return [
        column.astype(object).where(column.notna(), None).tolist() for _, column in frame.items()
    ]


def _write_csv(frames: Iterable[Any], file: Any) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for number, frame in enumerate(frames):
        if number == 0:
            writer.writerow(map(inert, frame.columns))
        writer.writerows(zip(*(map(inert, column) for column in _columns(frame)), strict=True))


def _write_xlsx(frames: Iterable[Any], path: Path) -> None:
    cell_module = require("openpyxl.cell.cell", "tables")
    book = require("openpyxl", "tables").Workbook(write_only=True)
    sheet = book.create_sheet("pdekit")

    def cell(value: Any) -> Any:
        if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(value):
            return float(value)
        if (
            value is None
            or isinstance(value, int | float)
            or (isinstance(value, dt.date) and not getattr(value, "tzinfo", None))
        ):
            return value
        text = cell_module.WriteOnlyCell(
            sheet, cell_module.ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))
        )
        text.data_type = "s"  # never a formula
        return text

    try:
        for number, frame in enumerate(frames):
            for row in [frame.columns] * (number == 0) + list(zip(*_columns(frame), strict=True)):
                sheet.append([cell(value) for value in row])
    finally:
        book.save(path)  # which also closes openpyxl's own scratch file


def _loose_types(source: Source) -> dict[str, type]:
    """One type for each column of cells: numbers or times if all of them are, and else text."""

    def kind(cell: Any) -> type:
        text = repr(cell) if type(cell) in (int, float) else cell
        if isinstance(text, str) and _PLAIN_NUMBER.fullmatch(text):
            return int if text.lstrip("-").isdigit() else float
        return dt.datetime if isinstance(cell, dt.datetime) else str

    kinds: dict[str, set[type]] = {}
    for frame in source.frames():
        for name in frame.columns.drop(SURPLUS):
            if str not in kinds.setdefault(name, set()):
                kinds[name] |= {kind(cell) for cell in set(frame[name]) if cell not in (None, "")}
    return {
        name: float if found == {int, float} else found.pop() if len(found) == 1 else str
        for name, found in kinds.items()
    }


def _write_parquet(frames: Iterable[Any], path: Path, source: Source) -> None:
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
        if source.schema and name in source.schema.names:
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


def check_output(path: Path, rows: int) -> None:
    """Raise now for an output that could not be written at the end."""
    if path.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise ValueError(f"--output is {path}; end it with .csv, .xlsx or .parquet")
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise ValueError(f"--output is {path}; name a file in a folder that exists")
    if path.suffix.lower() == ".xlsx" and rows > SHEET_ROWS:
        raise ValueError(
            f"--output is {path}, but {rows:,} rows do not fit a sheet; write .csv or .parquet"
        )


def write(frames: Iterable[Any], path: Path | None, source: Source) -> None:
    """To the file, by its ending, or as CSV to standard output."""
    if path is None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        _write_csv(frames, sys.stdout)
        return
    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            _write_xlsx(frames, scratch)
        elif path.suffix.lower() == ".parquet":
            _write_parquet(frames, scratch, source)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                _write_csv(frames, file)
