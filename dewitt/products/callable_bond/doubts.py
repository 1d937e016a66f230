"""What a result says of bonds whose terms, as written, may not be the ones meant, or meet a limit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from dewitt.core.conventions import SAME_TIME, month_end
from dewitt.products.callable_bond.payments import Coupons
from dewitt.products.callable_bond.request import CallableBondRequest
from dewitt.products.callable_bond.result import CallableBondValue
from dewitt.products.callable_bond.terms import Remainder
from dewitt.tables.bonds import Bond, FixedCouponBond
from dewitt.tables.credit import credit_quality_step

_MOST_NAMED = 3
# Spreads: one that is clearly for credit, one of a bond in distress, and one too low to be real.
_RISKY, _DISTRESSED, _IMPLAUSIBLE = 0.0025, 0.1, -0.03


def label(index: int, bond: Bond) -> str:
    return f"bonds[{index}]" + (f" ({bond.name})" if bond.name else "")


def doubts_of_terms(remainder: Remainder) -> Iterator[str]:
    bond, calls = remainder.bond, [age for age, _ in remainder.calls]
    is_listed = bond.call_style == "listed-dates"
    if (
        calls
        and is_listed
        and isinstance(bond.calls, list)
        and calls[-1] <= remainder.settlement_age + SAME_TIME
    ):
        yield (
            "every listed call has passed, so it is valued as a bond that cannot be called. If the last "
            "price still holds, set call_style to any-time or coupon-dates."
        )
    rights = [age for age, _ in remainder.puts] + (calls if is_listed else [])
    if any(remainder.settlement_age + SAME_TIME < age <= remainder.last_missed_age for age in rights):
        yield (
            "the day of notice for a coming call or put has passed, and none is taken to have been given. If "
            "one was, make its date the maturity."
        )
    if isinstance(bond, FixedCouponBond) and isinstance(remainder.payments, Coupons) and bond.issue_date:
        yield from _doubts_of_coupons(bond, remainder.payments, remainder.age)


def _doubts_of_coupons(bond: FixedCouponBond, coupons: Coupons, age: float) -> Iterator[str]:
    regular, last_day = coupons.regular_ages, bond.day_at(bond.term)
    if bond.end_of_month is None and last_day == month_end(last_day) and bond.coupon_rate:
        # The period under way counts too: its start sets the accrued interest.
        days = (bond.day_at(each) for each in regular[sum(each <= age for each in regular[1:]) :])
        if any(day != month_end(day) for day in days):
            yield (
                "it matures on a month's last day, and its coupons keep that day's number. If they fall on "
                "months' last days, set end_of_month to true; otherwise to false."
            )
    # A first period that is nearly whole is never made part of a long one.
    has_stub = regular[0] < 0 and regular[1] < 0.9 / bond.payments_per_year
    if bond.first_coupon_date is None and has_stub and len(regular) > 2 and age < regular[2]:
        yield "the first coupon is taken to be a short one. Give first_coupon_date to say whether it is long."
    if regular[-1] > bond.term:
        yield (
            "counting back from maturity misses first_coupon_date, so the coupons count on from it and the "
            "last period is short. Check that date and end_of_month."
        )


def doubts_of_spread(request: CallableBondRequest, bond: Bond, value: CallableBondValue) -> Iterator[str]:
    adjusted = value.option_adjusted_spread
    spread = request.spread_of(bond) if adjusted is None else adjusted
    if spread > _DISTRESSED:
        yield (
            f"the spread is above {_DISTRESSED:.0%}. Such a price rests on what a default would recover, "
            "which is not modelled, so the durations are too long."
        )
    elif spread > _RISKY and abs((value.at_market_price or value).option_value) > 0.01:
        yield (
            "the credit spread is taken as certain, and refinancing as free. Moves in the spread would "
            "make a call or a put worth more, and a cost of refinancing would make a call rarer."
        )
    if adjusted is not None and adjusted < _IMPLAUSIBLE:
        yield (
            f"the option-adjusted spread is below {_IMPLAUSIBLE:.0%}. Check market_clean_price, the terms, "
            "and notice_days if the bond can be called soon."
        )
    has_no_spread = adjusted is None and bond.credit_spread is None and not request.credit_spread
    if has_no_spread and _has_credit_risk(bond):
        yield "it has no market_clean_price and no credit_spread, so it is valued as free of credit risk."


def _has_credit_risk(bond: Bond) -> bool:
    if bond.issuer_kind in (None, "government", "supranational"):
        return (credit_quality_step(bond.rating) or 0) > 1
    return True


def gathered(bonds: Sequence[Bond], doubts: Sequence[list[str]]) -> list[str]:
    """One warning for each doubt, however many bonds share it."""
    sharing: dict[str, list[int]] = defaultdict(list)
    for index, own in enumerate(doubts):
        for doubt in own:
            sharing[doubt].append(index)
    warnings = []
    for doubt, indices in sharing.items():
        named = ", ".join(label(index, bonds[index]) for index in indices[:_MOST_NAMED])
        more = f" and {len(indices) - _MOST_NAMED:,} more" if len(indices) > _MOST_NAMED else ""
        warnings.append(f"For {'each of ' * (len(indices) > 1)}{named}{more}, {doubt}")
    return warnings
