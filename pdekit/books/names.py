"""What a header may mean. Whether it does is for the data to say."""

import functools
import re
from typing import NamedTuple

from pdekit.books.units import SPELLINGS


class Names(NamedTuple):
    """A field's names, best first, in lower case and without spaces or punctuation.

    A column with a `usual` name is read even if a flag gives the field. Any other gives way.
    """

    usual: str
    other: str = ""

    @property
    def all(self) -> list[str]:
        """Of both sorts."""
        return f"{self.usual} {self.other}".split()


NAMES = {
    "kind": Names(
        "kind optiontype callput putcall cp cpflag right optionkind callorput type",
        "putorcall pc opttype contracttype optionright side",
    ),
    "style": Names("style exercisestyle exercise exercisetype optionstyle"),
    "spot": Names(
        "spot spotprice underlyingprice underlyinglast stockprice underlyingclose undprice s s0 "
        "underlying",
        "underlyinglastprice activeunderlyingprice underlyingvalue underlyingmid underlyingpx "
        "underlyingassetprice underlyingspot undlprice stockpriceclose spotpx indexprice",
    ),
    "spot_bid": Names("", "underlyingbid underlyingbidprice"),
    "spot_ask": Names("", "underlyingask underlyingaskprice"),
    "strike": Names("strike strikeprice exerciseprice k", "strikepx strikes optionstrike strk"),
    "maturity": Names(
        "maturity timetomaturity timetoexpiry timetoexpiration ttm tte years tenor tau t",
        "yearstoexpiry yearstoexpiration yearstomaturity yte term weeks weekstoexpiry "
        "weekstoexpiration weekstomaturity months monthstoexpiry monthstoexpiration "
        "monthstomaturity",
    ),
    "days": Names(
        "days dte daystoexpiry daystoexpiration daystomaturity", "daystoexp daysleft daysremaining"
    ),
    "expiry": Names(
        "expiry expiration expirationdate expirydate maturitydate expdate exdate expires "
        "expiredate",
        "exp expirydt expirationdt optionexpiration expirationtimestamp expirytime "
        "expirationtime expirydatetime expirationdatetime expireunix",
    ),
    "date": Names(
        "valuationdate quotedate datadate pricingdate asofdate asof date",
        "quotedatetime quotetime quotetimestamp snapshotdate snapshottime reportdate businessdate "
        "datetime timestamp creationtimestamp tradedate time",
    ),
    "rate": Names("rate riskfreerate interestrate riskfree rf r", "rfr zerorate"),
    "dividend_yield": Names(
        "dividendyield divyield yield q",
        "impliedyield divyld dividendyld annualdividendyield foreignrate",
    ),
    "volatility": Names(
        "volatility sigma vol impliedvolatility impliedvol iv ivmean",
        "implvolatility implvol impvol markiv midiv ivmid",
    ),
    "dividends": Names("dividends cashdividends"),
    "payoff": Names("payoff"),
    "barrier_kind": Names("barrierkind barriertype"),
    "barrier": Names("barrier barrierlevel"),
    "rebate": Names("rebate"),
    "quantity": Names("", "quantity qty position contracts pos netqty netposition lots"),
    "multiplier": Names("", "multiplier mult contractmultiplier contractsize lotsize"),
    "side": Names("", "side longshort buysell direction quantitydirection bs ls action"),
    "price": Names(
        "price optionprice marketprice premium mid midprice mark quote",
        "markprice midpoint settle settleprice settlement settlementprice",
    ),
    "bid": Names("bid bidprice bestbid", "bestbidprice bidpx bidpx00 bid1price pxbid bidxsize"),
    "ask": Names(
        "ask askprice offer bestask bestoffer",
        "bestaskprice askpx askpx00 ask1price pxask offerprice askxsize",
    ),
    "last": Names(
        "last lastprice lastsale",
        "ltp lasttradedprice lasttradeprice pxlast latest close closeprice closingprice trade "
        "value",
    ),
    "symbol": Names("symbol contractsymbol optionsymbol", "instrumentname instrument description"),
    "underlying": Names(
        "underlyingsymbol underlyingticker underlying ticker root symbol", "stock actsymbol secid"
    ),
}
FIELDS_NAMED = {
    name: [field for field, names in NAMES.items() if name in names.all]
    for names in NAMES.values()
    for name in names.all
}
# These often head something else: a volume, a quantity, a position's worth, the day of a purchase.
AMBIGUOUS = {"vol", "q", "r", "k", "s", "premium", "value", "tradedate"}

_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_LAST_WORDS = re.compile(r"(?<=[a-z])[\s_]+(?:in[\s_]+)?((?:(?:trading|business)[\s_])?[a-z]+)$")
_CURRENCIES = ("usd", "eur", "gbp")
_SNAPSHOT = re.compile(r"(?<=[a-z])(\d{4}|eod)$")  # as in bid_1545


class Header(NamedTuple):
    """A header without its case, spacing and punctuation, and the unit that it names, or ""."""

    name: str
    unit: str


def unwrapped(header: object) -> str:
    """Without the brackets around the whole, as in [STRIKE], or a repeated name's number."""
    text = re.sub(r"\.\d+$", "", "" if header is None else str(header).strip())
    return text[1:-1] if re.fullmatch(r"\[[^\]]*\]|<[^>]*>", text) else text


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]+", "", text)


def _unit_named(text: str, shortest: int = 2) -> str:
    spelling = _squeezed(text.removeprefix("in "))
    return SPELLINGS.get(spelling, "") if len(spelling) >= shortest else ""


@functools.lru_cache(maxsize=4096)
def _parsed(text: str) -> Header:
    units = [
        _unit_named(match[1] or match[2] or "", shortest=1) for match in _BRACKETS.finditer(text)
    ]
    units.append("percent" if "%" in text else "")
    text = _BRACKETS.sub("", text).strip()
    if (last := _LAST_WORDS.search(text)) and (_unit_named(last[1]) or last[1] in _CURRENCIES):
        units.append(_unit_named(last[1]))
        text = text[: last.start()]
    if first := re.match(r"years|months|weeks", text):
        units.append(first[0])
    return Header(_squeezed(text), next(filter(None, units), ""))


def parsed(header: object) -> Header:
    """Its name and its unit."""
    return _parsed(unwrapped(header).lower())


def has_unknown_unit(header: object) -> bool:
    """Whether it has a lone word in brackets that is neither a unit nor a name."""
    notes = (_squeezed(m[1] or m[2] or "") for m in _BRACKETS.finditer(unwrapped(header).lower()))
    is_explained = (note in FIELDS_NAMED or note.startswith("to") for note in notes)
    return not parsed(header).unit and not all(is_explained)


def field_named(key: str) -> str:
    """A field, as a user may spell it."""
    return re.sub("[ -]", "_", key.strip().lower())


def flag_of(field: str) -> str:
    """The one that gives it."""
    return f"--{field.replace('_', '-')}"


def plain(header: object) -> str:
    """Its name alone."""
    return parsed(header).name


def stem(header: object) -> str:
    """Its name, or else a known one within it: bid for bid_1545, or for last_quote.bid."""
    name = plain(header)
    inner = _SNAPSHOT.sub("", name), plain(unwrapped(header).rpartition(".")[2])
    return next((each for each in (name, *inner) if each in FIELDS_NAMED), name)


def fields_of(header: object) -> list[str]:
    """Those that it may head."""
    return FIELDS_NAMED.get(stem(header), [])


def unique(headers: list[object]) -> list[str]:
    """A repeated header gets a number that no other has: note, note.1."""
    texts = ["" if header is None else str(header) for header in headers]
    taken = set(texts)
    found: dict[str, None] = {}
    for text in texts:
        name, number = text, 0
        while name in found or (number and name in taken):
            number += 1
            name = f"{text}.{number}"
        found[name] = None
    return list(found)
