"""JSON records, as the rows that a CSV file of them would have."""

import json
from collections.abc import Iterable, Iterator

from pdekit.books import captions
from pdekit.books.cells import Cell

Record = dict[str, Cell]


def _flat(record: Record, prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            is_list = isinstance(value, list)
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False) if is_list else value


def _tables(value: object, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Record]]]:
    """Each list of records that holds no other, with the keys that lead to it."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _tables(inner, (*keys, name))
    elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        is_nested = not any("strike" in key.lower() for key, _ in _flat(value[0]))
        if not (is_nested and any(_tables(value[0], keys))):
            yield keys, value
            return
        for parent in value:  # such as an expiry, whose own values its options share
            shared = {key: own for key, own in parent.items() if not isinstance(own, dict | list)}
            for inner_keys, records in _tables(parent, keys):
                yield (
                    inner_keys,
                    [shared | record for record in records] if len(value) > 1 else records,
                )


def _documents(text: str) -> list[object]:
    """One, or one on each line."""
    decoder, found, place = json.JSONDecoder(), [], 0
    try:
        while (place := json.decoder.WHITESPACE.match(text, place).end()) < len(text):  # type: ignore[attr-defined]
            document, place = decoder.raw_decode(text, place)
            found.append(document)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the file is not valid JSON ({error}); mend that place") from None
    return found


def rows_of(lines: Iterable[str]) -> list[list[Cell]]:
    """Values beside the records become titles, and keys such as "calls" or a date headings."""
    documents = _documents("".join(lines))
    whole = documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents
    tables = [(key, [dict(_flat(r)) for r in records]) for key, records in _tables(whole, ())]
    if not tables or (
        len(tables[0][1]) == 1 and any(key.endswith(".0") for key in tables[0][1][0])
    ):
        raise ValueError(
            "the JSON holds no list of records; write one object for each option, as pandas "
            'does with orient="records"'
        )
    header = list({name: None for _, records in tables for record in records for name in record})
    rows: list[list[Cell]] = []
    if tables[0][0] and isinstance(documents[0], dict):
        scalars = (item for item in documents[0].items() if not isinstance(item[1], dict | list))
        rows += [[_spaced(key), value] for key, value in scalars]
    rows.append(list(header))
    for keys, records in tables:
        spelt = (f"{key}s" if key.lower() in ("call", "put") else _spaced(key) for key in keys)
        rows += [[text] for text in spelt if _is_heading(text)]
        rows += [[record.get(name) for name in header] for record in records]
    return rows


def _is_heading(key: str) -> bool:
    return bool(captions.kinds_in([key]) or captions.bare_date([key]))


def _spaced(key: str) -> str:
    """underlyingPrice and underlying_price, as a title would have them."""
    return "".join(f" {c}" if c.isupper() and not key.isupper() else c for c in key).replace(
        "_", " "
    )
