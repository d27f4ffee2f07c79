"""Numbers, words and dates as people write them."""

import pytest

from pdekit.books import cells
from tests.support.files import CALL_PRICE, CLEAN_BOOK, PUT_PRICE


@pytest.mark.parametrize(
    "content",
    [
        CLEAN_BOOK,
        *(CLEAN_BOOK.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN_BOOK.replace(",", ";").replace("0.", "0,").replace("1000", "1.000,00 €"),
        CLEAN_BOOK.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN_BOOK.replace("1000", '"$1,000.00"').replace("0.05", "5%").replace("0.2\n", "20 %\n"),
        CLEAN_BOOK.replace("rate,volatility", "Rate (%), VOL %").replace("0.05,0.2", "5,20"),
        CLEAN_BOOK.replace("kind,spot,strike", " Option Type ,Underlying_Price,STRIKE PRICE")
        .replace("call", "Ｃ.")
        .replace("put", "PUT "),
        "sep=,\nBook of 20 March\n\n" + CLEAN_BOOK.replace("\nb", "\n,,,\n\nb"),
        *(
            CLEAN_BOOK.replace("2026-03-20", later).replace("2025-03-20", now)
            for later, now in [
                ("20/03/2026", "20/03/2025"),
                ("3/20/26", "3/20/25"),
                ("20.03.2026", "20250320"),
                ("20-Mar-26", '"March 20, 2025"'),
                ("Fri Mar 20 2026", "2025-03-20T16:00:00Z"),
                ("46101", "45736"),
            ]
        ),
        CLEAN_BOOK.replace("expiry", "Maturity"),
    ],
    ids=lambda _: "",
)
def test_files_as_people_save_them(command, content):
    status, table, _ = command("book", content)
    assert (status, table.note.tolist(), table.status.tolist()) == (0, ["café", "b"], ["ok", "ok"])
    assert table.price.tolist() == pytest.approx([10 * CALL_PRICE, PUT_PRICE], rel=1e-5)


@pytest.mark.parametrize("text", ["1,5", "12,34.5", "1.2.3", "1e", "5%", "inf", "12abc", "1 2x"])
def test_doubtful_numbers_are_not_read(text):
    with pytest.raises(ValueError, match=r"number|percentage"):
        cells.number(text, ".")
