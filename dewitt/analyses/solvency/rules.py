"""The standard formula as data. Articles are those of Delegated Regulation (EU) 2015/35.

The rules of 2027 are that text as amended by Delegated Regulation (EU) 2026/269.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from dewitt.core.effects import BaseShock
from dewitt.core.shocks import CatastropheShock, ExpenseShock, LapseShock, MassLapseShock, MortalityShock
from dewitt.curves.shock import CurveShock
from dewitt.numerics.arrays import Array

RulesName = Literal["2016", "2027"]
EquityClass = Literal[
    "equity-type-1",
    "equity-type-2",
    "strategic-type-1",
    "strategic-type-2",
    "long-term-type-1",
    "long-term-type-2",
    "infrastructure",
    "infrastructure-corporate",
]
AMENDED_FROM = date(2027, 1, 30)
T = TypeVar("T")


@dataclass(frozen=True)
class Rule(Generic[T]):
    value: T
    article: str
    text: str
    # What of it could not be read in the law, and rests on one secondary source.
    one_source: str = ""


class EquityFall(NamedTuple):
    counts_as: str
    fall: float
    share_of_adjustment: float


class Correlations(NamedTuple):
    risks: tuple[str, ...]
    matrix: Array

    @classmethod
    def of(cls, **later: tuple[float, ...]) -> "Correlations":
        """Each risk's correlations with those after it."""
        upper = np.array([(0,) * (at + 1) + row for at, row in enumerate(later.values())], np.float64)
        return cls(tuple(name.replace("_", "-") for name in later), upper + upper.T + np.eye(len(later)))


class Operational(NamedTuple):
    life_premiums: float = 0.04
    non_life_premiums: float = 0.03
    growth_allowed: float = 1.2
    life_provisions: float = 0.0045
    non_life_provisions: float = 0.03
    most_of_basic_scr: float = 0.3
    unit_linked_expenses: float = 0.25


class Taper(NamedTuple):
    """Year t's capital counts by the larger of `factor` to the power t, and `floor`."""

    factor: float
    floor: float


@dataclass(frozen=True)
class Rules:
    name: RulesName
    # By risk. Those of life reach only the policies that they make worse, apart from `expense`.
    interest: dict[str, Rule[CurveShock]]
    life: dict[str, Rule[BaseShock]]
    group_pension_lapse: Rule[BaseShock]
    # How far the ultimate forward rate moves when the shocked curve is extrapolated again, if it is.
    extrapolation: Rule[float] | None
    equity: Rule[dict[str, EquityFall]]
    largest_symmetric_adjustment: Rule[float]
    property_fall: Rule[float]
    currency_move: Rule[float]
    # By credit quality step, then by five years of duration: the fall at the band's start, and its slope.
    spread: Rule[dict[int | None, list[tuple[float, float]]]]
    equity_correlations: Rule[Correlations]
    # By the interest shock that counts.
    market_correlations: Rule[dict[str, Correlations]]
    life_correlations: Rule[Correlations]
    module_correlations: Rule[Correlations]
    operational: Rule[Operational]
    cost_of_capital: Rule[float]
    taper: Rule[Taper]

    def equity_fall(self, equity_class: str, symmetric_adjustment: float) -> EquityFall:
        own = self.equity.value[equity_class]
        return own._replace(fall=own.fall + own.share_of_adjustment * symmetric_adjustment)

    def spread_fall(self, quality_step: int | None, duration: float) -> float:
        duration = max(duration, 1.0)
        band = min(int(np.ceil(duration / 5)) - 1, 4)
        start, slope = self.spread.value[quality_step][band]
        return min((start + slope * (duration - 5 * band)) / 100, 1.0)


def _numbers(text: str, unit: float) -> Array:
    return np.array(text.split(), np.float64) * unit


def _scaled(percentages: str, sign: int, smallest_rise: float | None = None) -> CurveShock:
    """Percentages from 1 to 20 years. They are 20 from 90 years."""
    factors = 1 + _numbers(f"{percentages} 20", sign / 100)
    return CurveShock(
        compounding="annual", years=[*range(1, 21), 90], factors=factors.tolist(), smallest_rise=smallest_rise
    )


def _scaled_and_shifted(percentages: str, basis_points: str, sign: int) -> CurveShock:
    """Both from 1 to 50 years. The shift is 0 from 60 years, and the percentage 20 from 90."""
    years = [*range(1, 51), 60, 90]
    shares = np.interp(years, [*years[:50], 90], _numbers(f"{percentages} 20", sign / 100))
    return CurveShock(
        compounding="annual",
        years=years,
        factors=(1 + shares).tolist(),
        shifts=_numbers(f"{basis_points} 0 0", sign / 10_000).tolist(),
        floors=np.interp(years, [7, 20], [-0.0125, -0.00893]).tolist() if sign < 0 else [],
        negative_rates="move",
    )


def _market(with_interest: float, interest_with_spread: float) -> Correlations:
    return Correlations.of(
        interest=(with_interest, with_interest, interest_with_spread, 0.25, 0),
        equity=(0.75, 0.75, 0.25, 0),
        property=(0.5, 0.25, 0),
        spread=(0.25, 0),
        currency=(0,),
        concentration=(),
    )


_LOWEST_RATED = [(0, 7.5), (37.5, 4.2), (58.5, 0.5), (61, 0.5), (63.5, 0.5)]
_FIRST = Rules(
    name="2016",
    interest={
        "interest-up": Rule(
            _scaled("70 70 64 59 55 52 49 47 44 42 39 37 35 34 33 31 30 29 27 26", 1, smallest_rise=0.01),
            "166",
            "Rates rise by 70% to 20% of themselves, and by at least one point",
        ),
        "interest-down": Rule(
            _scaled("75 65 56 50 46 42 39 36 33 31 30 29 28 28 27 28 28 28 29 29", -1),
            "167",
            "Positive rates fall by 75% to 20% of themselves",
        ),
    },
    life={
        "mortality": Rule(MortalityShock(factor=1.15), "137", "Death rates rise by 15%"),
        "longevity": Rule(MortalityShock(factor=0.8), "138", "Death rates fall by 20%"),
        "expense": Rule(
            ExpenseShock(factor=1.1, inflation_shift=0.01),
            "140",
            "Expenses rise by 10%, and their inflation by one point",
        ),
        "lapse-up": Rule(LapseShock(factor=1.5), "142(2)", "Lapse rates rise by half"),
        "lapse-down": Rule(
            LapseShock(factor=0.5, largest_fall=0.2), "142(3)", "Lapse rates halve, by at most 20 points"
        ),
        "mass-lapse": Rule(MassLapseShock(share=0.4), "142(6)", "40% of the policies lapse at once"),
        "catastrophe": Rule(
            CatastropheShock(addition=0.0015), "143", "1.5 more in 1,000 die in the next twelve months"
        ),
    },
    group_pension_lapse=Rule(MassLapseShock(share=0.7), "142(6)", "70% of the policies lapse at once"),
    extrapolation=None,
    equity=Rule(
        {
            "equity-type-1": EquityFall("equity-type-1", 0.39, 1),
            "equity-type-2": EquityFall("equity-type-2", 0.49, 1),
            "strategic-type-1": EquityFall("equity-type-1", 0.22, 0),
            "strategic-type-2": EquityFall("equity-type-2", 0.22, 0),
            "long-term-type-1": EquityFall("equity-type-1", 0.22, 0),
            "long-term-type-2": EquityFall("equity-type-2", 0.22, 0),
            "infrastructure": EquityFall("equity-type-2", 0.30, 0.77),
            "infrastructure-corporate": EquityFall("equity-type-2", 0.36, 0.92),
        },
        "169",
        "Equity falls by its class's share, with the symmetric adjustment",
    ),
    largest_symmetric_adjustment=Rule(0.10, "172", "The symmetric adjustment is within 10 points"),
    property_fall=Rule(0.25, "174", "Property falls by 25%"),
    currency_move=Rule(0.25, "188", "Each foreign currency rises or falls by 25%"),
    spread=Rule(
        {
            0: [(0, 0.9), (4.5, 0.5), (7, 0.5), (9.5, 0.5), (12, 0.5)],
            1: [(0, 1.1), (5.5, 0.6), (8.5, 0.5), (11, 0.5), (13.5, 0.5)],
            2: [(0, 1.4), (7, 0.7), (10.5, 0.5), (13, 0.5), (15.5, 0.5)],
            3: [(0, 2.5), (12.5, 1.5), (20, 1), (25, 1), (30, 0.5)],
            4: [(0, 4.5), (22.5, 2.5), (35, 1.8), (44, 0.5), (46.6, 0.5)],
            5: _LOWEST_RATED,
            6: _LOWEST_RATED,
            None: [(0, 3), (15, 1.7), (23.5, 1.2), (29.5, 1.2), (35.5, 0.5)],
        },
        "176",
        "Bonds fall by their rating and duration",
    ),
    equity_correlations=Rule(
        Correlations.of(equity_type_1=(0.75,), equity_type_2=()), "168", "The two types, correlated at 0.75"
    ),
    market_correlations=Rule(
        {"interest-up": _market(0, 0), "interest-down": _market(0.5, 0.5)}, "164", "Market correlations"
    ),
    life_correlations=Rule(
        Correlations.of(
            mortality=(-0.25, 0.25, 0.25, 0, 0, 0.25),
            longevity=(0, 0.25, 0.25, 0.25, 0),
            disability=(0.5, 0, 0, 0.25),
            expense=(0.5, 0.5, 0.25),
            revision=(0, 0),
            lapse=(0.25,),
            catastrophe=(),
        ),
        "136",
        "Life correlations",
    ),
    module_correlations=Rule(
        Correlations.of(
            market=(0.25, 0.25, 0.25, 0.25),
            default=(0.25, 0.25, 0.5),
            life=(0.25, 0),
            health=(0,),
            non_life=(),
        ),
        "Annex IV of Directive 2009/138/EC",
        "Correlations of the modules",
    ),
    operational=Rule(Operational(), "204", "A share of premiums or provisions, and of unit-linked expenses"),
    cost_of_capital=Rule(0.06, "39", "Capital costs 6% a year"),
    taper=Rule(Taper(1.0, 1.0), "37", "Every year's capital counts in full"),
)

_UNCHANGED = "that the life shocks and their correlations are unchanged"
_AMENDED = replace(
    _FIRST,
    name="2027",
    interest={
        "interest-up": Rule(
            _scaled_and_shifted(
                "61 53 49 46 45 41 37 34 32 30 30 30 30 29 28 28 27 26 26 25 25 24 24 23 22 "
                "22 21 21 20 20 20 20 20 20 20 20 21 21 21 21 21 21 21 21 21 21 21 21 21 21",
                "214 186 172 161 158 144 130 119 112 105 105 105 105 102 98 98 95 91 91 88 87 85 82 80 78 "
                "76 74 72 70 69 70 71 71 71 71 72 72 72 73 73 74 74 75 75 75 75 75 74 74 73",
                1,
            ),
            "166",
            "Rates rise by 61% to 20% of themselves, and by up to 2.14 points more",
            "that rates need no longer rise by at least one point",
        ),
        "interest-down": Rule(
            _scaled_and_shifted(
                "58 51 44 40 40 38 37 38 39 40 41 42 43 44 45 47 48 49 49 50 49 50 51 51 52 "
                "52 53 53 53 53 53 53 54 54 54 54 55 55 56 57 57 58 59 61 62 62 63 64 64 65",
                "116 99 83 74 71 67 63 62 61 61 60 60 59 58 57 56 55 54 52 50 49 49 48 48 47 "
                "46 45 44 42 41 40 39 37 36 35 34 33 32 31 30 29 28 27 26 25 23 22 21 19 18",
                -1,
            ),
            "167",
            "Rates fall by up to 65% of themselves and up to 1.16 points more, to a floor",
        ),
    },
    life={risk: replace(rule, one_source=_UNCHANGED) for risk, rule in _FIRST.life.items()},
    extrapolation=Rule(
        0.0015,
        "166 and 167",
        "The shocked curve is extrapolated again, to an ultimate rate that moves by 0.15 points",
        "that the last liquid forward rate comes from the shocked spot rates",
    ),
    largest_symmetric_adjustment=Rule(0.13, "172", "The symmetric adjustment is within 13 points"),
    market_correlations=replace(
        _FIRST.market_correlations, value={"interest-up": _market(0, 0), "interest-down": _market(0.5, 0.25)}
    ),
    module_correlations=replace(
        _FIRST.module_correlations, one_source="that the modules' correlations are unchanged"
    ),
    operational=replace(_FIRST.operational, one_source="that operational risk is unchanged"),
    cost_of_capital=Rule(0.0475, "39", "Capital costs 4.75% a year"),
    taper=Rule(
        Taper(0.96, 0.5),
        "37",
        "Each later year's capital counts 4% less, down to a half",
        "the risk margin's yearly factor of 0.96",
    ),
)
RULES: dict[RulesName, Rules] = {"2016": _FIRST, "2027": _AMENDED}
