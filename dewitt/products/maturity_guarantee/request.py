"""The request of `valuations/maturity-guarantee`."""

import math
from typing import Self, cast

import numpy as np
from pydantic import model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, MethodChecked
from dewitt.curves import Curve
from dewitt.economies import Economy
from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.exposure import effect_when_invested
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.regime_switching.model import MarketRegime, RegimeSwitching
from dewitt.economies.regime_switching.transform import Chain
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.arrays import Array
from dewitt.products.maturity_guarantee.terms import MaturityGuaranteeContract
from dewitt.rates.gaussian.hull_white import ShortRate


def _as_regimes(economy: BaseEconomy) -> RegimeSwitching:
    """One lognormal fund under certain or Hull-White rates is one regime. Others are refused."""
    if isinstance(economy, RegimeSwitching):
        return economy
    rates = ShortRate(0.0, 0.0)
    if isinstance(economy, BlackScholes):
        volatility, correlation = float(np.ravel(economy.volatility)[0]), 0.0
    elif isinstance(economy, HullWhite):
        economy.require_measure("risk-neutral")
        rates, volatility, correlation = (
            economy.short_rate(),
            economy.funds[0].volatility,
            economy.funds[0].rate_correlation,
        )
    else:
        raise FieldError(
            "economy.type",
            "Fourier inversion needs a fund that is lognormal in each regime, as in a regime-switching, "
            "black-scholes or hull-white economy. valuations/variable-annuity values a maturity guarantee "
            "under any economy",
        )
    regime = MarketRegime(long_run_rate=0, rate_volatility=rates.volatility, equity_volatility=volatility)
    return RegimeSwitching.model_construct(
        initial_curve=cast(Curve, economy.todays_curve()),
        short_rate=0.0,
        rate_mean_reversion=rates.mean_reversion,
        rate_equity_correlation=correlation,
        regimes=[regime],
    )


class MaturityGuaranteeRequest(MethodChecked):
    """Prices a maturity guarantee under correlated, regime-switching interest, mortality and equity."""

    valuation_date: Date | None = None
    """The date of the market; required with mortality improvement."""
    contract: MaturityGuaranteeContract
    """The policy."""
    economy: Economy
    """Regime switching, with the cohort's random mortality; or black-scholes or hull-white, with the account
    in the first fund."""
    insured: Insured | None = None
    """A life whose mortality is certain, from a table or a law, in place of `economy.mortality`."""

    @model_validator(mode="after")
    def _life_is_covered(self) -> Self:
        self.regimes().require_date(self.valuation_date)
        self.certain_survival()
        return self

    def regimes(self) -> RegimeSwitching:
        return _as_regimes(self.economy)

    def chain(self) -> Chain:
        economy = self.regimes()
        return economy.chain(None if self.insured else economy.mortality)

    def effect_of(self, shock: BaseShock) -> Effect:
        def move_funds(factors: Array) -> Effect:
            return Effect.of({"contract.account_value": self.contract.account_value * float(factors[0])})

        effect = effect_when_invested(self, self.economy, shock, move_funds)
        return effect if self.insured else effect + self.regimes().effect_on_mortality(shock).at("economy")

    def certain_survival(self) -> Survival:
        """By month, the last of which may run past maturity."""
        months = math.ceil(self.contract.term_months)
        if self.insured is None:
            return Survival(np.ones(months), [])
        return self.insured.survival(months, self.valuation_date)
