"""Values an annuity of 1 a year, today and at a horizon, without simulation.

Each payment is its bond price times the expected survival under that bond's forward measure.
"""

import math
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from dewitt.core.errors import FieldError
from dewitt.economies.market import check_market, rate_model
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.lee_carter.hazard import SurvivalMethod, survival_nodes
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.products.life_annuity.lives import Annuitant, Payable, both_survive
from dewitt.products.life_annuity.terms import AnnuityBasis, Schedule
from dewitt.rates.cir.forward_measure import CirModel

# The table of survival covers this many deviations of the shock, and under CIR has this many rates.
_TABLE_REACH = 8.0
_TABLE_RATES = 10
# Correlation times the two volatilities, above which a normal index can be off by 1e-5 of the value.
_STRONG_COUPLING = 2e-3


class Reversion(NamedTuple):
    """The share of each payment that goes on to a second life."""

    life: Insured
    share: float


class AnnuityPricer:
    """Building one checks the inputs. A FieldError names a field as `AnnuityBasis` or `Schedule` does."""

    def __init__(
        self, basis: AnnuityBasis, today: date | None, schedule: Schedule, reversion: Reversion | None = None
    ) -> None:
        self.horizon, self.instalment = schedule.horizon, 1 / schedule.payments.payments_per_year
        self._schedule, self._lives = schedule, [Annuitant(basis.insured, "insured", today, schedule)]
        self.warnings, self._reversion = list(self._lives[0].warnings), 0.0
        if reversion:
            self._add_second_life(reversion, basis.insured, today)
        self.months = self._payment_months()
        self.policy_years = (self.months - schedule.in_arrears) // 12
        self.remaining = self.months[self.months >= self.horizon + schedule.in_arrears]
        self._check_horizon()
        self.rates, last = rate_model(basis.rates), int(self.months[-1])
        self.warnings += check_market(basis.rates, today, last, start=self.horizon, model=self.rates)

        self.volatility = max(life.volatility for life in self._lives)
        self.unseen_years = max(life.unseen_years for life in self._lives)
        self.correlation = basis.correlation if self.volatility and self.rates.is_random else 0.0
        if self.correlation and self.rates.why_no_driver:
            raise FieldError("correlation", f"these rates {self.rates.why_no_driver}: leave it out")
        if basis.correlation and not self.correlation:
            self.warnings.append("The correlation has no effect, because rates or mortality are certain.")

    def _add_second_life(self, reversion: Reversion, insured: Insured, today: date | None) -> None:
        first, second = self._lives[0], Annuitant(reversion.life, "second_life", today, self._schedule)
        self._lives.append(second)
        self._reversion = reversion.share
        self.warnings += [f"second_life: {text}" for text in second.warnings if text not in first.warnings]
        if first.volatility and second.volatility and reversion.life.mortality != insured.mortality:
            self.warnings.append(
                "The two lives have different Lee-Carter models, whose indices are taken to move together, "
                "each by its own volatility, from the earlier of their last fitted years. If they are less "
                "closely linked, the quantiles lie too far apart."
            )

    def _payment_months(self) -> Integers:
        """Those that somebody can draw."""
        schedule = self._schedule
        for life in self._lives:
            is_guaranteed = life.field == "insured" and len(schedule.guaranteed())
            if not (len(life.months) or (is_guaranteed and life.last_month >= schedule.start)):
                raise FieldError(
                    schedule.field if life.field == "insured" else f"{life.field}.age",
                    f"nobody aged {life.age:g} today lives to the first payment of an annuity that starts at "
                    f"age {life.age + schedule.start / 12:.5g}. Give today's age, not that at the start",
                )
        return max(schedule.guaranteed(), *(life.months for life in self._lives), key=len)

    def _check_horizon(self) -> None:
        if not len(self.remaining):
            raise FieldError(
                "horizon_years",
                f"no payment is left by then: the last is due in {self.months[-1] / 12:.4g} years",
            )
        for life in self._lives:
            if life.last_month < self.horizon:
                raise FieldError(
                    "horizon_years",
                    f"the annuity rate is for lives that survive to then, and {life.field}, aged "
                    f"{life.age:g} today, cannot",
                )

    @property
    def is_gaussian(self) -> bool:
        """Whether the index stays normal under every forward measure, so that the recursion is exact."""
        return not (self.correlation and isinstance(self.rates, CirModel))

    @property
    def is_uncertain_at_horizon(self) -> bool:
        return bool(self.deviation(self.horizon) or (self.horizon and self.rates.is_random))

    def work(self) -> float:
        """Rough seconds for the expected survival and its table."""
        cells = len(self.months) * int(self.months[-1]) / 12 if self.volatility else 0
        # A second life brings its own survival, and that of both, which takes twice as long.
        cells *= 4 if self._reversion else 1
        return 0.005 + cells * (3e-6 if self.is_gaussian else 3e-5)

    def survival_method(self, method: str | None) -> SurvivalMethod:
        """How expected survival is found under the request's method."""
        if method == "exact" and not self.is_gaussian:
            raise FieldError(
                "method",
                "there is no exact recursion where CIR rates are correlated with mortality. Use lower-bound, "
                "which is the closer bound, or simulate",
            )
        if method == "upper-bound":
            return "upper-bound"
        return "exact" if self.is_gaussian and method != "lower-bound" else "lower-bound"

    def approximation_warnings(self, simulation: str) -> list[str]:
        if not isinstance(self.rates, CirModel):
            return []
        coupling = (
            abs(self.correlation) * self.rates.rates.volatility * self.volatility * self.later.steepness
        )
        if coupling < _STRONG_COUPLING:
            return []
        return [
            "With CIR rates the bounds take the mortality index as normal under each forward measure, which "
            f"is rough at these volatilities and this correlation. Compare with the method {simulation}."
        ]

    def survival(self, ends: Integers) -> Payable:
        """The insured's, from today."""
        return Payable([np.ones(len(ends))], [self._lives[0].hazard(0, ends, self.volatility)])

    def payable(self, start: int, ends: Integers) -> Payable:
        """What these payments are expected to be, as yearly rates, if every life is alive at `start`.

        It is p1 + reversion p2 (1 - p1). For a guaranteed payment, p1 is survival to the annuity's start.
        """
        schedule, insured = self._schedule, self._lives[0]
        sizes = schedule.sizes(ends)
        needed = np.where(schedule.is_guaranteed(ends), max(schedule.start, start), ends)
        first, reaches = insured.hazard(start, needed, self.volatility), needed <= insured.last_month
        if not self._reversion:
            return Payable([sizes * reaches], [first])
        second = self._lives[1].hazard(start, ends, self.volatility)
        reverts = self._reversion * sizes * (ends <= self._lives[1].last_month)
        weights = [sizes * reaches, reverts, -reverts * reaches]
        return Payable(weights, [first, second, both_survive(first, second)])

    @cached_property
    def whole(self) -> Payable:
        """From today to every payment."""
        return self.payable(0, self.months)

    @cached_property
    def later(self) -> Payable:
        """From the horizon to the payments that remain."""
        return self.payable(self.horizon, self.remaining)

    @property
    def terms(self) -> Integers:
        return self.remaining - self.horizon

    def deviation(self, month: int) -> float:
        """Of the shock to the index. Today's is unknown too, where the fit ended in an earlier year."""
        return self.volatility * math.sqrt(self.unseen_years + month / 12)

    def forward(self, hazard: Payable, terms: Integers, state: Array) -> Payable:
        """Under each end's forward measure, from these factors of the rates."""
        if not self.correlation:
            return hazard
        drift = self.rates.driver_drift(terms, hazard.years, state)
        return hazard.drifted(self.correlation * self.volatility * drift)

    def mean_survival(self, method: SurvivalMethod, hazard: Payable, start: int) -> Array:
        deviation = self.deviation(start)
        scores, weights = survival_nodes(deviation * hazard.steepness) if deviation else floats([[0], [1]])
        return hazard.expected(method, deviation * scores) @ weights

    def prices(self, method: SurvivalMethod, payable: Payable, months: Integers) -> Array:
        """Today's price of what is payable in each of these months."""
        forward = self.forward(payable, months, self.rates.today)
        return self.rates.discount(months) * self.mean_survival(method, forward, 0)

    def mean_bonds(self) -> Array:
        return np.exp(self.rates.log_mean_bonds(self.horizon, self.terms))

    def mean_at_horizon(self, method: SurvivalMethod) -> float:
        """Where `is_gaussian`, weighting paths by a bond's price only moves the shock's mean."""
        tilt = self.correlation * self.volatility * self.rates.driver_tilt(self.horizon, self.terms)
        hazard = self.forward(self.later, self.terms, self.rates.today)
        hazard = hazard.drifted(np.outer(tilt, np.ones(hazard.years)))
        return self.instalment * float(self.mean_bonds() @ self.mean_survival(method, hazard, self.horizon))

    def bonds(self, states: Array) -> Array:
        """[payment, path]: prices at the horizon, from states[factor, path]."""
        return self.rates.future_bond_prices(self.horizon, states, self.terms)

    def _table_rates(self) -> float:
        """The root of the highest short rate in the table, or 0 if survival does not depend on the rate."""
        if self.is_gaussian or not isinstance(self.rates, CirModel):
            return 0.0
        return math.sqrt(self.rates.highest_rate(self.horizon))

    def tabulate(self, method: SurvivalMethod) -> Array:
        """[payment, rate, shock]: Chebyshev coefficients of expected survival from the horizon."""
        reach, top = _TABLE_REACH * self.deviation(self.horizon), self._table_rates()
        # Survival is smooth within pi / 2 of real log forces; this many terms then give about 1e-9.
        count = math.ceil(20 / math.asinh(math.pi / 2 / max(reach * self.later.steepness, 1e-12)))
        shocks, rates = chebpts1(min(count, 200)), chebpts1(_TABLE_RATES if top else 1)
        values = [
            self.forward(self.later, self.terms, floats([rate])).expected(method, reach * shocks)
            for rate in (top * (rates + 1) / 2) ** 2
        ]
        by_rate, by_shock = (np.linalg.inv(chebvander(nodes, len(nodes) - 1)) for nodes in (rates, shocks))
        return by_rate @ np.stack(values, axis=1) @ by_shock.T

    def at_horizon(self, table: Array, bonds: Array, states: Array, shocks: Array) -> Array:
        """The annuity rate on each path."""
        reach, top = _TABLE_REACH * self.deviation(self.horizon), self._table_rates()
        features = chebvander(np.clip(shocks / (reach or 1), -1, 1), table.shape[2] - 1).T
        weighted = (table.reshape(len(table), -1).T @ bonds).reshape(*table.shape[1:], -1)
        by_rate = np.einsum("rsp,sp->rp", weighted, features)
        if top:
            by_rate *= chebvander(np.minimum(2 * np.sqrt(states[0]) / top - 1, 1), table.shape[1] - 1).T
        return self.instalment * by_rate.sum(axis=0)
