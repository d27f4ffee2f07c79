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
        """The usual names, and then the others."""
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


def _fields_by_name() -> dict[str, list[str]]:
    fields: dict[str, list[str]] = {}
    for field, names in NAMES.items():
        for name in names.all:
            fields.setdefault(name, []).append(field)
    return fields


FIELDS_NAMED = _fields_by_name()
# These often head something else: a volume, a quantity, a position's worth, the day of a purchase.
AMBIGUOUS = {"vol", "q", "r", "k", "s", "premium", "value", "tradedate"}

_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
# Where a unit may end a header, as in tenor_days or "time in trading days".
_LAST_WORDS = re.compile(r"(?<=[a-z])[\s_]+(?:in[\s_]+)?((?:(?:trading|business)[\s_])?[a-z]+)$")
_CURRENCIES = ("usd", "eur", "gbp")
_SNAPSHOT_TIME = re.compile(r"(?<=[a-z])(\d{4}|eod)$")  # as in bid_1545


class Header(NamedTuple):
    """A header without its case, spacing and punctuation, and the unit that it names, or ""."""

    name: str
    unit: str


def _as_text(header: object) -> str:
    return "" if header is None else str(header)


def unwrapped(header: object) -> str:
    """The header without brackets around the whole, as in [STRIKE], or the number from `unique`."""
    text = re.sub(r"\.\d+$", "", _as_text(header).strip())
    is_wrapped = re.fullmatch(r"\[[^\]]*\]|<[^>]*>", text)
    return text[1:-1] if is_wrapped else text


def _squeezed(text: str) -> str:
    """The text's letters and digits."""
    return re.sub(r"[\W_]+", "", text)


def _notes(text: str) -> list[str]:
    """What stands in each pair of round or square brackets."""
    return [in_round or in_square for in_round, in_square in _BRACKETS.findall(text)]


def _unit_named(text: str, shortest: int = 2) -> str:
    """The unit that the text spells in at least so many letters, or ""."""
    spelling = _squeezed(text.removeprefix("in "))
    return SPELLINGS.get(spelling, "") if len(spelling) >= shortest else ""


@functools.lru_cache(maxsize=4096)
def _parsed(text: str) -> Header:
    """Of the places that may name a unit, the first that does so counts."""
    units = [_unit_named(note, shortest=1) for note in _notes(text)]
    if "%" in text:
        units.append("percent")
    text = _BRACKETS.sub("", text).strip()
    if ending := _LAST_WORDS.search(text):
        unit = _unit_named(ending[1])
        if unit or ending[1] in _CURRENCIES:
            units.append(unit)
            text = text[: ending.start()]
    if beginning := re.match(r"years|months|weeks", text):
        units.append(beginning[0])
    return Header(_squeezed(text), unit=next(filter(None, units), ""))


def parsed(header: object) -> Header:
    """The header's name and its unit."""
    return _parsed(unwrapped(header).lower())


def has_unknown_unit(header: object) -> bool:
    """Whether it has a note in brackets that is no unit, no name, and nothing like "to expiry"."""
    if parsed(header).unit:
        return False
    notes = map(_squeezed, _notes(unwrapped(header).lower()))
    return not all(note in FIELDS_NAMED or note.startswith("to") for note in notes)


def field_named(key: str) -> str:
    """The field that a user means by a key such as "Dividend yield"."""
    return re.sub("[ -]", "_", key.strip().lower())


def flag_of(field: str) -> str:
    """The command-line flag that gives the field."""
    return f"--{field.replace('_', '-')}"


def plain(header: object) -> str:
    """The header's name, without its unit."""
    return parsed(header).name


def stem(header: object) -> str:
    """The header's name, or else a known one within it: bid for bid_1545 or last_quote.bid."""
    name = plain(header)
    without_time = _SNAPSHOT_TIME.sub("", name)
    _, _, after_last_dot = unwrapped(header).rpartition(".")
    for candidate in (name, without_time, plain(after_last_dot)):
        if candidate in FIELDS_NAMED:
            return candidate
    return name


def fields_of(header: object) -> list[str]:
    """The fields that a column with that header may hold."""
    return FIELDS_NAMED.get(stem(header), [])


def quoted(header: object) -> str:
    """The header as a message shows it."""
    return repr(str(header).strip())


def unique(headers: list[object]) -> list[str]:
    """The headers as text. A repeated one gets a number that no other has: note, note.1."""
    texts = [_as_text(header) for header in headers]
    originals = set(texts)
    chosen: dict[str, None] = {}  # an ordered set
    for text in texts:
        name = text
        number = 0
        while name in chosen or (number > 0 and name in originals):
            number += 1
            name = f"{text}.{number}"
        chosen[name] = None
    return list(chosen)
