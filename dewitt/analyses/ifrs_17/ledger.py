"""Takes a group from its start through its periods, from what is given and what the valuations found."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dewitt.analyses.ifrs_17 import valued
from dewitt.analyses.ifrs_17.group import (
    ACQUISITION,
    FEES,
    INVESTMENT,
    KINDS,
    OUTFLOW,
    PREMIUMS,
    SERVICE,
    Estimates,
    Events,
    Group,
    added,
    later,
    no_flows,
    opened_events,
    opened_group,
    padded,
    replaced,
    running,
    totals,
    values,
)
from dewitt.analyses.ifrs_17.measurement import Measured, measured, recognised, share_of
from dewitt.analyses.ifrs_17.outline import Stop, outline_of, own_capital_rate
from dewitt.analyses.ifrs_17.request import Ifrs17Request
from dewitt.analyses.ifrs_17.state import GroupMethods, RunningCurve
from dewitt.analyses.ifrs_17.terms import AccountingPeriod, PaidOnRecognition, PeriodAmounts
from dewitt.core.errors import FieldError
from dewitt.core.positions import Position
from dewitt.economies.market import check_market
from dewitt.numerics.arrays import Array, floats


class Found(NamedTuple):
    """What was run, by the number of its stop."""

    positions: Mapping[int, Position]
    capital: Mapping[int, valued.CapitalCost]


def _with_given(amounts: Array, given: PeriodAmounts) -> Array:
    own = (getattr(given, kind) for kind in KINDS)
    return floats([usual if each is None else each for usual, each in zip(amounts, own, strict=True)])


class Ledger:
    """It is filled in when it is made. It raises FieldError for what only the figures show to be wrong."""

    def __init__(self, request: Ifrs17Request, found: Found) -> None:
        self._request, self._found, self._outline = request, found, outline_of(request)
        self.basis, self.warnings, opening = (
            self._outline.basis,
            list(self._outline.warnings),
            request.opening,
        )
        self._is_general, self._step = self.basis.model == "general", self.basis.step_months
        self.methods = opening.methods if opening else GroupMethods()
        self._said_at: dict[str, list[str]] = {}
        self.start = self.group = opened_group(opening.balances) if opening else self._started()
        # The financial year's opening and its events so far, under year-to-date.
        self.year: tuple[Group, Events] | None = None
        if opening and opening.year_so_far:
            self.year = opened_group(opening.year_so_far.opening), opened_events(opening.year_so_far.happened)
        self.periods: list[Measured] = []
        for at, period in enumerate(request.periods, 1):
            self._go_through(at, period)
        self._note_what_is_left()
        self.warnings += [f"At {' and '.join(names)}: {text}" for text, names in self._said_at.items()]

    def _remember(self, **methods: Any) -> None:
        self.methods = self.methods.model_copy(update=methods)

    def _units(self, given: list[float]) -> Array:
        steps = self._outline.given_step // self._step
        self._remember(has_given_units=True)
        return np.repeat(floats(given) / steps, steps)

    def _rates(self, stop: Stop, flows: Array, otherwise: RunningCurve | None) -> RunningCurve | None:
        months, field = self._step * flows.shape[1], stop.field + ("valuation" if stop.valuation else "rates")
        if stop.market is None or (stop.valuation and not months):
            return otherwise
        if not stop.valuation:
            self.warnings += check_market(stop.market, stop.day, months, field)
        return running(stop.market, months, field)

    def _estimates(self, at: int, flows: Array, units: Array, rates: RunningCurve | None) -> Estimates:
        """At this stop. The arguments are what the stop before expected. The risk adjustment is left at 0."""
        stop = self._outline.stops[at]
        given, position = stop.given, self._found.positions.get(at)
        if position:
            flows, in_force = valued.flows_and_units(position)
            units = units if self.methods.has_given_units else in_force
            self._note_position(at, position)
        flows = replaced(flows, given.expected)
        rates = self._rates(stop, flows, rates)
        worth = values(flows, rates, self._step)
        value, claims = float(OUTFLOW @ worth), float(SERVICE @ worth)
        if position:
            is_known = position.schedule or position.cash_flows
            return Estimates(
                flows,
                units,
                rates,
                position.best_estimate,
                claims if is_known else None,
                0.0,
                position.unit_funds,
            )
        if given.outflows_value is None:
            if self.methods.has_given_value:
                raise FieldError(stop.field + "outflows_value", "required, as it was at the period's start")
            return Estimates(flows, units, rates, value, claims, 0.0)
        if rates is None and flows[PREMIUMS, 1:].any():
            raise FieldError(stop.field + "rates", "required, to discount the premiums")
        self._remember(has_given_value=True)
        return Estimates(flows, units, rates, given.outflows_value - worth[PREMIUMS], given.claims_value, 0.0)

    def _note_position(self, at: int, position: Position) -> None:
        stop, rows, before = self._outline.stops[at], len(position.by_row), self.methods.rows
        for text in position.warnings:
            self._said_at.setdefault(text, []).append(stop.name)
        self.warnings += position.schedule.warnings if position.schedule else []
        # A stored state keeps the number of rows, and not their ids.
        earlier = self._found.positions.get(at - 1)
        joined = len(set(position.ids) - set(earlier.ids)) if earlier else rows - (before or rows)
        if joined > 0:
            self.warnings.append(
                f"At {stop.name}, {joined:,} of the rows are new. Contracts cannot join the group here: "
                "what they add is shown as a change of estimates, without what was paid for them in the "
                "period unless that is in `actual`."
            )
        self._remember(rows=rows, seed=self._outline.seed)

    def _risk_adjustment(self, at: int, otherwise: float) -> float:
        risk, cost = self._outline.stops[at].risk, self._found.capital.get(at)
        run_off = cost.run_off if cost else []
        self._remember(cost_of_capital=own_capital_rate(risk), risk_run_off=run_off)
        self.warnings += cost.warnings if cost else []
        return cost.amount if cost else risk if isinstance(risk, int | float) else otherwise

    def _started(self) -> Group:
        request, earlier, position = (
            self._request,
            self._request.brought_forward,
            self._found.positions.get(0),
        )
        units = np.zeros(0) if request.coverage_units is None else self._units(request.coverage_units)
        own = self._estimates(0, no_flows(), units, None)._replace(
            risk_adjustment=self._risk_adjustment(0, 0.0)
        )
        if earlier:
            locked = None
            if market := earlier.locked_rates:
                months, gone = self._step * own.flows.shape[1], earlier.months_since_recognition
                self.warnings += check_market(market, None, months + gone, "brought_forward.locked_rates")
                locked = running(market, months, "brought_forward.locked_rates", gone)
            return Group(own, earlier.margin, earlier.loss_component, earlier.acquisition_to_recover, locked)
        if position:
            paid = request.on_recognition or PaidOnRecognition()
            premium = position.unit_funds if paid.premiums is None else paid.premiums
            self._remember(paid_on_recognition=paid.model_copy(update={"premiums": premium}))
            flows = padded(own.flows, 1)
            flows[[PREMIUMS, ACQUISITION], 0] += premium, paid.acquisition
            value, funds = own.present_value - premium + paid.acquisition, own.unit_funds - premium
            own = own._replace(
                flows=flows, present_value=value, unit_funds=funds if position.unit_funds else 0.0
            )
            self.warnings += valued.of_new_group(position, premium)
            if 0 in self._found.capital and position.schedule and not position.schedule.has_earlier_sales:
                self.warnings.append(
                    "No mass lapse reaches policies on the day of their sale, so the first risk adjustment "
                    "leaves it out. It comes in at the first period's end, as a change of estimates."
                )
            if position.unit_funds and paid.premiums is None:
                self.warnings.append(
                    "The unit funds are taken to be a single premium on the day of recognition. State it in "
                    "on_recognition, or give the balances of an older group in brought_forward."
                )
        return recognised(own, self.basis)

    def _go_through(self, at: int, period: AccountingPeriod) -> None:
        stop, opening = self._outline.stops[at], self.group.estimates
        steps = stop.months // self._step
        flows = replaced(opening.flows, period.after_markets)
        units = opening.units if period.coverage_units is None else self._units(period.coverage_units)
        if not (self.methods.has_given_units or self.basis.calculation):
            raise FieldError(
                stop.field + "coverage_units", "required, since the group was recognised without any"
            )
        units, rates = padded(units, steps), later(opening.rates, stop.months)
        if period.has_ended:
            closing = Estimates(no_flows(), np.zeros(0), rates, 0.0, 0.0, 0.0)
        else:
            closing = self._estimates(at, flows[:, steps:], units[steps:], rates)
        released = self._risk_released(stop, period, steps)
        left = 0.0 if period.has_ended else opening.risk_adjustment - released
        closing = closing._replace(risk_adjustment=self._risk_adjustment(at, left))

        self._check_amounts(stop, period)
        expected = totals(flows[:, :steps])
        due = _with_given(expected, period.due)
        actual = _with_given(due, period.actual)
        if self.basis.calculation and opening.claims_value is None:
            # The valuation does not say what it expected, so all that happened is taken to be so.
            due = _with_given(np.where(expected, expected, actual), period.due)
        elif (opening.unit_funds or closing.unit_funds) and period.due.premiums is None:
            # A later premium buys units, and so is no gain.
            due[PREMIUMS] = max(due[PREMIUMS], actual[PREMIUMS])
        gained = self._underlying_return(stop, period, closing, due, actual)
        self._note_amounts(stop, period, due, actual)
        change = added(flows, -opening.flows)
        events = Events(
            stop.months, actual, due - expected, change, units[:steps], released, gained, period.hedged_change
        )
        self._measure(events, closing, stop.ends_year)

    def _check_amounts(self, stop: Stop, period: AccountingPeriod) -> None:
        opening = self.group.estimates
        for kind, first_day in self.methods.paid_on_recognition or ():
            if (given := getattr(period.actual, kind)) is not None and given < first_day * (1 - 1e-9):
                cause = f"it includes the {first_day:,.6g} of the day of recognition, so it cannot be less"
                raise FieldError(f"{stop.field}actual.{kind}", cause)
        self._remember(paid_on_recognition=None)
        if self.basis.calculation and opening.claims_value is None and not opening.unit_funds:
            lacking = [
                kind for kind in ("premiums", "claims", "investment") if getattr(period.actual, kind) is None
            ]
            if lacking:
                cause = "required, though it may be 0: this valuation does not say what it expected"
                raise FieldError(f"{stop.field}actual.{lacking[0]}", cause)

    def _measure(self, events: Events, closing: Estimates, ends_year: bool) -> None:
        start, earlier = self.year or (self.group, None)
        so_far = earlier.then(events) if earlier else events
        found = measured(self.basis, start, so_far, closing)
        self.periods.append(
            found.less(measured(self.basis, start, earlier, self.group.estimates)) if earlier else found
        )
        self.group, self.year = found.closing, None if ends_year else (start, so_far)

    def _risk_released(self, stop: Stop, period: AccountingPeriod, steps: int) -> float:
        opening = self.group.estimates
        held = opening.risk_adjustment
        if period.risk_released is not None:
            if period.risk_released > held * (1 + 1e-9):
                cause = f"it is more than the opening risk adjustment, {held:,.6g}"
                raise FieldError(stop.field + "risk_released", cause)
            return min(period.risk_released, held)
        if run_off := self.methods.risk_run_off:
            return held * (
                1 - float(np.interp(stop.months / 12, np.arange(len(run_off) + 1), [1.0, *run_off]))
            )
        if held:
            self.warnings.append(
                "Where risk_released is not given, the risk adjustment is taken to expire with the "
                "coverage units."
            )
        return held * share_of(opening.units[:steps].sum(), opening.units[steps:].sum())

    def _underlying_return(
        self, stop: Stop, period: AccountingPeriod, closing: Estimates, due: Array, actual: Array
    ) -> float:
        """Unit funds grow by premiums and the return, and fall by fees and what is paid out.

        So any two of the last three give the third. What is found is written into `actual`.
        """
        opening, gained, paid = self.group.estimates, period.underlying_return, period.actual.investment
        if self._is_general:
            return 0.0
        if not (opening.unit_funds or closing.unit_funds or due[FEES]):
            if gained is None:
                raise FieldError(
                    stop.field + "underlying_return", "required, since the valuation has no unit funds"
                )
            return gained
        rise = closing.unit_funds - opening.unit_funds - actual[PREMIUMS]
        if gained is None:
            if paid is None and period.due.investment is None:
                cause = "give it, or actual.investment: what was paid out of the unit funds, which may be 0"
                raise FieldError(stop.field + "underlying_return", cause)
            gained = rise + actual[FEES] + actual[INVESTMENT]
        elif paid is None:
            actual[INVESTMENT] = max(gained - rise - actual[FEES], 0.0)
        fees = gained - rise - actual[INVESTMENT]
        if abs(fees - actual[FEES]) > 0.5 * abs(actual[FEES]) + 1e-4 * closing.unit_funds:
            self.warnings.append(
                f"To {stop.name}, the unit funds and the amounts given imply fees of {fees:,.6g}, where "
                f"{actual[FEES]:,.6g} were expected. The gap goes to the margin: check underlying_return, "
                "actual.premiums and actual.investment."
            )
        elif period.actual.fees is None and None in (period.underlying_return, paid):
            self.warnings.append(
                "Where actual.fees is not given, the insurer's fees are taken to be as expected."
            )
        return gained

    def _note_amounts(self, stop: Stop, period: AccountingPeriod, due: Array, actual: Array) -> None:
        opening = self.group.estimates
        if self.basis.calculation:
            lacking = [
                kind
                for kind, amount in zip(KINDS[:FEES], due, strict=False)
                if amount and getattr(period.actual, kind) is None
            ]
            if lacking:
                self.warnings.append(
                    f"To {stop.name}, these are taken to be as expected: {', '.join(lacking)}. Give them in "
                    "`actual`."
                )
            positions = self._found.positions.values()
            if stop.months % 12 and not self._is_general and not any(each.schedule for each in positions):
                self.warnings.append(
                    "The valuation gives cash flows and policies in force by year, and they are spread "
                    "evenly over its months. Where that is wrong, as near a maturity, give `due` and "
                    "coverage_units."
                )
        elif SERVICE @ actual and not SERVICE @ due and opening.flows[SERVICE.nonzero()].sum() == 0:
            self.warnings.append(
                f"To {stop.name}, claims or expenses were paid and none was expected, so none is in "
                "revenue. Give what was expected in `due`."
            )

    def _note_what_is_left(self) -> None:
        group, own = self.group, self.group.estimates
        if not self.periods:
            return
        if any(
            period.amounts["revenue"] < 0 < period.amounts["loss_component_used"] for period in self.periods
        ):
            self.warnings.append(
                "Revenue is negative in a period, because the loss component that it uses is more than the "
                "claims and risk that it serves. Check that no premium is missing."
            )
        if own.units.any() and not (own.flows.any() or own.present_value):
            self.warnings.append(
                "No cash flow is left, but coverage units are, so the group has not run off."
            )
        if not own.units.any() and (own.claims_value or own.flows[PREMIUMS].any()):
            self.warnings.append(
                "The coverage units have ended before the cash flows, so all the margin has been released."
            )
        if group.loss and own.claims_value is None and self.basis.choices.loss_component_run_off == "claims":
            self.warnings.append(
                "The value of claims is unknown, so the loss component runs off with the cover."
            )
