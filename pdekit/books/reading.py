"""Open a file as a stream of DataFrames, with its cells as they are."""

import contextlib
import functools
import itertools
import pickle
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pdekit.books import captions, names
from pdekit.books.cells import Cell, Frame
from pdekit.books.files import delimited, records, unpacking, workbooks
from pdekit.books.sections import HEAD, Line, RowSource, Sections, check_width, find_header
from pdekit.extras import require

CHUNK = 10_000  # rows
SURPLUS = "__surplus__"  # a column for the cells that a row has beyond the header
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*\]\s*$')
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SHOWN = 60  # characters of a row that is left out


class Remark(NamedTuple):
    """A line for the user: what was found or chosen, or else what stays in doubt."""

    text: str
    is_warning: bool = False


class Source(NamedTuple):
    """A table that can be read more than once, and what was found out in opening it."""

    frames: Callable[[], Iterator[Frame]]
    remarks: Sequence[Remark] = ()
    sections: Sections | None = None  # of a file of rows
    facts: Sequence[str] = ()  # the columns that were made from captions
    point_is_usual: bool = True  # whether 1.234 may be taken for a decimal without evidence
    is_text: bool = False  # whether its numbers are text too
    epoch: str = "1900"
    schema: Any = None  # of a Parquet file
    has_more: bool = False  # whether the file holds other sheets

    def left_out(self) -> list[Remark]:
        """The rows that the last pass found to be no part of the table."""
        if self.sections is None:
            return []
        found = []
        if skipped := self.sections.captions:
            text = ", ".join(map(str, captions.filled(skipped[-1])))[:_SHOWN]
            found.append(
                Remark(f"headings, totals and footers: {len(skipped):,}, such as {text!r}")
            )
        if count := self.sections.unread:
            text = (
                f"{count:,} rows of numbers lie above the header or under another, and are not "
                "read; save any options among them as a file of their own"
            )
            found.append(Remark(text, is_warning=True))
        if late := self.sections.unheeded():
            text = (
                f"the heading {captions.filled(late[0])[0]!r} is not heeded, since none like it "
                f"is in the first {HEAD:,} rows; give the first section a heading too"
            )
            found.append(Remark(text, is_warning=True))
        return found


def _from_rows(rows: RowSource, start: int) -> Source:
    pandas, sections = require("pandas", "tables"), Sections(rows, start)
    facts = [captions.COLUMNS[field] for field in sections.facts]
    columns = names.unique([*sections.header, *facts, SURPLUS])
    in_percent = [i for i, name in enumerate(columns) if names.parsed(name).unit == "percent"]

    def record(line: Line) -> list[Cell]:
        for place in in_percent:  # the sign keeps the header from scaling it again
            if isinstance(share := line.cells[place], workbooks.Percentage):
                line.cells[place] = f"{100 * share:.15g}%"
        return [*line.cells, *map(line.facts.get, sections.facts), line.surplus]

    def frames() -> Iterator[Frame]:
        stream = map(record, sections.lines())
        chunk = list(itertools.islice(stream, CHUNK))
        while True:
            yield pandas.DataFrame(chunk, columns=columns, dtype=object)
            if not (chunk := list(itertools.islice(stream, CHUNK))):
                return

    return Source(frames, sections=sections, facts=columns[len(sections.header) : -1])


class NoHeaderError(ValueError):
    """No row has any of the names that were looked for."""


def _no_header(rows: RowSource) -> NoHeaderError:
    list(itertools.islice(rows(), CHUNK))  # a fault in reading comes first
    return NoHeaderError(
        "the file has no header row with a name such as strike; add one, or name the columns "
        "with --column"
    )


def _from_text(path: Path, stated: str | None, extra: Collection[str]) -> Source:
    encoding, remarks = stated or delimited.encoding_of(path), []
    if not stated and encoding in delimited.FALLBACKS:
        text = f"not UTF-8, so read as {encoding}; pass --encoding if text looks wrong"
        remarks.append(Remark(text))
    candidates: dict[str, RowSource] = {
        delimiter: functools.partial(delimited.rows_of, path, encoding, delimiter)
        for delimiter in delimited.DELIMITERS
    }
    if _JSON.match("".join(itertools.islice(delimited.lines_of(path, encoding), 5))):
        candidates = {"json": records.rows_of(delimited.lines_of(path, encoding)).__iter__}
    starts = {key: find_header(rows, extra) for key, rows in candidates.items()}
    best = max(starts, key=lambda key: starts[key].score)
    if starts[best].score < 1:
        raise _no_header(candidates[best])
    source = _from_rows(candidates[best], starts[best].place)
    return source._replace(remarks=remarks, point_is_usual=best != ";", is_text=best != "json")


def _spooled(rows: RowSource, path: Path) -> RowSource:
    """A sheet is slow to read, and is needed several times."""
    stream, count = rows(), 0
    with path.open("wb") as file:
        while chunk := list(itertools.islice(stream, CHUNK)):
            pickle.dump(chunk, file)
            count += 1

    def again() -> Iterator[captions.Row]:
        with path.open("rb") as file:
            for _ in range(count):
                yield from pickle.load(file)

    return again


def _from_workbook(path: Path, wanted: str | None, extra: Collection[str], folder: Path) -> Source:
    book = workbooks.contents(path)
    sheets = [sheet for sheet in book.sheets if wanted in (None, sheet.name)]
    if not sheets:
        listed = ", ".join(repr(sheet.name) for sheet in book.sheets)
        raise ValueError(f"--sheet is {wanted!r}; the sheets of cells are {listed or 'none'}")

    def rows_of(sheet: workbooks.Sheet) -> RowSource:
        title = [[sheet.name]] if captions.kinds_in([sheet.name]) else []
        return lambda: itertools.chain(title, workbooks.rows_of(path, sheet.name))

    scores = {sheet: find_header(rows_of(sheet), extra) for sheet in sheets}
    best = max(
        sheets, key=lambda s: (s.is_visible and scores[s].score > 1, scores[s].score, s.is_active)
    )
    if scores[best].score < 1:
        raise _no_header(rows_of(best))
    remarks = []
    if book.size > 1 and wanted is None:
        rivals = [
            s
            for s in sheets
            if s != best and s.is_visible and scores[s].score >= scores[best].score
        ]
        text = f"reading only the {'' if best.is_visible else 'hidden '}sheet {best.name!r}"
        if rivals:
            text += f", though {rivals[0].name!r} holds options too"
        remarks.append(
            Remark(f"{text}; pass --sheet for another", bool(rivals) or not best.is_visible)
        )
    source = _from_rows(_spooled(rows_of(best), folder / "rows"), scores[best].place)
    return source._replace(remarks=remarks, epoch=book.epoch, has_more=book.size > 1)


def _from_parquet(path: Path) -> Source:
    parquet, pandas = require("pyarrow.parquet", "tables"), require("pandas", "tables")
    schema = parquet.read_schema(path).remove_metadata()
    check_width(len(schema.names))

    def frames() -> Iterator[Frame]:
        with parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
            batches = file.iter_batches(CHUNK) if file.metadata.num_rows else [schema.empty_table()]
            for batch in batches:
                named = batch.rename_columns(names.unique(schema.names))
                yield named.to_pandas(types_mapper=pandas.ArrowDtype, ignore_metadata=True)

    return Source(frames, schema=schema)


@contextlib.contextmanager
def open_table(
    path: Path, encoding: str | None, sheet: str | None, extra_names: Collection[object]
) -> Iterator[Source]:
    """The first bytes give the format, and the row with the most known names is the header."""
    extra = set(map(names.plain, extra_names)) - {""}
    with tempfile.TemporaryDirectory(prefix="pdekit-") as scratch:
        plain, sheet = unpacking.unpacked(path, Path(scratch), sheet)
        mark = unpacking.first_bytes(plain)
        if mark.startswith(_OLD_WORKBOOK):
            raise ValueError(
                f"{path} is an old .xls workbook, or has a password; save it as plain .xlsx or CSV"
            )
        if mark.startswith(unpacking.ZIP):
            yield _from_workbook(plain, sheet, extra, Path(scratch))
        elif sheet is not None:
            raise ValueError(f"--sheet is {sheet!r}, but {path} has none of that name; drop it")
        elif mark.startswith(b"PAR1"):
            yield _from_parquet(plain)
        else:
            yield _from_text(plain, encoding, extra)


def from_frame(frame: Frame) -> Source:
    """A DataFrame, in chunks."""
    starts = range(0, max(len(frame), 1), CHUNK)
    return Source(lambda: (frame.iloc[start : start + CHUNK] for start in starts))
