"""The table among a file's rows: its headers, its sections and its sides."""

from tests.support.chains import DATE, RATE, SPOT, YEARS, assert_read, chain, two_sided
from tests.support.files import NOTED_CHAIN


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


def test_a_heading_that_cannot_be_read_does_not_pass_for_the_last(command):
    content = "Calls for 2025-05-26\nStrike,Mid\n100,4.85\nCalls for September 2025\n100,8\n"
    table = command("implied", content, *RATE, *SPOT, *DATE)[1]
    assert [text[:9] for text in table.status] == ["ok", "malformed"]


def test_one_side_of_a_table_can_be_named(command):
    content = two_sided("Strike,Call Mid,Put Mid", "{strike},{c[mid]},{p[mid]}")
    flags = ("--kind", "put", "--column", "price=Put Mid")
    assert_read(command("implied", content, *RATE, *SPOT, *YEARS, *flags), count=3)


def test_repeated_headers(command):
    content = NOTED_CHAIN.replace("Note", "note,note,note.1").replace(",note\n", ",a,b,c\n")
    table = command("implied", content, *RATE)[1]
    assert table.loc[0, ["note", "note.2", "note.1"]].tolist() == ["a", "b", "c"]
