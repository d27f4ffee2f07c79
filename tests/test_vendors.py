"""Vendors' and brokers' layouts, and what the data say of a reading. All quotes are invented."""

import io
import math
import re
import shlex

import pandas as pd
import pytest
from chains import DATE, RATE, SPOT, YEARS, assert_read, chain, lines, ours, two_sided, value

from pdekit import imply_chain
from pdekit.books import symbols

TERMS = "Type,Strike,Spot"
OWN = "{K},{strike},100"
LAYOUTS = {
    "OptionMetrics": (
        chain(
            "secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility",
            "7,20250314,ACM 250526{K}{milli},20250526,{K},{milli},{bid},{ask},0.25",
        ),
        *SPOT,
    ),
    "OptionMetrics, already divided": (
        chain("date,exdate,cp_flag,strike_price,price", "20250314,20250526,{K},{strike},{mid}"),
        *SPOT,
    ),
    "Deribit, out of the money": (
        chain(
            "instrument_name,underlying_price,mark_price",
            "ACM-26MAY25-{strike}-{K},100,{coin}",
            kinds=["call"],
            strikes=range(100, 112, 2),
        ),
        *DATE,
    ),
    "Tardis": (
        chain(
            "symbol,timestamp,local_timestamp,type,strike_price,expiration,bid_price,ask_price,"
            "mark_price,mark_iv,underlying_index,underlying_price",
            "ACM-26MAY25-{strike}-{K},1741939200000000,1741939200000300,{kind},{strike},"
            "1748246400000000,{coin},{coin},{coin},25.0,SYN,100",
        ),
    ),
    "ThetaData": (
        chain(
            "root,expiration,strike,right,ms_of_day,bid,ask,date",
            "ACM,20250526,{milli},{K},57600000,{bid},{ask},20250314",
        ),
        *SPOT,
    ),
    "a coin's expiry at 08:00, from midnight": (
        chain(
            "instrument_name,timestamp,underlying_price,mark_price",
            "ACM-24MAR25-{strike}-{K},1741910400000,100,{coin}",
            years=(10 + 8 / 24) / 365,
        ),
    ),
    "a weekly root": (
        chain("Symbol,Mid", "SPX{occ},{mid}", kinds=["call"])
        + lines("SPXW{occ},{mid}", kinds=["put"]),
        *DATE,
        "--spot",
        "SPX=100",
    ),
    "a period, and the day of purchase": (
        chain(
            'Period,"January 1, 2025 - March 14, 2025"\nSymbol,Trade Date,Mid',
            "ACM{occ},2025-01-07,{mid}",
        ),
        *SPOT,
    ),
    "parameters above the table": (
        chain(
            "Earnings Date: 2025-05-01,Quote date: 2025-03-14\nSpot,100\nDividend yield (%),3\n"
            "Type,Strike,Expiry,Mid",
            "{K},{strike},2025-05-26,{mid}",
            spot=100 * math.exp(-0.03 * 0.2),
        ),
    ),
    "a spot for each section": (
        chain("ACM Last: 100\nType,Strike,Mid", "{K},{strike},{mid}", kinds=["call"])
        + "BCM Last: 103\n"
        + lines("{K},{strike},{mid}", kinds=["put"], spot=103),
        *SPOT,
        *YEARS,
    ),
    "expiries without their year": (
        two_sided(
            'Exp. Date,Last,Strike,Last\n"May 26, 2025"', "May 26,{c[mid]},{strike},{p[mid]}"
        ),
        *SPOT,
        *DATE,
    ),
    "no trades yet": (chain(f"{TERMS},T (M),lastPrice,markPrice", OWN + ",3,0,{mid}", years=0.25),),
    "Cboe DataShop": (
        chain(
            "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_size_1545,"
            "bid_1545,ask_1545,underlying_bid_1545,underlying_ask_1545,bid_eod,ask_eod",
            "^ACM,3/14/2025 0:00:00,ACMW,5/26/2025 0:00:00,{strike},{K},0,10,"
            "{bid},{ask},99.9,100.1,1,9",
        ),
    ),
    "NSE history": (
        chain(
            "DATE ,EXPIRY DATE ,OPTION TYPE ,STRIKE PRICE ,LAST PRICE ,VALUE ,PREMIUM VALUE ",
            "14-Mar-2025,26-May-2025,{K}E,{strike},{mid},{worth},7",
        ),
        *SPOT,
    ),
    "NSE bhavcopy": (
        chain(
            "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,TIMESTAMP,\n"
            "FUTIDX,ACM,26-May-2025,0,XX,101,101,14-MAR-2025,",
            "OPTIDX,ACM,26-May-2025,{strike},{K}E,1,{mid},14-MAR-2025,",
        ),
        *SPOT,
    ),
    "UDiFF": (
        chain(
            "TradDt,TckrSymb,XpryDt,StrkPric,OptnTp,ClsPric,UndrlygPric,SttlmPric",
            "2025-03-14,ACM,2025-05-26,{strike},{K}E,1,100,{mid}",
        ),
    ),
    "Barchart": (
        chain(
            'Symbol,Price~,Type,Strike,"Exp Date",DTE,"Bid x Size","Ask x Size",Premium,IV,Time',
            'ACM,100,{kind},{strike},2025-05-26,73,"{bid} x 10","{ask} x 12",{worth},25%,12:00 ET',
        )
        + '"Downloaded from a vendor as of 03-14-2025 04:00pm CDT"\n',
    ),
    "Fidelity": (
        chain(
            "Account Number,Symbol,Description,Quantity,Last Price,Current Value,Type\n"
            "X1,CASH**,HELD IN MONEY MARKET,,,$10.00,Cash,\nX1,ACM,ACME INC,10,$100.00,$1000,Cash,",
            "X1, -ACM250526{K}{strike},ACM MAY 26 2025 ${strike} {kind},-1,${mid},${worth},Margin,",
        )
        + '\n"The data are for your use only."\n\n"Date downloaded Mar-14-2025 4:05 p.m ET"\n',
        *SPOT,
    ),
    "Schwab": (
        chain(
            '"Positions for account Individual ...123 as of 04:13 PM ET, 2025/03/14"\n\n'
            "Symbol,Description,Qty (Quantity),Price,Price Chng %,Mkt Val (Market Value),"
            "Asset Type",
            "ACM 05/26/2025 {strike}.00 {K},{kind} ACME,2,${mid},1.5%,${worth},Option",
        )
        + "Cash & Cash Investments,--,--,--,--,$5.00,Cash\nAccount Total,--,--,--,--,$9.00,--\n",
        *SPOT,
    ),
    "tastytrade": (
        chain(
            "Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price,Bid,Ask",
            'ACM   {occ},OPTION,-1,"May 26, 2025",73d,{strike},{kind},100,{bid},{ask}',
        ),
    ),
    "ORATS": (
        two_sided(
            "ticker,stkPx,expirDate,yte,strike,cBidPx,cValue,cAskPx,pBidPx,"
            "pValue,pAskPx,trade_date",
            "ACM,100,5/26/2025,0.2,{strike},{c[bid]},1,{c[ask]},{p[bid]},1,{p[ask]},3/14/2025",
        ),
    ),
    "OptionsDX": (
        two_sided(
            "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], "
            "[STRIKE], [P_BID], [P_ASK]",
            "2025-03-14, 100, 2025-05-26, {c[bid]}, {c[ask]}, {strike}, {p[bid]}, {p[ask]}",
        ),
    ),
    "NSE chain": (
        two_sided(
            "CALLS,,PUTS\n,OI,IV,BID QTY,BID,ASK,STRIKE,BID QTY,BID,ASK,IV,OI,",
            ",10,25.00,75,{c[bid]},{c[ask]},{strike},75,{p[bid]},{p[ask]},25.00,-,",
        ),
        *SPOT,
        *YEARS,
    ),
    "thinkorswim": (
        two_sided(
            "Stock quote and option quote for ACM on 3/14/25 16:00:00\n\nUNDERLYING\n"
            "LAST,LX,Net Chng,BID,BX,ASK,AX\n100.00,Q,+.5,99.99,Q,100.01,Q\n\n"
            "26 MAY 25  (73)  100\n"
            ",,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,,",
            ",,{c[bid]},A,{c[ask]},A,26 MAY 25,{strike},{p[bid]},I,{p[ask]},C,,",
        ),
    ),
    "words before": (
        two_sided(
            "Days,Strike,Call Bid,Call Ask,Put Bid,Put Ask",
            "73,{strike},{c[bid]},{c[ask]},{p[bid]},{p[ask]}",
        ),
        *SPOT,
    ),
    "a total": (
        two_sided("Days,Strike,Call,Put", "73,{strike},{c[mid]},{p[mid]}") + "Total,300,15,13",
        *SPOT,
    ),
    "words after": (
        two_sided("strike,last_put,last_call", "{strike},{p[mid]},{c[mid]}"),
        *SPOT,
        *YEARS,
    ),
    "words alone": (two_sided("Strike,Call,Put", "{strike},{c[mid]},{p[mid]}"), *SPOT, *YEARS),
    "puts on the left": (
        two_sided("Last,Strike,Last", "{p[mid]},{strike},{c[mid]}"),
        *SPOT,
        *YEARS,
    ),
    "two blocks": (
        two_sided("Calls,,Puts,\nStrike,Mid,Strike,Mid", "{strike},{c[mid]},{strike},{p[mid]}"),
        *SPOT,
        *YEARS,
    ),
    "stacked": (
        chain("Calls\nStrike,Bid,Ask", "{strike},{bid},{ask}", kinds=["call"])
        + chain("\nPuts\nAsk,Bid,Strike", "{ask},{bid},{strike}", kinds=["put"]),
        *SPOT,
        *YEARS,
    ),
    "stacked under titles": (
        chain(
            "Spot:,100\nAs of 2025-03-14\nCalls for May 26, 2025\nStrike,Last",
            "{strike},{mid}",
            kinds=["call"],
        )
        + '"Puts for May 26, 2026"\n'
        + lines("{strike},{mid}", kinds=["put"], years=1.2),
    ),
    "sections by expiry": (
        chain("2025-05-26\nType,Strike,Mid", "{K},{strike},{mid}", kinds=["call"])
        + chain("2026-05-26\nType,Strike,Mid", "{K},{strike},{mid}", kinds=["put"], years=1.2),
        *SPOT,
        *DATE,
    ),
    "days in the header": (chain(f"{TERMS},Price,Time to Expiry (days)", OWN + ",{mid},73"),),
    "weeks in the header": (
        chain(f"{TERMS},Price,tenor_weeks", OWN + ",{mid},10", years=70 / 365),
    ),
    "months in the cells": (chain(f"{TERMS},Price,Tenor", OWN + ",{mid},3M", years=0.25),),
    "months, by the vendor's volatility": (
        chain(f"{TERMS},Price,Maturity,IV", OWN + ",{mid},3,25", years=0.25),
    ),
    "days, by the dates": (
        chain(f"{TERMS},Price,T,Expiry,Date", OWN + ",{mid},73,2025-05-26,2025-03-14"),
    ),
    "times of day": (
        chain(
            f"{TERMS},Price,Quote Date,Expiry",
            OWN + ",{mid},2025-03-10 9:30 AM,2025-03-21 4:00 PM",
            years=(11 + 6.5 / 24) / 365,
        ),
    ),
    "time zones": (
        chain(
            f"{TERMS},Price,Quote Date,Expiry",
            OWN + ",{mid},2025-03-10T13:30:00Z,2025-03-21T16:00:00-04:00",
            years=(11 + 6.5 / 24) / 365,
        ),
    ),
    "thousandths": (chain(f"{TERMS},Days,Price", "{K},{milli},100,73,{mid}"),),
    "thousandths in the symbols": (
        chain("Symbol,Price", "ACM 250526{K}{milli},{mid}"),
        *SPOT,
        *DATE,
    ),
    "coin": (chain(f"{TERMS},Days,Price", OWN + ",73,{coin}"),),
    "the price is the stock's": (
        chain("Type,Strike,Price,Bid,Ask", OWN + ",{bid},{ask}"),
        *SPOT,
        *YEARS,
    ),
    "the premium is the position's": (
        chain(f"{TERMS},Premium,Last", OWN + ",{worth},{mid}"),
        *YEARS,
    ),
    "a rate in percent": (chain(f"{TERMS},Days,Rate,Price", OWN + ",73,4,{mid}"),),
    "a low rate in percent": (
        chain(f"{TERMS},Days,Rate,Price", OWN + ",73,0.38,{mid}", rate=0.0038),
    ),
    "days settle the order": (
        chain(
            f"{TERMS},Date,Expiry,DTE,Price",
            OWN + ",01/02/2025,01/04/2025,59,{mid}",
            years=59 / 365,
        ),
    ),
    "a stated unit": (
        chain(f"{TERMS},T,Price", OWN + ",63,{mid}", years=0.25),
        "--unit",
        "T=trading-days",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_and_its_result_reads_back(command, layout):
    content, *flags = LAYOUTS[layout]
    result = command("implied", content, *RATE, *flags)
    assert_read(result)
    if layout in ("OptionMetrics", "ThetaData", "Tardis"):
        assert f"layout: {layout}" in result[2]
        assert " so the " not in result[2]
    unitless = flags[: flags.index("--unit")] if "--unit" in flags else flags
    again = command("implied", result[1].to_csv(index=False), *RATE, *unitless)[1]
    solved = again.implied_volatility_pdekit[again.status_pdekit == "ok"]
    assert solved.tolist() == pytest.approx([0.25] * 6, abs=2e-4)


def test_a_brokers_other_tables_are_left_with_a_warning(command):
    content = chain(
        "Statement,Header,Field Name,Field Value\n"
        'Statement,Data,Period,"March 14, 2025"\n'
        "Open Positions,Header,DataDiscriminator,Symbol,Quantity,Cost Price,Close Price,Value",
        "Open Positions,Data,Summary,ACM 26MAY25 {strike} {K},1,9,{mid},{worth}",
    ) + chain(
        "Trades,Header,DataDiscriminator,Symbol,Date/Time,Quantity,Close Price",
        "Trades,Data,Order,ACM 26MAY25 {strike} {K},2025-03-03,1,9",
    )
    assert_read(command("implied", content, *RATE, *SPOT), warns=True)


def test_stocks_and_cash_keep_their_rows_and_a_garbled_symbol_is_malformed(command):
    content = LAYOUTS["Fidelity"][0].replace("250526C95", "250566C95")
    status, table, _ = command("implied", content, *RATE, *SPOT)
    assert (status, [text[:9] for text in table.status[:4]]) == (
        1,
        ["not an op", "not an op", "malformed", "ok"],
    )


def test_a_heading_that_cannot_be_read_does_not_pass_for_the_last(command):
    content = "Calls for 2025-05-26\nStrike,Mid\n100,4.85\nCalls for September 2025\n100,8\n"
    table = command("implied", content, *RATE, *SPOT, *DATE)[1]
    assert [text[:9] for text in table.status] == ["ok", "malformed"]


@pytest.mark.parametrize("form", symbols.FORMATS, ids=lambda form: form.example)
def test_symbols(form):
    found = symbols.contract(form.example)
    expiry = pd.Timestamp("2025-10-01").toordinal()
    assert found[:3] in (("SPY", "call", 500), ("BTC", "call", 60000))
    assert found.expiry.day == expiry


@pytest.mark.parametrize(
    "content",
    [
        chain(f"{TERMS},Days,Bid,Ask,Vol,IV", OWN + ",73,{bid},{ask},{count},0.25"),
        chain(f"{TERMS},Days,Vol,IV", OWN + ",73,{worth},25%"),
        chain(f"{TERMS},Days,Volatility", OWN + ",73,25"),
        chain(f"{TERMS},Days,Vol (%)", OWN + ",73,0.25"),
        chain(f"{TERMS},Days,Volatility,IV,Price", OWN + ",73,0.25,0.3,{mid}", volatility=0.3),
    ],
)
def test_a_books_volatility(command, content):
    expected = [value(kind, strike) for strike in (95, 100, 105) for kind in ("call", "put")]
    assert ours(command("book", content, *RATE)[1], "price").tolist() == pytest.approx(
        expected, abs=2e-4
    )


PLAIN = chain("Type,Strike,Bid,Ask", "{K},{strike},{bid},{ask}")
SYMBOLS = chain("Symbol,Type,Strike,Expiry,Mid", "ACM{occ},{K},{strike},2025-05-26,{mid}")
TWO = chain("Symbol,Mid", "ACM{occ},{mid}") + lines("BCM{occ},{mid}", spot=103)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (PLAIN, ("--spot", 120, *YEARS), "below intrinsic value in 'Bid' and 'Ask'; check --spot"),
        (PLAIN, ("--spot", 9000, *YEARS), "the spot in --spot is 9000"),
        (PLAIN, (*SPOT, *YEARS, "--dividend-yield", 0.38), "38%"),
        (TWO, (*SPOT, *DATE), "several underlyings"),
        (
            chain(f"{TERMS},Days,Rate,Yield,Mid", OWN + ",73,4,0.01,{mid}"),
            (),
            "dividend_yield=percent",
        ),
        (chain(f"{TERMS},Days,Last,Mark Price", OWN + ",73,{mid},4"), (), "price='Mark Price'"),
        (TWO.replace("ACM", "SNA").replace("BCM", "SNAP"), (*SPOT, *DATE), "several underlyings"),
        (
            chain(f"{TERMS},T (sessions),Mid", OWN + ",1,{mid}"),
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
        (chain(f"{TERMS},Days,Price,IV", OWN + ",73,{mid},0.6"), (), "'IV' gives 60.0%"),
        (
            chain(f"{TERMS},T,Days,Price", OWN + ",0.2,200,{mid}"),
            (),
            "'T' leaves 73 days where 'Days' leaves 200",
        ),
        (
            chain(f"{TERMS},Date,Expiry,Mid", OWN + ",2025-03-14 10:00,2025-03-15,{mid}"),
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
        (chain(f"{TERMS},T,Price", OWN + ",73,{mid}"), (), 6),
        (chain(f"{TERMS},Days,Price", "{K},{milli},100,73,{mid}", strikes=[100]), (), 2),
        (TWO, DATE, 12),
        (TWO, (*DATE, *SPOT), 12),
    ],
)
def test_the_advice_works(command, content, flags, count):
    said = command("implied", content, *RATE, *flags)[2]
    advice = re.search(r"pass ((--\w+ \S+=[^\s,]+ ?)+)", said)[1]
    advice = advice.replace("ACM=PRICE", "ACM=100").replace("BCM=PRICE", "BCM=103")
    assert_read(command("implied", content, *RATE, *flags, *shlex.split(advice)), count)


def test_a_book_is_warned_of_a_rate_or_a_maturity_in_doubt(command):
    content = chain(f"{TERMS},T,Rate,Sigma", OWN + ",30,0.38,0.25")
    _, table, said = command("book", content)
    assert (said.count("warning:"), "38%" in said, "30 years" in said) == (2, True, True)
    assert table.price[0] == pytest.approx(value("call", 95, 30, 0.38), abs=1e-3)
    stated = command("book", content, "--unit", "rate=percent", "--unit", "maturity=days")
    assert "warning" not in stated[2]
    assert stated[1].price[0] == pytest.approx(value("call", 95, 30 / 365, 0.0038), abs=1e-4)


def test_a_flag_takes_the_place_of_a_column_with_an_unusual_name(command):
    content = chain("Type,Strike,Trade Date,Expiry,Mid", "{K},{strike},2024-01-15,2025-05-26,{mid}")
    assert_read(command("implied", content, *RATE, *SPOT, *DATE))


def test_one_side_of_a_table_can_be_named(command):
    content = two_sided("Strike,Call Mid,Put Mid", "{strike},{c[mid]},{p[mid]}")
    flags = ("--kind", "put", "--column", "price=Put Mid")
    assert_read(command("implied", content, *RATE, *SPOT, *YEARS, *flags), count=3)


def test_dataframes_are_read_alike():
    frame = pd.read_csv(io.StringIO(two_sided("Mid,Strike,Mid,T", "{c[mid]},{strike},{p[mid]},73")))
    with pytest.warns(UserWarning, match="maturity=days"):
        guessed = imply_chain(frame, spot=100, rate=0.04)
    stated = imply_chain(frame, spot=100, rate=0.04, units={"maturity": "days"})
    for result in (guessed, stated):
        assert result.implied_volatility.tolist() == pytest.approx([0.25] * 6, abs=1e-4)
        assert result.attrs["units"]["maturity"] == "days"
    with pytest.raises(ValueError, match="years, days"):
        imply_chain(frame, spot=100, rate=0.04, units={"maturity": "fortnights"})
