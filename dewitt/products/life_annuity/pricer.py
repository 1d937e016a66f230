"""Values an annuity of 1 a year, today and at a horizon, without simulation.

Each payment is its bond price times the expected survival under that bond's forward measure.
"""

import math
from datetime import date
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from dewitt.core.errors import FieldError
from dewitt.economies.market import check_market, rate_model
from dewitt.mortality.assumptions import InlineMortality, TableMortality
from dewitt.mortality.lee_carter.hazard import Hazard, SurvivalMethod, survival_nodes
from dewitt.mortality.lee_carter.model import LeeCarter
from dewitt.mortality.life import Life
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.products.life_annuity.terms import AnnuityBasis, Schedule
from dewitt.rates.cir.forward_measure import CirModel

# The table of survival covers this many deviations of the shock, and under CIR has this many rates.
_TABLE_REACH = 8.0
_TABLE_RATES = 10
# Correlation times the two volatilities, above which a normal index can be off by 1e-5 of the value.
_STRONG_COUPLING = 2e-3


class AnnuityPricer:
    """Building one checks the inputs. A FieldError names a field as `AnnuityBasis` or `Schedule` does."""

    def __init__(self, basis: AnnuityBasis, today: date | None, schedule: Schedule) -> None:
        self.horizon, self.instalment = schedule.horizon, 1 / schedule.payments.payments_per_year
        self._life = Life(basis.insured.age, basis.insured.years_since_selection or 0.0, today)
        self._survival, self.months, self.warnings = _lifetime(basis, today, schedule)
        in_arrears = schedule.payments.timing == "arrears"
        self.policy_years = (self.months - in_arrears) // 12
        self.remaining = self.months[self.months >= self.horizon + in_arrears]
        if not len(self.remaining):
            raise FieldError(
                "horizon_years",
                f"no payment is left by then: the last is due in {self.months[-1] / 12:.4g} years",
            )
        self.rates, last = rate_model(basis.rates), int(self.months[-1])
        self.warnings += check_market(basis.rates, today, last, start=self.horizon, model=self.rates)

        mortality = basis.insured.mortality
        self._model = mortality if isinstance(mortality, LeeCarter) and mortality.volatility else None
        self.volatility, self.unseen_years = 0.0, 0
        if self._model is not None:
            self.volatility = self._model.volatility
            self.unseen_years = max(math.floor(self._model.years_since_index(self._life)), 0)
            self._check_volatility(self._model)
        self.correlation = basis.correlation if self.volatility and self.rates.is_random else 0.0
        if self.correlation and self.rates.why_no_driver:
            raise FieldError("correlation", f"these rates {self.rates.why_no_driver}: leave it out")
        if basis.correlation and not self.correlation:
            self.warnings.append("The correlation has no effect, because rates or mortality are certain.")

    def _check_volatility(self, model: LeeCarter) -> None:
        try:
            self.warnings += model.check_pace(
                "volatility", model.stretches(self._life, floats([0, self.months[-1] / 12]))
            )
        except FieldError as error:
            raise FieldError(f"insured.{error.field}", error.message) from None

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

    def hazard(self, start: int, ends: Integers) -> Hazard:
        if self._model is None:
            return Hazard.certain(self._survival[ends] / self._survival[start])
        return Hazard.of(self._model, self._life, start, ends)

    @cached_property
    def later(self) -> Hazard:
        """From the horizon to the payments that remain."""
        return self.hazard(self.horizon, self.remaining)

    @property
    def terms(self) -> Integers:
        return self.remaining - self.horizon

    def deviation(self, month: int) -> float:
        """Of the shock to the index. Today's is unknown too, where the fit ended in an earlier year."""
        return self.volatility * math.sqrt(self.unseen_years + month / 12)

    def forward(self, hazard: Hazard, terms: Integers, state: Array) -> Hazard:
        """Under each end's forward measure, from these factors of the rates."""
        if not self.correlation:
            return hazard
        drift = self.rates.driver_drift(terms, hazard.years, state)
        return hazard.drifted(self.correlation * self.volatility * drift)

    def mean_survival(self, method: SurvivalMethod, hazard: Hazard, start: int) -> Array:
        deviation = self.deviation(start)
        scores, weights = survival_nodes(deviation * hazard.steepness) if deviation else floats([[0], [1]])
        return hazard.expected(method, deviation * scores) @ weights

    def endowments(self, method: SurvivalMethod, months: Integers) -> Array:
        """Today's price of 1 paid on survival to each month."""
        hazard = self.forward(self.hazard(0, months), months, self.rates.today)
        return self.rates.discount(months) * self.mean_survival(method, hazard, 0)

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


def _limiting_age(basis: AnnuityBasis) -> int:
    mortality = basis.insured.mortality
    if isinstance(mortality, LeeCarter):
        return mortality.limiting_age
    if isinstance(mortality, TableMortality | InlineMortality):
        return max(mortality.life_table().last_age + 1, LIMITING_AGE)
    return LIMITING_AGE


def _lifetime(
    basis: AnnuityBasis, today: date | None, schedule: Schedule
) -> tuple[Array, Integers, list[str]]:
    """Central survival to each month, the months of the payments that the life can reach, and warnings."""
    limit = _limiting_age(basis)
    last = math.floor(12 * (limit - basis.insured.age) + 1e-6)
    months = schedule.payments.months(schedule.start, last)
    monthly, warnings = basis.insured.survival(int(months.max(initial=1)), today)
    survival = np.append(1.0, np.cumprod(monthly))
    reached = months[survival[months] > 1e-300]
    if not len(reached):
        raise FieldError(
            schedule.field,
            f"nobody aged {basis.insured.age:g} today lives to the first payment of an annuity that starts "
            f"at age {basis.insured.age + schedule.start / 12:.5g}. Give today's age, not that at the start",
        )
    is_cut = len(schedule.payments.months(schedule.start, last + 12)) > len(months)
    if is_cut and survival[months[-1]] > 1e-3 * survival[reached[0]]:
        warnings = [
            *warnings,
            f"Payments stop at age {limit}, although {survival[months[-1]] / survival[reached[0]]:.1%} of "
            "those who draw the first are still alive for the last. Check the mortality assumption.",
        ]
    return survival, reached, list(warnings)
