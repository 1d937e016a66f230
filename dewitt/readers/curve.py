"""File kind `curve`: zero rates, par yields or discount factors by maturity, or EIOPA's monthly workbook."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from dewitt.curves import DiscountFactorCurve, ZeroCurve
from dewitt.curves.base import BaseCurve
from dewitt.curves.compounding import Compounding, log_discount
from dewitt.curves.interpolation import Interpolation
from dewitt.numerics.arrays import Array
from dewitt.readers import eiopa
from dewitt.readers.curve_layouts import CurveCells, CurveLayoutOptions, Holds, find_cells
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Nearness, Report, Source, refuse, validated
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.provenance import only_day_named
from dewitt.readers.layer.units import RateUnits
from dewitt.readers.par_yields import continuous_zero_rates
from dewitt.readers.rate_words import COMPOUNDING, HOLDS, note_bootstrap, read_rates, warn_if_perhaps_par

_LOWEST, _HIGHEST = -0.3, 0.6
_EIOPA = {"holds": "zero-rates", "units": "decimal", "compounding": "annual", "tenor_unit": "years"}


class CurveOptions(CurveLayoutOptions):
    """How to read a discount curve."""

    volatility_adjustment: bool | None = None
    """In EIOPA's workbook, whether to take the curve with the volatility adjustment. By default, without."""
    units: RateUnits | None = None
    """How rates are written."""
    compounding: Compounding | None = None
    """How the rates compound, if the file does not say. Zero rates default to `continuous`."""
    interpolation: Interpolation = "log-linear"
    """How the curve is to be interpolated."""
    steps: bool = False
    """Each zero rate holds until the next maturity, as in some cash-flow models. The table is then a discount
    factor for each month."""


def _read(content: bytes, options: CurveOptions) -> ReadFile[BaseCurve]:
    source = Source(content, options)
    if options.country and options.currency:
        raise refuse("give country or currency, not both", "currency")
    area = options.column or options.country or options.currency
    if published := eiopa.read_workbook(source, area, options.volatility_adjustment):
        return _from_eiopa(published, options, source.report)
    if options.volatility_adjustment is not None:
        raise refuse(
            "this is for EIOPA's workbook, which the file is not; leave it out", "volatility_adjustment"
        )
    cells = find_cells(source, options)
    table, report = cells.table, source.report
    holds = _what_it_holds(cells, options)
    if holds == "discount-factors":
        values, units = table.matrix(cells.columns, small=True), "discount factors"
        table.check((values <= 0) | (values > 3), cells.columns, "is not a discount factor, the price of 1")
    else:
        values, units = read_rates(table, cells.columns, options.units, cells.evidence, _LOWEST, _HIGHEST)
    years, values = cells.points(values, holds == "discount-factors")
    report.date = report.date or only_day_named(cells.evidence)
    if holds == "discount-factors":
        if (np.log(values) > 0.02 * np.maximum(years, 1)).any():
            report.warn(
                f"The discount factors rise to {values.max():g}, so interest is below -2% a year. Check that "
                "they are no accumulation factors."
            )
        if options.steps:
            raise refuse("this is for zero rates, and the file holds discount factors; leave it out", "steps")
        return _finished(
            DiscountFactorCurve, years, {"discount_factors": values.tolist()}, units, options, report
        )
    compounding = _compounding(cells, holds, options)
    if holds == "par-yields":
        values, compounding = _bootstrapped(years, values, compounding), "continuous"
        note_bootstrap(HOLDS, cells.evidence, options.holds)
    return _zero_curve(years, {"rates": values.tolist(), "compounding": compounding}, units, options, report)


def _from_eiopa(
    published: eiopa.PublishedCurve, options: CurveOptions, report: Report
) -> ReadFile[BaseCurve]:
    for option, value in _EIOPA.items():
        if getattr(options, option) not in (None, value):
            raise refuse(f"EIOPA's file sets this, to {value}; leave the option out", option)
        report.choose(option, value, "as EIOPA publishes")
    report.override(day=options.valuation_date)
    fields: dict[str, Any] = {"rates": published.rates.tolist(), "compounding": "annual"}
    if published.volatility_adjustment is not None and not options.steps:
        fields["volatility_adjustment"] = published.volatility_adjustment
    return _zero_curve(published.years, fields, "decimal", options, report)


def _zero_curve(
    years: Array, fields: dict[str, Any], units: str, options: CurveOptions, report: Report
) -> ReadFile[BaseCurve]:
    if not options.steps:
        return _finished(ZeroCurve, years, fields, units, options, report)
    months = np.arange(1, max(round(12 * years[-1]), 1) + 1) / 12
    held = np.array(fields.pop("rates"))[np.maximum(np.searchsorted(years, months + 1e-9) - 1, 0)]
    fields["discount_factors"] = np.exp(log_discount(held, months, fields.pop("compounding"))).tolist()
    report.choose("steps", "true", "each rate holds until the next maturity")
    return _finished(DiscountFactorCurve, months, fields, units, options, report)


def _finished(
    kind: type[BaseCurve],
    years: Array,
    fields: dict[str, Any],
    units: str,
    options: CurveOptions,
    report: Report,
) -> ReadFile[BaseCurve]:
    curve = validated(kind, {"years": years.tolist(), "interpolation": options.interpolation, **fields})
    return ReadFile(curve, report.reading(len(years), f"{years[0]:.4g} to {years[-1]:.4g} years", units))


def _bootstrapped(years: Array, par: Array, compounding: Compounding) -> Array:
    if years[0] == 0:
        raise refuse("0 is no maturity for a par yield")
    rates = continuous_zero_rates(par[None], years, "par", compounding)[0]
    for place in np.flatnonzero(np.isinf(rates))[:1]:
        raise refuse(f"the par yield at {years[place]:.4g} years and the shorter ones fit no curve")
    return rates


def _what_it_holds(cells: CurveCells, options: CurveOptions) -> Holds:
    table, question = cells.table, HOLDS
    written = table.parse(cells.columns, small=True).values
    written = written[~np.isnan(written)]
    may_be_factors = bool(len(written)) and written.min() > 0 and 0.7 < written.max() < 1.5
    is_named_rate = options.units or re.search(
        "rate|yield", " ".join(table.keys[each] for each in cells.columns)
    )
    is_factor_named = any(
        said.answer == "discount-factors" for said in cells.evidence.within(Nearness.COLUMN).said(HOLDS)
    )
    if not (is_factor_named or options.holds) and (is_named_rate or not may_be_factors):
        # A title may speak of the factors that these rates give.
        question = replace(
            HOLDS, answers={name: HOLDS.answers[name] for name in ("zero-rates", "par-yields")}
        )
    if holds := cells.evidence.settle(question, options.holds):
        return holds
    if question is HOLDS:
        raise HOLDS.refusal(f"column '{table.label(cells.columns[0])}' may be rates or discount factors")
    warn_if_perhaps_par(table, cells.evidence, "holds=par-yields", "holds=zero-rates")
    name = plain_words(table.names[cells.columns[0]])
    if len(cells.columns) == 1 and re.fullmatch("(short|one year|1 ?y(ear)?) (interest )?rates?", name):
        table.report.warn(
            f"Each '{name}' was read as the zero rate from today, and not as the rate of that year alone."
        )
    table.report.choose("holds", "zero-rates", "the default")
    return "zero-rates"


def _compounding(cells: CurveCells, holds: Holds, options: CurveOptions) -> Compounding:
    evidence, table = cells.evidence, cells.table
    if len(cells.columns) == 1:
        # In a curve's own column, "monthly" cannot be how often it is sampled.
        name = plain_words(table.names[cells.columns[0]])
        words = re.findall(r"\b(semi ?annual|annual|quarterly|monthly|continuous)(?:ly)?\b", name)
        evidence = evidence.also("the header", "\n".join(f"{word} compounding" for word in words))
        if found := re.search(r"\b(monthly|quarterly) (?:rate|spot|interest)|per (month|quarter)", name):
            table.report.warn(f"The rates were read as a year's, though the header says '{found[0]}'.")
    if compounding := evidence.settle(COMPOUNDING, options.compounding):
        return compounding
    if holds == "par-yields":
        raise COMPOUNDING.refusal(
            "par yields and swap rates need the frequency of their coupons",
            ["annual", "semiannual", "quarterly"],
        )
    table.report.warn(
        "The file does not say how its rates compound, and they were taken as continuous. "
        "Set compounding=annual, for example, if they are not."
    )
    table.report.choose("compounding", "continuous", "the default")
    return "continuous"


read_curve = FileKind(
    "curve",
    "A discount curve: a plain table, one date of a history of yields, or EIOPA's monthly workbook.",
    CurveOptions,
    BaseCurve,
    _read,
)
