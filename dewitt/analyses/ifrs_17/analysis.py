"""`analyses/ifrs-17`: first any capital, then any valuations, each for all dates side by side."""

from collections.abc import Iterable
from dataclasses import replace

from dewitt.analyses.ifrs_17.ledger import Found, Ledger
from dewitt.analyses.ifrs_17.outline import outline_of
from dewitt.analyses.ifrs_17.report import build_result, charts
from dewitt.analyses.ifrs_17.request import NAME, Ifrs17Request
from dewitt.analyses.ifrs_17.result import Ifrs17Result
from dewitt.analyses.ifrs_17.terms import RiskByCostOfCapital
from dewitt.analyses.ifrs_17.valued import CapitalCost, capital_cost
from dewitt.analyses.positions import PositionRound
from dewitt.analyses.side_by_side import Concluded, Nested, RunPartial, SideBySide
from dewitt.analyses.solvency.result import SolvencyCapitalResult
from dewitt.core.calculation import Calculation
from dewitt.core.data_warnings import with_facts
from dewitt.core.errors import CalculationError, FieldError
from dewitt.core.positions import Position
from dewitt.core.rounds import Checkpoint, Plan, WholeRound
from dewitt.core.schema import Date, Schema
from dewitt.economies.market import Market


def _runs(request: Ifrs17Request, kind: str) -> dict[int, Nested]:
    """By stop: each `valuation`, or each `capital`."""
    return {at: run for at, stop in enumerate(outline_of(request).stops) if (run := getattr(stop, kind))}


def _seconds(request: Ifrs17Request, kind: str) -> float:
    return sum(run.calculation.work(run.request) + 0.01 for run in _runs(request, kind).values())


def _accounts(request: Ifrs17Request, found: Found) -> Ifrs17Result:
    try:
        return build_result(request, found)
    except FieldError as error:
        raise CalculationError(str(error)) from None


class GivenRound(WholeRound[Ifrs17Request]):
    def run(self, request: Ifrs17Request, part: None, checkpoint: Checkpoint) -> Ifrs17Result:
        return _accounts(request, Found({}, {}))


class ValuingRound(PositionRound[Ifrs17Request]):
    capital: dict[int, CapitalCost]

    def valuation(self, request: Ifrs17Request, key: int) -> Nested:
        return _runs(request, "valuation")[key]

    def needs_schedule(self, request: Ifrs17Request, key: int) -> bool:
        return True

    def finish(self, request: Ifrs17Request, positions: dict[int, Position]) -> Ifrs17Result:
        return _accounts(request, Found(positions, self.capital))


class RiskRound(SideBySide[Ifrs17Request]):
    capital: dict[int, CapitalCost]

    def nested(self, request: Ifrs17Request, key: int) -> Nested:
        return _runs(request, "capital")[key]

    def combine(self, request: Ifrs17Request, partials: Iterable[RunPartial]) -> Ifrs17Result | Plan:
        capital, plans = dict(self.capital), {}
        for each in self.concluded(request, partials, lambda nested: None):
            if isinstance(each, Concluded) and isinstance(each.outcome, Plan):
                plans[each.key] = each.outcome
            elif isinstance(each, Concluded):
                stop = outline_of(request).stops[each.key]
                assert isinstance(each.outcome, SolvencyCapitalResult)
                assert isinstance(stop.risk, RiskByCostOfCapital)
                capital[each.key] = capital_cost(each.outcome, stop.risk.share, stop.day)
        if plans:
            return replace(self, capital=capital).joined(plans, 0.8)
        if valuations := _runs(request, "valuation"):
            return ValuingRound([], {}, {}, capital).start(request, valuations)
        return _accounts(request, Found({}, capital))


def _plan(request: Ifrs17Request) -> Plan:
    if runs := _runs(request, "capital"):
        first, seconds = RiskRound([], {}), _seconds(request, "capital")
        return first.joined(
            first.first_rounds(request, runs), seconds / (seconds + _seconds(request, "valuation"))
        )
    if runs := _runs(request, "valuation"):
        return ValuingRound([], {}, {}, {}).start(request, runs)
    return GivenRound().plan([None])


def _check(request: Ifrs17Request) -> None:
    if not (_runs(request, "capital") or _runs(request, "valuation")):
        Ledger(request, Found({}, {}))


class DatedRates(Schema):
    """One of a request's curves, with the day for which it is used."""

    valuation_date: Date | None
    rates: Market


class _Accounts(Calculation[Ifrs17Request, Ifrs17Result]):
    def completed(self, request: Ifrs17Request, outcome: Ifrs17Result | Plan) -> Ifrs17Result | Plan:
        """Here each curve has a date of its own to agree with."""
        if isinstance(outcome, Plan):
            return outcome
        dated = [(stop.day, stop.given.rates) for stop in outline_of(request).stops]
        dated += [(None, request.brought_forward.locked_rates)] if request.brought_forward else []
        for day, rates in dated:
            if rates is not None:
                outcome = with_facts(
                    DatedRates.model_construct(valuation_date=day, rates=rates), outcome, NAME
                )
        return outcome


measure_ifrs_17 = _Accounts(
    name=NAME,
    summary="Measure a group of contracts under IFRS 17",
    request=Ifrs17Request,
    result=Ifrs17Result,
    plan=_plan,
    check=_check,
    work=lambda request: (
        0.002 * len(request.periods) + _seconds(request, "capital") + _seconds(request, "valuation")
    ),
    charts=charts,
)
