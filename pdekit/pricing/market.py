"""A stock's market on one day, and its file."""

import datetime
import json
import os
from pathlib import Path
from typing import TypeVar

import attrs
from attrs import field, frozen

from pdekit.core import checks
from pdekit.pricing.cells import cells_of
from pdekit.pricing.inputs import CURVED, checked_number
from pdekit.problems import (
    BlackScholes,
    CashDividend,
    PiecewiseConstant,
    PiecewiseLinear,
    ProportionalDividend,
    VolatilitySpline,
    VolatilityTable,
)
from pdekit.problems.contracts.dividends import Dividend, schedule
from pdekit.saving import check_writable, replacing

FORMAT = "pdekit market"
VERSION = 1
# What a file may hold, under the names that the format gives them. Their fields are its keys.
TYPES: dict[str, type] = {
    "BlackScholes": BlackScholes,
    "PiecewiseConstant": PiecewiseConstant,
    "PiecewiseLinear": PiecewiseLinear,
    "VolatilityTable": VolatilityTable,
    "VolatilitySpline": VolatilitySpline,
    "CashDividend": CashDividend,
    "ProportionalDividend": ProportionalDividend,
}
_NAMES = {cls: name for name, cls in TYPES.items()}

Built = TypeVar("Built", bound=attrs.AttrsInstance)


def _date(given: datetime.date | str | None) -> datetime.date | None:
    if isinstance(given, datetime.datetime):
        return given.date()
    if given is None or isinstance(given, datetime.date):
        return given
    try:
        return datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise ValueError(f'date is {given!r:.40}; pass one such as "2025-01-31"') from None


@frozen
class Market:
    """All that an option on one stock is priced with.

    Attributes:
        spot: The stock's price, before any dividend at time 0.
        model: A `BlackScholes`, with any curves and local volatility. Their times are in years from
            the date.
        dividends: As for an `Option`, with times in years from the date, and cash in the spot's
            currency.
        underlying: Its ticker, if that is known.
        date: The valuation date, if that is known: a date, or text such as "2025-01-31".
    """

    spot: float = field(validator=checks.Number(above=0))
    model: BlackScholes = field(validator=checks.Instance(BlackScholes, "BlackScholes(0.05, 0.2)"))
    dividends: tuple[Dividend, ...] = field(default=(), converter=schedule)
    underlying: str = field(default="", kw_only=True, validator=checks.Instance(str, '"SPY"'))
    date: datetime.date | None = field(default=None, kw_only=True, converter=_date)

    def __attrs_post_init__(self) -> None:
        for name in CURVED:
            value = getattr(self.model, name)
            # A spot that is stale by a little makes a short expiry's yield enormous.
            is_exempt = name == "dividend_yield" and callable(value)
            if not is_exempt:
                checked_number(name, cells_of(value))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the market to `path` as JSON. A file there is replaced whole, or not at all.

        The model's fields must be numbers, or pdekit's own curves and tables, and not functions.
        """
        contents = {
            "format": FORMAT,
            "version": VERSION,
            "underlying": self.underlying,
            "date": self.date.isoformat() if self.date else None,
            "spot": float(self.spot),
            "dividends": _encoded("dividends", self.dividends),
            "model": _encoded("model", self.model),
        }
        check_writable("path", Path(path))
        with replacing(Path(path)) as scratch:
            scratch.write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Market":
        """Read the file at `path`, which `save` or `pdekit fit` wrote in any release up to this."""
        contents = _contents(Path(path))
        try:
            for key in ("spot", "model", "dividends"):
                if key not in contents:
                    raise ValueError(f"it has no {key}")
            return _built(cls, contents)
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            raise ValueError(f"{path} is damaged ({error}); mend it, or fit it again") from None


def _contents(path: Path) -> dict[str, object]:
    """The file's fields, once its format and version are known to be ours."""
    try:
        contents = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged, or is not JSON ({error}); pass a file that `pdekit fit` wrote"
        ) from None
    if not isinstance(contents, dict) or contents.pop("format", None) != FORMAT:
        raise ValueError(f"{path} is no market file; pass one that `pdekit fit` wrote")
    version = contents.pop("version", None)
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged (its version is {version!r:.40}); fit it again")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this pdekit reads up to {VERSION}; upgrade "
            "pdekit"
        )
    return contents


def _encoded(name: str, value: object) -> object:
    """A field's value in JSON's own types. One of `TYPES` becomes its name and its fields."""
    if isinstance(value, tuple):
        return [_encoded(name, item) for item in value]
    cls: type = type(value)
    if cls in _NAMES:
        fields = {key: _encoded(key, getattr(value, key)) for key in attrs.fields_dict(cls)}
        return {"type": _NAMES[cls], **fields}
    if callable(value) or attrs.has(cls):
        raise ValueError(
            f"{name} is {value!r:.80}, which a file cannot hold; pass numbers, or one of "
            f"{', '.join(TYPES)}"
        )
    return float(value)  # type: ignore[arg-type]


def _decoded(value: object) -> object:
    """The inverse of `_encoded`."""
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    checks.OneOf(*TYPES).check("type", value.get("type"))
    fields = dict(value)
    name = fields.pop("type")
    for key in attrs.fields_dict(TYPES[name]):
        if key not in fields:
            raise ValueError(f"its {name} has no {key}")
    return _built(TYPES[name], fields)


def _built(cls: type[Built], fields: dict[str, object]) -> Built:
    """An instance of an attrs class, from its encoded fields."""
    known = attrs.fields_dict(cls)
    for key in fields:
        if key not in known:
            raise ValueError(f"a {cls.__name__} has no field {key!r:.40}")
    return cls(**{key: _decoded(value) for key, value in fields.items()})
