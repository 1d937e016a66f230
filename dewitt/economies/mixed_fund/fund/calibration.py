"""`calibrations/fund`: a regression of a fund on rate factors and indices, with EGARCH errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.economies.market_history import VolatilityHistory
from dewitt.economies.mixed_fund.egarch_fit import (
    Path,
    VarianceSearch,
    annual_volatility,
    egarch_likelihood,
    egarch_model,
    egarch_values,
    filter_variance,
)
from dewitt.economies.mixed_fund.fund.report import charts
from dewitt.economies.mixed_fund.fund.request import FundCalibrationRequest
from dewitt.economies.mixed_fund.fund.result import FundCalibrationResult
from dewitt.economies.mixed_fund.model import EquityIndex, MixedFund
from dewitt.economies.mixed_fund.rate_states import rate_states
from dewitt.economies.mixed_fund.request import FIELDS
from dewitt.fitting import (
    Likelihood,
    diagnose,
    diagnostic_warnings,
    fitted_model,
)
from dewitt.fitting.likelihood import Climb
from dewitt.fitting.search import Mask
from dewitt.numerics.arrays import Array, floats

# The highest floor that an economy accepts.
_HIGHEST_FLOOR = 0.004


@dataclass(frozen=True)
class _Problem:
    """The months start with the first that has the fund's return and every regressor."""

    request: FundCalibrationRequest
    excess: Array
    regressors: Array

    @property
    def complete(self) -> Mask:
        return np.isfinite(self.excess + self.regressors.sum(axis=1))

    def least_squares(self) -> tuple[Array, VarianceSearch]:
        held = floats([self.request.fixed.get(each.name, np.nan) for each in self.request.coefficients()])
        free, coefficients = np.isnan(held), np.nan_to_num(held)
        design, target = self.regressors[self.complete], self.excess[self.complete]
        coefficients[free] = np.linalg.lstsq(design[:, free], target - design @ coefficients)[0]
        variance = float(np.mean((target - design @ coefficients) ** 2))
        if variance < 1e-10:
            raise CalculationError(
                "the indices and rates explain the fund exactly, so it has no basis risk to fit. Check that "
                "`fund` is not one of the indices"
            )
        return coefficients, VarianceSearch(variance, self.request.fixed)

    def start(self, number: int) -> Array:
        coefficients, search = self.least_squares()
        return floats([*coefficients, *search.start(number)])

    def residuals(self, values: Array) -> Array:
        residuals = self.excess[:, None] - np.nan_to_num(self.regressors) @ values[:, : -len(FIELDS)].T
        residuals[~self.complete] = np.nan
        return residuals

    def path(self, values: Array, signs: Array | None = None) -> Path:
        signs = None if signs is None else np.tile(signs, len(values))
        return filter_variance(self.residuals(values), values[:, -len(FIELDS) :], signs=signs)

    def likelihood(self) -> Likelihood:
        search, complete = self.least_squares()[1], self.complete

        def decode(points: Array) -> Array:
            return np.hstack([points[:, : -len(FIELDS)], search.values(points[:, -len(FIELDS) :])])

        def log_likelihood(points: Array, signs: Array | None) -> Array:
            path = self.path(decode(points), signs)
            terms = path.shocks**2 + path.log_variances[:-1] + math.log(2 * math.pi)
            return -0.5 * terms[complete].sum(axis=0)

        parameters = self.request.coefficients() + search.parameters()
        return egarch_likelihood(log_likelihood, decode, self.path, parameters, self.request.fixed)


def _volatility_today(index: EquityIndex, excess: Array) -> float:
    variance, months = index.variance, excess[np.isfinite(excess).argmax() :, None]
    floor = variance.coefficients()[4]
    path = filter_variance(months, egarch_values(variance)[None], floats([index.risk_price]), floor=floor)
    return float(annual_volatility(path.log_variances[-1])[0])


class Today(Record):
    """What the economy takes from the histories, apart from the fit."""

    name: str  # of the fund
    factors: list[float]
    volatilities: list[float]  # of the indices


def _plan(request: FundCalibrationRequest) -> Plan:
    panel, model = request.panel(), request.rates.affine()
    states, (fund, *indices) = rate_states(request, panel), request.returns(panel)
    before = np.vstack([np.full(len(model.intercept), np.nan), states.factors[:-1]])
    regressors = np.column_stack(
        [
            np.ones(len(before)),
            states.factors - (1 - model.risk_neutral_reversion.diagonal()) * before,
            before[:, request.levels()],
            *(series.values - (request.index_returns == "excess") * states.interest for series in indices),
        ]
    )
    excess = fund.values - states.interest
    first = np.isfinite(excess + regressors.sum(axis=1)).argmax()
    warnings = request.rate_warnings(panel, states.noise_variance)
    warnings += [warning for series in (fund, *indices) for warning in series.warnings]
    if (moved := np.abs(states.factors[-1] - request.rates.factors).max()) > 1e-4:
        warnings.append(
            f"The rate factors on {panel.dates[-1]} differ by up to {moved:.2%} from those of `rates`, and "
            "replace them. If that is the date of `rates`, give the tenors_months that it was fitted to."
        )
    volatilities = [
        _volatility_today(index, series.values - states.interest)
        for index, series in zip(request.equity.indices, indices, strict=True)
    ]
    today = Today(fund.name, states.factors[-1].tolist(), volatilities)
    starts = StartsRound(floats(excess[first:]), floats(regressors[first:]), today, warnings)
    return starts.plan(range(request.starts))


def _economy(request: FundCalibrationRequest, today: Today, values: Array, path: Path) -> MixedFund:
    factors = len(request.rates.factors)
    ends = np.cumsum([1, factors, len(request.levels()), len(request.indices)])
    intercept, on_rates, on_levels, on_indices, variance = np.split(values, ends)
    level_loadings = np.zeros(factors)
    level_loadings[request.levels()] = on_levels
    # The first variance is an estimate of its own, and not one that the dynamics produced.
    lowest = min(math.exp(path.log_variances[1:].min()), _HIGHEST_FLOOR)
    floor = lowest if request.floor_basis_variance else None
    equity = request.equity.model_dump()
    for index, volatility in zip(equity["indices"], today.volatilities, strict=True):
        index["variance"]["volatility"] = volatility
    fund = {
        "name": today.name,
        "monthly_intercept": intercept[0],
        "rate_loadings": on_rates.tolist(),
        "level_loadings": level_loadings.tolist() if request.levels() else None,
        "index_loadings": on_indices.tolist(),
        "index_returns": request.index_returns,
        "basis_variance": egarch_model(variance, path.log_variances[-1, 0], floor),
    }
    rates = request.rates.model_dump() | {"factors": today.factors}
    return fitted_model(MixedFund, {"rates": rates, "equity": equity, "funds": [fund]})


class StartsRound(Round[FundCalibrationRequest, int, Climb]):
    """A part is a start's number."""

    excess: Array  # [month]
    regressors: Array  # [month, regressor]
    today: Today
    warnings: list[str]

    def run(self, request: FundCalibrationRequest, part: int, checkpoint: Checkpoint) -> Climb:
        problem = _Problem(request, self.excess, self.regressors)
        return problem.likelihood().maximise(problem.start(part), checkpoint)

    def combine(self, request: FundCalibrationRequest, partials: Iterable[Climb]) -> FundCalibrationResult:
        problem = _Problem(request, self.excess, self.regressors)
        fit = problem.likelihood().best(partials, int(problem.complete.sum()))
        path = problem.path(fit.values[None])
        diagnostics = [diagnose(self.today.name, path.shocks[:, 0])]
        fields = fit.result_fields(request, [*self.warnings, *diagnostic_warnings(diagnostics)])
        dates = request.panel().dates[-len(problem.excess) :]
        return FundCalibrationResult(
            parameters=_economy(request, self.today, fit.values, path),
            as_of=dates[-1],
            r_squared=1
            - np.nanvar(problem.residuals(fit.values[None])) / problem.excess[problem.complete].var(),
            states=VolatilityHistory.of(dates, annual_volatility(path.log_variances[1:]), path.shocks),
            diagnostics=diagnostics,
            **fields,
        )


calibrate_fund = Calculation(
    name="calibrations/fund",
    summary="Fit a fund to rate factors and equity indices, giving a complete economy",
    request=FundCalibrationRequest,
    result=FundCalibrationResult,
    plan=_plan,
    work=lambda request: 0.1 + 0.015 * request.starts * len(request.coefficients()),
    charts=charts,
    saves="economy",
)
