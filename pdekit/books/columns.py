"""Which column holds what."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pdekit.books import cells

# Each field's usual names, best first, in lower case and without spaces or punctuation.
NAMES = {
    field: names.split()
    for field, names in {
        "kind": "kind optiontype callput putcall cp cpflag right optionkind callorput type",
        "style": "style exercisestyle exercise exercisetype optionstyle",
        "spot": "spot spotprice underlyingprice underlyinglast stockprice underlyingclose "
        "undprice s s0 underlying",
        "strike": "strike strikeprice exerciseprice k",
        "maturity": "maturity timetomaturity timetoexpiry timetoexpiration ttm tte years "
        "tenor tau t",
        "days": "days dte daystoexpiry daystoexpiration daystomaturity",
        "expiry": "expiry expiration expirationdate expirydate maturitydate expdate exdate "
        "expires expiredate",
        "date": "valuationdate quotedate datadate pricingdate asofdate asof date",
        "rate": "rate riskfreerate interestrate riskfree rf r",
        "dividend_yield": "dividendyield divyield yield q",
        "volatility": "volatility sigma vol impliedvolatility impliedvol iv ivmean",
        "dividends": "dividends cashdividends",
        "payoff": "payoff",
        "barrier_kind": "barrierkind barriertype",
        "barrier": "barrier barrierlevel",
        "rebate": "rebate",
        "price": "price optionprice marketprice premium mid midprice mark quote value",
        "bid": "bid bidprice bestbid",
        "ask": "ask askprice offer bestask bestoffer",
        "last": "last lastprice lastsale",
        "symbol": "",  # found by its contents
    }.items()
}
ONLY_FOR = {"book": ("volatility",), "implied": ("price", "bid", "ask", "last")}
KNOWN = {name for names in NAMES.values() for name in names} | {
    "calls",
    "puts",
    "symbol",
    "contractsymbol",
    "optionsymbol",
}
_UNIT = re.compile(r"\(.*?\)|\[.*?\]|(?<=[a-z])[\s_]+(pct|percent|usd|eur|gbp|years|yrs)$|\.\d+$")


def plain(name: Any) -> str:
    """A header without its case, spacing, punctuation or unit."""
    text = str(name).strip().lower()
    bare = re.sub(r"[\W_]+", "", _UNIT.sub("", text))
    return bare + "days" if re.search(r"[(\[]\s*(days|months|weeks|bps?)\b", text) else bare


def in_percent(name: Any) -> bool:
    """Whether a header says that its numbers are percentages."""
    return bool(re.search(r"(?i)%|pct$|percent", str(name)))


def _mostly(sample: Sequence[Any], test: Any) -> bool:
    filled = [cell for cell in sample if not cells.is_blank(cell)]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _is_number(cell: Any) -> bool:
    return bool(cells.decimal_marks(str(cell)))


def _is_years(cell: Any) -> bool:
    return _is_number(cell) and len(re.split(r"[.,]", str(cell).strip())[0]) < 4


def recognise(frame: Any, task: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Each field's column, from the headers and the first rows. An override of "" drops a field."""
    sample = {column: frame[column].head(200).tolist() for column in frame.columns}
    chosen: dict[str, Any] = {}
    for field, wanted in overrides.items():
        if field not in NAMES:
            raise ValueError(
                f"--column names the field {field!r}; the fields are {', '.join(NAMES)}"
            )
        matches = [c for c in sample if c == wanted] or [
            c for c in sample if plain(c) == plain(wanted)
        ]
        if wanted != "" and len(matches) != 1:
            raise ValueError(
                f"--column {field}={wanted} fits no single column; the columns are "
                f"{', '.join(map(str, sample))}"
            )
        chosen[field] = None if wanted == "" else matches[0]
    unused = [field for other, fields in ONLY_FOR.items() if other != task for field in fields]
    for field in (field for field in NAMES if field not in chosen and field not in unused):
        for name in NAMES[field]:
            matches = [c for c in sample if plain(c) == name and c not in chosen.values()]
            if name == "underlying":  # more often a ticker than a price
                matches = [c for c in matches if _mostly(sample[c], _is_number)]
            if len(matches) > 1:
                raise ValueError(
                    f"{' and '.join(map(repr, matches))} could each be the {field}; pass "
                    f"--column {field}=NAME"
                )
            if matches:
                chosen[field] = matches[0]
                break
    chosen.setdefault(
        "symbol", next((c for c in sample if _mostly(sample[c], cells.occ_parts)), None)
    )
    chosen = {field: column for field, column in chosen.items() if column is not None}
    # "Maturity" is as often a date, and "expiry" is sometimes in years.
    if (
        "maturity" in chosen
        and "expiry" not in chosen
        and _mostly(
            sample[chosen["maturity"]],
            lambda c: (
                re.search(r"\d{5}|\d\D+\d+\D+\d|[a-zA-Z]{3}.*\d", str(c)) and not _is_years(c)
            ),
        )
    ):
        chosen["expiry"] = chosen.pop("maturity")
    elif "expiry" in chosen and "maturity" not in chosen:
        column = sample[chosen["expiry"]]
        if _mostly(column, _is_years) and any(
            re.search(r"[.,]\d*[1-9]", str(cell)) for cell in column
        ):
            chosen["maturity"] = chosen.pop("expiry")
    # Of several ways to give one thing, only the best is read.
    for best, *others in (("maturity", "days", "expiry", "date"), ("price", "bid", "ask", "last")):
        if best in chosen and not any(
            other in overrides and overrides[other] != "" for other in others if other != "date"
        ):
            chosen = {f: c for f, c in chosen.items() if f not in others or f == "date"}
        elif best not in overrides:
            chosen.pop(best, None)
    if {"bid", "ask"} <= chosen.keys():
        for field in ("bid", "ask") if overrides.get("last") else ("last",):
            chosen.pop(field, None)
    return chosen
