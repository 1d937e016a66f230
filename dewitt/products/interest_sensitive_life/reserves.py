"""Reserves and risk measures at any floor and cap, from one simulation's sums of calls."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.tally import Sample
from dewitt.products.interest_sensitive_life.cornish_fisher import cornish_fisher
from dewitt.products.interest_sensitive_life.decrements import decrements
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest
from dewitt.products.interest_sensitive_life.result import (
    InterestSensitiveCell,
    InterestSensitiveNetSplit,
    InterestSensitiveSplit,
    SustainableCap,
)
from dewitt.products.interest_sensitive_life.simulation import (
    ANNUITY,
    BOND,
    FIRST_CALL,
    RETURNS,
    certain_flows,
)
from dewitt.risk import LossSample, Pairing

# A bonus reserve this close to zero, for a premium of 1, is zero but for rounding.
_ROUNDING = 1e-11


def _leading(sample: Sample, figures: int) -> Sample:
    """Of the first figures alone, so that later ones leave their last digits as they are."""
    rows = sample.controls + figures
    return Sample(
        sample.count,
        sample.controls,
        sample.mean[:rows],
        sample.scatter[:rows, :rows].copy(),
        sample.batch_sums[:rows],
        sample.batch_sizes,
    )


class Reserves:
    """A figure is a vector of weights on the rows of the sample, for a premium of 1."""

    def __init__(
        self, request: InterestSensitiveLifeRequest, trial_caps: Array, sample: Sample, totals: Array
    ) -> None:
        self._request, self._contract = request, request.contract
        self._totals = totals
        self._years = request.contract.period_months * MONTH
        self._position = {bound: at for at, bound in enumerate(request.contract.bounds)}
        self._unit = np.eye(FIRST_CALL + len(self._position) + len(trial_caps))
        # A spline is linear in its values: this gives the figures' weights in a call at any cap.
        self._trial_call = make_interp_spline(trial_caps, self._unit[-len(trial_caps) :], k=5)
        self._trial_caps = trial_caps
        self._sample, self._whole = _leading(sample, len(self._unit)), sample
        found = decrements(request)
        names = ["gain", *certain_flows(found)]
        self._later = dict(zip(names, np.eye(len(self._unit) + len(names))[len(self._unit) :], strict=True))
        self._credits_due = found.in_force[:: -request.contract.period_months][: request.periods_left].sum()
        self._accrued = (request.contract.accrued_interest or 0.0) / request.contract.premium
        death_benefit = request.contract.death_benefit
        self._on_death = 1.0 if death_benefit is None else death_benefit / request.contract.premium

    def cell(self, floor: float, cap: float | None) -> InterestSensitiveCell:
        credits = self._guaranteed(floor) + self._excess(floor, cap)
        value_at_risk, expected_shortfall = self._risk(floor, cap) if self._totals.size else (None, None)
        interest = credits + self._accrued * self._unit[BOND]
        beyond_premium = (self._on_death - 1) * self._row("deaths") - self._row("charges")
        benefits = self._widened(self._unit[BOND] + interest) + beyond_premium
        net = self._amount(self._row("gain") - benefits - self._expenses())
        return InterestSensitiveCell(
            floor=floor,
            cap=cap,
            liability_reserve=self._amount(interest),
            bonus_reserve=self._amount(self._unit[RETURNS] - credits),
            policy_value=self._amount(benefits),
            net_value=Estimate(value=self._assets() + net.value, std_error=net.std_error),
            value_at_risk=value_at_risk,
            expected_shortfall=expected_shortfall,
        )

    def split(self, floor: float, cap: float | None) -> InterestSensitiveSplit:
        return InterestSensitiveSplit(
            guaranteed_interest=self._amount(self._guaranteed(floor) + self._accrued * self._unit[BOND]),
            excess_interest=self._amount(self._excess(floor, cap)),
        )

    def net_split(self, cell: InterestSensitiveCell) -> InterestSensitiveNetSplit:
        deaths, lapses, gain = self._row("deaths"), self._row("lapses"), self._amount(self._row("gain"))
        # As its own control variate, the gain leaves only rounding.
        if abs(gain.value) < _ROUNDING * self._contract.premium:
            gain = Estimate(value=0, std_error=0)
        return InterestSensitiveNetSplit(
            assets=Estimate(value=self._assets(), std_error=0),
            excess_returns=gain,
            interest=cell.liability_reserve,
            maturity=self._amount(self._widened(self._unit[BOND]) - deaths - lapses),
            deaths=self._amount(self._on_death * deaths),
            surrenders=self._amount(lapses - self._row("charges")),
            expenses=self._amount(self._expenses()),
        )

    def sustainable_cap(self, floor: float) -> SustainableCap:
        """The bonus reserve falls as the cap rises, from its value at the floor to that with no cap."""
        at_floor = self._unit[RETURNS] - self._guaranteed(floor)
        uncapped = at_floor - self._excess(floor, None)
        if self._value(uncapped) >= -_ROUNDING:
            return SustainableCap(floor=floor, status="unlimited", cap=None)
        if self._value(at_floor) < 0:
            return SustainableCap(floor=floor, status="floor-too-high", cap=None)

        def reserve(cap: float) -> float:
            return self._value(uncapped + self._trial_call(cap))

        # The first trial cap that is too high: beyond it the sampled calls are mostly noise.
        too_high = next((cap for cap in self._trial_caps if cap > floor and reserve(cap) < 0), None)
        if too_high is None:
            return SustainableCap(floor=floor, status="unlimited", cap=None)
        lowest = max(floor, self._trial_caps[0])
        cap = brentq(reserve, lowest, too_high, xtol=1e-12) if reserve(lowest) > 0 else lowest
        error = self._sample.estimate(uncapped + self._trial_call(cap)).std_error
        slope = max(-self._value(self._trial_call(cap, 1)), 1e-12)
        return SustainableCap(floor=floor, status="limited", cap=Estimate(value=cap, std_error=error / slope))

    def _value(self, weights: Array) -> float:
        return self._sample.estimate(weights).value

    def _amount(self, weights: Array) -> Estimate:
        weights, leading = self._contract.premium * weights, len(self._unit)
        if weights[leading:].any():
            return self._whole.estimate(weights)
        return self._sample.estimate(weights[:leading])

    def _row(self, name: str) -> Array:
        return self._later.get(name, 0 * self._later["gain"])

    def _widened(self, weights: Array) -> Array:
        return np.r_[weights, np.zeros(len(self._later))]

    def _assets(self) -> float:
        return self._contract.premium * (self._request.growth_so_far + self._accrued)

    def _expenses(self) -> Array:
        return self._row("expenses") / self._contract.premium

    def _guaranteed(self, floor: float) -> Array:
        return floor * self._years * self._unit[ANNUITY]

    def _excess(self, floor: float, cap: float | None) -> Array:
        return self._call_spread(self._unit[FIRST_CALL:], floor, cap)

    def _call_spread(self, calls: Array, floor: float, cap: float | None) -> Array:
        bought = calls[self._position[floor]]
        return bought if cap is None else bought - calls[self._position[max(cap, floor)]]

    def _risk(self, floor: float, cap: float | None) -> tuple[Estimate, Estimate]:
        request, contract = self._request, self._contract
        months = self._credits_due * contract.period_months
        credits = floor * months * MONTH + self._call_spread(self._totals[1:], floor, cap)
        pairing: Pairing = "adjacent" if request.fitted_simulation().antithetic else "none"
        losses = LossSample(contract.premium * (credits - self._totals[0]), pairing)
        if request.conventions.risk_measures == "cornish-fisher":
            return cornish_fisher(losses, request.level)
        return losses.value_at_risk(request.level), losses.conditional_tail_expectation(request.level)
