"""Small made-up files of every kind, and ways to write them."""

import csv
import io
import re
from datetime import date, timedelta

import openpyxl
import pytest

from dewitt import catalog
from dewitt.core.errors import InputError

DAYS = [date(2021, 1, 29) + timedelta(28 * step) for step in range(6)]
SAMPLES = {
    "wide yields": (
        "yield-history",
        {},
        [["Date", "3M", "1Y", "10Y"]]
        + [[day, 0.25 * n, 1.125 + n, None if n == 2 else 3.5] for n, day in enumerate(DAYS)],
    ),
    "long yields": (
        "yield-history",
        {"yields": "par"},
        [["date", "tenor", "rate"]] + [[day, f"{n}Y", 1.55 + n / 4] for day in DAYS[:3] for n in (1, 5)],
    ),
    "prices": (
        "price-history",
        {},
        [["Date", "Zürich", "Note", "Fund"]]
        + [[day, 12345.25 + 10 * n, "fine", 99.5 - n] for n, day in enumerate(DAYS)],
    ),
    "returns": (
        "price-history",
        {"holds": "simple-returns"},
        [["Date", "Index"]] + [[day, (-1) ** n * n / 64] for n, day in enumerate(DAYS)],
    ),
    "rates by age": ("mortality-table", {}, [["Age", "qx"]] + [[60 + n, (8 + n) / 1024] for n in range(6)]),
    "long experience": (
        "mortality-experience",
        {},
        [["Year", "Age", "Sex", "Deaths", "Exposure"]]
        + [
            [year, age, sex, age + 0.5, 2000.25 + age]
            for year in (2000, 2001)
            for age in (70, 71)
            for sex in "FM"
        ],
    ),
    "experience matrix": (
        "mortality-experience",
        {"holds": "deaths"},
        [["Age", 2000, 2001, 2002]] + [[age, 1200.5, 0, age + 0.25] for age in (70, 71, 72)],
    ),
    "zero curve": (
        "curve",
        {"compounding": "annual"},
        [["Tenor", "Zero rate"], ["6M", -0.25], ["1Y", 0.5], ["5Y", 1.75], ["30Y", 2.5]],
    ),
    "par curve": (
        "curve",
        {"compounding": "annual"},
        [["Years", "Swap rate"], [1, 2.5], [2, 2.75], [10, 3.25]],
    ),
    "dated curve": (
        "curve",
        {"valuation_date": "2021-01-01"},
        [["Date", "Discount"]] + [[day, 0.9995 - n / 512] for n, day in enumerate(DAYS)],
    ),
    "volatility matrix": (
        "swaption-volatilities",
        {"convention": "normal"},
        [[None, "1Y", "5Y"], ["3M", 61.5, 70.25], ["1Y", None, 72.5], ["10Y", 66.75, 64.5]],
    ),
    "long volatilities": (
        "swaption-volatilities",
        {},
        [
            ["Expiry", "Tenor", "Strike", "Black vol"],
            ["1Y", "5Y", "ATM", 21.5],
            ["1Y", "5Y", 2.5, 23.25],
            ["2Y", "5Y", "ATM", 20.5],
        ],
    ),
    "option chain": (
        "option-quotes",
        {"valuation_date": "2021-01-01"},
        [["Expiry", "Strike", "Type", "Bid", "Ask"]]
        + [[day, 4500.5, side, 120.25 + n, 122.5 + n] for n, day in enumerate(DAYS[:2]) for side in "CP"],
    ),
    "option surface": (
        "option-quotes",
        {},
        [["Strike", "3M", "1Y"], [80, 29.5, 25.5], [100, 19.75, None], [110, 16.5, 17.25]],
    ),
    "bonds": (
        "bonds",
        {"day_count": "30/360", "payments_per_year": 2},
        [
            ["Issued", "Maturity", "Coupon", "Calls", "Price", "Nominal"],
            [DAYS[0], date(2030, 1, 29), 2.25, "5x1", 99.5, 15000.5],
        ],
    ),
    "wide triangle": (
        "triangle",
        {"cumulative": False},
        [
            ["Origin", 12, 24, 36],
            [2019, 1500.5, 700.25, 0],
            [2020, 1250.75, -20.5, None],
            [2021, 990.5, None, None],
        ],
    ),
    "long triangle": (
        "triangle",
        {"cumulative": True},
        [
            ["origin", "development", "paid"],
            [2019, 2019, 1500.5],
            [2019, 2020, 2200.75],
            [2020, 2020, 1250.25],
        ],
    ),
}


def as_text(rows, *, separator=",", number=str, day=str, missing="", encoding="utf-8", end="\n", **dialect):
    def spell(cell):
        if isinstance(cell, float):
            return number(cell)
        return missing if cell is None else day(cell) if isinstance(cell, date) else cell

    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end, **dialect)
    writer.writerows(rows[:1] + [map(spell, row) for row in rows[1:]])
    return text.getvalue().encode(encoding)


def as_workbook(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def read(kind, content, **options):
    """Text may be given with `/` for line ends, as `a,b / 1,2`."""
    if isinstance(content, str):
        content = content.replace(" / ", "\n").encode()
    return catalog.file_kind(kind)(content, **options)


def refusal(kind, content, **options):
    with pytest.raises(InputError) as caught:
        read(kind, content, **options)
    return str(caught.value)


def suggested(kind, message):
    """Each `option=value` that a message offers. A value ends at ` or `, at `, ` or with its sentence."""
    names = "|".join(catalog.file_kind(kind).options.model_fields)
    if example := re.search(rf"\bas ({names})=((?:(?! or ).)+)$", message):
        return [example.groups()]
    end = r",? or |, |[.;:] |[.;]?$| if | to | for "
    return re.findall(rf"(?<![\w=,])({names})=(.+?)(?={end})", message, re.MULTILINE)


def mended(kind, content, **options):
    """The file is refused, and every option that the refusal suggests is accepted and mends that fault.

    Gives what each reads, by `option=value`. A refusal for a further cause is followed by its first offer.
    """
    message = refusal(kind, content, **options)
    offers = suggested(kind, message)
    assert offers, f"no option is suggested by: {message}"
    return {f"{name}={value}": _followed(kind, content, options | {name: value}) for name, value in offers}


def _followed(kind, content, options):
    try:
        return read(kind, content, **options)
    except InputError as error:
        message = str(error)
    fresh = [offer for offer in suggested(kind, message) if offer[0] not in options]
    assert fresh, f"the suggested {options} are refused: {message}"
    return _followed(kind, content, options | dict(fresh[:1]))
