"""A stock's market on one day, and its file."""

import datetime
import json
import os
from pathlib import Path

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

FORMAT, VERSION = "pdekit market", 1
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
_NAMES = {kind: name for name, kind in TYPES.items()}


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
        spot: The stock's price.
        model: A `BlackScholes`, with any curves and local volatility.
        dividends: As for an `Option`, with times in years from the date.
        underlying: Its ticker, if that is known.
        date: The valuation date, if that is known.
    """

    spot: float = field(validator=checks.Number(above=0))
    model: BlackScholes = field(validator=checks.Instance(BlackScholes, "BlackScholes(0.05, 0.2)"))
    dividends: tuple[Dividend, ...] = field(default=(), converter=schedule)
    underlying: str = field(default="", kw_only=True, validator=checks.Instance(str, '"SPY"'))
    date: datetime.date | None = field(default=None, kw_only=True, converter=_date)

    def __attrs_post_init__(self) -> None:
        for name in CURVED:
            # A spot that is stale by a little makes a short expiry's yield enormous.
            if name != "dividend_yield" or not callable(self.model.dividend_yield):
                checked_number(name, cells_of(getattr(self.model, name)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. A file that is there already is replaced whole, or not at all."""
        contents = {
            "format": FORMAT,
            "version": VERSION,
            "underlying": self.underlying,
            "date": self.date and self.date.isoformat(),
            "spot": float(self.spot),
            "dividends": _encoded("dividends", self.dividends),
            "model": _encoded("model", self.model),
        }
        check_writable("path", Path(path))
        with replacing(Path(path)) as scratch:
            scratch.write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Market":
        """Read a file that `save` or `pdekit fit` wrote, in this release or an earlier one."""
        contents = _contents(Path(path))
        try:
            if missing := [key for key in ("spot", "model", "dividends") if key not in contents]:
                raise ValueError(f"it has no {missing[0]}")
            return _built(cls, contents)  # type: ignore[return-value]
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
    if isinstance(value, tuple):
        return [_encoded(name, each) for each in value]
    if type(value) in _NAMES:
        fields = attrs.asdict(value, recurse=False)  # type: ignore[arg-type]
        return {"type": _NAMES[type(value)]} | {key: _encoded(key, v) for key, v in fields.items()}
    if callable(value) or attrs.has(type(value)):
        raise ValueError(
            f"{name} is {value!r:.80}, which a file cannot hold; pass numbers, or one of "
            f"{', '.join(TYPES)}"
        )
    return float(value)  # type: ignore[arg-type]


def _decoded(value: object) -> object:
    if isinstance(value, list):
        return [_decoded(each) for each in value]
    if not isinstance(value, dict):
        return value
    checks.OneOf(*TYPES).check("type", value.get("type"))
    fields = {key: each for key, each in value.items() if key != "type"}
    kind = TYPES[value["type"]]
    if missing := [key for key in attrs.fields_dict(kind) if key not in fields]:
        raise ValueError(f"its {value['type']} has no {missing[0]}")
    return _built(kind, fields)


def _built(kind: type, fields: dict[str, object]) -> object:
    if unknown := [key for key in fields if key not in attrs.fields_dict(kind)]:
        raise ValueError(f"a {kind.__name__} has no field {unknown[0]!r:.40}")
    return kind(**{key: _decoded(each) for key, each in fields.items()})
