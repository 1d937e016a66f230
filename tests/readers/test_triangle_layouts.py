"""Triangles as statutory returns, annual reports and claims systems write them."""

from datetime import date

import pytest

from tests.readers.samples import as_workbook, read, refusal

YEARS, VALUES = [2021, 2022, 2023], [[100, 150, 165], [110, 168, None], [120, None, None]]
PAID = "AY,1,2,3 / 2021,100,150,165 / 2022,110,168, / 2023,120,,"
INCURRED = "AY,1,2,3 / 2021,160,170,166 / 2022,175,181, / 2023,190,,"
LAYOUTS = {
    "schedule p": "Year incurred,2021,2022,2023 / Prior,000,40,55 / 2021,100,150,165 / 2022,XXX,110,168 / "
    "2023,XXX,XXX,120",
    "schedule p in full": "SCHEDULE P - PART 3B / ,1,2,3,4 / "
    "Years in Which Losses Were Incurred,2021,2022,2023,Number of Claims Closed / 1. Prior,000,40,55,3 / "
    "2. 2021,100,150,165,7 / 3. 2022,XXX,110,168,6 / 4. 2023,XXX,XXX,120,4 / 5. Totals,XXX,XXX,XXX,20",
    "annual report": "Accident year,2020 and prior,2021,2022,2023,Total / Estimate of ultimate claims: / "
    "At end of accident year,,100,110,120, / One year later,,150,168,, / Two years later,,165,,, / "
    "Current estimate of cumulative claims,900,165,168,120,1353 / "
    "Cumulative payments to date,(880),(160),(130),(50),(1220)",
    "lags down": "Lag,2021,2022,2023 / 0,100,110,120 / 1,150,168, / 2,165,,",
    "months down": ",AY 2021,AY 2022,AY 2023 / 12 months,100,110,120 / 24 months,150,168, / 36 months,165,,",
    "calendar years down": "Year,2021,2022,2023 / 2021,100,, / 2022,150,110, / 2023,165,168,120",
    "newest first": "AY,3,2,1 / 2023,,,120 / 2022,,168,110 / 2021,165,150,100",
    "financial years": "AY,1,2,3 / 2021/22,100,150,165 / 2022/23,110,168, / 2023/24,120,,",
    "financial years across": "UW year,2021-22,2022-23,2023-24 / End of year,100,110,120 / "
    "1 year later,150,168, / 2 years later,165,,",
    "factors beneath": PAID + " / Factor,1.514,1.100, / CDF,1.666,1.100,1.000 / 3-year average,1.51,1.1,",
    "a table of factors beneath": PAID + " /  / Link ratios / AY,1-2,2-3 / 2021,1.5,1.1 / 2022,1.53,",
    "factors under the same header": PAID + " / Age-to-age factors / AY,1,2,3 / 2021,1.5,1.1, / 2022,1.53,,",
    "ultimates beside": "AY,12,24,36,Ultimate,IBNR / 2021,100,150,165,165,0 / 2022,110,168,,185,17 / "
    "2023,120,,,200,80",
    "form 10-K": "Accident Year,2021 (unaudited),2022 (unaudited),2023,IBNR / 2021,100,150,165,3 / "
    "2022,—,110,168,9 / 2023,—,—,120,30",
    "months later": "Year,2021,2022,2023 / Initial estimate,100,110,120 / 12 months later,150,168, / "
    "24 months later,165,,",
    "at the year's last day": "Year,2021,2022,2023 / At 31 December,100,110,120 / 1 year later,150,168, / "
    "2 years later,165,,",
    "years after N": PAID.replace("AY,1,2,3", "Année de survenance,N,N+1,N+2"),
    "ordinals": PAID.replace("1,2,3", "First year,Second year,Third year"),
    "ranges of months": PAID.replace("1,2,3", "0-12,12-24,24-36"),
    "ranges of days": "Period,1,2,3 / 7/1/2020-6/30/2021,100,150,165 / 1 Jul 2021 to 30 Jun 2022,110,168, / "
    "2022-07-01 - 2023-06-30,120,,",
}


def triangle(content, cumulative=True, **options):
    return read("triangle", content, cumulative=cumulative, **options)


def doubts(table):
    return " ".join(table.facts.doubts if table.facts else [])


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_triangle(name):
    found = triangle(LAYOUTS[name]).table
    assert (found.origins, found.ages, found.values) == (YEARS, [1, 2, 3], VALUES)
    assert ("no reserve is held" in doubts(found)) == ("prior" in LAYOUTS[name].lower())


def test_the_solvency_ii_template():
    text = (
        "Gross Claims Paid (non-cumulative) / Reference date: 2023-12-31 / ,,Development year / "
        "Year,,0,1,2 & +,In current year,Sum of years (cumulative) / ,,C0010,C0020,C0030,C0170,C0180 / "
        "Prior,R0100,,,7,7,7 / N-2,R0230,100,50,15,15,165 / N-1,R0240,110,58,,58,168 / N,R0250,120,,,120,120"
    )
    found, reading = read("triangle", text)
    assert (found.origins, found.values, found.holds) == (YEARS, VALUES, "paid")
    assert reading.choices["cumulative"].startswith("false (the title says")
    assert triangle(text.replace("Reference date: 2023-12-31 / ", ""), False).table.origins == [1, 2, 3]


def test_the_corner_says_that_rows_are_development():
    text = "Development year,1,2,3 / 1,500,540,590 / 2,760,830, / 3,840,,"
    found, reading = triangle(text)
    assert (found.values[0], reading.warnings) == ([500, 760, 840], [])
    against = triangle(text, development="across").table
    assert (against.values[0], "the corner says" in doubts(against)) == ([500, 540, 590], True)
    assert "development=across" in refusal(
        "triangle", text.replace("540,590", "940,990").replace("760,830", "510,950"), cumulative=True
    )


def test_no_number_is_dropped_unsaid():
    found = triangle(
        "AY,1,2,3,4+ / 2020,90,140,160,190 / 2021,100,150,165, / 2022,110,168,, / 2023,120,,,"
    ).table
    assert (found.values[0], "'4+' is open" in doubts(found)) == ([90, 140, 160, 190], True)
    later = triangle("AY,1,2,Later / 2021,100,150,165 / 2022,110,,").table
    assert "'Later' is no age" in doubts(later)
    assert "'Commuted') is no origin" in doubts(triangle(PAID + " / Commuted,5,6,7").table)
    factors = triangle(LAYOUTS["factors beneath"])
    assert (len(factors.reading.warnings), doubts(factors.table)) == (3, "")


def test_a_blank_that_leaves_no_hole_is_pointed_out():
    assert "taken to end at 24 months" in doubts(triangle(PAID.replace("165", "n/a")).table)
    assert "no amount on line 3" in doubts(triangle(PAYMENTS.replace(",40", ","), False).table)


def test_a_code_for_a_missing_amount_is_no_amount():
    coded = triangle(PAID.replace("168,", "168,-99.99").replace("120,,", "120,-99.99,-99.99")).table
    assert (coded.values, "code for a missing value" in doubts(coded)) == (VALUES, True)
    paid = triangle("AY,1,2 / 2021,5000,-999 / 2022,4000,", False).table
    assert (paid.values[0], "-999 was read as a payment" in doubts(paid)) == ([5000, 4001], True)


@pytest.mark.parametrize(
    ("origins", "months", "closing"),
    [
        ("20232|20233|20234", 3, date(2023, 12, 31)),
        ("2022-3|2022-4|2023-1", 3, date(2023, 3, 31)),
        ("2022.1|2022.2|2023.1", 6, date(2023, 6, 30)),
        ("2023-1|2023-2|2023-3", 1, date(2023, 3, 31)),
        ("Nov-Jan 2023|Feb-Apr 2023|May-Jul 2023", 3, date(2023, 7, 31)),
    ],
)
def test_short_origins_without_a_letter(origins, months, closing):
    found = triangle(
        "Origin,1,2,3 / {},100,150,165 / {},110,168, / {},120,,".format(*origins.split("|"))
    ).table
    assert (found.values, found.origin_months, found.closing_date) == (VALUES, months, closing)


def test_the_file_may_say_when_its_years_end():
    june = PAID.replace("AY", "Accident year ended 30 June")
    assert triangle(june).table.closing_date == date(2023, 6, 30)
    assert triangle(f"For the years ended March 31 / {PAID}").table.closing_date == date(2023, 3, 31)
    assert "but it says 'Accident year ended 30 June'" in doubts(triangle(june, year_end_month=12).table)


def test_outgoings_and_loss_ratios_are_pointed_out():
    outgoings = "AY,1,2,3 / 2021,(100),(150),(165) / 2022,(110),(168), / 2023,(120),,"
    assert "claims_sign=negative" in doubts(triangle(outgoings).table)
    turned = triangle(outgoings, claims_sign="negative").table
    assert (turned.values, doubts(turned)) == (VALUES, "")
    assert "loss ratios" in doubts(triangle("AY,1,2 / 2021,50%,75% / 2022,52%,").table)


def test_the_files_words_say_what_the_amounts_are():
    text = "Cumulative incurred claims by underwriting year (£000) / " + PAID.replace("AY", "Year")
    found = read("triangle", text).table
    assert (found.values, found.holds, found.unit, found.origin_type) == (
        VALUES,
        "incurred",
        "thousands",
        "underwriting",
    )
    assert found.facts.currency == "GBP"
    assert "cumulative=false, but the title says" in doubts(triangle(text, False).table)
    assert triangle(LAYOUTS["schedule p"]).table.holds is None


@pytest.mark.parametrize(
    "text",
    [
        "AY,Earned premium,1,2,3 / 2021,200,100,150,165 / 2022,210,110,168, / 2023,220,120,,",
        "Lag,2021,2022,2023 / Earned premium,200,210,220 / 1,100,110,120 / 2,150,168, / 3,165,,",
        "AY,lag,paid,premium / 2021,1,100,195 / 2021,2,150,200 / 2021,3,165,200 / 2022,1,110,210 / "
        "2022,2,168,210 / 2023,1,120,220",
    ],
)
def test_premiums_beside_a_triangle_are_kept(text):
    found = triangle(text).table
    assert (found.values, found.premiums, doubts(found)) == (VALUES, [200, 210, 220], "")


def rows(text):
    return [
        [int(cell) if cell.isdigit() else cell or None for cell in row.split(",")]
        for row in text.split(" / ")
    ]


def labelled(label, text):
    return " / ".join(f"{label(row)},{cells}" for row, cells in enumerate(text.split(" / ")[1:]))


SEVERAL = {
    "stacked": f"Claims development / Paid / {PAID} / Incurred / {INCURRED}",
    "in the corner": f"{PAID.replace('AY', 'Paid')} / {INCURRED.replace('AY', 'Incurred')}",
    "sections": f"AY,1,2,3 / Paid / {PAID[11:]} / Incurred / {INCURRED[11:]}",
    "a column": f"Kind,AY,1,2,3 / {labelled(lambda row: 'Paid', PAID)} / "
    f"{labelled(lambda row: 'Incurred', INCURRED)}",
    "merged cells": f"Kind,AY,1,2,3 / {labelled(lambda row: 'Paid' * (not row), PAID)} / "
    f"{labelled(lambda row: 'Incurred' * (not row), INCURRED)}",
    "side by side": "Paid,,,,,Incurred / "
    + " / ".join(
        f"{left},,{right}" for left, right in zip(PAID.split(" / "), INCURRED.split(" / "), strict=True)
    ),
    "one origin column": "AY,Paid 12,Paid 24,Paid 36,Incurred 12,Incurred 24,Incurred 36 / "
    "2021,100,150,165,160,170,166 / 2022,110,168,,175,181, / 2023,120,,,190,,",
    "long": "AY,lag,Paid,Incurred / 2021,1,100,160 / 2021,2,150,170 / 2021,3,165,166 / 2022,1,110,175 / "
    "2022,2,168,181 / 2023,1,120,190",
    "sheets": as_workbook(Notes=[["Read me"]], Paid=rows(PAID), Incurred=rows(INCURRED)),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_one_file_holds_many_triangles(name):
    found, reading = triangle(SEVERAL[name])
    assert reading.parts == list(found.parts) == ["Paid", "Incurred"]
    assert [(part.holds, part.values[1]) for part in found.parts.values()] == [
        ("paid", [110, 168, None]),
        ("incurred", [175, 181, None]),
    ]
    assert reading.warnings == []


def test_a_doubt_stays_with_its_own_triangle():
    found, reading = triangle(f"Motor - paid / {PAID} / Home - paid / {PAID.replace('150', '')}")
    assert reading.warnings == ["Home/paid: There is no amount for origin 2021 at age 2."]
    assert [bool(doubts(part)) for part in found.parts.values()] == [False, True]


def test_each_triangle_is_cumulative_or_not_by_its_own_words():
    increments = "AY,1,2,3 / 2021,100,50,15 / 2022,110,58, / 2023,120,,"
    found = read("triangle", f"Incremental / {increments} / Cumulative / {PAID}").table
    assert [part.values for part in found.parts.values()] == [VALUES, VALUES]


PAYMENTS = (
    "claim,accident_date,payment_date,paid / A,2021-03-04,2021-06-01,100 / B,2021-08-19,2021-11-23,40 / "
    "A,2021-03-04,2022-02-01,50 / C,2022-05-06,2022-09-09,70"
)


def test_payments_by_claim_add_up():
    found = triangle(PAYMENTS, False, column="paid").table
    assert (found.origins, found.values) == ([2021, 2022], [[140, 190], [70, None]])
    assert "complete up to 2022-12-31" in doubts(found)
    september = triangle(PAYMENTS, False, valuation_date="2022-09-30").table
    assert (september.values, september.first_age, doubts(september)) == ([[100, 190], [70, None]], 9, "")
    june = triangle(PAYMENTS, False, valuation_date="2022-06-30", year_end_month=6).table
    assert (june.origins, june.values, june.first_age) == ([2021, 2022], [[100, 150], [40, None]], 12)
    halves = triangle(PAYMENTS, False, grain="half-year").table
    assert [row[0] for row in halves.values] == [100, 40, 0]
    assert (halves.values[0], halves.valuation_date) == ([100, 100, 150, 150], date(2022, 12, 31))


def test_payments_marked_void_are_pointed_out():
    states = ["status", "open", "void", "open", "open"]
    text = " / ".join(f"{row},{state}" for row, state in zip(PAYMENTS.split(" / "), states, strict=True))
    text = text.replace("accident_date,payment_date", "Incident date,Settlement date")
    assert "whatever their 'status': open, void" in doubts(triangle(text, False).table)
    assert triangle(text, False, where="status=open").table.values == [[100, 150], [70, None]]


def test_running_totals_by_claim_add_up_too():
    assert triangle(PAYMENTS.replace(",50", ",150")).table.values == [[140, 190], [70, None]]


def test_equal_payments_are_two_unless_nothing_tells_them_apart():
    text = (
        "claim_id,accident_year,payment_year,paid / A,2021,2021,500 / B,2021,2021,500 / A,2021,2022,250 / "
        "C,2022,2022,700"
    )
    for heading in ("claim_id", "Schaden-Nr", "File"):
        found = triangle(text.replace("claim_id", heading), False).table
        assert (found.values[0], doubts(found)) == ([1000, 1250], "")
    same = text.replace("B,", "A,")
    assert "repeats=drop" in doubts(triangle(same, False).table)
    assert triangle(same, False, repeats="drop").table.values[0] == [500, 750]
    bare = " / ".join(row.partition(",")[2] for row in text.split(" / "))
    assert "repeats=add" in doubts(triangle(bare, False).table)
    assert triangle(bare, False, repeats="add").table.values[0] == [1000, 1250]


def test_a_list_is_divided_only_when_asked():
    lines = ["line", "motor", "home", "motor", "home"]
    text = " / ".join(f"{row},{line}" for row, line in zip(PAYMENTS.split(" / "), lines, strict=True))
    assert "set by=line" in doubts(triangle(text, False).table)
    found = triangle(text, False, by="line").table
    assert {name: part.values for name, part in found.parts.items()} == {
        "motor": [[100, 150]],
        "home": [[40, 40], [70, None]],
    }
