"""Funds of bonds and equity, explained by rate factors and EGARCH indices."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.editing import value_at, within_field
from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.references import Referable
from dewitt.core.schema import (
    Correlation,
    DecimalRange,
    Schema,
    SeriesLabel,
    require_correlation,
    require_length,
)
from dewitt.curves import Curve
from dewitt.curves.base import BaseCurve
from dewitt.economies.base import CurveMove, GaussianEconomy
from dewitt.economies.mixed_fund.egarch import Egarch
from dewitt.economies.mixed_fund.kernel import Dynamics, MixedFundGenerator
from dewitt.economies.risk_factors import RiskFactor
from dewitt.economies.sampling_limits import discount_warnings
from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, floats, lower_root
from dewitt.numerics.simulation import MONTH, WIDEST_SAMPLED_SPREAD, Measure
from dewitt.rates.gaussian.affine import GaussianAffine
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.gaussian.model import FLOOR_BREAKS_CURVE, Rates

Loading = Annotated[float, Field(ge=-1000, le=1000)]
# The factors are fitted to a move of these zero rates. The ridge stills any that barely move them.
_YEARS = floats(np.arange(1, 31))
_RIDGE = 1e-4
_NO_BASIS_RISK = Egarch(volatility=1e-5, constant=0, asymmetry=0, magnitude=0, persistence=1)


class EquityIndex(Schema):
    """An index whose monthly excess log return is risk_price sqrt(h) - h/2 + sqrt(h) z."""

    name: SeriesLabel | None = None
    """A label."""
    risk_price: Annotated[float, DecimalRange(-2, 2)]
    """Expected monthly excess return for each unit of monthly volatility (lambda)."""
    variance: Egarch
    """The dynamics of h."""


class Equity(Sourced):
    """The equity indices. Their shocks are independent of the rates'."""

    indices: list[EquityIndex] = Field(max_length=20)
    """Any number of indices."""
    correlation: Correlation | None = None
    """Correlations of the indices' shocks; required with several indices."""

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        require_correlation(self.correlation, len(self.indices), "index")
        return self

    def correlation_matrix(self) -> Array:
        return floats(self.correlation) if self.correlation else np.eye(len(self.indices))


class Fund(Schema):
    """A regression of the fund's monthly excess log return on rates and indices."""

    name: SeriesLabel | None = None
    """A label."""
    monthly_intercept: Annotated[float, DecimalRange(-0.5, 0.5)]
    """The regression's constant (theta0 or psi0)."""
    rate_loadings: list[Loading]
    """For each factor, the loading on x(t+1) - (1 - its risk-neutral reversion) x(t) (theta or psi)."""
    level_loadings: list[Loading] | None = None
    """For each factor, the loading on x(t) itself; zero if left out. Eghbalzadeh's psi3' is the third."""
    index_loadings: list[Annotated[float, DecimalRange(-10, 10)]] = Field([])
    """For each index, the loading on its return (thetaS or psiS)."""
    index_returns: Literal["total", "excess"] = "excess"
    """Whether the loadings apply to the indices' whole log returns, or to those above the short rate."""
    basis_variance: Egarch
    """Variance of the part of the return that rates and indices do not explain."""

    @classmethod
    def of_index(cls, name: str, index: int, indices: int, factors: int) -> Self:
        """The index itself, with the least basis risk that can be written."""
        return cls(
            name=name,
            monthly_intercept=0,
            rate_loadings=[0] * factors,
            index_loadings=np.eye(indices)[index].tolist(),
            basis_variance=_NO_BASIS_RISK,
        )


class MixedFund(GaussianEconomy):
    """Gaussian rates, EGARCH indices, and funds exposed to both with basis risk of their own."""

    level_fields = ("rates.factors", "rates.initial_curve")
    rate_factor_fields = ("rates.factors.*",)
    volatility_fields = ("equity.indices.*.variance.volatility", "funds.*.basis_variance.volatility")

    type: Literal["mixed-fund"] = "mixed-fund"
    rates: Annotated[Rates, Referable("rates")]
    """The term structure and its state today."""
    equity: Annotated[Equity, Referable("equity")] = Field(default_factory=lambda: Equity(indices=[]))
    """The equity indices and their state today; none if left out."""
    funds: list[Fund] = Field(min_length=1, max_length=20)
    """The funds."""
    basis_correlation: Correlation | None = None
    """Correlations of the shocks of the funds' basis risks; independent if left out."""
    initial_curve: Curve | None = None
    """Today's curve, which the economy then reprices exactly. Without it, that of `rates` holds."""

    @model_validator(mode="after")
    def _curve_has_no_floor(self) -> Self:
        if self.initial_curve is not None and self.rates.floor is not None:
            raise FieldError("initial_curve", FLOOR_BREAKS_CURVE.format("rates.floor"))
        return self

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        factors, indices = len(self.rates.factors), len(self.equity.indices)
        require_length("basis_correlation", self.basis_correlation, len(self.funds), "fund")
        for number, fund in enumerate(self.funds):
            require_length(f"funds.{number}.rate_loadings", fund.rate_loadings, factors, "rate factor")
            require_length(f"funds.{number}.level_loadings", fund.level_loadings, factors, "rate factor")
            require_length(f"funds.{number}.index_loadings", fund.index_loadings, indices, "index")
        return self

    @property
    def has_rate_floor(self) -> bool:
        return self.rates.floor is not None

    @property
    def fund_count(self) -> int:
        return len(self.funds)

    @property
    def seconds_per_path_month(self) -> float:
        indices = len(self.equity.indices)
        exposures = self.fund_count * (len(self.rates.factors) + indices * (indices + 1) / 2)
        exposures += len(self.basis_correlation or []) ** 2 / 2
        return 2e-9 * (len(self.rates.factors) + indices + self.fund_count) + 2e-10 * exposures

    @property
    def curve(self) -> BaseCurve | None:
        return self.initial_curve or self.rates.initial_curve

    @property
    def observed(self) -> BaseCurve | None:
        return self.rates.observed

    def short_rate_model(self) -> GaussianModel:
        return self.rates.unfloored_model(self.initial_curve)

    def rate_model(self) -> GaussianModel:
        with within_field("rates"):
            self.rates.rate_model()
        return self.short_rate_model()

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return self.rates.scaled_rate_volatility(factor).at("rates")

    def on_curve(self, curve: Any) -> Effect:
        if self.has_rate_floor:
            raise FieldError("type", "a floored rate would no longer reprice a curve: leave out rates.floor")
        return super().on_curve(curve)

    def held_on_curve(self) -> Effect:
        if not self.has_rate_floor:
            return super().held_on_curve()
        moves = "Floored rates cannot be fitted to a curve, so today's curve moves with their volatility."
        return Effect(warnings=[moves])

    def volatilities(self) -> list[RiskFactor]:
        """A fund that is an index gains no basis risk from a shock."""
        return [each for each in super().volatilities() if value_at(self, each.path[:-1]) != _NO_BASIS_RISK]

    def equity_shares(self) -> Array:
        return floats([sum(fund.index_loadings) for fund in self.funds])

    def own_bond_returns(self, move: CurveMove) -> Array:
        """By the funds' loadings, on the move of the factors that comes nearest to that of the curve."""
        yields = self.rates.affine().bond_terms(12 * len(_YEARS))[1][12::12] / _YEARS[:, None]
        ridge = _RIDGE * np.eye(yields.shape[1])
        factors = np.linalg.solve(yields.T @ yields + ridge, yields.T @ move(_YEARS))
        return np.exp(self._loadings()[0] @ factors)

    def after_bond_returns(self, move: CurveMove) -> Effect:
        durations = -np.log(self.own_bond_returns(np.ones_like))
        stated = self.fund_duration_years or [None] * self.fund_count
        return Effect(
            warnings=[
                f"economy.funds[{at}] is revalued by its rate loadings, which imply a duration of "
                f"{duration:.2g} years. economy.fund_duration_years can state another."
                for at, duration in enumerate(durations)
                if duration and stated[at] is None
            ]
        )

    def rate_warnings(self, months: int) -> list[str]:
        if self.initial_curve:
            return self.rates.warnings(months, self.initial_curve)
        return self.rates.rate_warnings(months)

    def warnings(self, months: int) -> list[str]:
        warnings = self.rate_warnings(months)
        if self.rates.floor is None:
            cure = "" if self.curve else "Consider economy.rates.floor."
            warnings += discount_warnings(self.short_rate_model(), months, cure)
        return warnings

    def outlook(self, months: int) -> Outlook:
        on_rates, on_indices = self._loadings()
        index_scale = on_indices * [index.variance.typical_variance() ** 0.5 for index in self.equity.indices]
        basis = np.sqrt([fund.basis_variance.typical_variance() for fund in self.funds])
        covariance = (
            on_rates @ self.rates.affine().covariance @ on_rates.T
            + index_scale @ self.equity.correlation_matrix() @ index_scale.T
            + np.outer(basis, basis) * (self.basis_correlation or np.eye(len(basis)))
        )
        return Outlook(np.clip(self.bond_prices(months), 1e-12, 1e12), covariance)

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> MixedFundGenerator:
        """Its state is the factors, then the log monthly variances of the indices and of the funds."""
        variances = [index.variance for index in self.equity.indices]
        variances += [fund.basis_variance for fund in self.funds]
        state = self.rates.factors + [variance.log_variance for variance in variances]
        shift = self.short_rate_model().rate_shift(first_month, months)
        dynamics = self._dynamics(self.rates.affine(), measure, variances, shift)
        return MixedFundGenerator(dynamics, floats(state), months, record)

    def _loadings(self) -> tuple[Array, Array]:
        return (
            floats([fund.rate_loadings for fund in self.funds]),
            floats([fund.index_loadings for fund in self.funds]),
        )

    def _control_times(self, model: GaussianAffine, measure: Measure, months: int) -> list[int]:
        if not model.shock_root.any():
            return []
        last = months
        if self.rates.floor is not None:
            # The control has no floor, so late on it has a long tail that the cash flows do not share.
            last = int(np.flatnonzero(model.discount_spread(months, measure) < WIDEST_SAMPLED_SPREAD / 2)[-1])
        return sorted({(last + 1) // 2, last})

    def _dynamics(
        self, model: GaussianAffine, measure: Measure, variances: list[Egarch], rate_shift: Array
    ) -> Dynamics:
        months = len(rate_shift)
        on_rates, on_indices = self._loadings()
        factors = len(model.intercept)
        reversion = model.reversion(measure)
        # The regressor removes only the diagonal of the risk-neutral reversion; the rest acts on the levels.
        unremoved = np.diag(np.diag(model.risk_neutral_reversion)) - reversion
        on_levels = floats([fund.level_loadings or [0.0] * factors for fund in self.funds])
        total = floats([fund.index_returns == "total" for fund in self.funds])
        a, b = model.bond_terms(months, measure)
        control_times = self._control_times(model, measure, months)
        return Dynamics(
            risk_neutral=measure == "risk-neutral",
            rate_floor=-np.inf if self.rates.floor is None else self.rates.floor,
            rate_weights=model.rate_weights,
            rate_shift=rate_shift,
            intercept=model.intercept,
            transition=np.eye(factors) - reversion,
            rate_root=model.shock_root,
            index_root=lower_root(self.equity.correlation_matrix()),
            index_correlation=self.equity.correlation_matrix(),
            index_risk_price=floats([index.risk_price for index in self.equity.indices]),
            basis_root=lower_root(self.basis_correlation) if self.basis_correlation else np.zeros((0, 0)),
            egarch=floats([variance.coefficients() for variance in variances]),
            fund_constant=floats([fund.monthly_intercept for fund in self.funds])
            + on_rates @ model.intercept,
            fund_on_rate=total * on_indices.sum(axis=1) * MONTH,
            fund_on_factors=on_levels + on_rates @ unremoved,
            fund_on_rate_draws=on_rates @ model.shock_root,
            fund_on_indices=on_indices,
            control_times=np.array(control_times, np.int64),
            control_a=a[control_times],
            control_b=b[control_times],
        )
