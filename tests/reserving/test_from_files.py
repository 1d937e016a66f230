"""From an upload to its figures, with what the file said."""

import pytest

import dewitt
from dewitt import InputError
from tests.reserving.helpers import DATA, NO_DISCOUNT, line, request, value, warns


def valued(*lines, data, **fields):
    return dewitt.value_claims_liability(request(*lines, **fields), data=data, threads=1)


@pytest.mark.parametrize(
    ("name", "options", "reserve"),
    [
        ("mid-year-triangle", {}, 1476.22),
        ("interim-date-drops-diagonal", {}, 2132.23),
        ("interim-date-drops-diagonal", {"valuation_date": "2026-06-30"}, 2132.23),
        ("interim-date-drops-diagonal", {"valuation_date": "2026-06-30", "year_end_month": 6}, 3398.76),
    ],
)
def test_a_triangle_closed_on_30_june(name, options, reserve):
    table = dewitt.read_triangle(DATA / f"{name}.csv", cumulative=True, **options).table
    result = valued({"paid": {"ref": "t"}}, data={"t": table}, discount=NO_DISCOUNT)
    assert result.best_estimate.value == pytest.approx(reserve, abs=0.005)


def two_lines():
    rows = ["line,origin,lag,paid,incurred,earned premium"]
    for name, scale in (("Motor", 1), ("Home", 2)):
        pairs = zip(line()["paid"]["values"], line()["incurred"]["values"], strict=True)
        for origin, pair in enumerate(pairs, 2020):
            for lag, (paid, incurred) in enumerate(zip(*pair, strict=True), 1):
                rows.append(f"{name},{origin},{lag},{scale * paid},{scale * incurred},{scale * 6000}")
    return "\n".join([*rows, "Home,Prior,1,5,5,0"]).encode()


def test_a_reference_picks_a_triangle_and_brings_its_doubts(client):
    client.upload("triangle", "two-lines", two_lines(), cumulative="true")
    home = {"name": "home", "paid": {"ref": "two-lines#home"}, "incurred": {"ref": "two-lines@1#home"}}
    motor = {"paid": {"ref": "two-lines#Motor/paid"}, "model": "cape-cod"}
    asked = request(home, motor, correlation=[[1, 0], [0, 1]])
    result = client.calculate("valuations/claims-liability", asked)
    expected = [
        2 * value(line()).best_estimate.value,
        value(line(model="cape-cod", premiums=[6000] * 7)).best_estimate.value,
    ]
    assert [each["best_estimate"] for each in result["lines"]] == pytest.approx(expected)
    assert any("'two-lines#home'" in each and "'Prior' holds" in each for each in result["warnings"])


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("all", "names 4 triangles. End it with one of #Motor/paid, #Home/paid"),
        ("all#marine", "no triangle 'marine'"),
    ],
)
def test_a_reference_must_name_one_triangle(reference, words):
    table = dewitt.read_triangle(two_lines(), cumulative=True).table
    with pytest.raises(InputError, match=words):
        valued({"paid": {"ref": reference}}, data={"all": table})


def test_units_currencies_and_dates_that_differ_are_warned_of():
    def titled(title):
        return dewitt.read_triangle(
            title + b"\n" + (DATA / "mid-year-triangle.csv").read_bytes(), cumulative=True
        ).table

    data = {"a": titled(b"Paid in EUR thousands"), "b": titled(b"Paid in USD millions")}
    curve = NO_DISCOUNT | {"facts": {"date": "2022-12-31"}}
    lines = [{"name": name, "paid": {"ref": name}} for name in data]
    result = valued(*lines, data=data, correlation=[[1, 0], [0, 1]], discount=curve)
    assert warns(result, "in millions and in thousands")
    assert warns(result, "EUR for 'a'; USD for 'b'")
    assert warns(result, "2022-12-31, but the valuation's is 2026-06-30")
