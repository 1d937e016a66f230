"""A group's estimates and a period's events as arrays, to and from the form in which they are stored."""

from typing import NamedTuple

import numpy as np

from dewitt.analyses.ifrs_17.state import GroupBalances, GroupCashFlows, Happened, RunningCurve
from dewitt.analyses.ifrs_17.terms import ExpectedCashFlows, PeriodAmounts
from dewitt.curves import DiscountFactorCurve, FlatCurve, ZeroCurve
from dewitt.economies.market import AnyMarket, todays_curve
from dewitt.numerics.arrays import Array, floats

KINDS = tuple(PeriodAmounts.model_fields)
PREMIUMS, ACQUISITION, CLAIMS, EXPENSES, INVESTMENT, FEES = range(len(KINDS))
# What each kind adds to the liability, and which kinds are service.
OUTFLOW = floats([-1, 1, 1, 1, 1, 0])
SERVICE = floats([0, 0, 1, 1, 0, 0])
# Cash flows are [row, step]. A kind that may be paid at either end of a step has two rows.
ROWS = tuple(GroupCashFlows.model_fields)
_KIND_OF_ROW = floats([[row.removesuffix("_at_start") == kind for row in ROWS] for kind in KINDS])
_AT_START = np.array([row in ("premiums", "acquisition") or row.endswith("_at_start") for row in ROWS])
# A curve is tabulated this far beyond the last cash flow, in case estimates later reach further.
_SPARE_MONTHS = 240


class Estimates(NamedTuple):
    """What is expected at one date."""

    flows: Array
    units: Array  # by step
    rates: RunningCurve | None
    present_value: float
    claims_value: float | None
    risk_adjustment: float
    unit_funds: float = 0.0


class Group(NamedTuple):
    estimates: Estimates
    margin: float
    loss: float
    to_recover: float
    locked: RunningCurve | None
    is_new: bool = False

    @property
    def components(self) -> Array:
        """They add up to the liability."""
        return floats([self.estimates.present_value, self.estimates.risk_adjustment, self.margin])


class Events(NamedTuple):
    """As `Happened` describes them."""

    months: int
    actual: Array
    due_change: Array
    market_change: Array
    units: Array
    risk_released: float
    underlying_return: float
    hedged_change: float

    def then(self, later: "Events") -> "Events":
        """The two periods as one."""
        waiting = np.pad(later.market_change, ((0, 0), (len(self.units), 0)))
        return Events(
            self.months + later.months,
            self.actual + later.actual,
            self.due_change + later.due_change,
            added(self.market_change, waiting),
            np.append(self.units, later.units),
            self.risk_released + later.risk_released,
            self.underlying_return + later.underlying_return,
            self.hedged_change + later.hedged_change,
        )


def padded(values: Array, steps: int) -> Array:
    """With at least so many steps."""
    found = np.zeros((*values.shape[:-1], max(steps, values.shape[-1])))
    found[..., : values.shape[-1]] = values
    return found


def added(first: Array, second: Array) -> Array:
    return padded(first, second.shape[1]) + padded(second, first.shape[1])


def no_flows() -> Array:
    return np.zeros((len(ROWS), 0))


def replaced(flows: Array, given: ExpectedCashFlows | GroupCashFlows | None) -> Array:
    """With each row that is given in place of its own."""
    rows = {ROWS.index(name): values for name, values in given or () if values is not None}
    found = padded(flows, max(map(len, rows.values()), default=0))
    for row, values in rows.items():
        found[row] = padded(floats(values), found.shape[1])
    return found


def totals(flows: Array) -> Array:
    """By kind."""
    return _KIND_OF_ROW @ flows.sum(axis=1)


def factors(rates: RunningCurve, steps: int, step_months: int) -> Array:
    """The prices of 1 due after 0 to `steps` steps."""
    logs = rates.curve.log_discount(floats(rates.months_gone + step_months * np.arange(steps + 1)) / 12)
    return np.exp(logs - logs[0])


def values(flows: Array, rates: RunningCurve | None, step_months: int) -> Array:
    """Present values by kind. With no rates nothing is discounted."""
    if rates is None:
        return totals(flows)
    prices = factors(rates, flows.shape[1], step_months)
    return totals(flows * np.where(_AT_START[:, None], prices[:-1], prices[1:]))


def later(rates: RunningCurve | None, months: int) -> RunningCurve | None:
    return rates and rates.model_copy(update={"months_gone": rates.months_gone + months})


def running(market: AnyMarket, months: int, field: str, months_gone: int = 0) -> RunningCurve:
    """Its curve in a plain form, which can be stored. Cash flows are expected for so many more months."""
    curve = todays_curve(market, field)
    is_users_own = curve is market or curve is getattr(market, "curve", None)
    if is_users_own and isinstance(curve, FlatCurve | ZeroCurve | DiscountFactorCurve):
        return RunningCurve(curve=curve.model_copy(update={"facts": None}), months_gone=months_gone)
    years = floats(np.arange(1, min(months_gone + months + _SPARE_MONTHS, 2400) + 1) / 12)
    table = DiscountFactorCurve(years=years.tolist(), discount_factors=curve.discount(years).tolist())
    return RunningCurve(curve=table, months_gone=months_gone)


def _stored_flows(flows: Array) -> GroupCashFlows:
    steps = int(np.flatnonzero(flows.any(axis=0)).max(initial=-1)) + 1
    return GroupCashFlows(
        **{name: row[:steps].tolist() for name, row in zip(ROWS, flows, strict=True) if row.any()}
    )


def stored_group(group: Group) -> GroupBalances:
    estimates = group.estimates
    return GroupBalances(
        margin=group.margin,
        loss_component=group.loss,
        risk_adjustment=estimates.risk_adjustment,
        present_value=estimates.present_value,
        claims_value=estimates.claims_value,
        acquisition_to_recover=group.to_recover,
        unit_funds=estimates.unit_funds,
        is_new=group.is_new,
        current_rates=estimates.rates,
        locked_rates=group.locked,
        coverage_units=np.trim_zeros(estimates.units, "b").tolist(),
        cash_flows=_stored_flows(estimates.flows),
    )


def opened_group(stored: GroupBalances) -> Group:
    estimates = Estimates(
        replaced(no_flows(), stored.cash_flows),
        floats(stored.coverage_units),
        stored.current_rates,
        stored.present_value,
        stored.claims_value,
        stored.risk_adjustment,
        stored.unit_funds,
    )
    balances = stored.margin, stored.loss_component, stored.acquisition_to_recover
    return Group(estimates, *balances, stored.locked_rates, stored.is_new)


def stored_events(events: Events) -> Happened:
    return Happened(
        months=events.months,
        actual=events.actual.tolist(),
        due_change=events.due_change.tolist(),
        market_change=_stored_flows(events.market_change),
        coverage_units=events.units.tolist(),
        risk_released=events.risk_released,
        underlying_return=events.underlying_return,
        hedged_change=events.hedged_change,
    )


def opened_events(stored: Happened) -> Events:
    return Events(
        stored.months,
        floats(stored.actual),
        floats(stored.due_change),
        replaced(no_flows(), stored.market_change),
        floats(stored.coverage_units),
        stored.risk_released,
        stored.underlying_return,
        stored.hedged_change,
    )
