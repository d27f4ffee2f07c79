"""Vendors' and brokers' layouts. All quotes are invented."""

import math
from pathlib import Path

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
    lines,
    two_sided,
)

CHAINS = {
    "cboe": '\nAcme,Last: 100,Change: 1\n"Date: March 20, 2025 at 4:05 PM EDT",Bid: 99\n'
    "Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV\n"
    "Fri Mar 20 "
    "2026,ACME260320C00100000,9,10.400584,10.500584,0.3,100.00,ACME260320P00100000,9,5.523526,5.623526,0.3\n",
    "yfinance": "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility\n"
    "ACME260320C00100000,2025-01-02 19:59:00+00:00,100.0,9,10.400584,10.500584,0.3\n"
    "ACME260320P00100000,2025-01-02 19:59:00+00:00,100.0,9,5.523526,5.623526,0.3\n",
    "by its symbols": "underlying,underlying_last,optionroot,"
    "type,expiration,quotedate,strike,last,delta\n"
    "ACME,100,ACME260102C00100000,call,01/02/2026,01/02/2025,100,10.450584,0\n"
    "ACME,100,ACME260102P00100000,put,01/02/2026,01/02/2025,100,5.573526,0\n",
}


def with_decimal_commas(cboe):
    titles, table = cboe.replace("Last: 100", "Last: 100.00").split("Expiration")
    titles = titles.replace(",", ";").replace("20; ", "20, ")  # the date keeps its comma
    return titles + "Expiration" + table.replace(",", ";").replace(".", ",")


CHAINS["cboe with decimal commas"] = with_decimal_commas(CHAINS["cboe"])


@pytest.mark.parametrize("layout", CHAINS)
def test_chains(command, layout):
    lacking = ["--spot", 100, "--date", "2025-03-20"] * (layout == "yfinance")
    status, table, _ = command(
        "implied", CHAINS[layout], "--rate", 0.05, "--plot", "s.png", *lacking
    )
    assert table.implied_volatility.tolist() == pytest.approx([0.2, 0.2], abs=1e-5)
    assert table.get("delta_pdekit", table.delta).tolist() == pytest.approx(
        [0.636831, -0.363169], abs=1e-4
    )
    assert status == 0
    assert Path("s.png").exists()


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
    "no trades yet": (
        chain(f"{TERM_NAMES},T (M),lastPrice,markPrice", TERM_CELLS + ",3,0,{mid}", years=0.25),
    ),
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
    "days in the header": (
        chain(f"{TERM_NAMES},Price,Time to Expiry (days)", TERM_CELLS + ",{mid},73"),
    ),
    "weeks in the header": (
        chain(f"{TERM_NAMES},Price,tenor_weeks", TERM_CELLS + ",{mid},10", years=70 / 365),
    ),
    "months in the cells": (
        chain(f"{TERM_NAMES},Price,Tenor", TERM_CELLS + ",{mid},3M", years=0.25),
    ),
    "months, by the vendor's volatility": (
        chain(f"{TERM_NAMES},Price,Maturity,IV", TERM_CELLS + ",{mid},3,25", years=0.25),
    ),
    "days, by the dates": (
        chain(f"{TERM_NAMES},Price,T,Expiry,Date", TERM_CELLS + ",{mid},73,2025-05-26,2025-03-14"),
    ),
    "times of day": (
        chain(
            f"{TERM_NAMES},Price,Quote Date,Expiry",
            TERM_CELLS + ",{mid},2025-03-10 9:30 AM,2025-03-21 4:00 PM",
            years=(11 + 6.5 / 24) / 365,
        ),
    ),
    "time zones": (
        chain(
            f"{TERM_NAMES},Price,Quote Date,Expiry",
            TERM_CELLS + ",{mid},2025-03-10T13:30:00Z,2025-03-21T16:00:00-04:00",
            years=(11 + 6.5 / 24) / 365,
        ),
    ),
    "thousandths": (chain(f"{TERM_NAMES},Days,Price", "{K},{milli},100,73,{mid}"),),
    "thousandths in the symbols": (
        chain("Symbol,Price", "ACM 250526{K}{milli},{mid}"),
        *SPOT,
        *DATE,
    ),
    "coin": (chain(f"{TERM_NAMES},Days,Price", TERM_CELLS + ",73,{coin}"),),
    "the price is the stock's": (
        chain("Type,Strike,Price,Bid,Ask", TERM_CELLS + ",{bid},{ask}"),
        *SPOT,
        *YEARS,
    ),
    "the premium is the position's": (
        chain(f"{TERM_NAMES},Premium,Last", TERM_CELLS + ",{worth},{mid}"),
        *YEARS,
    ),
    "a rate in percent": (chain(f"{TERM_NAMES},Days,Rate,Price", TERM_CELLS + ",73,4,{mid}"),),
    "a low rate in percent": (
        chain(f"{TERM_NAMES},Days,Rate,Price", TERM_CELLS + ",73,0.38,{mid}", rate=0.0038),
    ),
    "days settle the order": (
        chain(
            f"{TERM_NAMES},Date,Expiry,DTE,Price",
            TERM_CELLS + ",01/02/2025,01/04/2025,59,{mid}",
            years=59 / 365,
        ),
    ),
    "a stated unit": (
        chain(f"{TERM_NAMES},T,Price", TERM_CELLS + ",63,{mid}", years=0.25),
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


def test_stocks_and_cash_keep_their_rows_and_a_garbled_symbol_is_malformed(command):
    content = LAYOUTS["Fidelity"][0].replace("250526C95", "250566C95")
    status, table, _ = command("implied", content, *RATE, *SPOT)
    assert status == 1
    assert [text[:9] for text in table.status[:4]] == ["not an op", "not an op", "malformed", "ok"]
