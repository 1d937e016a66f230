"""The figures, warnings and charts of `valuations/annuity-option`."""

from typing import NamedTuple

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.core.records import Record
from dewitt.core.schema import Estimate
from dewitt.economies.market import rate_model
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import Totals
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.numerics.tally import Sample
from dewitt.products.annuity_option.cohort import cohort_pricer
from dewitt.products.annuity_option.gaussian import GaussianOption
from dewitt.products.annuity_option.request import AnnuityOptionRequest
from dewitt.products.annuity_option.result import AnnuityOptionLoss, AnnuityOptionPrice, AnnuityOptionResult
from dewitt.products.annuity_option.terms import OWN_RATE, GaussianOptionModel
from dewitt.products.life_annuity.paths import pairing
from dewitt.risk import LossSample, RiskFigure, RiskMeasure, sample_size_warnings
from dewitt.risk.fitting import FittedDensity, FromMomentDensity
from dewitt.risk.histogram import LossHistogram
from dewitt.risk.sample import low_level_warnings

_ENOUGH_EXERCISES = 100


class ExactLoss(Record):
    """For each unit of cash."""

    chance: float
    values: list[float]  # the mean, and then each measure


class _Forward(NamedTuple):
    """What needs no simulation, for each unit of cash."""

    endowment: float
    annuity: float
    prices: Array | None
    warnings: list[str]


def _forward(request: AnnuityOptionRequest) -> _Forward:
    if isinstance(request.model, GaussianOptionModel):
        option = GaussianOption(request.model, request.contract)
        by_quadrature = request.chosen_method == "quadrature"
        prices = option.prices(request.contract.guaranteed_rates) if by_quadrature else None
        return _Forward(option.endowment, option.forward_annuity, prices, option.check())
    pricer = cohort_pricer(request, request.model)
    method = pricer.survival_method(request.chosen_method)
    months = np.append(pricer.horizon, pricer.months)
    endowment, *payments = pricer.prices(method, pricer.survival(months), months)
    warnings = list(pricer.warnings)
    if request.method != "direct-simulation":
        warnings += pricer.approximation_warnings("direct-simulation")
    return _Forward(endowment, pricer.instalment * sum(payments) / max(endowment, 1e-300), None, warnings)


def _certain_rate_warnings(request: AnnuityOptionRequest) -> list[str]:
    model = request.model
    rates = model.rate_model() if isinstance(model, GaussianOptionModel) else rate_model(model.rates)
    if rates.is_random or not request.contract.maturity:
        return []
    return [
        "Interest rates are certain in model.rates, so the price leaves out what their volatility adds to "
        "the option. Give a model of rates, such as two-factor-hull-white with this curve as initial_curve."
    ]


def _exact(value: float) -> Estimate:
    return Estimate(value=value, std_error=0)


def _exact_loss(measures: list[RiskMeasure], found: ExactLoss, cash: float) -> AnnuityOptionLoss:
    mean, *values = (cash * value for value in found.values)
    return AnnuityOptionLoss(
        method="quadrature",
        mean=_exact(mean),
        probability_of_no_loss=_exact(1 - found.chance),
        measures=[measure.figure(value) for measure, value in zip(measures, values, strict=True)],
    )


def _sampled_loss(
    request: AnnuityOptionRequest, measures: list[RiskMeasure], gains: Array
) -> tuple[AnnuityOptionLoss, list[str]]:
    cash, method, pairs = request.contract.cash, request.loss_method, pairing(request.simulation)
    sample = LossSample(cash * np.maximum(gains, 0), pairs)
    warnings, density = sample_size_warnings(measures, sample.size), None
    figures: list[RiskFigure] = sample.figures(measures)
    if isinstance(method, FromMomentDensity):
        fitted = FittedDensity(LossSample(cash * gains, pairs), method, floor=0)
        figures, density, warnings = fitted.figures(measures), fitted.fit(), warnings + fitted.warnings()
    chance = sample.probability_above(0)
    loss = AnnuityOptionLoss(
        method="moment-density" if density else "sample",
        mean=sample.mean(),
        probability_of_no_loss=Estimate(value=1 - chance.value, std_error=chance.std_error),
        measures=figures,
        density=density,
        histogram=LossHistogram.of(sample, None),
    )
    return loss, warnings


def _sampling_warnings(request: AnnuityOptionRequest, sample: Sample) -> list[str]:
    """The last figure is the annuity rate, and the one cell is whether the option is exercised."""
    if not sample.scatter.any():
        return []
    warnings, paths = sampling_warnings(sample), request.simulation.paths
    if (exercises := round(sample.mean[-1] * paths)) < min(_ENOUGH_EXERCISES, paths / 2):
        warnings.append(
            f"The option was exercised on only {exercises} of {paths} paths, so its price and standard error "
            "may both be too low. Raise simulation.paths."
        )
    # The Gaussian model's controls explain all of the price but the paths that take the cash.
    elif paths - exercises < _ENOUGH_EXERCISES and sample.controls_used and request.model.type == "gaussian":
        warnings.append(
            f"The cash was taken on only {paths - exercises} of {paths} paths, so the price and its standard "
            "error may both be too low. Raise simulation.paths, or use quadrature."
        )
    return warnings


def build_result(
    request: AnnuityOptionRequest, simulated: Totals | None, quadrature: ExactLoss | None
) -> AnnuityOptionResult:
    contract, forward = request.contract, _forward(request)
    cash, rates, warnings = contract.cash, contract.guaranteed_rates, forward.warnings
    warnings += _certain_rate_warnings(request)
    sample, gains = (simulated.samples[0], simulated.kept[0]) if simulated else (None, np.zeros(0))
    if forward.prices is not None:
        prices = [_exact(cash * price) for price in forward.prices]
    else:
        assert sample is not None
        prices = [sample.estimate(cash * unit) for unit in np.eye(len(rates), len(rates) + 1)]
        warnings += _sampling_warnings(request, sample)
    loss = None
    if request.loss:
        warnings += low_level_warnings(request.loss.measures)
        if quadrature:
            loss = _exact_loss(request.loss.measures, quadrature, cash)
        else:
            loss, loss_warnings = _sampled_loss(request, request.loss.measures, gains)
            warnings += loss_warnings
    return AnnuityOptionResult(
        price=prices[OWN_RATE],
        intrinsic_value=cash * forward.endowment * max(contract.guaranteed_rate * forward.annuity - 1, 0),
        pure_endowment=cash * forward.endowment,
        forward_annuity=forward.annuity,
        method=request.chosen_method,
        by_guaranteed_rate=[
            AnnuityOptionPrice(guaranteed_rate=round(rate, 12), price=price)
            for rate, price in zip(rates, prices, strict=True)
        ],
        loss=loss,
        simulation=SimulationSummary.of(request.simulation, sample) if sample else None,
        warnings=warnings,
    )


def charts(result: AnnuityOptionResult) -> list[Chart]:
    rows = result.by_guaranteed_rate
    charts = [
        Chart(
            "Price by guaranteed rate",
            "Guaranteed rate (% of the cash, a year)",
            "Price (the cash's unit)",
            [100 * row.guaranteed_rate for row in rows],
            [Series("Price", [row.price.value for row in rows])],
        )
    ]
    if loss := result.loss:
        unit = "Loss at maturity (the cash's unit)"
        names = ["mean", *(f"{row.measure} {row.parameter:g}" for row in loss.measures)]
        values = [loss.mean.value, *(row.value for row in loss.measures)]
        charts.append(Chart("Risk measures", "Measure", unit, names, [Series("Value", values, "bars")]))
        if loss.histogram:
            charts.append(loss.histogram.chart("Distribution of the loss", unit))
    return charts
