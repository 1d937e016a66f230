"""The Heston and CIR economy: its stock and its funds."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.references import Referable
from dewitt.core.schema import DecimalRange, Rate, Schema, Share
from dewitt.core.shocks import VolatilityShock
from dewitt.curves import Curve
from dewitt.curves.base import BaseCurve
from dewitt.economies.base import BaseEconomy, CurveMove
from dewitt.economies.heston_cir.kernel import FIRST_SHARE, Dynamics, HestonCirGenerator
from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH, WIDEST_SAMPLED_SPREAD, Measure
from dewitt.numerics.square_root import ReversionSpeed, SquareRootStep
from dewitt.rates.cir.forward_measure import CirModel
from dewitt.rates.cir.model import CirRates

_Variance = Annotated[float, DecimalRange(0, 2.25)]


class HestonStock(Sourced):
    """A stock whose variance follows a square-root process (Heston)."""

    type: Literal["heston"] = "heston"
    """Names the model."""
    variance: _Variance
    """Today's variance a year (v0): 0.04 is a volatility of 20%."""
    mean_reversion: ReversionSpeed
    """Speed a year at which the variance returns to its mean (kappa)."""
    long_run_variance: _Variance
    """Mean of the variance (theta)."""
    variance_volatility: Annotated[float, DecimalRange(0, 5)]
    """Volatility of the variance (sigma)."""
    correlation: Annotated[float, DecimalRange(-1, 1)]
    """Correlation of the stock with its variance (rho)."""
    risk_premium: Rate | None = None
    """Expected return a year above the short rate. Real-world measure only."""
    expected_return: Rate | None = None
    """In place of `risk_premium`: a fixed drift a year, whatever the short rate (mu)."""

    @model_validator(mode="after")
    def _one_drift(self) -> Self:
        if self.risk_premium is not None and self.expected_return is not None:
            raise FieldError("expected_return", "give either this or risk_premium, not both")
        return self

    def kept_a_month(self) -> float:
        return math.exp(-self.mean_reversion * MONTH)

    def long_run_after(self, shock: VolatilityShock) -> Effect:
        after = shock.volatility(math.sqrt(self.long_run_variance))
        return Effect.of({"long_run_variance": after * abs(after)})

    def mean_variance(self, years: float) -> float:
        """The expected variance a year, averaged over this term."""
        decay = max(self.mean_reversion * years, 1e-12)
        return self.long_run_variance - (self.variance - self.long_run_variance) * math.expm1(-decay) / decay


class BondStockFund(Schema):
    """A fund of a zero-coupon bond, the stock and cash. What is in neither of the first two is in cash."""

    name: Annotated[str, Field(max_length=200)] | None = None
    """A label."""
    bond_weight: Share = 0.0
    """Share of the fund in the bond today (w_B)."""
    stock_weight: Share
    """Share of the fund in the stock today (w_S)."""
    bond_term_months: int | None = Field(None, ge=1, le=1800)
    """Months from the valuation date to the bond's maturity; required with a `bond_weight`."""
    bond_renewal: Literal["at-maturity", "monthly"] = "at-maturity"
    """When the bond is exchanged for a new one of `bond_term_months`. `monthly` keeps its term constant."""
    rebalancing: Literal["constant-weights", "buy-and-hold"] = "constant-weights"
    """Whether the weights are restored continuously, or left to drift."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bond_weight + self.stock_weight > 1 + 1e-12:
            total = self.bond_weight + self.stock_weight
            raise FieldError("stock_weight", f"bond and stock weights add up to {total:g}; at most 1 is held")
        if self.bond_weight and self.bond_term_months is None:
            raise FieldError("bond_term_months", "required with a bond_weight: such as 120 for ten years")
        return self

    def bond_return(self, move: CurveMove) -> float:
        years = floats([(self.bond_term_months or 0) * MONTH])
        return float(np.exp(-years * move(years))[0])

    def bond_months_left(self, first_month: int, months: int) -> Array:
        """The bond's term at the start of each month."""
        term = self.bond_term_months or 1
        age = (first_month + np.arange(months)) % term
        return floats(term - age * (self.bond_renewal == "at-maturity"))


class _Leg(NamedTuple):
    bond_weight: float
    stock_weight: float
    fund: BondStockFund


class HestonCir(BaseEconomy):
    """CIR rates, a Heston stock independent of them, and funds of bonds, stock and cash."""

    prices_future_bonds: ClassVar[bool] = True
    level_fields = ("rates.short_rate", "rates.long_run_mean", "rates.initial_curve")
    rate_factor_fields = ("rates.short_rate",)
    volatility_fields = ("stock.variance",)

    type: Literal["heston-cir"] = "heston-cir"
    """Names the model."""
    rates: Annotated[CirRates, Referable("cir")]
    """The short rate."""
    stock: Annotated[HestonStock, Referable("heston")]
    """The stock and its variance."""
    funds: list[BondStockFund] = Field(
        default_factory=lambda: [BondStockFund(stock_weight=1.0)], min_length=1, max_length=20
    )
    """The funds; the stock alone if left out."""
    steps_per_month: int = Field(2, ge=1, le=30)
    """Steps of the rate and the variance. More help where the variance often reaches zero."""
    initial_curve: Curve | None = None
    """Today's curve, which the economy then reprices exactly: a known amount is added to each month's short
    rate, which may then be negative. Without it, that of `rates` holds."""

    @property
    def fund_count(self) -> int:
        return len(self.funds)

    @property
    def seconds_per_path_month(self) -> float:
        return 5e-9 * (1 + self.steps_per_month * (2 + len(self._legs())))

    def require_measure(self, measure: Measure) -> None:
        stock = self.stock
        undefined = stock.risk_premium is None and stock.expected_return is None
        if measure == "real-world" and undefined and any(fund.stock_weight for fund in self.funds):
            raise FieldError(
                "economy.stock.risk_premium",
                "required under the real-world measure: the stock's expected return above the short rate, "
                "such as 0.04. For a fixed drift give expected_return",
            )

    def warnings(self, months: int) -> list[str]:
        stock, years, warnings = self.stock, months * MONTH, self.rate_warnings(months)
        weight = max(fund.stock_weight for fund in self.funds)
        if weight * math.sqrt(stock.mean_variance(years) * years) > WIDEST_SAMPLED_SPREAD:
            warnings.append(
                f"The stock's volatility averages {math.sqrt(stock.mean_variance(years)):.0%} a year, so the "
                "fund's mean comes from paths too rare to sample, and the standard errors may be too small. "
                "Check that economy.stock holds variances: 0.04 is a volatility of 20%."
            )
        if weight and years > _second_moment_explodes_after(stock, weight):
            warnings.append(
                f"After {_second_moment_explodes_after(stock, weight):.3g} years the fund's value has no "
                "finite variance under economy.stock, so the standard errors may be too small."
            )
        step = MONTH / self.steps_per_month
        coarse = stock.variance_volatility**2 * step > 2 * stock.mean_variance(years) > 0
        if weight and (coarse or stock.mean_reversion * step > 0.5):
            warnings.append(
                "The stock's variance changes much within one step, which biases option values. "
                "Raise economy.steps_per_month, and see whether the figures move."
            )
        return warnings

    def outlook(self, months: int) -> Outlook:
        rates = self.rates
        stock = floats([fund.stock_weight for fund in self.funds])
        bond = floats(
            [
                fund.bond_weight
                * rates.bond_terms(fund.bond_months_left(0, max(months, 1)) * MONTH)[1].mean()
                for fund in self.funds
            ]
        )
        covariance = np.outer(stock, stock) * self.stock.mean_variance(months * MONTH)
        covariance += (
            np.outer(bond, bond) * rates.volatility**2 * (rates.short_rate + rates.long_run_mean) / 2
        )
        return Outlook(np.maximum(self.bond_prices(months), 1e-12), covariance * MONTH)

    @property
    def curve(self) -> BaseCurve | None:
        return self.initial_curve or self.rates.initial_curve

    @property
    def observed(self) -> BaseCurve | None:
        return self.rates.observed

    def rate_model(self) -> CirModel:
        return CirModel(self.rates.process(), self.curve)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return self.rates.scaled_rate_volatility(factor).at("rates")

    def equity_shares(self) -> Array:
        return floats([fund.stock_weight for fund in self.funds])

    def own_bond_returns(self, move: CurveMove) -> Array:
        return floats([1 + fund.bond_weight * (fund.bond_return(move) - 1) for fund in self.funds])

    def after_bond_returns(self, move: CurveMove) -> Effect:
        """The weights of a fund that buys and holds have drifted."""
        drifted = Effect()
        for at, (fund, whole) in enumerate(zip(self.funds, self.own_bond_returns(move), strict=True)):
            if fund.rebalancing == "buy-and-hold" and 0 < fund.bond_weight < 1:
                bond, stock = fund.bond_weight * fund.bond_return(move) / whole, fund.stock_weight / whole
                drifted += Effect.of({"bond_weight": bond, "stock_weight": stock}).at("funds", at)
        return drifted

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> HestonCirGenerator:
        """Its state is the rate, the variance, and each buy-and-hold fund's shares in bond and stock."""
        self.require_measure(measure)
        state = [self.rates.short_rate, self.stock.variance]
        for fund in self.funds:
            state += [fund.bond_weight, fund.stock_weight] if fund.rebalancing == "buy-and-hold" else []
        return HestonCirGenerator(self._dynamics(measure, months, first_month), floats(state), months, record)

    def _legs(self) -> list[_Leg]:
        legs = []
        for fund in self.funds:
            if fund.rebalancing == "buy-and-hold":
                legs += [_Leg(1.0, 0.0, fund), _Leg(0.0, 1.0, fund)]
            else:
                legs.append(_Leg(fund.bond_weight, fund.stock_weight, fund))
        return legs

    def _dynamics(self, measure: Measure, months: int, first_month: int) -> Dynamics:
        stock, rates, years = self.stock, self.rates.under(measure), MONTH / self.steps_per_month
        # The stock's shock is read from the variance's, which therefore cannot vanish altogether.
        volatility = max(stock.variance_volatility, 1e-12)
        variance = SquareRootStep.of(stock.mean_reversion, stock.long_run_variance, volatility, years)
        rate = SquareRootStep.of(rates.mean_reversion, rates.long_run_mean, rates.volatility, years)
        explained = min(stock.correlation**2 * 2 * variance.end_weight / years, 1.0)
        shock = stock.correlation * (1 + stock.mean_reversion * variance.end_weight) / volatility
        weight = floats([leg.stock_weight for leg in self._legs()])
        on_rate, premium = self._bond_exposures(rate, rates.long_run_mean, months, first_month)
        real = measure == "real-world"
        held = np.array([fund.rebalancing == "buy-and-hold" for fund in self.funds], np.int64)
        held_before = np.cumsum(held) - held
        times = np.array(sorted({(months + 1) // 2, months}) if rates.volatility else [], np.int64)
        decay = max(rates.mean_reversion * years, 1e-3)
        bridge = years**2 * (1 - math.tanh(decay / 2) / (decay / 2)) / decay**2
        shift = self.rate_model().rate_shift(first_month, months) * MONTH
        control_a, control_b = rates.bond_terms(times * MONTH)
        return Dynamics(
            self.steps_per_month,
            shift,
            rate,
            variance,
            1 - rates.volatility**2 * bridge / 2,
            1 - explained,
            on_rate,
            weight * shock - weight**2 * explained * variance.end_weight / 2,
            weight,
            1 - weight * (real and stock.expected_return is not None),
            premium + weight[:, None] * real * (stock.risk_premium or stock.expected_return or 0.0) * MONTH,
            np.arange(len(held)) + held_before,
            np.where(held, FIRST_SHARE + 2 * held_before, -1),
            times,
            control_a - np.r_[0, np.cumsum(shift)][times],
            control_b,
        )

    def _bond_exposures(
        self, step: SquareRootStep, mean: float, months: int, first_month: int
    ) -> tuple[Array, Array]:
        """Each leg's loading on the rate's surprises, by step, and its bond's premium, by month."""
        rates, steps = self.rates, self.steps_per_month
        loadings, premiums = [], []
        for weight, _, fund in self._legs():
            left = fund.bond_months_left(first_month, months)[:, None] - np.arange(1, steps + 1) / steps
            duration = rates.bond_terms(left * MONTH)[1]
            exposure = duration + step.end_weight
            rebalancing_gain = (1 - weight) * (exposure * rates.volatility) ** 2 * step.end_weight / 2
            loadings.append(weight * (rebalancing_gain - exposure).ravel())
            on_mean = exposure * (1 - step.kept) + MONTH / steps - 2 * step.end_weight
            premiums.append(weight * (rates.long_run_mean - mean) * on_mean.sum(axis=1))
        return floats(loadings), floats(premiums)


def _second_moment_explodes_after(stock: HestonStock, weight: float) -> float:
    """In years, for a fund with this weight in the stock (Andersen and Piterbarg, 2007)."""
    drift = 2 * weight * stock.correlation * stock.variance_volatility - stock.mean_reversion
    discriminant = drift**2 - 2 * (weight * stock.variance_volatility) ** 2
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return 2 * math.atan2(root, drift) / root
    if drift <= root:
        return math.inf
    return 2 * math.atanh(root / drift) / root if root else 2 / drift
