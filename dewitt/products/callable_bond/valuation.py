"""`valuations/callable-bond`: each bond's price, sensitivities and option-adjusted spread."""

from collections.abc import Callable, Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.core.schema import Estimate
from dewitt.products.callable_bond.convolution import Convolution
from dewitt.products.callable_bond.report import charts
from dewitt.products.callable_bond.request import USUAL_TREE_STEPS, CallableBondRequest
from dewitt.products.callable_bond.result import CallableBondResult, CallableBondValue
from dewitt.products.callable_bond.terms import Bond
from dewitt.products.callable_bond.tree import Tree

_PART_SECONDS = 0.5
_LOWEST_SPREAD, _HIGHEST_SPREAD = -0.3, 1.0


def _bond_work(request: CallableBondRequest, bond: Bond) -> float:
    events = bond.event_count()
    if request.method == "tree":
        one_price = 1e-7 * (request.tree_steps + events) ** 1.5
    else:
        one_price = 3e-6 * (events + 10) ** 1.5
    return 5e-4 + one_price * (20 if bond.market_clean_price else 4)


class BondRange(Record):
    first: int
    end: int


def _plan(request: CallableBondRequest) -> Plan:
    parts = []
    first, seconds = 0, 0.0
    for end, bond in enumerate(request.bond_list, 1):
        seconds += _bond_work(request, bond)
        if seconds > _PART_SECONDS or end == len(request.bond_list):
            parts.append(BondRange(first, end))
            first, seconds = end, 0.0
    return BondRound().plan(parts)


def _option_adjusted_spread(price_at: Callable[[float], float], price: float, label: str) -> float:
    from scipy.optimize import brentq

    def gap(spread: float) -> float:
        # On a logarithmic scale the price is nearly straight in the spread.
        return np.log(price_at(spread) / price)

    if not gap(_HIGHEST_SPREAD) < 0 < gap(_LOWEST_SPREAD):
        raise CalculationError(
            f"{label}: no spread from {_LOWEST_SPREAD:.0%} to {_HIGHEST_SPREAD:.0%} gives its "
            "market_clean_price. Check that it is for each 100 of issue price"
        )
    return brentq(gap, _LOWEST_SPREAD, _HIGHEST_SPREAD, xtol=1e-12)


def _value(request: CallableBondRequest, index: int, checkpoint: Callable[[], None]) -> CallableBondValue:
    bond, economy = request.bond_list[index], request.economy
    schedule, rate = bond.schedule(request.today), economy.short_rate()
    pricer = (
        Tree(rate, schedule, request.tree_steps) if request.method == "tree" else Convolution(rate, schedule)
    )
    times, paid = np.concatenate([schedule.times, schedule.call_times]), len(schedule.times)
    risk_free = np.concatenate([schedule.amounts, schedule.call_amounts]) * economy.initial_curve.discount(
        times
    )

    def price_at(spread: float) -> float:
        checkpoint()
        values = risk_free * np.exp(-spread * times)
        # Integration error must not make a worthless option worth less than nothing.
        return min(pricer.price(values[:paid], values[paid:]), values[:paid].sum())

    spread = request.credit_spread if bond.credit_spread is None else bond.credit_spread
    shift = request.rate_shift
    down, price, up = (np.float64(price_at(spread + move)) for move in (-shift, 0, shift))
    straight = (risk_free * np.exp(-spread * times))[:paid].sum()
    adjusted = None
    if quote := bond.market_clean_price:
        label = f"bonds[{index}]" + (f" ({bond.name})" if bond.name else "")
        adjusted = _option_adjusted_spread(price_at, quote + schedule.accrued, label)
    return CallableBondValue(
        name=bond.name,
        price=Estimate(value=price, std_error=0),
        clean_price=price - schedule.accrued,
        accrued_interest=schedule.accrued,
        straight_value=straight,
        option_value=straight - price,
        effective_duration=(down - up) / (2 * shift * price),
        effective_convexity=(down + up - 2 * price) / (shift * shift * price),
        option_adjusted_spread=adjusted,
    )


class BondRound(Round[CallableBondRequest, BondRange, list[CallableBondValue]]):
    def run(
        self, request: CallableBondRequest, part: BondRange, checkpoint: Checkpoint
    ) -> list[CallableBondValue]:
        indices = range(part.first, part.end)
        values: list[CallableBondValue] = []
        with np.errstate(all="ignore"):
            for index in indices:
                values.append(_value(request, index, lambda: checkpoint(len(values) / len(indices))))
        return values

    def combine(
        self, request: CallableBondRequest, partials: Iterable[list[CallableBondValue]]
    ) -> CallableBondResult:
        warnings = request.economy.initial_curve.warnings(request.longest_years)
        if request.method == "tree":
            warnings.append(
                "On the tree the call boundary jumps from node to node, so effective convexity is rough. The "
                "default method gives it smoothly."
            )
        elif request.tree_steps != USUAL_TREE_STEPS:
            warnings.append(f"tree_steps was not used: the method is {request.method}.")
        bonds = [bond for partial in partials for bond in partial]
        return CallableBondResult(method=request.method, bonds=bonds, warnings=warnings)


value_callable_bond = Calculation(
    name="valuations/callable-bond",
    summary="Value callable accreting and fixed-coupon bonds under Hull-White",
    request=CallableBondRequest,
    result=CallableBondResult,
    plan=_plan,
    work=lambda request: sum(_bond_work(request, bond) for bond in request.bond_list),
    charts=charts,
)
