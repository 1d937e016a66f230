"""One period of the general model or the variable fee approach. Numbers in brackets are paragraphs."""

from typing import NamedTuple

import numpy as np

from dewitt.analyses.ifrs_17.group import (
    ACQUISITION,
    INVESTMENT,
    OUTFLOW,
    PREMIUMS,
    SERVICE,
    Estimates,
    Events,
    Group,
    added,
    factors,
    later,
    totals,
    values,
)
from dewitt.analyses.ifrs_17.state import GroupBasis
from dewitt.numerics.arrays import Array, floats


class Measured(NamedTuple):
    """`amounts` has fields of `PeriodAccounts`, and `changes` each line's effect on the three components."""

    closing: Group
    amounts: dict[str, float]
    changes: dict[str, Array]

    def less(self, earlier: "Measured") -> "Measured":
        """What is left of a year to date once its earlier periods are taken off."""
        return Measured(
            self.closing,
            {name: amount - earlier.amounts[name] for name, amount in self.amounts.items()},
            {line: change - earlier.changes[line] for line, change in self.changes.items()},
        )


class _Remeasured(NamedTuple):
    """The change in the present value that is neither cash nor current service."""

    gain: float  # for future service
    finance: float


def recognised(estimates: Estimates, basis: GroupBasis) -> Group:
    """[38, 47]"""
    fulfilment = estimates.present_value + estimates.risk_adjustment
    locked = estimates.rates if basis.model == "general" else None
    return Group(estimates, max(0.0, -fulfilment), max(0.0, fulfilment), 0.0, locked, is_new=True)


def current_less_locked(group: Group, basis: GroupBasis) -> float:
    own = group.estimates
    current, locked = (values(own.flows, rates, basis.step_months) for rates in (own.rates, group.locked))
    return float(OUTFLOW @ (current - locked)) if group.locked else 0.0


def share_of(served: float, to_come: float) -> float:
    """All of it, if nothing is to come."""
    return served / (served + to_come) if to_come > 0 else 1.0


class _Period:
    def __init__(self, basis: GroupBasis, group: Group, events: Events, closing: Estimates) -> None:
        self.basis, self.choices, self.group, self.events = basis, basis.choices, group, events
        self.opening, self.closing = group.estimates, closing
        self.steps, self.locked_at_end = len(events.units), later(group.locked, events.months)
        flows = added(self.opening.flows, events.market_change)
        self.later_flows = flows[:, self.steps :]
        self.due = totals(flows[:, : self.steps]) + events.due_change
        self.claims_due, self.variance = float(SERVICE @ self.due), events.actual - self.due
        is_current = self.choices.premium_variances == "current-service"
        self.premium_variance = self.variance[PREMIUMS] if is_current else 0.0
        # The variances that are for future service [B96(a), (c)].
        self.cash_gain = (
            self.variance[PREMIUMS] - self.premium_variance - self.variance[[ACQUISITION, INVESTMENT]].sum()
        )
        self.interest = 1 / factors(group.locked, 1, events.months)[1] - 1 if group.locked else 0.0
        is_finance = self.choices.risk_adjustment_interest == "finance"
        self.risk_interest = self.interest * self.opening.risk_adjustment if is_finance else 0.0
        self.units_share = self._units_share()

    def _units_share(self) -> float:
        """[B119]"""
        units = np.append(self.events.units, self.closing.units)
        rates = self.group.locked or self.opening.rates
        if self.choices.coverage_units == "discounted" and rates:
            units = units * factors(rates, len(units), self.basis.step_months)[:-1]
        return share_of(units[: self.steps].sum(), units[self.steps :].sum())

    def _locked_values(self, flows: Array) -> Array:
        return values(flows, self.locked_at_end, self.basis.step_months)

    def accretion(self) -> float:
        """[44(b)]"""
        rate = self.basis.accretion_rate
        return self.group.margin * (
            self.interest if rate is None else (1 + rate) ** (self.events.months / 12) - 1
        )

    def remeasured(self) -> _Remeasured:
        rise = self.closing.present_value - self.opening.present_value + float(OUTFLOW @ self.due)
        if self.basis.model == "general":
            # New estimates are measured at locked-in rates [B72(c)], and all else is finance [B97(a)].
            expected, revised = self._locked_values(self.later_flows), self._locked_values(self.closing.flows)
            fall = float(OUTFLOW @ (expected - revised))
            return _Remeasured(fall + self.cash_gain, rise + fall)
        # [45(b), (c), B115]
        finance = self.events.underlying_return + self.events.hedged_change
        return _Remeasured(finance - rise + self.cash_gain, finance)

    def loss_used_first(self) -> tuple[float, float]:
        """In the general model: the loss component's interest, and what the period uses of it [50(a), 51]."""
        loss, opening = self.group.loss, self.opening
        if self.basis.model != "general" or not loss:
            return 0.0, 0.0
        claims = float(SERVICE @ values(opening.flows, self.group.locked, self.basis.step_months))
        if self.choices.loss_component_run_off == "coverage-units" or claims + opening.risk_adjustment <= 0:
            return 0.0, loss * self.units_share
        ratio = loss / (claims + opening.risk_adjustment)
        unwound = float(SERVICE @ self._locked_values(self.later_flows)) + self.claims_due - claims
        interest = ratio * (unwound + self.risk_interest)
        used = ratio * (self.claims_due + self.events.risk_released + self.risk_interest)
        return interest, min(max(used, 0.0), loss + interest)

    def loss_used_last(self, loss: float) -> float:
        """In the variable fee approach it runs off after it is remeasured. In both it must end at 0 [52]."""
        claims, risk = self.closing.claims_value, self.closing.risk_adjustment
        if self.basis.model == "general":
            return 0.0 if claims or risk or self.closing.units.any() else loss
        served = max(self.claims_due + self.events.risk_released, 0.0)
        if (
            self.choices.loss_component_run_off == "coverage-units"
            or claims is None
            or not served + claims + risk
        ):
            return loss * self.units_share
        return loss * share_of(served, claims + risk)

    def recovered_share(self) -> float:
        """[B125]"""
        if self.choices.acquisition_recovery == "coverage-units":
            return self.units_share
        return share_of(self.steps, len(np.trim_zeros(self.closing.units, "b")))


def measured(basis: GroupBasis, group: Group, events: Events, closing: Estimates) -> Measured:
    period, actual = _Period(basis, group, events, closing), events.actual
    accretion, value = period.accretion(), period.remeasured()
    loss_interest, used = period.loss_used_first()
    margin, loss = group.margin + accretion, max(group.loss + loss_interest - used, 0.0)

    # A gain clears the loss component first, and a loss uses up the margin first [48, 50(b)].
    risk_gain = group.estimates.risk_adjustment - events.risk_released - closing.risk_adjustment
    gain = value.gain + risk_gain
    to_margin = max(gain - loss, 0.0) if loss else max(gain, -margin)
    new_loss = max(-gain, -loss) if loss else to_margin - gain
    margin, loss = margin + to_margin, loss + new_loss

    # The margin is released last [B119].
    released, used_last = margin * period.units_share, period.loss_used_last(loss)
    to_recover = group.to_recover + actual[ACQUISITION]
    recovered = to_recover * period.recovered_share()
    end = Group(closing, margin - released, loss - used_last, to_recover - recovered, period.locked_at_end)

    outside = 0.0
    if basis.choices.finance_expenses == "split":
        outside = current_less_locked(end, basis) - current_less_locked(group, basis)
    risk_released, incurred = events.risk_released + period.risk_interest, float(SERVICE @ actual)
    in_both, losses = recovered - used - used_last, new_loss + group.loss * group.is_new
    revenue = period.claims_due + risk_released + released + period.premium_variance + in_both
    expenses, finance = (
        incurred + losses + in_both,
        value.finance + period.risk_interest + accretion - outside,
    )
    amounts = {
        "revenue": revenue,
        "service_expenses": expenses,
        "service_result": revenue - expenses,
        "finance_expenses": finance,
        "profit": revenue - expenses - finance,
        "claims_expected": period.claims_due,
        "risk_released": risk_released,
        "margin_released": released,
        "acquisition_recovered": recovered,
        "loss_component_used": used + used_last,
        "premium_variance": period.premium_variance,
        "claims_incurred": incurred,
        "losses": losses,
        "accretion": accretion,
        "future_service_gain": gain,
        "net_cash": -OUTFLOW @ actual,
        "other_comprehensive_expenses": outside,
        "variable_fee_change": value.gain - events.hedged_change,
    }

    estimates = floats([-value.gain, -risk_gain, 0])
    adjusting = estimates * (to_margin / gain if gain else float(not loss))
    changes = {
        "New contracts": group.components * group.is_new,
        "Premiums received": floats([actual[PREMIUMS], 0, 0]),
        "Acquisition costs paid": floats([-actual[ACQUISITION], 0, 0]),
        "Finance expenses": floats([value.finance, period.risk_interest, accretion]),
        "Estimates that adjust the margin": adjusting + floats([0, 0, to_margin]),
        "Onerous losses and reversals": estimates - adjusting,
        "Margin released": floats([0, 0, -released]),
        "Risk expired": floats([0, -risk_released, 0]),
        "Experience adjustments": floats([incurred - period.claims_due - period.premium_variance, 0, 0]),
        "Claims and expenses paid": floats([-incurred, 0, 0]),
        "Investment components paid": floats([-actual[INVESTMENT], 0, 0]),
    }
    return Measured(end, amounts, changes)
