"""What curves and yield histories share: the words for each kind of rate, and their units."""

import re
from collections.abc import Sequence
from typing import get_args

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Evidence, Nearness, Question, Table, refuse
from dewitt.readers.layer.units import (
    RateUnits,
    Scale,
    UnclearUnitsError,
    decimals,
    interest_rate_units,
    named_units,
)
from dewitt.readers.par_yields import BOOTSTRAPPED

_ZERO = (
    r"(?:zero|spot)(?:s|rates?|yields?|curve|coupon)?"
    r"(?! (?:coupon )?(?:bond )?(?:discount factor|forward|fwd|price|date|lag))|zc"
)
_PAR = (
    r"par(?:rates?|yields?|swaps?)?(?! value)|constant maturity|cmt|yields? to maturity|ytm"
    r"|redemption yields?"
)
_SWAP = r"swaps?(?:rates?)?|irs|ois (?:rates?|quotes?)|market ?rates?"
_FACTORS = (
    r"discount ?factors?|\A(?:discount|prices?)\Z|dfs?"
    r"|(?:zero ?(?:coupon ?)?(?:bond ?)?|bond ?|zcb? ?)prices?"
)
_UNREAD = {
    "forwards": r"(?<!ultimate )(?:forwards?|fwds?)(?:rates?)?(?! looking)|\d+y ?\d+y|(?m:^)f\d+[ym]",
    "bills' discount rates": r"bank discount|discount basis",
}
# A column that is named so holds no level of rates. In a title the words mean little.
NO_RATES = Question(
    "column",
    {
        "other": (
            r"changes?|chg|diff\w*|delta|spreads?|slope|vol|volatilit\w+|returns?|premi\w+|flags?|dv01|std"
            r"|volumes?|cds|break ?even"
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
        "continuous": _compounded(r"cont(?:inuous|\.)?") + r"|continuous (?:zero|spot|rates?|yields?)|nacc",
        "annual": _compounded("(?<!semi )(?:annual|yearly|once (?:a|per) year)")
        + r"|naca|compounding frequency[:= ]+1(?!\d)",
        "semiannual": _compounded("(?:semi ?annual|half yearly|twice (?:a|per) year)")
        + r"|(?:bond|coupon) equivalent|investment basis|nacs|compounding frequency[:= ]+2(?!\d)"
        + r"|semi ?annual(?: bond)? basis|\((?:s\.a\.|semi ?annual)\)",
        "quarterly": _compounded("quarterly") + "|nacq",
        "monthly": _compounded("monthly") + "|nacm",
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
            r"|rates?)|break ?even|(?:credit|swap|z) spreads?|changes? in (?:the )?(?:yields?|rates?)"
            r"|\A(?:inflation|cpi|rpi|spreads?)\Z"
        ),
    },
    nearest_wins=True,
)
# These words leave the kind of rate, or its compounding, in doubt without settling it.
_PERHAPS_PAR = Question(
    "",
    {
        "par": r"ois|benchmark|on the run|coupon bonds?|(?:government|treasury|gilt) (?:bond )?yields?"
        r"|bond yields?|mid|usgg|ussw|usosfr|eusa|bpsw"
    },
)
_PERHAPS_COMPOUNDED = Question("", {"other": r"compound\w*|\(annual\)|effective"})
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


def warn_if_perhaps_par(table: Table, evidence: Evidence, par: str, zero: str) -> None:
    """For rates that are read as zero rates by default. The US Treasury's tenors give its par yields away."""
    if re.search(r"\b6 mo 1 yr\b|\b1 yr 6 mo\b", " ".join(table.names).lower()):
        cause = "The header is that of par yields, such as the US Treasury's,"
    elif said := evidence.within(Nearness.TITLE).said(_PERHAPS_PAR):
        cause = f"The rates may be par yields or swap rates, since {said[0]},"
    else:
        return
    table.report.warn(
        f"{cause} but they were read as zero-coupon yields. Set {par} to convert them, or {zero} if they are "
        "right as they stand."
    )


def warn_if_perhaps_compounded(evidence: Evidence) -> None:
    """For rates that are read as continuous by default."""
    for said in evidence.said(_PERHAPS_COMPOUNDED)[:1]:
        evidence.report.warn(
            f"The rates were taken as continuously compounded, but {said}. Set compounding=annual, for "
            "example, if they are not."
        )


def _refuse_mixed_units(table: Table, columns: Sequence[int]) -> None:
    """One column's unit must not pass to the others."""
    words = {column: "\n".join([table.names[column], *table.descriptions(column)]) for column in columns}
    in_points = [column for column in columns if named_units(words[column]) == "basis-points"]
    if 0 < len(in_points) < len(columns):
        raise refuse(
            f"column '{table.label(in_points[0])}' is in basis points, and others are not. Name the columns "
            "of one unit in the option tenors",
            "tenors",
        )


def read_rates(
    table: Table, columns: Sequence[int], given: str | None, evidence: Evidence, lowest: float, highest: float
) -> tuple[Array, str]:
    """Interest rates as decimals. Low rates in percent are the size of decimals, but not their shape."""
    if given is None:
        _refuse_mixed_units(table, columns)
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
    elif units == "decimal" and not given and _are_odd_as_decimals(rates):
        table.report.warn(
            f"The rates were read as decimals, from {np.nanmin(rates):.0%} to {np.nanmax(rates):.0%}. If "
            f"they are low rates in percent, set units=percent."
        )
    for row, column in np.argwhere((rates[:, 1:] == 0) & (rates[:, :-1] > 0.01))[:1]:
        table.report.warn(
            f"On line {table.lines[row]}, '{table.label(columns[column + 1])}' is 0 beside a shorter rate of "
            f"{rates[row, column]:.2%}, and was read as a rate. If 0 stands for no value, leave it blank."
        )
    return rates, units


def _are_odd_as_decimals(rates: Array) -> bool:
    known = rates[~np.isnan(rates)]
    # Nobody quotes high rates in whole percents.
    are_whole = np.abs(100 * known - np.round(100 * known)).max(initial=0) < 1e-9
    if len(known) > 1 and are_whole and (known.max() > 0.1 or known.min() < -0.01):
        return True
    steps = np.abs(np.diff(rates, axis=int(rates.shape[1] > 1)))
    steps = steps[~np.isnan(steps)]
    if not len(steps) or np.median(steps) <= _WIDEST_USUAL_STEP:
        return False
    return bool(np.nanmax(rates) > max(0.1, 2 * np.nanmin(rates)))
