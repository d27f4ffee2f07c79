"""Warnings of what stays in doubt, and their advice."""

import re
import shlex

import pytest

from tests.support.chains import (
    DATE,
    RATE,
    SPOT,
    TERM_CELLS,
    TERM_NAMES,
    YEARS,
    assert_read,
    chain,
    exact_price,
    lines,
)

PLAIN = chain("Type,Strike,Bid,Ask", "{K},{strike},{bid},{ask}")
SYMBOLS = chain("Symbol,Type,Strike,Expiry,Mid", "ACM{occ},{K},{strike},2025-05-26,{mid}")
TWO_UNDERLYINGS = chain("Symbol,Mid", "ACM{occ},{mid}") + lines("BCM{occ},{mid}", spot=103)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (PLAIN, ("--spot", 120, *YEARS), "below intrinsic value in 'Bid' and 'Ask'; check --spot"),
        (PLAIN, ("--spot", 9000, *YEARS), "the spot in --spot is 9000"),
        (PLAIN, (*SPOT, *YEARS, "--dividend-yield", 0.38), "38%"),
        (TWO_UNDERLYINGS, (*SPOT, *DATE), "several underlyings"),
        (
            chain(f"{TERM_NAMES},Days,Rate,Yield,Mid", TERM_CELLS + ",73,4,0.01,{mid}"),
            (),
            "dividend_yield=percent",
        ),
        (
            chain(f"{TERM_NAMES},Days,Last,Mark Price", TERM_CELLS + ",73,{mid},4"),
            (),
            "price='Mark Price'",
        ),
        (
            TWO_UNDERLYINGS.replace("ACM", "SNA").replace("BCM", "SNAP"),
            (*SPOT, *DATE),
            "several underlyings",
        ),
        (
            chain(f"{TERM_NAMES},T (sessions),Mid", TERM_CELLS + ",1,{mid}"),
            (),
            "'T (sessions)' is read in years",
        ),
        (
            chain("Symbol,Mid", "ACM 05/06/2025 {strike} {K},{mid}"),
            (*SPOT, *DATE, "--day-first"),
            "month first",
        ),
        (
            chain("Strike,Mid", "{strike},{mid}", kinds=["call"], strikes=[100] * 1001)
            + "Puts\n100,4\n",
            (*SPOT, *YEARS, "--kind", "call"),
            "not heeded",
        ),
        (SYMBOLS.replace(",C,95", ",P,95"), (*SPOT, *DATE), "contradicts its row's kind"),
        (SYMBOLS.replace(",C,95", ",C,96"), (*SPOT, *DATE), "contradicts its row's strike"),
        (SYMBOLS.replace("05-26", "06-26", 1), (*SPOT, *DATE), "contradicts its row's expiry"),
        (SYMBOLS, (*SPOT, *DATE, "--maturity", 1), "contradicts --maturity"),
        (chain("Symbol,Mid", "ACM{occ},{mid}"), (*SPOT, *DATE, "--kind", "put"), "--kind"),
        (chain("Symbol,Mid", "ACM{occ},{mid}"), (*SPOT, *DATE, "--strike", 100), "--strike"),
        (
            SYMBOLS.replace("0526", "0626", 1).replace("05-26", "06-26", 1),
            (*SPOT, *YEARS),
            "--date",
        ),
        (
            chain(f"{TERM_NAMES},Days,Price,IV", TERM_CELLS + ",73,{mid},0.6"),
            (),
            "'IV' gives 60.0%",
        ),
        (
            chain(f"{TERM_NAMES},T,Days,Price", TERM_CELLS + ",0.2,200,{mid}"),
            (),
            "'T' leaves 73 days where 'Days' leaves 200",
        ),
        (
            chain(
                f"{TERM_NAMES},Date,Expiry,Mid", TERM_CELLS + ",2025-03-14 10:00,2025-03-15,{mid}"
            ),
            (),
            "time of day",
        ),
        (
            chain("Type,Strike,Mid", "{K},{strike},{mid}", kinds=["call"]),
            ("--spot", 70, *YEARS),
            "surround",
        ),
    ],
)
def test_what_stays_in_doubt_is_warned_of(command, content, flags, message):
    said = command("implied", content, *RATE, *flags)[2]
    assert re.search(rf"(?m)^warning: .*{re.escape(message)}", said), said


@pytest.mark.parametrize(
    ("content", "flags", "count"),
    [
        (chain(f"{TERM_NAMES},T,Price", TERM_CELLS + ",73,{mid}"), (), 6),
        (chain(f"{TERM_NAMES},Days,Price", "{K},{milli},100,73,{mid}", strikes=[100]), (), 2),
        (TWO_UNDERLYINGS, DATE, 12),
        (TWO_UNDERLYINGS, (*DATE, *SPOT), 12),
    ],
)
def test_the_advice_works(command, content, flags, count):
    said = command("implied", content, *RATE, *flags)[2]
    advice = re.search(r"pass ((--\w+ \S+=[^\s,]+ ?)+)", said)[1]
    advice = advice.replace("ACM=PRICE", "ACM=100").replace("BCM=PRICE", "BCM=103")
    assert_read(command("implied", content, *RATE, *flags, *shlex.split(advice)), count)


def test_a_book_is_warned_of_a_rate_or_a_maturity_in_doubt(command):
    content = chain(f"{TERM_NAMES},T,Rate,Sigma", TERM_CELLS + ",30,0.38,0.25")
    _, table, said = command("book", content)
    assert said.count("warning:") == 2
    assert "38%" in said
    assert "30 years" in said
    assert table.price[0] == pytest.approx(exact_price("call", 95, 30, 0.38), abs=1e-3)
    stated = command("book", content, "--unit", "rate=percent", "--unit", "maturity=days")
    assert "warning" not in stated[2]
    assert stated[1].price[0] == pytest.approx(exact_price("call", 95, 30 / 365, 0.0038), abs=1e-4)
