"""The contents of small files: a book, chains, rate curves and a dividend schedule."""

import io
import math

import pandas as pd

from tests.support.chains import chain

CALL_PRICE, PUT_PRICE = 10.450583572, 5.573526022  # at the money for a year, at 5% and 20%
CLEAN_BOOK = (
    "note,kind,spot,strike,expiry,date,rate,volatility\n"
    "café,call,1000,1000,2026-03-20,2025-03-20,0.05,0.2\n"
    "b,put,100,100,2026-03-20,2025-03-20,0.05,0.2\n"
)

NOTED_CHAIN = chain("Type,Strike,Spot,Days,Price,Note", "{K},{strike},100,73,{mid},note")
NOTED_TABLE = pd.read_csv(io.StringIO(NOTED_CHAIN))

ACM_HEADER = "Ticker,Type,Strike,Spot,Days,Bid,Ask"
ACM_ROW = "ACM,{K},{strike},100,73,{bid},{ask}"
ACM_CHAIN = chain(ACM_HEADER, ACM_ROW)

CURVE_FILES = [
    "Tenor,Zero Rate\nON,0.09\n73D,0.04\n2Y,0.01\n",
    "USD curve\n\nYears;Rate (%)\n0,1;5,5\n0,2;4\n",
    "days,rate\n365,2\n30,7\n73,4\n",
    f"Date,Discount Factor\n2025-03-14,1\n26 May 2025,{math.exp(-0.008)}\n2026-01-01,0.9\n",
    "Tenor,Rate\n30,0.07\n365,0.02\n0.2Y,0.04\n",
    f"Date,DF\n2025-01-02,1\n2025-03-14,0.98\n2025-05-26,{0.98 * math.exp(-0.008)}\n",
    "T,Forward Rate\n0.1,3%\n0.5,5%\n",
]

SCHEDULE_FILE = (
    "Symbol,Ex-Dividend Date,Pay Date,Amount\n"
    "ACM,01/15/2025,02/01/2025,$9.00\nACM,04/15/2025,06/01/2025,2%\nBCM,04/20/2025,05/01/2025,4%\n"
)
