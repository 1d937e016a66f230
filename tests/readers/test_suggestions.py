"""Every option that a refusal suggests is accepted, and mends it."""

import pytest

from tests.readers.samples import as_workbook, mended, refusal
from tests.readers.test_any_bytes import EIOPA
from tests.readers.test_meanings import DAY, long_scenarios, scenarios_across

YIELDS = [["Date", "1Y"], [DAY, 4]]
EXPORT = "Table Name:,Two / Row\\Column,1 / 60,0.01 / Table # ,2 / Row\\Column,1 / 60,0.02"
REFUSED = [
    ("sheet", "yield-history", as_workbook(**{"1. one, two": YIELDS, "2": YIELDS}), {}),
    ("date_order", "yield-history", "Date,1Y / 01/02/2024,4", {}),
    (
        "date_order",
        "price-history",
        "Date,A / " + " / ".join(f"{11 + n}/01/{11 + n},9" for n in range(8)),
        {},
    ),
    ("decimal_mark", "price-history", f"Date;A / {DAY};1.234", {}),
    ("tenor_unit", "yield-history", f"Date,1,2 / {DAY},4,5", {}),
    ("tenor_unit", "yield-history", f"Date,91,365,3650 / {DAY},4,5,5", {}),
    ("tenor_unit", "curve", "term,zero / 1,4 / 2,4.5", {}),
    ("tenors", "yield-history", f"Date,ABCD25D / {DAY},4", {}),
    ("tenors", "yield-history", f"date,series,value / {DAY},ABC,4", {}),
    ("units", "yield-history", f"Date,1Y / {DAY},0.4", {}),
    ("units", "yield-history", f"Date,1Y / {DAY},80", {}),
    ("units", "yield-history", f"Date,1Y / {DAY},450", {}),
    ("units", "yield-history", f"Date,1Y,2Y / {DAY},-0.11,0.02", {}),
    ("units", "yield-history", f"Date,1Y,2Y,3Y / {DAY},0.03,0.03,3.5", {}),
    ("units", "yield-history", f"Date,1Y (decimal) / {DAY},3.5", {}),
    ("units", "yield-history", f"Rates in basis points / Date,1Y / {DAY},35", {}),
    ("units", "yield-history", f"Date,1Y / {DAY},3.5", {"units": "decimal"}),
    ("units", "price-history", f"Date,A / {DAY},0.15 / 2024-02-29,-0.3", {"holds": "log-returns"}),
    ("units", "mortality-table", "age,q / 60,8 / 61,9", {}),
    ("units", "mortality-table", "age,px / 60,990 / 61,980", {}),
    ("units", "mortality-experience", "Death rates / Age,2000,2001 / 60,900,850", {}),
    ("units", "scenarios", long_scenarios("Trial,Month,Cash,Equity,Rate", [0, 1], ",0.2"), {}),
    ("yields", "yield-history", f"Forward curve / Date,1Y / {DAY},4", {}),
    ("yields", "yield-history", as_workbook(Par=[["Zero rates"], *YIELDS]), {}),
    ("compounding", "yield-history", f"Annual compounding or continuous compounding / Date,1Y / {DAY},4", {}),
    ("compounding", "yield-history", f"Date,1Y / {DAY},4", {"yields": "par", "compounding": "continuous"}),
    ("compounding", "curve", "tenor,swap rate / 1Y,4", {}),
    ("holds", "curve", "tenor,forward / 1Y,4", {}),
    ("holds", "curve", "tenor,EUR / 1Y,0.98 / 2Y,0.95", {}),
    ("holds", "price-history", f"Date,A / {DAY},1.5", {"holds": "levels", "units": "percent"}),
    ("holds", "mortality-table", "age,men / 60,0.99 / 61,0.98 / 62,0.97", {}),
    ("holds", "mortality-table", "age,men / 60,9900 / 61,9800 / 62,9700", {}),
    ("holds", "mortality-table", "age,survival probability / 60,1 / 61,0.98 / 62,0.97", {}),
    ("holds", "mortality-table", "age,lapse rate / 60,0.01 / 61,0.02", {}),
    ("holds", "mortality-table", "age,dx / 60,1100 / 61,1200", {}),
    ("holds", "mortality-experience", "Age,2000,2001 / 60,900,850", {}),
    ("holds", "mortality-experience", "Population size / Age,2000,2001 / 60,9e6,8e6", {}),
    ("holds", "scenarios", long_scenarios("Trial,Month,Deflator,Equity,Bonds", [0, 1], ",-0.02"), {}),
    ("column", "curve", "tenor,EUR,USD / 1Y,3,4", {}),
    ("column", "mortality-table", "age,, / 60,0.01,0.02", {"header_line": 1}),
    ("column", "mortality-table", "Men,,Women, / age,qx,age,qx / 60,.01,60,.02", {"column": "qx"}),
    ("column", "mortality-table", "age,qx,age,qx / 60,.01,60,.02", {}),
    ("where", "mortality-table", "age,sex,qx / 60,M,0.01 / 60,F,0.02", {}),
    ("where", "yield-history", f'date,area,tenor,rate / {DAY},"Korea, South",1Y,4 / {DAY},US,1Y,5', {}),
    ("part", "mortality-table", EXPORT, {}),
    ("country", "curve", as_workbook(curves=EIOPA), {}),
    ("valuation_date", "curve", f"Date,1Y / 2024-01-29,3 / {DAY},4", {}),
    ("valuation_date", "curve", f"Date,1Y / 2024-01-29,3 / {DAY},4", {"valuation_date": "2024-01-30"}),
    ("valuation_date", "curve", "maturity,zero / 2020-01-31,3 / 2030-01-31,4", {}),
    ("where", "curve", "Curve,1Y,2Y / Base,3,4 / Up,4,5", {}),
    ("header_line", "mortality-table", "Men / age,qx / 60,.02 / Women / age,qx / 60,.01", {}),
    ("date_column", "price-history", f"Date,A,Date,B / {DAY},10,2024-01-30,20", {}),
    ("date_column", "price-history", f"Date,A,Date,B / {DAY},10,2024-01-30,20", {"columns": "B"}),
    ("date_column", "yield-history", f"Date,1Y,Date,2Y / {DAY},3,2024-01-30,4", {}),
    ("amounts_in", "mortality-experience", "Death rates in thousands / Age,2000,2001 / 60,8,9", {}),
    ("holds", "mortality-table", "age,men / 1,0.9990 / 2,0.9995 / 3,0.9989", {}),
    ("holds", "mortality-table", "age,5qx / 60,0.05 / 61,0.06", {}),
    ("time_unit", "scenarios", scenarios_across("0,1,2"), {}),
    ("time_unit", "scenarios", long_scenarios("Trial,Time,Deflator,Equity", [0, 0.5, 1]), {}),
]


@pytest.mark.parametrize(
    ("option", "kind", "content", "options"),
    REFUSED,
    ids=[f"{at}-{case[0]}" for at, case in enumerate(REFUSED)],
)
def test_a_suggested_option_mends_the_refusal(option, kind, content, options):
    assert f"{option}=" in refusal(kind, content, **options)
    assert mended(kind, content, **options)
