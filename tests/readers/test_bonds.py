from datetime import date

import pytest

import dewitt
from tests.curves.helpers import flat
from tests.readers.samples import as_text, as_workbook, mended, read, refusal

KIND = "bonds"
ROWS = [
    [
        *(
            "ISIN",
            "Issuer type",
            "Rating",
            "Ccy",
            "Issue date",
            "Maturity",
            "Coupon (%)",
            "Frequency",
            "Day count",
        ),
        *("Call schedule", "Call type", "Put date", "Clean price", "Spread (bp)", "Nominal (000s)"),
    ],
    [
        *(
            "XS1",
            "Corporate",
            "BB+",
            "EUR",
            date(2021, 6, 15),
            date(2031, 6, 15),
            6.25,
            "Semi-annual",
            "30/360",
        ),
        *("2027-06-15@101.5; 2028-06-15@100", "American", None, 99.25, None, 1500.5),
    ],
    [
        *("DE2", "Sovereign", "Aaa", "eur", date(2020, 2, 15), date(2040, 2, 15), 0.25, 1, "ACT/ACT"),
        *(None, None, date(2030, 2, 15), None, 20, 2000),
    ],
]
INLINE = [
    {
        **{
            "type": "fixed-coupon",
            "name": "XS1",
            "issuer_kind": "corporate",
            "rating": "BB+",
            "currency": "EUR",
        },
        **{
            "issue_date": "2021-06-15",
            "maturity_date": "2031-06-15",
            "coupon_rate": 0.0625,
            "payments_per_year": 2,
        },
        "calls": [{"date": "2027-06-15", "price": 101.5}, {"date": "2028-06-15", "price": 100}],
        **{"call_style": "any-time", "market_clean_price": 99.25, "face_amount": 1_500_500},
    },
    {
        **{
            "type": "fixed-coupon",
            "name": "DE2",
            "issuer_kind": "government",
            "rating": "Aaa",
            "currency": "EUR",
        },
        **{
            "issue_date": "2020-02-15",
            "maturity_date": "2040-02-15",
            "coupon_rate": 0.0025,
            "payments_per_year": 1,
        },
        **{
            "day_count": "actual/actual",
            "puts": [{"date": "2030-02-15"}],
            "credit_spread": 0.002,
            "face_amount": 2e6,
        },
    },
]
MARKET = {
    "valuation_date": "2026-06-30",
    "economy": {
        "type": "hull-white",
        "mean_reversion": 0.03,
        "volatility": 0.01,
        "initial_curve": flat(0.03),
    },
}
HEAD, ROW = (
    "issued,maturity,coupon,frequency,day count,face",
    "2020-01-15,2030-01-15,4,2,30/360,100",
)


def bond(more_names, more_cells, **options):
    return read(KIND, f"{HEAD},{more_names} / {ROW},{more_cells}", **options).table.holdings[0]


@pytest.mark.parametrize(
    "content",
    [
        as_text(ROWS),
        as_text([*ROWS, ["Total", *[None] * 13, 3500.5]]),
        as_text(
            ROWS, separator="\t", number=lambda x: str(x).replace(".", ","), day=lambda d: f"{d:%d.%m.%Y}"
        ),
        as_text(ROWS, day=lambda day: f"{day:%m/%d/%y}"),
        as_workbook(Holdings=[["Bond portfolio"], *ROWS]),
    ],
    ids=["plain", "total", "german", "american", "workbook"],
)
def test_a_spreadsheet_gives_the_bonds_that_a_request_would(content):
    found = read(KIND, content)
    assert found.table.holdings == dewitt.value_callable_bond.request.parse(MARKET | {"bonds": INLINE}).bonds
    assert (found.reading.warnings, found.table.facts.currency) == ([], "EUR")


def test_an_upload_is_valued_by_name(client):
    client.upload(KIND, "assets", as_text(ROWS))
    found = client.calculate("valuations/callable-bond", MARKET | {"bonds": {"ref": "assets"}})
    inline = dewitt.value_callable_bond(MARKET | {"bonds": INLINE}, threads=1)
    assert found["total_value"]["value"] == pytest.approx(inline.total_value.value)
    assert found["bonds"][0]["holding"]["value"] == pytest.approx(15_005 * (99.25 + 6.25 * 15 / 360))


@pytest.mark.parametrize(
    ("names", "cells", "field", "expected"),
    [
        ("calls", "5 x 1", "calls", "5 x 1"),
        ("Call date 1,Call price 1,Call date 2", "2025-01-15,102,2026-01-15", "calls", [102, None]),
        ("Next call date,Call schedule", "2025-01-15,15-Jan-2025 @ 102;15.01.2026=101", "calls", [102, 101]),
        ("Put schedule", "2025-01-15@99", "puts", [99]),
        ("Step-up date,Step-up coupon", "2025-01-15,5.5", "coupon_steps", [0.055]),
        ("coupon_steps", "2025-01-15@5;2026-01-15@6%", "coupon_steps", [0.05, 0.06]),
        ("Sinking fund", "2028-01-15@25", "sinking_fund", [25]),
        ("Price", "98.5%", "market_clean_price", 98.5),
        ("Price", "0.985", "market_clean_price", 98.5),
        ("Price", "0", "market_clean_price", None),
        ("Rating", "A- *-", "rating", "A-"),
        ("Rating", "Not rated", "rating", "NR"),
        ("CQS", "3", "rating", "3"),
        ("Type", "Covered bond", "issuer_kind", "covered"),
        ("Sector", "Technology", "issuer_kind", None),
        ("Sector", "Utilities", "issuer_kind", "corporate"),
        ("EOM", "Y", "end_of_month", True),
        ("Settlement days", "2", "settlement_days", 2),
    ],
)
def test_terms_as_people_write_them(names, cells, field, expected):
    found = getattr(bond(names, cells), field)
    if isinstance(found, list):
        found = [list(entry.model_dump().values())[-1] for entry in found]
    assert found == expected


def test_a_bond_without_an_issue_date_has_whole_periods():
    short = read(
        KIND,
        "EUR holdings as at 31 March 2026 / maturity,coupon,face / 2030-01-15,4,100",
        payments_per_year="2",
    )
    found = dewitt.value_callable_bond(MARKET | {"bonds": {"ref": "b"}}, data={"b": short.table}, threads=1)
    whole = dewitt.value_callable_bond(MARKET | {"bonds": read(KIND, f"{HEAD} / {ROW}").table}, threads=1)
    assert (found.total_value, found.totals.currency) == (whole.total_value, "EUR")
    for warning, words in zip(found.warnings, ("2026-03-31", "no issue date", "no day_count"), strict=True):
        assert words in warning


def test_a_title_can_raise_a_doubt_and_a_denial_does_not():
    assert "'Index-linked'" in read(KIND, f"Index-linked gilts / {HEAD} / {ROW}").table.facts.doubts[0]
    assert read(KIND, f"{HEAD},Type / {ROW},Non-callable").reading.warnings == []


def test_zeros_and_accreting_bonds_need_no_frequency():
    text = "type,issue_date,maturity_date,coupon,IRR,calls / Zero,2020-01-15,2030-01-15,,,"
    text += " / Accreting,2020-01-15,2050-01-15,,4.5,5 x 1"
    zero, accreting = read(KIND, text).table.holdings
    assert (zero.coupon_rate, accreting.accretion_rate) == (0, 0.045)


@pytest.mark.parametrize(
    ("names", "cells", "words"),
    [
        ("Make whole spread", "25", "seems to hold terms"),
        ("Dirty price", "101.2", "only clean prices"),
        ("Name", "ACME FRN 2030", "floating"),
        ("Call date", "2025-01-15", "call_style"),
        ("ISIN,Description", "GB1,UKTI index-linked", "indexed"),
        ("Inflation linked", "Y", "seems to hold terms"),
        ("Maturity type", "CALLABLE", "seems to have calls"),
        ("Call price", "102", "seems to have calls"),
        ("Type", "Step-up", "seems to have coupon_steps"),
        ("Type", "Sinkable", "seems to have sinking_fund"),
        ("Yield", "4.5", "only clean prices"),
        ("Quantity", "5", "'face' is the holding"),
    ],
)
def test_what_may_change_a_value_is_a_doubt(names, cells, words):
    (doubt,) = read(KIND, f"{HEAD},{names} / {ROW},{cells}").table.facts.doubts
    assert words in doubt


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEAD},Type / {ROW},Floating", "line 2, column 'Type': 'Floating' bonds are not valued"),
        (f"{HEAD},Callable / {ROW},Y", "has no call date"),
        (f"{HEAD},Rating / {ROW},Good", "line 2, column 'Rating'"),
        (f"{HEAD},Calls / {ROW},2035-01-15", "after maturity"),
        (f"{HEAD},Calls / {ROW},Y", "not an entry such as"),
        (f"{HEAD} / {ROW} / 2020-01-15,,4,2,30/360,100", "line 3, column 'maturity'"),
        (f"{HEAD} / {ROW} / 2020-01-15,2030-01-15,,2,30/360,100", "line 3, column 'coupon'"),
        (f"{HEAD} / {ROW} / 2020-01-15,2030-01-15,4,2,30/360,", "line 3, column 'face'"),
        (f"{HEAD} / {ROW.replace('30/360', 'BUS/252')}", "none of 30/360"),
        (f"{HEAD} / {ROW.replace('2030-01-15', '2030')}", "only a year"),
        (f"{HEAD} / {ROW.replace(',2,', ',0,')}", "say how often"),
        ("maturity,face / 2030-01-15,100", "no column was found for coupon_rate"),
    ],
)
def test_a_bad_row_is_named(text, cause):
    assert cause in refusal(KIND, text)


@pytest.mark.parametrize(
    "text",
    [
        "maturity,coupon / 2030-01-15,4",
        "maturity,coupon,frequency / 2030-01-15,4,6",
        "maturity,coupon,frequency / 01/02/2030,4,2",
        f"{HEAD},First call date / {ROW},2025-01-15",
        f"{HEAD},Calls / {ROW},01/02/2025",
        f"{HEAD},Spread / {ROW},0.2",
        f"{HEAD},Price,Price / {ROW},99,98",
        f"Dirty prices / {HEAD},Price / {ROW},99",
        "maturity,coupon,frequency / 2030-01-15,0.25,2",
    ],
)
def test_each_option_that_a_refusal_offers_mends_it(text):
    assert all(found.table.holdings for found in mended(KIND, text).values())
