"""`calibrations/equity`: EGARCH indices with a constant correlation, fitted jointly."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.economies.market_history import VolatilityHistory
from dewitt.economies.mixed_fund.egarch_fit import (
    Path,
    VarianceSearch,
    annual_volatility,
    egarch_likelihood,
    egarch_model,
    filter_variance,
)
from dewitt.economies.mixed_fund.equity.report import charts
from dewitt.economies.mixed_fund.equity.request import EquityCalibrationRequest, risk_price_parameter
from dewitt.economies.mixed_fund.equity.result import EquityCalibrationResult
from dewitt.economies.mixed_fund.model import Equity
from dewitt.economies.mixed_fund.rate_states import rate_states
from dewitt.economies.mixed_fund.request import FIELDS
from dewitt.fitting import (
    Likelihood,
    correlation_matrix,
    correlation_parameters,
    correlations_from_partial,
    diagnose,
    diagnostic_warnings,
    fitted_model,
    starting_correlations,
)
from dewitt.fitting.likelihood import Climb
from dewitt.fitting.search import Mask
from dewitt.numerics.arrays import Array, floats

# Each index has its price of risk, and then its variance's fields.
_WIDTH = 1 + len(FIELDS)


@dataclass(frozen=True)
class _Problem:
    """`excess[month, index]` starts with the first month that has every return."""

    excess: Array
    fixed: dict[str, float]

    @property
    def count(self) -> int:
        return self.excess.shape[1]

    @property
    def complete(self) -> Mask:
        return np.isfinite(self.excess.sum(axis=1))

    def searches(self) -> list[VarianceSearch]:
        variances = self.excess[self.complete].var(axis=0)
        return [VarianceSearch(variance, self.fixed, f"[{at}]") for at, variance in enumerate(variances)]

    def start(self, number: int) -> Array:
        sample, entries = self.excess[self.complete], []
        for search, mean in zip(self.searches(), sample.mean(axis=0), strict=True):
            entries += [mean / math.sqrt(search.sample_variance), *search.start(number)]
        return floats([*entries, *starting_correlations(np.atleast_2d(np.corrcoef(sample.T)), self.fixed)])

    def path(self, values: Array, signs: Array | None = None) -> Path:
        """One series for each index of each row of `values`."""
        own = values[:, : _WIDTH * self.count].reshape(-1, _WIDTH)
        signs = None if signs is None else np.tile(signs, len(values))
        return filter_variance(np.tile(self.excess, len(values)), own[:, 1:], own[:, 0], signs)

    def likelihood(self) -> Likelihood:
        count, complete, searches = self.count, self.complete, self.searches()
        correlations, months = correlation_parameters(count), int(complete.sum())
        plain = [parameter.name in self.fixed for parameter in correlations]

        def decode(points: Array) -> tuple[Array, Array]:
            values = points.copy()
            for at, search in enumerate(searches):
                place = slice(_WIDTH * at + 1, _WIDTH * (at + 1))
                values[:, place] = search.values(points[:, place])
            last = slice(_WIDTH * count, None)
            values[:, last], root = correlations_from_partial(points[:, last], count, plain)
            return values, root

        def log_likelihood(points: Array, signs: Array | None) -> Array:
            values, root = decode(points)
            path = self.path(values, signs)
            shocks = path.shocks[complete].reshape(months, len(points), count)
            for i in range(count):  # forward substitution makes them independent
                for j in range(i):
                    shocks[:, :, i] -= root[:, i, j] * shocks[:, :, j]
                shocks[:, :, i] /= root[:, i, i]
            variances = (complete @ path.log_variances[:-1]).reshape(-1, count)
            constants = months * np.log(2 * np.pi * root.diagonal(0, 1, 2) ** 2)
            return -0.5 * ((shocks**2).sum(axis=0) + variances + constants).sum(axis=1)

        own = [
            each
            for at, search in enumerate(searches)
            for each in (risk_price_parameter(at), *search.parameters())
        ]
        return egarch_likelihood(
            log_likelihood, lambda points: decode(points)[0], self.path, own + correlations, self.fixed
        )


def _plan(request: EquityCalibrationRequest) -> Plan:
    panel = request.panel()
    states, returns = rate_states(request, panel), request.returns(panel)
    excess = np.column_stack([series.values - states.interest for series in returns])
    first = np.isfinite(excess).all(axis=1).argmax()
    warnings = request.rate_warnings(panel, states.noise_variance)
    warnings += [warning for series in returns for warning in series.warnings]
    return StartsRound(floats(excess[first:]), [series.name for series in returns], warnings).plan(
        range(request.starts)
    )


class StartsRound(Round[EquityCalibrationRequest, int, Climb]):
    """A part is a start's number."""

    excess: Array  # [month, index]
    names: list[str]
    warnings: list[str]

    def run(self, request: EquityCalibrationRequest, part: int, checkpoint: Checkpoint) -> Climb:
        problem = _Problem(self.excess, request.fixed)
        return problem.likelihood().maximise(problem.start(part), checkpoint)

    def combine(
        self, request: EquityCalibrationRequest, partials: Iterable[Climb]
    ) -> EquityCalibrationResult:
        problem, names = _Problem(self.excess, request.fixed), self.names
        fit = problem.likelihood().best(partials, int(problem.complete.sum()) * problem.count)
        path = problem.path(fit.values[None])
        diagnostics = [diagnose(name, shocks) for name, shocks in zip(names, path.shocks.T, strict=True)]
        fields = fit.result_fields(request, [*self.warnings, *diagnostic_warnings(diagnostics)])
        own, correlations = np.split(fit.values, [_WIDTH * problem.count])
        indices = [
            {"name": name, "risk_price": values[0], "variance": egarch_model(values[1:], log_variance)}
            for name, values, log_variance in zip(
                names, own.reshape(-1, _WIDTH), path.log_variances[-1], strict=True
            )
        ]
        correlation = correlation_matrix(correlations, problem.count).tolist()
        dates = request.panel().dates[-len(problem.excess) :]
        return EquityCalibrationResult(
            parameters=fitted_model(Equity, {"indices": indices, "correlation": correlation}),
            as_of=dates[-1],
            states=VolatilityHistory.of(dates, annual_volatility(path.log_variances[1:]), path.shocks),
            diagnostics=diagnostics,
            **fields,
        )


calibrate_equity = Calculation(
    name="calibrations/equity",
    summary="Fit EGARCH equity indices and their correlation to monthly returns",
    request=EquityCalibrationRequest,
    result=EquityCalibrationResult,
    plan=_plan,
    work=lambda request: 0.1 + 0.03 * request.starts * len(request.indices) ** 2,
    charts=charts,
    saves="equity",
)
