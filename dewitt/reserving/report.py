"""Puts the lines' outcomes together into the result, and charts it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dewitt.core.charts import Band, Chart, Series
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import SimulationSummary
from dewitt.reserving import cautions, diagnostics
from dewitt.reserving.aggregation import aggregate, allocate, skew_warnings, stack
from dewitt.reserving.margins import Margin, Outcome, describe
from dewitt.reserving.request import ClaimsLiabilityRequest, ClaimsMeasure, CostOfCapital
from dewitt.reserving.result import (
    ClaimsAllocation,
    ClaimsBootstrapRow,
    ClaimsLiabilityResult,
    ClaimsLineSummary,
    ClaimsLineYear,
    ClaimsModelAdjustment,
    ClaimsNormality,
    ClaimsOrigin,
    ClaimsRevision,
    ClaimsTotalAdjustment,
    ClaimsYear,
)
from dewitt.risk import LossHistogram, ValueAtRisk, sample_size_warnings
from dewitt.risk.sample import low_level_warnings
from dewitt.tables.grids import with_nulls
from dewitt.tables.triangle import FIRST_YEAR, PERIOD_NAMES

# A curve of the last trading day of the year, or of the first of the next, is that of the year's end.
_CURVE_DAYS = 7


def _adjustment(measure: ClaimsMeasure, margin: Margin) -> dict[str, Any]:
    figures = {"value": margin.value, "std_error": margin.std_error}
    return describe(measure) | figures | {"confidence_level": margin.confidence_level}


def _summary(outcome: Outcome) -> ClaimsLineSummary:
    run, projection, tail = outcome.run, outcome.run.projection, outcome.run.line.tail
    return ClaimsLineSummary(
        line=run.line.name,
        model=run.model,
        best_estimate=outcome.best_estimate,
        standard_deviation=outcome.deviation,
        undiscounted_reserve=projection.expected_by_period.sum(),
        undiscounted_standard_deviation=outcome.undiscounted_deviation,
        parameter_uncertainty=projection.parameter_uncertainty,
        last_sigma=None if run.model == "odp-bootstrap" else run.line.last_sigma,
        tail="none" if tail is None else getattr(tail, "curve", "given"),
        tail_factor=projection.patterns[0].factors[projection.paid.steps :].prod(),
        one_year_standard_deviation=next(iter(outcome.one_year_deviations), None),
    )


def _origins(outcome: Outcome) -> list[ClaimsOrigin]:
    projection = outcome.run.projection
    reserves, one_year = projection.expected_payments.sum(axis=1), outcome.one_year_by_origin
    loss_ratios = None if projection.loss_ratios is None else with_nulls(projection.loss_ratios)
    return [
        ClaimsOrigin(
            line=outcome.run.line.name,
            origin=origin,
            latest_paid=projection.paid.latest[row],
            reserve=reserves[row],
            standard_deviation=outcome.deviation_by_origin[row],
            ultimate=projection.opening[row] + reserves[row],
            start_date=projection.paid.origin_start(row),
            exposed_share=projection.paid.exposed[row],
            one_year_standard_deviation=one_year[row] if one_year else None,
            expected_loss_ratio=loss_ratios[row] if loss_ratios else None,
        )
        for row, origin in enumerate(projection.paid.origins)
    ]


def _years(outcomes: Sequence[Outcome], correlation: Array) -> list[ClaimsYear]:
    means = stack([outcome.run.projection.expected_by_period for outcome in outcomes]).sum(axis=0)
    deviations = allocate(stack([outcome.deviation_by_period for outcome in outcomes]), correlation).sum(
        axis=0
    )
    longest = max(outcomes, key=lambda outcome: outcome.run.projection.periods)
    clock = longest.run.projection.paid.clock
    return [
        ClaimsYear(
            calendar_year=clock.year((period + 1) * clock.step_months),
            expected_payments=means[period],
            standard_deviation=deviations[period],
            discount_factor=discount,
            end_date=clock.day((period + 1) * clock.step_months),
        )
        for period, discount in enumerate(longest.run.discounts)
    ]


def _adjustments(
    outcomes: Sequence[Outcome], correlation: Array
) -> tuple[list[ClaimsTotalAdjustment], list[ClaimsAllocation]]:
    best_estimate, several = sum(outcome.best_estimate for outcome in outcomes), len(outcomes) > 1
    totals, allocation = [], []
    for number, measure in enumerate(outcomes[0].run.request.measures):
        total, parts = aggregate(outcomes, correlation, number)
        own = [outcome.margins[number] for outcome in outcomes]
        totals.append(
            ClaimsTotalAdjustment(
                **_adjustment(measure, total),
                share_of_best_estimate=total.value / best_estimate if best_estimate > 0 else None,
                diversification_benefit=sum(each.value for each in own) - total.value if several else None,
            )
        )
        allocation += [
            ClaimsAllocation(
                line=outcome.run.line.name,
                **_adjustment(measure, margin),
                allocated=part,
                diversification_benefit=margin.value - part,
            )
            for outcome, margin, part in zip(outcomes, own, parts, strict=True)
            if several
        ]
    return totals, allocation


def _warnings(
    request: ClaimsLiabilityRequest, outcomes: Sequence[Outcome], tests: list[ClaimsNormality]
) -> list[str]:
    warnings = low_level_warnings(request.measures)
    sampled = [
        ValueAtRisk(level=each.level) if isinstance(each, CostOfCapital) else each
        for each in request.measures
        if getattr(each, "basis", None) != "one-year"
    ]
    if request.distribution.type == "simulation":
        warnings += sample_size_warnings(sampled, request.simulation.paths)
    if request.bootstrap:
        warnings += sample_size_warnings(sampled, request.bootstrap.paths, "bootstrap.paths")
        if not request.bootstrap.rescale_residuals:
            warnings.append("Without `rescale_residuals`, the margins under `bootstrap` are too low.")
    triangles = [
        getattr(each.run.line, used.name) for each in outcomes for used in each.run.projection.histories
    ]
    if len(units := {triangle.unit or "no stated unit" for triangle in triangles}) > 1:
        warnings.append(f"The triangles are in {' and in '.join(sorted(units))}, and nothing is converted.")
    warnings += request.discount_warnings()
    start, closing = request.curve.start_date(), request.valuation_date
    if start and closing and abs((start - closing).days) > _CURVE_DAYS:
        warnings.append(
            f"The discount curve is dated {start}, but is used as if it were that of {closing}, where the "
            "triangles end."
        )
    for outcome in outcomes:
        run = outcome.run
        own = cautions.of_run(run) + run.projection.warnings() + outcome.warnings()
        if run.model == run.line.models[0]:
            own += diagnostics.normality_warnings(run, [test for test in tests if test.line == run.line.name])
        warnings += [f"{run.label}: {warning}" if len(outcomes) > 1 else warning for warning in own]
    return list(dict.fromkeys(warnings))


def build_result(
    request: ClaimsLiabilityRequest, outcomes: Sequence[Outcome], bootstrap: list[ClaimsBootstrapRow]
) -> ClaimsLiabilityResult:
    booked = [outcome for outcome in outcomes if outcome.run.model == outcome.run.line.models[0]]
    compared = [outcome for outcome in outcomes if len(outcome.run.line.models) > 1]
    correlation = floats(request.correlation or [[1]])
    lines = [_summary(outcome) for outcome in booked]
    totals, allocation = _adjustments(booked, correlation)
    best_estimate, headline = sum(line.best_estimate for line in lines), totals[0]
    tests = [test for outcome in booked for test in diagnostics.normality(outcome.run)]
    clock = booked[0].run.projection.paid.clock
    one_year = floats([outcome.one_year_deviations[0] for outcome in booked if outcome.one_year_deviations])
    return ClaimsLiabilityResult(
        best_estimate=Estimate(value=best_estimate, std_error=0),
        risk_adjustment=Estimate(value=headline.value, std_error=headline.std_error),
        liability=Estimate(value=best_estimate + headline.value, std_error=headline.std_error),
        undiscounted_reserve=Estimate(value=sum(line.undiscounted_reserve for line in lines), std_error=0),
        confidence_level=headline.confidence_level,
        standard_deviation=allocate(floats([outcome.deviation for outcome in booked]), correlation).sum(),
        parameter_uncertainty=all(line.parameter_uncertainty for line in lines),
        valuation_year=clock.year(),
        valuation_date=clock.valuation_date,
        development_months=clock.step_months,
        one_year_standard_deviation=allocate(one_year, correlation).sum()
        if len(one_year) == len(booked)
        else None,
        development_results=[
            ClaimsRevision(line=outcome.run.line.name, year=year, standard_deviation=deviation)
            for outcome in booked
            for year, deviation in enumerate(outcome.one_year_deviations, 1)
        ],
        payment_timing=request.payment_timing,
        distribution=request.distribution.type,
        simulation=SimulationSummary(**dict(request.simulation), antithetic=False, controls=0),
        risk_adjustments=totals,
        lines=lines,
        allocation=allocation,
        comparison=[_summary(outcome) for outcome in compared],
        compared_risk_adjustments=[
            ClaimsModelAdjustment(line=outcome.run.line.name, model=outcome.run.model, **_adjustment(*pair))
            for outcome in compared
            for pair in zip(request.measures, outcome.margins, strict=True)
        ],
        origins=[row for outcome in booked for row in _origins(outcome)],
        payments=_years(booked, correlation),
        payments_by_line=[
            ClaimsLineYear(line=outcome.run.line.name, **dict(year))
            for outcome in booked
            for year in _years([outcome], np.eye(1))
            if len(booked) > 1
        ],
        fits=[fit for outcome in booked for fit in outcome.fits],
        bootstrap=bootstrap,
        development=[row for outcome in booked for row in diagnostics.development(outcome.run)],
        exclusions=[row for outcome in booked for row in diagnostics.exclusions(outcome.run)],
        normality=tests,
        histogram=[row for outcome in booked for row in outcome.histogram()],
        warnings=_warnings(request, outcomes, tests) + skew_warnings(booked, correlation),
    )


_AMOUNT = "Amount (the triangles' unit)"


def _line_charts(result: ClaimsLiabilityResult, line: str) -> list[Chart]:
    origins = [row for row in result.origins if row.line == line]
    bins = [row for row in result.histogram if row.line == line]
    histogram = LossHistogram(
        loss=[row.amount for row in bins],
        probability=[row.probability for row in bins],
        fitted_probability=[row.fitted_probability for row in bins if row.fitted_probability is not None]
        or None,
    )
    reserves = [
        Series("Reserve", [row.reserve for row in origins], "bars"),
        Series("Standard deviation", [row.standard_deviation for row in origins], "points"),
    ]
    numbers = [row.origin for row in origins]
    label = "Origin year" if numbers[0] >= FIRST_YEAR else "Origin period"
    return [
        Chart(f"Undiscounted reserve: {line}", label, _AMOUNT, numbers, reserves),
        histogram.chart(f"Discounted unpaid claims: {line}", _AMOUNT),
    ]


def charts(result: ClaimsLiabilityResult) -> list[Chart]:
    means = floats([year.expected_payments for year in result.payments])
    reach = 2 * floats([year.standard_deviation for year in result.payments])
    period, closing = PERIOD_NAMES[result.development_months], result.valuation_date
    is_calendar = period == "year" and (closing is None or (closing.month, closing.day) == (12, 31))
    payments = Chart(
        "Payments by calendar year" if is_calendar else f"Payments by {period}",
        "Calendar year" if is_calendar else f"{period.capitalize()}s after the valuation date",
        _AMOUNT,
        [year.calendar_year if is_calendar else ahead for ahead, year in enumerate(result.payments, 1)],
        [Series("Expected", means.tolist())],
        [Band("Two standard deviations", (means - reach).tolist(), (means + reach).tolist())],
    )
    rows = result.risk_adjustments
    names = [f"{row.measure} {row.parameter:g} {row.basis or ''}".strip() for row in rows]
    amounts = [Series("Risk adjustment", [row.value for row in rows], "bars")]
    adjustments = Chart("Risk adjustment by measure", "Measure", _AMOUNT, names, amounts)
    return [
        payments,
        adjustments,
        *(chart for each in result.lines for chart in _line_charts(result, each.line)),
    ]
