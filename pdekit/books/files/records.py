"""JSON records, as the rows that a CSV file of them would have."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pdekit.books import captions
from pdekit.books.cells import Cell

Record = dict[str, Cell]

_NOT_SPACE = re.compile(r"[^ \t\n\r]")


class _Table(NamedTuple):
    """A list of records, and the keys that lead to it from the top of the document."""

    keys: tuple[str, ...]
    records: list[Record]


def _flat(record: Record, prefix: str = "") -> Record:
    """The record with dotted keys for the objects within it, and its lists as text."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            flat[prefix + key] = json.dumps(value, ensure_ascii=False)
        else:
            flat[prefix + key] = value
    return flat


def _scalars(record: Record) -> Record:
    return {key: value for key, value in record.items() if not isinstance(value, dict | list)}


def _is_group(record: Record) -> bool:
    """Whether the record is no option itself but holds a list of records, as an expiry may."""
    has_strike = any("strike" in key.lower() for key in _flat(record))
    return not has_strike and any(_tables(record, keys=()))


def _tables(value: object, keys: tuple[str, ...]) -> Iterator[_Table]:
    """Each list of records within the value, other than lists of groups."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _tables(inner, (*keys, key))
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if _is_group(value[0]):
            yield from _tables_of_groups(value, keys)
        else:
            yield _Table(keys, value)


def _tables_of_groups(groups: list[Record], keys: tuple[str, ...]) -> Iterator[_Table]:
    """Where there are several groups, each one's own values are given to its records."""
    for group in groups:
        shared = _scalars(group) if len(groups) > 1 else {}
        for table in _tables(group, keys):
            yield _Table(table.keys, [shared | record for record in table.records])


def _documents(text: str) -> list[object]:
    """The JSON values in the text: one, or one on each line."""
    decoder = json.JSONDecoder()
    documents = []
    end = 0
    try:
        while beginning := _NOT_SPACE.search(text, end):
            document, end = decoder.raw_decode(text, beginning.start())
            documents.append(document)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the file is not valid JSON ({error}); mend that place") from None
    return documents


def _is_by_columns(table: _Table) -> bool:
    """Whether it is one record of the form {"strike": {"0": 95, "1": 100}}, as pandas writes."""
    return len(table.records) == 1 and any(key.endswith(".0") for key in table.records[0])


def _flat_tables(documents: list[object]) -> list[_Table]:
    """All the tables, of which there must be one, with flat records."""
    is_one_array = len(documents) == 1 and isinstance(documents[0], list)
    whole = documents[0] if is_one_array else documents
    tables = [
        _Table(table.keys, [_flat(record) for record in table.records])
        for table in _tables(whole, keys=())
    ]
    if not tables or _is_by_columns(tables[0]):
        raise ValueError(
            "the JSON holds no list of records; write one object for each option, as pandas "
            'does with orient="records"'
        )
    return tables


def _header(tables: list[_Table]) -> list[str]:
    """Every record's keys, in the order in which they first appear."""
    merged: Record = {}
    for table in tables:
        for record in table.records:
            merged |= record
    return list(merged)


def _spaced(key: str) -> str:
    """underlyingPrice or underlying_price, with a space between its words as in a title."""
    if not key.isupper():
        key = "".join(f" {letter}" if letter.isupper() else letter for letter in key)
    return key.replace("_", " ")


def _headings(table: _Table) -> Iterator[str]:
    """Those of the table's keys that name a kind or a date."""
    for key in table.keys:
        text = f"{key}s" if key.lower() in ("call", "put") else _spaced(key)
        if captions.kinds_in([text]) or captions.bare_date([text]):
            yield text


def rows_of(lines: Iterable[str]) -> list[list[Cell]]:
    """The titles, the header, and then each table under its headings.

    Values beside the records become titles, and keys such as "calls" or a date become headings.
    """
    documents = _documents("".join(lines))
    tables = _flat_tables(documents)
    header = _header(tables)
    rows: list[list[Cell]] = []
    if tables[0].keys and isinstance(documents[0], dict):
        rows += [[_spaced(key), value] for key, value in _scalars(documents[0]).items()]
    rows.append(list(header))
    for table in tables:
        rows += [[heading] for heading in _headings(table)]
        for record in table.records:
            rows.append([record.get(key) for key in header])
    return rows
