"""Open a CSV, xlsx or Parquet file as a stream of DataFrames with its cells as they are."""

import codecs
import collections
import csv
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pdekit.books import cells
from pdekit.books.columns import KNOWN, plain
from pdekit.extras import require

CHUNK = 10_000  # rows
SURPLUS = "__surplus__"  # a column for the cells that a row has beyond the header
TITLE_ROWS = 60  # how far down the header may be
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Rows = Callable[[], Iterator[Sequence[Any]]]


class Source(NamedTuple):
    """A table that can be read more than once, and what was found out in opening it."""

    frames: Callable[[], Iterator[Any]]
    notes: Sequence[str] = ()
    point_is_usual: bool = True  # whether 1.234 may be taken for a decimal without evidence
    schema: Any = None  # of a Parquet file
    titles: Sequence[str] = ()  # the columns that were made from title rows


def _encoding(path: Path) -> tuple[str, list[str]]:
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, name in MARKS.items():
        if head.startswith(mark):
            return name, []
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", []
    for name in ("utf-8", "cp1252", "latin-1"):
        try:
            with path.open(encoding=name) as text:
                while text.read(1 << 20):
                    pass
            break
        except UnicodeDecodeError:
            continue
    return name, [] if name == "utf-8" else [
        f"not UTF-8, so read as {name}; pass --encoding if text looks wrong"
    ]


def _csv_rows(path: Path, encoding: str, delimiter: str) -> Rows:
    def rows() -> Iterator[Sequence[Any]]:
        try:
            with path.open(encoding=encoding, newline="") as file:
                reader, line = csv.reader(file, delimiter=delimiter, skipinitialspace=True), 0
                for row in reader:
                    if reader.line_num > line + 1 and any(
                        "\n" in c and c.count(delimiter) > len(row) for c in row
                    ):
                        raise csv.Error("a quotation mark is not closed")
                    line = reader.line_num
                    yield row
        except csv.Error as error:
            raise ValueError(f"{path}, line {line + 1}: {error}; mend that line") from None
        except (UnicodeError, LookupError) as error:
            raise ValueError(
                f"{path} does not read as {encoding} ({error}); pass --encoding"
            ) from None

    return rows


def _sheet_rows(path: Path, sheet: str) -> Rows:
    def rows() -> Iterator[Sequence[Any]]:
        with path.open("rb") as file:
            books = [
                require("openpyxl", "tables").load_workbook(file, read_only=True, data_only=only)
                for only in (True, False)
            ]
            for book in books:
                book[sheet].reset_dimensions()  # some writers record them wrongly
            # A formula that was never calculated has no value, so its text is kept.
            for values, formulas in zip(
                *(book[sheet].iter_rows(values_only=True) for book in books), strict=True
            ):
                yield [f if v is None else v for v, f in zip(values, formulas, strict=True)]

    return rows


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\xa0\x1a"))


def _find_header(rows: Rows, extra_names: Iterable[Any]) -> tuple[int, int]:
    """How many names the likeliest header row has that we know, and minus its number."""
    known, best = KNOWN | set(map(plain, extra_names)), (0, 0)
    try:
        for number, row in enumerate(itertools.islice(rows(), TITLE_ROWS)):
            best = max(best, (len(known.intersection(map(plain, row))), -number))
    except ValueError:
        if not best[0]:
            return -1, 0
    return best


def _unique(names: Sequence[Any]) -> list[str]:
    seen: collections.Counter[str] = collections.Counter()
    found = []
    for name in ("" if name is None else str(name) for name in names):
        found.append(f"{name}.{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return found


def _one_side_a_row(
    titles: Sequence[Sequence[Any]], header: Sequence[Any]
) -> tuple[list[Any], Callable[[list[Any]], list[list[Any]]]]:
    """Cboe's layout has a call and a put on each line, and the spot and the date in its titles."""
    names = [plain(name) for name in header]
    calls, strike, puts = (names.index(name) for name in ("calls", "strike", "puts"))
    side = strike - calls
    if names[calls + 1 : strike] != names[puts + 1 : puts + side] or puts != strike + 1:
        raise ValueError(
            "the columns after Calls and after Puts differ; save the chain as Cboe gives it"
        )
    text = "\n".join(str(cell) for row in titles for cell in row if cell)
    found = {
        name: re.search(rf"(?im)^\s*{label}:\s*(.+)$", text)
        for name, label in (("Underlying Price", "last"), ("Quote Date", "date"))
    }
    shared: dict[str, Any] = {name: match[1].strip() for name, match in found.items() if match}
    # A spreadsheet that rewrites the rows' decimal marks leaves the title's text alone.
    if len(marks := cells.decimal_marks(shared.get("Underlying Price", ""))) == 1:
        shared["Underlying Price"] = cells.number(shared["Underlying Price"], marks.pop())

    def split(row: list[Any]) -> list[list[Any]]:
        return [
            [
                *row[:calls],
                row[strike],
                kind,
                *row[start : start + side],
                *shared.values(),
                *row[puts + side :],
            ]
            for kind, start in (("call", calls), ("put", puts))
        ]

    return [
        *header[:calls],
        header[strike],
        "Type",
        "Symbol",
        *header[calls + 1 : strike],
        *shared,
        *header[puts + side :],
    ], split


def _from_rows(rows: Rows, start: int, notes: list[str], point_is_usual: bool) -> Source:
    *titles, header = map(list, itertools.islice(rows(), start + 1))
    while _is_empty(header[-1]):
        header.pop()
    width, is_cboe = len(header), {"calls", "puts", "strike"} <= set(map(plain, header))
    names, split = _one_side_a_row(titles, header) if is_cboe else (header, lambda row: [row])

    def records() -> Iterator[list[Any]]:
        for row in itertools.islice(rows(), start + 1, None):
            if not all(map(_is_empty, row)):
                surplus = (
                    ", ".join(str(cell) for cell in row[width:] if not _is_empty(cell))
                    if len(row) > width
                    else ""
                )
                yield from split([*row[:width], *[None] * (width - len(row)), surplus])

    def frames() -> Iterator[Any]:
        pandas, stream = require("pandas", "tables"), records()
        chunk = list(itertools.islice(stream, CHUNK))
        while True:
            yield pandas.DataFrame(chunk, columns=[*_unique(names), SURPLUS], dtype=object)
            if not (chunk := list(itertools.islice(stream, CHUNK))):
                return

    return Source(
        frames, notes, point_is_usual, titles=["Underlying Price", "Quote Date"] * is_cboe
    )


def _parquet(path: Path) -> Source:
    parquet, pandas = require("pyarrow.parquet", "tables"), require("pandas", "tables")
    schema = parquet.read_schema(path).remove_metadata()

    def frames() -> Iterator[Any]:
        with parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            for batch in (
                file.iter_batches(CHUNK) if file.metadata.num_rows else [schema.empty_table()]
            ):
                yield batch.to_pandas(types_mapper=pandas.ArrowDtype, ignore_metadata=True)

    return Source(frames, schema=schema)


def open_table(path: Path, encoding: str | None, extra_names: Iterable[Any]) -> Source:
    """The first bytes give the format, and the row with the most known names is the header."""
    if not path.is_file():
        raise ValueError(f"{path} is not a file; check the path")
    with path.open("rb") as file:
        magic = file.read(4)
    notes: list[str]
    if magic == b"PAR1":
        return _parquet(path)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ValueError(
            f"{path} is an old .xls workbook, or has a password; save it as plain .xlsx or CSV"
        )
    if magic.startswith(b"PK\x03"):
        try:
            with path.open("rb") as file:
                sheets = (
                    require("openpyxl", "tables").load_workbook(file, read_only=True).sheetnames
                )
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
            raise ValueError(
                f"{path} is not a readable workbook ({error}); save it as .xlsx or CSV"
            ) from None
        candidates, notes = {sheet: _sheet_rows(path, sheet) for sheet in sheets}, []
    else:
        encoding, notes = (encoding, []) if encoding else _encoding(path)
        candidates = {delimiter: _csv_rows(path, encoding, delimiter) for delimiter in ",;\t|"}
    headers = {key: _find_header(rows, extra_names) for key, rows in candidates.items()}
    best = max(headers, key=lambda key: headers[key][0])
    if headers[best][0] < 1:
        list(itertools.islice(candidates[best](), TITLE_ROWS))  # a fault in reading comes first
        raise ValueError(
            f"{path} has no header row with a name such as strike; add one, or name the "
            "columns with --column"
        )
    if magic.startswith(b"PK\x03") and len(candidates) > 1:
        notes.append(f"reading only the sheet {best!r}")
    return _from_rows(candidates[best], -headers[best][1], notes, best != ";")
