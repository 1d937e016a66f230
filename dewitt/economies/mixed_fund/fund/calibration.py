"""`calibrations/fund`: each fund's regression, and the economy that they make together."""

import math
from collections.abc import Iterable
from itertools import combinations, islice
from typing import Any

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.economies.market_history import VolatilityHistory, sample_correlation
from dewitt.economies.mixed_fund.egarch_fit import (
    Path,
    annual_volatility,
    egarch_model,
    egarch_values,
    filter_variance,
)
from dewitt.economies.mixed_fund.fund.joint import joined, shock_correlation
from dewitt.economies.mixed_fund.fund.regression import Regression
from dewitt.economies.mixed_fund.fund.report import charts
from dewitt.economies.mixed_fund.fund.request import FundCalibrationRequest, index_of
from dewitt.economies.mixed_fund.fund.result import FittedFund, FundCalibrationResult
from dewitt.economies.mixed_fund.model import EquityIndex, Fund, MixedFund
from dewitt.economies.mixed_fund.rate_states import rate_states
from dewitt.fitting import (
    diagnose,
    diagnostic_warnings,
    fitted_model,
)
from dewitt.fitting.likelihood import Climb
from dewitt.numerics.arrays import Array, floats

# The highest floor that an economy accepts.
_HIGHEST_FLOOR = 0.004


def _volatility_today(index: EquityIndex, excess: Array) -> float:
    variance, months = index.variance, excess[np.isfinite(excess).argmax() :, None]
    floor = variance.coefficients()[4]
    path = filter_variance(months, egarch_values(variance)[None], floats([index.risk_price]), floor=floor)
    return float(annual_volatility(path.log_variances[-1])[0])


class Today(Record):
    """What the economy takes from the histories, apart from the fit."""

    names: list[str]  # of the funds
    indices: list[int | None]  # the one that each fund is, if any
    factors: list[float]
    volatilities: list[float]  # of the indices


def _plan(request: FundCalibrationRequest) -> Plan:
    panel, model = request.panel(), request.rates.affine()
    states, (funds, indices) = rate_states(request, panel), request.returns(panel)
    before = np.vstack([np.full(len(model.intercept), np.nan), states.factors[:-1]])
    regressors = np.column_stack(
        [
            np.ones(len(before)),
            states.factors - (1 - model.risk_neutral_reversion.diagonal()) * before,
            before[:, request.levels()],
            *(series.values - (request.index_returns == "excess") * states.interest for series in indices),
        ]
    )
    excess = floats([fund.values - states.interest for fund in funds])
    warnings = request.rate_warnings(panel, states.noise_variance)
    warnings += dict.fromkeys(warning for series in (*funds, *indices) for warning in series.warnings)
    if (moved := np.abs(states.factors[-1] - request.rates.factors).max()) > 1e-4:
        warnings.append(
            f"The rate factors on {panel.dates[-1]} differ by up to {moved:.2%} from those of `rates`, and "
            "replace them. If that is the date of `rates`, give the tenors_months that it was fitted to."
        )
    volatilities = [
        _volatility_today(index, series.values - states.interest)
        for index, series in zip(request.equity.indices, indices, strict=True)
    ]
    which = [index_of(fund, indices) for fund in funds]
    today = Today([fund.name for fund in funds], which, states.factors[-1].tolist(), volatilities)
    starts = StartsRound(excess, floats(regressors), today, warnings)
    return starts.plan([Start(fund, number) for fund in starts.fitted for number in range(request.starts)])


def _fund(request: FundCalibrationRequest, name: str, values: Array, path: Path) -> dict[str, Any]:
    factors = len(request.rates.factors)
    ends = np.cumsum([1, factors, len(request.levels()), len(request.indices)])
    intercept, on_rates, on_levels, on_indices, variance = np.split(values, ends)
    level_loadings = np.zeros(factors)
    level_loadings[request.levels()] = on_levels
    # The first variance is an estimate of its own, and not one that the dynamics produced.
    lowest = min(math.exp(path.log_variances[1:].min()), _HIGHEST_FLOOR)
    floor = lowest if request.floor_basis_variance else None
    return {
        "name": name,
        "monthly_intercept": intercept[0],
        "rate_loadings": on_rates.tolist(),
        "level_loadings": level_loadings.tolist() if request.levels() else None,
        "index_loadings": on_indices.tolist(),
        "index_returns": request.index_returns,
        "basis_variance": egarch_model(variance, path.log_variances[-1, 0], floor),
    }


def _economy(
    request: FundCalibrationRequest, today: Today, fitted: dict[int, Any], correlation: Array | None
) -> MixedFund:
    equity = request.equity.model_dump()
    for index, volatility in zip(equity["indices"], today.volatilities, strict=True):
        index["variance"]["volatility"] = volatility
    funds = [
        fitted[at] if index is None else Fund.of_index(name, index, len(request.indices), len(today.factors))
        for at, (name, index) in enumerate(zip(today.names, today.indices, strict=True))
    ]
    state = {"factors": today.factors, "observed_curve": request.panel().last_curve()}
    economy = {"rates": request.rates.model_dump() | state, "equity": equity, "funds": funds}
    return fitted_model(
        MixedFund, economy | {"basis_correlation": None if correlation is None else correlation.tolist()}
    )


class Start(Record):
    fund: int
    number: int


class StartsRound(Round[FundCalibrationRequest, Start, Climb]):
    excess: Array  # [fund, month]
    regressors: Array  # [month, regressor]
    today: Today
    warnings: list[str]

    @property
    def fitted(self) -> list[int]:
        return [at for at, index in enumerate(self.today.indices) if index is None]

    def _regression(self, request: FundCalibrationRequest, fund: int) -> Regression:
        first = np.isfinite(self.excess[fund] + self.regressors.sum(axis=1)).argmax()
        return Regression(
            request.coefficients(), request.fixed_of(fund), self.excess[fund, first:], self.regressors[first:]
        )

    def run(self, request: FundCalibrationRequest, part: Start, checkpoint: Checkpoint) -> Climb:
        regression = self._regression(request, part.fund)
        return regression.likelihood().maximise(regression.start(part.number), checkpoint)

    def combine(self, request: FundCalibrationRequest, partials: Iterable[Climb]) -> FundCalibrationResult:
        ends, names, explained = iter(partials), self.today.names, [1.0] * len(self.excess)
        fits, paths, funds = {}, [], {}
        for at in self.fitted:
            regression = self._regression(request, at)
            fit = regression.likelihood().best(islice(ends, request.starts), int(regression.complete.sum()))
            paths.append(regression.path(fit.values[None]))
            fits[request.prefix(at)], explained[at] = fit, regression.r_squared(fit.values)
            funds[at] = _fund(request, names[at], fit.values, paths[-1])
        months = min((len(path.shocks) for path in paths), default=0)
        shocks, log_variances = np.zeros((2, months, len(paths)))
        for column, path in enumerate(paths):
            shocks[:, column], log_variances[:, column] = (
                path.shocks[-months:, 0],
                path.log_variances[-months:, 0],
            )
        correlation, estimates, gain = None, [], 0.0
        if len(paths) > 1:
            own, gain, shared = shock_correlation(shocks)
            correlation = np.eye(len(names))
            correlation[np.ix_(self.fitted, self.fitted)] = own
            estimates = [
                sample_correlation(f"basis_correlation[{i}][{j}]", correlation[i, j], shared)
                for i, j in combinations(self.fitted, 2)
            ]
        diagnostics = [
            diagnose(names[at], path.shocks[:, 0]) for at, path in zip(self.fitted, paths, strict=True)
        ]
        warnings = [*self.warnings, *diagnostic_warnings(diagnostics)]
        fields = joined(fits, estimates, gain).result_fields(request, warnings)
        dates = request.panel().dates
        return FundCalibrationResult(
            parameters=_economy(request, self.today, funds, correlation),
            as_of=dates[-1],
            r_squared=explained[0],
            funds=[
                FittedFund(name=name, r_squared=explained[at], is_index=at not in funds)
                for at, name in enumerate(names)
            ],
            states=VolatilityHistory.of(
                dates[len(dates) - months :], annual_volatility(log_variances), shocks
            ),
            diagnostics=diagnostics,
            **fields,
        )


calibrate_fund = Calculation(
    name="calibrations/fund",
    summary="Fit funds to rate factors and equity indices, giving a complete economy",
    request=FundCalibrationRequest,
    result=FundCalibrationResult,
    plan=_plan,
    work=lambda request: (
        0.1 + 0.015 * request.starts * len(request.coefficients()) * len(request.funds or [None])
    ),
    charts=charts,
    saves="economy",
)
