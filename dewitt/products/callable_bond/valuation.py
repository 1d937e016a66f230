"""`valuations/callable-bond`: each bond's price, sensitivities and spread, and the portfolio's totals."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.conventions import DAYS_PER_YEAR
from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.core.schema import Estimate
from dewitt.economies.market import own_curve_warnings, rate_model
from dewitt.products.callable_bond.doubts import doubts_of_spread, doubts_of_terms, gathered, label
from dewitt.products.callable_bond.pricer import HIGHEST_SPREAD, LOWEST_SPREAD, BondPricer, Figures, Sensitive
from dewitt.products.callable_bond.report import charts
from dewitt.products.callable_bond.request import USUAL_TREE_STEPS, CallableBondRequest
from dewitt.products.callable_bond.result import BondAtMarketPrice, CallableBondResult, CallableBondValue
from dewitt.products.callable_bond.terms import LONGEST_STEP_DAYS, Remainder
from dewitt.products.callable_bond.totals import Currencies, holding_of, totals_of
from dewitt.tables.bonds import Bond, FixedCouponBond

_PART_SECONDS = 0.5


def _bond_work(request: CallableBondRequest, bond: Bond) -> float:
    years, rights = bond.term - bond.age_on(request.today), bond.right_count()
    coupons = years * bond.payments_per_year if isinstance(bond, FixedCouponBond) else 0
    on_tree = request.method == "tree"
    if bond.call_style == "any-time":
        rights += years * DAYS_PER_YEAR if on_tree else 30 + 2.5 * years * DAYS_PER_YEAR / LONGEST_STEP_DAYS
    elif bond.call_style == "coupon-dates":
        rights += coupons
    events = rights + coupons / 10
    one_price = 1e-7 * (request.tree_steps + events) ** 1.5 if on_tree else 3e-6 * (events + 10) ** 1.5
    prices = 4 + 2 * sum(key < 2 * years + 1 for key in request.key_rates)
    return 5e-4 + (one_price if rights else 2e-5) * (2 * prices + 12 if bond.market_clean_price else prices)


class BondRange(Record):
    first: int
    end: int


class ValuedBond(Record):
    value: CallableBondValue
    held: Sensitive
    doubts: list[str]


def _plan(request: CallableBondRequest) -> Plan:
    parts = []
    first, seconds = 0, 0.0
    for end, bond in enumerate(request.bond_list, 1):
        seconds += _bond_work(request, bond)
        if seconds > _PART_SECONDS or end == len(request.bond_list):
            parts.append(BondRange(first, end))
            first, seconds = end, 0.0
    return BondRound().plan(parts)


def _option_adjusted_spread(pricer: BondPricer, index: int, bond: Bond) -> float | None:
    if bond.market_clean_price is None:
        return None
    if (spread := pricer.spread_at(bond.market_clean_price)) is None:
        hint = (
            ". A bond that can be called at once is worth little more than its call price: give notice_days"
        )
        raise CalculationError(
            f"{label(index, bond)}: no spread from {LOWEST_SPREAD:.0%} to {HIGHEST_SPREAD:.0%} gives its "
            "market_clean_price. Check that it is for each 100 of issue price"
            + hint
            * (bond.call_style == "any-time")
        )
    return spread


def _at_market_price(figures: Figures) -> BondAtMarketPrice:
    return BondAtMarketPrice(
        straight_value=figures.straight_value,
        option_value=figures.straight_value - figures.price.value,
        effective_duration=figures.price.duration,
        effective_convexity=figures.price.convexity,
        key_rate_durations=figures.price.key_rate_durations,
    )


def _value(request: CallableBondRequest, index: int, checkpoint: Callable[[], None]) -> ValuedBond:
    bond = request.bond_list[index]
    remainder = Remainder(bond, request.today, request.settlement_days)
    pricer = BondPricer(request, remainder, checkpoint)
    adjusted = _option_adjusted_spread(pricer, index, bond)
    own = pricer.figures(request.spread_of(bond))
    quoted = None if adjusted is None else pricer.figures(adjusted)
    value = CallableBondValue(
        name=bond.name,
        price=Estimate(value=own.price.value, std_error=0),
        clean_price=own.price.value - pricer.schedule.accrued,
        accrued_interest=pricer.schedule.accrued,
        straight_value=own.straight_value,
        option_value=own.straight_value - own.price.value,
        effective_duration=own.price.duration,
        effective_convexity=own.price.convexity,
        option_adjusted_spread=adjusted,
        settlement_date=remainder.settlement_date if pricer.schedule.settlement else None,
        key_rate_durations=own.price.key_rate_durations,
        at_market_price=_at_market_price(quoted) if quoted else None,
    )
    doubts = [*doubts_of_terms(remainder), *doubts_of_spread(request, bond, value)]
    return ValuedBond(value, (quoted or own).held, doubts)


def _market_warnings(request: CallableBondRequest) -> list[str]:
    years = request.longest_years
    warnings = request.curve.warnings(years) + own_curve_warnings(request.economy, math.ceil(12 * years))
    if (
        any(bond.calls or bond.puts for bond in request.bond_list)
        and not rate_model(request.economy).is_random
    ):
        warnings.append(
            "This market's rates have no volatility, so calls and puts have no time value. Give a hull-white "
            "economy."
        )
    return warnings


def _method_warnings(request: CallableBondRequest) -> list[str]:
    if request.method == "tree":
        return [
            "On the tree the call boundary jumps from node to node, so effective convexity is rough. The "
            "default method gives it smoothly."
        ]
    if request.tree_steps != USUAL_TREE_STEPS:
        return [f"tree_steps was not used: the method is {request.method}."]
    return []


class BondRound(Round[CallableBondRequest, BondRange, list[ValuedBond]]):
    def run(self, request: CallableBondRequest, part: BondRange, checkpoint: Checkpoint) -> list[ValuedBond]:
        indices = range(part.first, part.end)
        values: list[ValuedBond] = []
        with np.errstate(all="ignore"):
            for index in indices:
                values.append(_value(request, index, lambda: checkpoint(len(values) / len(indices))))
        return values

    def combine(
        self, request: CallableBondRequest, partials: Iterable[list[ValuedBond]]
    ) -> CallableBondResult:
        valued, currencies = [bond for partial in partials for bond in partial], Currencies(request)
        bonds, total, totals = [each.value for each in valued], None, None
        if request.has_holdings:
            held = [each.held for each in valued]
            holdings = [holding_of(*pair, currencies) for pair in zip(request.bond_list, held, strict=True)]
            bonds = [
                bond.model_copy(update={"holding": own}) for bond, own in zip(bonds, holdings, strict=True)
            ]
            if not currencies.missing:
                total = Estimate(value=math.fsum(each.value_in_total or 0 for each in holdings), std_error=0)
            if total and total.value:
                totals = totals_of(
                    request, holdings, held, [bond.accrued_interest for bond in bonds], currencies
                )
        return CallableBondResult(
            total_value=total,
            totals=totals,
            method=request.method,
            key_rate_years=request.key_rates,
            bonds=bonds,
            warnings=[
                *_market_warnings(request),
                *_method_warnings(request),
                *currencies.warnings(request.has_holdings),
                *gathered(request.bond_list, [each.doubts for each in valued]),
            ],
        )


value_callable_bond = Calculation(
    name="valuations/callable-bond",
    summary="Value bonds with any calls and puts, singly or as a portfolio",
    request=CallableBondRequest,
    result=CallableBondResult,
    plan=_plan,
    work=lambda request: sum(_bond_work(request, bond) for bond in request.bond_list),
    charts=charts,
)
