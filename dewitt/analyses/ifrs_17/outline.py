"""A request's basis, its dates and what is to be run for each. Whatever does not fit together is refused."""

from datetime import date
from typing import Any, NamedTuple

from dewitt import catalog
from dewitt.analyses.held_requests import blamed_on
from dewitt.analyses.ifrs_17.request import Ifrs17Request
from dewitt.analyses.ifrs_17.state import GroupBasis
from dewitt.analyses.ifrs_17.terms import (
    CAPITAL_ANALYSIS,
    MOST_MONTHS,
    AccountingChoices,
    AccountingPeriod,
    AtADate,
    GroupValuation,
    RiskByCostOfCapital,
)
from dewitt.analyses.positions import essential, reader_of
from dewitt.analyses.seeds import on_seed, seed_of
from dewitt.analyses.side_by_side import Nested
from dewitt.core.conventions import add_months
from dewitt.core.editing import edited, once_a_request, within_field
from dewitt.core.effects import Solves
from dewitt.core.errors import FieldError
from dewitt.core.positions import PositionReader
from dewitt.core.schema import Schema

OWN_LIABILITY = "the group"
_DAYS_A_MONTH = 365.25 / 12
# A month end and a last business day are both within so many days of a whole number of months.
_NEARLY_WHOLE = 6
_LAST_YEAR, _LONGEST = 2500, 120
_OF_THE_GROUP = ("model", "choices", "accretion_rate")
_GIVEN = ("rates", "expected", "outflows_value", "claims_value", "after_markets")


class Stop(NamedTuple):
    """The start, or a period's end."""

    given: AtADate
    field: str  # its place in the request, with a dot
    day: date | None
    months: int  # since the stop before
    ends_year: bool
    valuation: Nested | None
    market: Any  # the given one, or the valuation's
    risk: float | RiskByCostOfCapital | None
    capital: Nested | None

    @property
    def name(self) -> str:
        number = self.field.removeprefix("periods.").rstrip(".")
        return str(self.day or (f"the end of period {int(number) + 1}" if number else "the start"))


class Outline(NamedTuple):
    basis: GroupBasis
    stops: list[Stop]  # the first is the start, even if `opening` stands for it
    given_step: int  # in months, of the request's lists
    seed: int | None
    warnings: list[str]


def _refuse(holder: Schema, field: str, names: tuple[str, ...], cause: str) -> None:
    for name in names:
        value = getattr(holder, name, None)
        if value is not None and value != type(holder).model_fields[name].get_default(
            call_default_factory=True
        ):
            raise FieldError(field + name, cause)


def _basis(request: Ifrs17Request) -> GroupBasis:
    if opening := request.opening:
        start = (*AtADate.model_fields, "on_recognition", "brought_forward")
        _refuse(request, "", start, "the start is in `opening`: leave this out, or give it in a period")
        held = {name: getattr(opening.basis, name) for name in _OF_THE_GROUP} | {
            "valuation_date": opening.date
        }
        held |= {} if opening.basis.calculation else {"step_months": opening.basis.step_months}
        for name, value in held.items():
            if getattr(request, name) not in (None, value):
                raise FieldError(name, "it differs from that in `opening`, which holds: leave it out")
        if not request.periods:
            raise FieldError("periods", "give at least one period to follow `opening`")
        books = [opening.balances, *([opening.year_so_far.opening] if opening.year_so_far else [])]
        if opening.basis.model == "general" and not all(
            each.locked_rates and each.current_rates for each in books
        ):
            raise FieldError("opening", "the general model needs its current_rates and locked_rates")
        return opening.basis
    if request.model is None:
        raise FieldError("model", "required, unless `opening` is given: write general or variable-fee")
    if request.risk_adjustment is None:
        raise FieldError("risk_adjustment", 'required: an amount, or {"type": "cost-of-capital"}')
    valuation = request.valuation
    return GroupBasis(
        model=request.model,
        choices=request.choices or AccountingChoices(),
        accretion_rate=request.accretion_rate,
        step_months=1 if valuation else request.step_months or 12,
        calculation=valuation.calculation if valuation else None,
    )


def _check_start(request: Ifrs17Request, basis: GroupBasis) -> None:
    earlier, is_general = request.brought_forward, basis.model == "general"
    if not is_general:
        _refuse(request, "", ("accretion_rate",), "the variable fee approach has no accretion")
        only_general = ("risk_adjustment_interest", "finance_expenses")
        _refuse(basis.choices, "choices.", only_general, "this choice is offered in the general model only")
    if earlier:
        _refuse(request, "", ("on_recognition",), "a group that is brought forward was recognised earlier")
        if earlier.margin and earlier.loss_component:
            raise FieldError("brought_forward", "a group has a margin or a loss component, and never both")
        if is_general != bool(earlier.locked_rates):
            cause = "required in the general model" if is_general else "the variable fee approach has none"
            raise FieldError("brought_forward.locked_rates", cause)
    if request.valuation:
        return
    _refuse(request, "", ("on_recognition",), "this is for a valuation: put these amounts in `expected`")
    if request.expected is None and request.outflows_value is None:
        raise FieldError("expected", "give the group's cash flows, or a `valuation` of it, or an `opening`")
    if request.coverage_units is None and request.periods:
        raise FieldError("coverage_units", "required, such as the policies in force in each step")
    premiums = (request.expected and request.expected.premiums) or []
    discounts = (
        request.outflows_value is None or any(premiums[1:]) or basis.choices.coverage_units == "discounted"
    )
    if request.rates is None and discounts:
        raise FieldError("rates", "required, to discount what is expected")


def _check_date(given: AtADate, field: str, basis: GroupBasis, given_step: int) -> None:
    if basis.calculation:
        _refuse(given, field, _GIVEN, "this group is measured from valuations, which give it")
    else:
        _refuse(
            given, field, ("valuation",), "this group started from given cash flows, and must keep to them"
        )
    if basis.model == "general":
        names = ("outflows_value", "claims_value", "underlying_return", "hedged_change")
        _refuse(given, field, names, "this is for the variable fee approach")
    if given.outflows_value is None:
        _refuse(given, field, ("claims_value",), "it goes with outflows_value")
    lists = {"coverage_units": given.coverage_units}
    for name in ("expected", "after_markets"):
        lists |= {f"{name}.{kind}": each for kind, each in getattr(given, name, None) or ()}
    for name, each in lists.items():
        if len(each or ()) * given_step > MOST_MONTHS:
            cause = f"{len(each or ())} steps of {given_step} months are more than {MOST_MONTHS // 12} years"
            raise FieldError(field + name, f"{cause}. Check step_months")


def _check_period(period: AccountingPeriod, field: str, basis: GroupBasis) -> None:
    if period.has_ended:
        names = ("valuation", "expected", "outflows_value", "claims_value", "risk_adjustment")
        _refuse(period, field, names, "nothing is left of a group that has ended: leave this out")
    elif basis.calculation and not period.valuation:
        raise FieldError(field + "valuation", "required, unless has_ended is true")
    if basis.model == "general" or not basis.calculation:
        for name in ("actual", "due"):
            _refuse(
                getattr(period, name), f"{field}{name}.", ("fees",), "this is for a valuation with unit funds"
            )
    if basis.model == "variable-fee" and not basis.calculation and period.underlying_return is None:
        raise FieldError(field + "underlying_return", "required in the variable fee approach")
    if None not in (period.underlying_return, period.actual.investment, period.actual.fees):
        cause = (
            "it follows from the unit funds, underlying_return and actual.investment: give two of the three"
        )
        raise FieldError(field + "actual.fees", cause)


def _nested(valuation: GroupValuation, field: str, basis: GroupBasis) -> Nested:
    calculation = catalog.calculation(valuation.calculation)
    with within_field(field):
        if valuation.calculation != basis.calculation:
            raise FieldError("calculation", f"the group was valued by {basis.calculation}, and must stay so")
        if reader_of(calculation).kind != "life":
            raise FieldError("calculation", "it values no cover of life insurance that is still to be given")
        if basis.model == "general" and not reader_of(calculation).has_schedule():
            raise FieldError(
                "calculation",
                "the general model discounts the same cash flows at current and at locked-in rates, and this "
                "valuation gives none by month that are free of the markets. Use the model variable-fee, or "
                "value the contracts by valuations/life-portfolio, or give the cash flows in `expected`",
            )
        request = essential(calculation, valuation.request, "request")
        if isinstance(request, Solves) and (solved := request.solved_for()):
            raise FieldError("request", f"the contracts have been sold, so give {' and '.join(solved)}")
    return Nested(calculation, request, field)


def _capital(risk: RiskByCostOfCapital, valuation: Nested | None, field: str) -> Nested:
    analysis = catalog.calculation(CAPITAL_ANALYSIS)
    if risk.capital is not None:
        return Nested(analysis, edited(risk.capital, [(("cost_of_capital",), risk.rate)]), field)
    if valuation is None:
        raise FieldError(f"{field}.capital", "required, since there is no valuation to find the capital of")
    liability = {
        "name": OWN_LIABILITY,
        "calculation": valuation.calculation.name,
        "request": valuation.request,
    }
    with blamed_on(*field.split("."), after="for the capital"):
        request = analysis.request.parse({"liabilities": [liability], "cost_of_capital": risk.rate})
    return Nested(analysis, request, field)


def _months_later(day: date, months: int, field: str) -> date:
    if day.year > _LAST_YEAR:
        raise FieldError(field + "months", f"no period may start after the year {_LAST_YEAR}")
    return add_months(day, months, end_of_month=True)


def _months_between(start: date, end: date, field: str) -> int:
    months = round((days := (end - start).days) / _DAYS_A_MONTH)
    if not 1 <= months <= _LONGEST or abs(days - months * _DAYS_A_MONTH) > _NEARLY_WHOLE:
        cause = f"it is dated {end}, and the period starts on {start}"
        raise FieldError(field + "valuation", f"{cause}. A period is 1 to {_LONGEST} whole months")
    return months


def _length(period: AccountingPeriod, field: str, told: int, basis: GroupBasis) -> int:
    """`told` is what the valuations at its two ends say, or 0."""
    if 1 <= told <= _LONGEST:
        if period.months not in (None, told):
            raise FieldError(field + "months", f"by the valuations it is {told}: leave it out")
        return told
    if period.months is None and basis.calculation:
        raise FieldError(
            field + "months", "required, since the valuations do not tell how long the period is"
        )
    if (months := period.months or basis.step_months) % basis.step_months:
        cause = f"a period is a whole number of steps, and step_months is {basis.step_months}"
        raise FieldError(field + "months", cause)
    return months


def _months_to_year_end(basis: GroupBasis, day: date | None, months_gone: int) -> int:
    # A date in the first half of a month is the end of the month before.
    into_year = day.month - (day.day <= 15) - basis.choices.year_end_month if day else months_gone
    return 12 - into_year % 12


@once_a_request
def outline_of(request: Ifrs17Request) -> Outline:
    basis, opening = _basis(request), request.opening
    given_step = (request.step_months or 12) if basis.calculation else basis.step_months
    if not opening:
        _check_start(request, basis)
    day, gone = (opening.date, opening.months_gone) if opening else (request.valuation_date, 0)
    seed, rate = (opening.methods.seed, opening.methods.cost_of_capital) if opening else (None, None)
    stops, warnings = list[Stop](), list[str]()
    reader: PositionReader[Any, Any] | None = None
    for at, given in enumerate([request, *request.periods]):
        field, months, ends_year = f"periods.{at - 1}." if at else "", 0, True
        _check_date(given, field, basis, given_step)
        valuation, market, dated, earlier, reader = None, given.rates, None, reader, None
        if given.valuation:
            valuation = _nested(given.valuation, field + "valuation", basis)
            seed = seed_of(valuation.request) if seed is None else seed
            if seed_of(valuation.request) != seed:
                warnings.append(
                    f"Every valuation is run on the seed {seed}, so that noise does not move the margin."
                )
            valuation = valuation._replace(request=on_seed(valuation.request, seed))
            reader = reader_of(valuation.calculation)(valuation.request)
            market, dated = reader.market(), reader.today()
        if isinstance(given, AccountingPeriod):
            _check_period(given, field, basis)
            told = _months_between(day, dated, field) if day and dated else 0
            if earlier and reader and not told:
                told = round(earlier.months_to(reader))
            months = _length(given, field, told, basis)
            if basis.choices.interim_periods == "year-to-date":
                if months > (left := _months_to_year_end(basis, day, gone)):
                    cause = f"the financial year ends after {left} months, and no period may run past that"
                    raise FieldError(field + "months", cause)
                ends_year = months == left
            day, gone = day and _months_later(day, months, field), gone + months
        elif dated and day not in (None, dated):
            raise FieldError("valuation_date", f"the valuation is dated {dated}: use one date for both")
        day, risk = dated or day, given.risk_adjustment
        if risk is None and valuation and rate is not None:
            risk = RiskByCostOfCapital(rate=rate)
        capital = None
        if isinstance(risk, RiskByCostOfCapital):
            capital = _capital(risk, valuation, field + "risk_adjustment")
        if at or not opening:
            rate = own_capital_rate(risk)
        stops.append(Stop(given, field, day, months, ends_year, valuation, market, risk, capital))
    return Outline(basis, stops, given_step, seed, warnings)


def own_capital_rate(risk: float | RiskByCostOfCapital | None) -> float | None:
    """If the next date can find its risk adjustment in the same way."""
    return (
        risk.rate
        if isinstance(risk, RiskByCostOfCapital) and risk.capital is None and risk.share == 1
        else None
    )
