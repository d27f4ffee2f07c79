"""Rate curves and dividend schedules in small files."""

from pathlib import Path

import openpyxl
import pytest

from tests.support.chains import DATE, RATE, assert_read, chain, lines
from tests.support.files import ACM_CHAIN, ACM_HEADER, ACM_ROW, CURVE_FILES, SCHEDULE_FILE


@pytest.mark.parametrize("curve", CURVE_FILES)
def test_a_rate_curve(command, curve):
    Path("curve.csv").write_text(curve)
    assert_read(command("implied", ACM_CHAIN, "--rate-curve", "curve.csv", *DATE))


@pytest.mark.parametrize(
    ("curve", "flags", "message"),
    [
        (CURVE_FILES[3], (), "--date"),
        (CURVE_FILES[0], RATE, "drop one"),
        ("Tenor,Rate\n1Y,0.04\n1Y,0.05\n", (), "repeats a time"),
        ("Tenor,Rate\n1Y,high\n", (), "row 1: Rate is 'high'"),
        ("Date,1 Mo,1 Yr\n2025-03-14,4.3,4.1\n", (), "Zero Rate"),
    ],
)
def test_a_bad_curve(command, curve, flags, message):
    Path("curve.csv").write_text(curve)
    status, _, said = command("implied", ACM_CHAIN, "--rate-curve", "curve.csv", *flags)
    assert status == 2, said
    assert message in said, said


def test_dividends_by_underlying(command):
    Path("paid.csv").write_text(SCHEDULE_FILE)
    content = chain(ACM_HEADER, ACM_ROW, spot=98) + lines(ACM_ROW.replace("ACM", "BCM"), spot=96)
    content += lines(ACM_ROW.replace("ACM", "CCM"))
    flags = *RATE, *DATE, "--dividend-schedule", "paid.csv"
    assert_read(command("implied", content, *flags), count=18)
    assert (
        "warning: the dividends are for"
        in command("implied", ACM_CHAIN.replace("ACM", "X"), *flags)[2]
    )


@pytest.mark.parametrize(
    "schedule",
    [
        "Name,Years,Amount\nACM US Equity,0.1,2%\nBCM US Equity,0.1,9\n",
        "Years,Amount (bp)\n0.1,200\n",
        "Years,Amount (%)\n0.1,2%\n",
    ],
)
def test_schedules_in_other_forms(command, schedule):
    Path("paid.csv").write_text(schedule)
    content = chain(ACM_HEADER, ACM_ROW, spot=98)
    assert_read(command("implied", content, *RATE, "--dividend-schedule", "paid.csv"))


def test_a_workbook_shows_a_dividend_as_a_percentage(command):
    book = openpyxl.Workbook()
    book.active.append(["Years", "Amount"])
    book.active.append([0.1, 0.02])
    book.active["B2"].number_format = "0%"
    book.save("paid.xlsx")
    content = chain(ACM_HEADER, ACM_ROW, spot=98)
    assert_read(command("implied", content, *RATE, "--dividend-schedule", "paid.xlsx"))


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ("Years,Amount (cents)\n0.1,90\n", "names a unit"),
        ("Ticker,Years,Amount\nACM,0.1,1\n,0.1,1\n", "row 2: underlying is missing"),
        ("Ex Date,Amount\n2025-04-01,1\nTBD,1\n", "row 2: Ex Date is 'TBD'"),
        ("Ex Date,Amount\n2025-04-01,\n2025-04-02,1\n", "left out"),
        ("Ex Date,Amount\n", "no rows"),
        ("Years,Amount\n0.1,1\n0.1,1\n", "warning: paid.csv: rows that repeat"),
        ("Time,Amount\n30,1\n90,1\n", "warning: paid.csv: 'Time' is read in years"),
        ("Term,Amount\n3,1\n6,1\n12,1\n", "warning: paid.csv: 'Term' is read in years"),
        ("Whose,Years,Amount\nACM,0.1,1\nBCM,0.1,2\n", "warning: paid.csv: 'Whose' is not read"),
    ],
)
def test_a_doubtful_schedule(command, schedule, message):
    Path("paid.csv").write_text(schedule)
    assert (
        message in command("implied", ACM_CHAIN, *RATE, *DATE, "--dividend-schedule", "paid.csv")[2]
    )
