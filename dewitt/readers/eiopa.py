"""EIOPA's monthly workbook of Solvency II risk-free curves: a column for each country or currency area."""

import re

from dewitt.core.schema import suggestion
from dewitt.readers.layer import Source, Table, key, listed, refuse
from dewitt.readers.layer.sheet import Sheet, matches

_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
_CODE = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_\w+_LLP_.*", re.IGNORECASE)
# A currency's code starts with its country's, and the United Kingdom has had two.
_CURRENCIES = (
    "aud bgn brl cad chf clp cny cop czk dkk gbp hkd hrk huf inr isk "
    "jpy krw mxn myr nok nzd pln ron rub sek sgd thb try twd usd zar"
)
_SAME_COUNTRY = {"uk": "gb"}
_PARAMETERS = {
    "llp": "last liquid point {} years",
    "convergence": "convergence period {} years",
    "ufr": "ultimate forward rate {}%",
    "alpha": "alpha {}",
    "cra": "credit risk adjustment {} basis points",
    "va": "volatility adjustment {} basis points",
}


def find_sheet(source: Source, volatility_adjustment: bool | None) -> tuple[Sheet, int] | None:
    """The sheet of curves and its row of names, if the file is EIOPA's."""
    if any(name.lower().startswith("sw_qb") for name in source.sheet_names):
        raise refuse(
            "this is EIOPA's workbook of Smith-Wilson vectors; the curves are in its Term_Structures workbook"
        )
    is_whole = _SHEETS[False].lower() in map(str.lower, source.sheet_names)
    for sheet in source.sheets(_SHEETS[bool(volatility_adjustment)] if is_whole else None):
        for row in range(1, min(len(sheet), 10)):
            if any(map(_CODE.fullmatch, sheet.row(row, 10))):
                if sheet.name == "VA":
                    raise refuse("the sheet VA holds the adjustment alone, and not a curve", "sheet")
                return sheet, row - 1
    return None


def choose_curve(
    source: Source, sheet: Sheet, header: int, wanted: str | None, volatility_adjustment: bool | None
) -> tuple[Table, int, int]:
    """The rows of rates, their column of years, and the column of the curve that is `wanted`."""
    table = source.table_at(sheet, header)
    codes = {
        column: code
        for column, cell in enumerate(sheet.row(header + 1)[: len(table.names)])
        if (code := _CODE.fullmatch(cell))
    }
    names = [table.names[column] for column in codes]
    if wanted is None:
        raise refuse(
            f"EIOPA's workbook holds a curve for each of {listed(names, 60)}. "
            "Choose one, as country=Canada or currency=EUR",
            "country",
        )
    asked = key(wanted)
    asked = asked[:2] if asked in _CURRENCIES.split() else asked
    for column, code in codes.items():
        if _SAME_COUNTRY.get(asked, asked) in (
            table.keys[column],
            _SAME_COUNTRY.get(code[1].lower(), code[1].lower()),
        ):
            break
    else:
        hint = suggestion(wanted, [name.lower() for name in names], "countries")
        raise refuse(f"the workbook has no curve for '{wanted[:40]}'; {hint}", "country")
    sides = [
        side
        for side in range(len(table.names))
        if side not in codes and matches(table.cells(side), "llp").any()
    ]
    if not sides:
        raise refuse("the sheet has EIOPA's codes but not its column of parameters and years")
    is_rate = matches(table.cells(sides[0]), r"[\d.,]+(e[-+]?\d+)?")
    above = table.where(~is_rate)
    given = {
        key(name): value
        for name, value in zip(above.text(sides[0]), above.text(column), strict=True)
        if value
    }
    is_adjusted = "va" in given or "with_va" in sheet.name.lower()
    if volatility_adjustment not in (None, is_adjusted):
        raise refuse(
            "the sheet that was chosen says otherwise; leave this option out", "volatility_adjustment"
        )
    table.report.choose(
        "country", table.names[column], f"EIOPA's curve of {code[4]}-{code[3]:0>2}-{code[2]:0>2}"
    )
    table.report.choose(
        "volatility_adjustment",
        str(is_adjusted).lower(),
        "the default" if volatility_adjustment is None and not source.options.sheet else "",
    )
    stated = [words.format(_short(given[name])) for name, words in _PARAMETERS.items() if name in given]
    table.report.choose("published with", ", ".join(stated))
    if not is_rate.any():
        raise refuse("the sheet has EIOPA's codes but no rates")
    return table.where(is_rate), sides[0], column


def _short(number: str) -> str:
    try:
        return f"{float(number):g}"
    except ValueError:
        return number[:20]
