"""Small chains in any layout, with quotes by Black and Scholes' formula at a volatility of 25%."""

import math
from statistics import NormalDist

import pytest

# Flags of the command line.
RATE = ("--rate", 0.04)
SPOT, DATE, YEARS = ("--spot", 100), ("--date", "2025-03-14"), ("--maturity", 0.2)

# The start of a header, and of its rows.
TERM_NAMES = "Type,Strike,Spot"
TERM_CELLS = "{K},{strike},100"


def exact_price(kind, strike, years=0.2, rate=0.04, spot=100, volatility=0.25):
    sign = 1 if kind == "call" else -1
    deviation = volatility * math.sqrt(years)
    d1 = (math.log(spot / strike) + rate * years) / deviation + deviation / 2
    cash = strike * math.exp(-rate * years)
    cdf = NormalDist().cdf
    return sign * (spot * cdf(sign * d1) - cash * cdf(sign * (d1 - deviation)))


def _fields(kind, strike, **market):
    mid = exact_price(kind, strike, **market)
    return {
        "kind": kind,
        "K": kind[0].upper(),
        "strike": strike,
        "milli": 1000 * strike,
        "occ": f"250526{kind[0].upper()}{1000 * strike:08}",
        "mid": f"{mid:.6f}",
        "bid": f"{mid - 0.05:.6f}",
        "ask": f"{mid + 0.05:.6f}",
        "coin": f"{mid / market.get('spot', 100):.9f}",
        "worth": round(5000 * mid),
        "count": (strike - 95) // 5 * 2 + (kind == "put"),
    }


def lines(row, kinds=("call", "put"), strikes=(95, 100, 105), **market):
    """One for each option, 73 days from 14 March to 26 May 2025."""
    return "".join(row.format(**_fields(k, s, **market)) + "\n" for s in strikes for k in kinds)


def chain(header, row, **options):
    return f"{header}\n{lines(row, **options)}"


def two_sided(header, row):
    """In `row`, c[bid] is the call's bid and p[bid] the put's."""
    body = (row.format(strike=s, c=_fields("call", s), p=_fields("put", s)) for s in (95, 100, 105))
    return "\n".join([header, *body]) + "\n"


def our_column(table, name):
    """It has a suffix where the file had a column of that name."""
    return table.get(f"{name}_pdekit", table.get(name))


def assert_read(result, count=6, warns=False):
    """`pdekit implied` gave back the volatility of 25%, for that many options."""
    status, table, said = result
    assert status == 0, said
    solved = our_column(table, "implied_volatility")[our_column(table, "status") == "ok"]
    assert solved.tolist() == pytest.approx([0.25] * count, abs=2e-4), said
    assert ("warning:" in said) == warns, said
