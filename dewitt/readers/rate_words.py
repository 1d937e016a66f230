"""What curves and yield histories share: the words for each kind of rate, and their units."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Evidence, Nearness, Question, Table
from dewitt.readers.layer.units import RateUnits, Scale, UnclearUnitsError, decimals, interest_rate_units
from dewitt.readers.par_yields import BOOTSTRAPPED

_ZERO = (
    r"(?:zero|spot)(?:s|rates?|yields?|curve|coupon)?"
    r"(?! (?:coupon )?(?:bond )?(?:discount factor|forward|fwd|price|date|lag))|zc|kassazins\w*"
)
_PAR = (
    r"par(?:rates?|yields?|swaps?)?(?! value)|constant maturity|cmt|yields? to maturity|ytm"
    r"|redemption yields?"
)
_SWAP = r"swaps?(?:rates?)?|irs|ois (?:rates?|quotes?)|market ?rates?"
_FACTORS = r"discount ?factors?|\Adiscount\Z|dfs?|(?:zero ?(?:coupon ?)?(?:bond ?)?|bond ?|zcb? ?)prices?"
_UNREAD = {
    "forwards": r"(?<!ultimate )(?:forwards?|fwds?)(?:rates?)?(?! looking)|\d+y ?\d+y",
}
# A column that is named so holds no level of rates. In a title the words mean little.
NO_RATES = Question(
    "column",
    {
        "other": (
            r"changes?|chg|diff\w*|delta|spreads?|slope|vol|volatilit\w+|returns?|premi\w+|flags?|dv01|std"
        )
    },
)
HOLDS = Question(
    "holds",
    {"zero-rates": _ZERO, "par-yields": _PAR, "discount-factors": _FACTORS},
    _UNREAD,
    nearest_wins=True,
    hints={"par-yields": _SWAP},
)
YIELDS = Question(
    "yields",
    {"zero": _ZERO, "par": _PAR},
    {**_UNREAD, "discount factors": _FACTORS},
    nearest_wins=True,
    hints={"par": _SWAP},
)


def _compounded(often: str) -> str:
    return (
        rf"{often}(?:ly)?[, ]+(?:comp\.|compound\w*|coupons?|effective)"
        rf"|compound\w*[:= ]+(?:is )?{often}(?:ly)?"
        rf"|effective {often}"
    )


COMPOUNDING = Question(
    "compounding",
    {
        "continuous": _compounded(r"cont(?:inuous|\.)?") + r"|continuous (?:zero|spot|rates?|yields?)",
        "annual": _compounded("(?<!semi )(?:annual|yearly)"),
        "semiannual": _compounded("(?:semi ?annual|half yearly)")
        + "|(?:bond|coupon) equivalent|investment basis",
        "quarterly": _compounded("quarterly"),
        "monthly": _compounded("monthly"),
        "simple": r"simpl[ey] (?:interest|compound\w*)|compound\w*[:= ]+simple",
    },
    nearest_wins=True,
)
_NOT_NOMINAL = Question(
    "",
    {
        "nominal": "nominal",
        "other": (
            r"real (?:spot|zero|par|yields?|rates?|curve)|tips|index linked|inflation (?:spot|indexed|curve"
            r"|rates?)|break ?even"
        ),
    },
    nearest_wins=True,
)
# Nominal rates have never been much below -1%, nor real ones below -4%.
_LOWEST_BELIEVED = -0.05
# Neighbouring tenors of a real curve are seldom this far apart.
_WIDEST_USUAL_STEP = 0.012


def note_bootstrap(question: Question, evidence: Evidence, given: str | None) -> None:
    """Says that par yields are converted, and loudly if the user did not ask for it."""
    evidence.report.choices[question.option] += f"; {BOOTSTRAPPED}"
    if given is None:
        evidence.report.warn(
            f"The rates were taken as par yields or swap rates, since {evidence.said(question)[0]}. They "
            f"were converted to zero rates, with no calendar or day count.",
            repeat=False,
        )


def read_rates(
    table: Table, columns: Sequence[int], given: str | None, evidence: Evidence, lowest: float, highest: float
) -> tuple[Array, str]:
    """Interest rates as decimals. Low rates in percent are the size of decimals, but not their shape."""
    written = table.parse(columns, small=True).values

    def rule(sizes: Array) -> tuple[str, str]:
        units, grounds = interest_rate_units(sizes)
        if units == "decimal" and (too_low := written[written < _LOWEST_BELIEVED]).size:
            cause = f"as a decimal, {too_low.min():g} would be {too_low.min():.0%}"
            if len(too_low) == 1:
                raise UnclearUnitsError(cause)
            return "percent", cause
        return units, grounds

    scale = Scale(get_args(RateUnits), lowest, highest, "interest rates")
    rates, units = decimals(table, columns, given, rule, scale=scale, evidence=evidence)
    said = evidence.within(Nearness.TITLE).said(_NOT_NOMINAL)
    if [each.answer for each in said] == ["other"]:
        table.report.warn(f"The rates are used as nominal interest rates, but {said[0]}.")
    if units == "decimal" and (rates < _LOWEST_BELIEVED).any():
        table.report.warn(
            f"Read as decimals, the rates go down to {np.nanmin(rates):.1%}. Check their units."
        )
    elif units == "decimal" and not given and _is_steep(rates):
        table.report.warn(
            f"The rates were read as decimals, from {np.nanmin(rates):.0%} to {np.nanmax(rates):.0%}. If "
            f"they are low rates in percent, set units=percent."
        )
    return rates, units


def _is_steep(rates: Array) -> bool:
    steps = np.abs(np.diff(rates, axis=int(rates.shape[1] > 1)))
    steps = steps[~np.isnan(steps)]
    if not len(steps) or np.median(steps) <= _WIDEST_USUAL_STEP:
        return False
    return bool(np.nanmax(rates) > max(0.1, 2 * np.nanmin(rates)))
