"""Reserves and risk measures at any floor and cap, from one simulation's sums of calls."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import MONTH
from dewitt.numerics.tally import Sample
from dewitt.products.interest_sensitive_life.cornish_fisher import cornish_fisher
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest
from dewitt.products.interest_sensitive_life.result import (
    InterestSensitiveCell,
    InterestSensitiveSplit,
    SustainableCap,
)
from dewitt.products.interest_sensitive_life.simulation import ANNUITY, BOND, FIRST_CALL, RETURNS
from dewitt.risk import LossSample, Pairing

# A bonus reserve this close to zero, for a premium of 1, is zero but for rounding.
_ROUNDING = 1e-11


class Reserves:
    def __init__(
        self, request: InterestSensitiveLifeRequest, trial_caps: Array, sample: Sample, totals: Array
    ) -> None:
        self._request, self._contract = request, request.contract
        self._sample, self._totals = sample, totals
        self._years = request.contract.period_months * MONTH
        self._position = {bound: at for at, bound in enumerate(request.contract.bounds)}
        self._unit = np.eye(FIRST_CALL + len(self._position) + len(trial_caps))
        # A spline is linear in its values: this gives the figures' weights in a call at any cap.
        self._trial_call = make_interp_spline(trial_caps, self._unit[-len(trial_caps) :], k=5)
        self._trial_caps = trial_caps

    def cell(self, floor: float, cap: float | None) -> InterestSensitiveCell:
        credits = self._guaranteed(floor) + self._excess(floor, cap)
        value_at_risk, expected_shortfall = self._risk(floor, cap) if self._totals.size else (None, None)
        return InterestSensitiveCell(
            floor=floor,
            cap=cap,
            liability_reserve=self._amount(credits),
            bonus_reserve=self._amount(self._unit[RETURNS] - credits),
            policy_value=self._amount(self._unit[BOND] + credits),
            value_at_risk=value_at_risk,
            expected_shortfall=expected_shortfall,
        )

    def split(self, floor: float, cap: float | None) -> InterestSensitiveSplit:
        return InterestSensitiveSplit(
            guaranteed_interest=self._amount(self._guaranteed(floor)),
            excess_interest=self._amount(self._excess(floor, cap)),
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
        return self._sample.estimate(self._contract.premium * weights)

    def _guaranteed(self, floor: float) -> Array:
        return floor * self._years * self._unit[ANNUITY]

    def _excess(self, floor: float, cap: float | None) -> Array:
        return self._call_spread(self._unit[FIRST_CALL:], floor, cap)

    def _call_spread(self, calls: Array, floor: float, cap: float | None) -> Array:
        bought = calls[self._position[floor]]
        return bought if cap is None else bought - calls[self._position[max(cap, floor)]]

    def _risk(self, floor: float, cap: float | None) -> tuple[Estimate, Estimate]:
        request, contract = self._request, self._contract
        credits = floor * contract.term_months * MONTH + self._call_spread(self._totals[1:], floor, cap)
        pairing: Pairing = "adjacent" if request.fitted_simulation().antithetic else "none"
        losses = LossSample(contract.premium * (credits - self._totals[0]), pairing)
        if request.conventions.risk_measures == "cornish-fisher":
            return cornish_fisher(losses, request.level)
        return losses.value_at_risk(request.level), losses.conditional_tail_expectation(request.level)
