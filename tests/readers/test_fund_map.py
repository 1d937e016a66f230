import pytest

import dewitt
from dewitt.core.errors import InputError
from tests.readers.samples import mended


@pytest.mark.parametrize(
    "content",
    [
        "fund,equity,bonds\n1,1,0\n2,0.6,0.4\n3,0.25,0.75\n",
        "Fund;Name;equity;bonds;Total\nFUND3;Safe;25;75;100\nFUND1;Bold;100;;100\nFUND2;Mixed;60;40;100\n",
        "fund,2,1\n1,0%,100%\n2,40%,60%\n3,75%,25%\n",
        "index,1,2,3\nequity,1,0.6,0.25\nbonds,0,0.4,0.75\n",
        ",Fund 1,Fund 2,Fund 3\nequity,1,0.6,0.25\nbonds,0,0.4,0.75\n",
        "fund,index,weight\n1,equity,1\n3,bonds,0.75\n3,equity,0.25\n2,equity,0.6\n2,bonds,0.4\n",
    ],
)
def test_each_layout_gives_the_same_blends(content):
    table, reading = dewitt.read_fund_map(content.encode())
    assert table.blends == [[1, 0], [0.6, 0.4], [0.25, 0.75]]
    assert reading.warnings == []


def test_rounded_weights_and_funds_without_numbers_are_warned_of():
    table, reading = dewitt.read_fund_map(b"fund,a,b,c\nEven,33,33,33\nBold,100,0,0\n")
    assert table.blends[0] == pytest.approx([1 / 3] * 3)
    assert ["scaled" in reading.warnings[0], "no numbers" in reading.warnings[1]] == [True, True]


def test_a_square_that_adds_up_both_ways_is_not_guessed():
    found = mended("fund-map", b",1,2,3\n1,0.5,0.5,0\n2,0,0.5,0.5\n3,0.5,0,0.5\n")
    assert [each.table.blends[0] for each in found.values()] == [[0.5, 0.5, 0], [0.5, 0, 0.5]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1,0\n2,0.6,0.3", "fund '2' add up to 90.00%"),
        ("1,1,0\n3,0.6,0.4", "numbered 1 to 2, each once"),
        ("1,1.5,-0.5", "is negative"),
        ("1,1,0\n2,half,0.5", "'half' is not a number"),
    ],
)
def test_a_map_that_cannot_be_trusted_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        dewitt.read_fund_map(f"fund,equity,bonds\n{rows}\n".encode())
