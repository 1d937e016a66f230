"""The items of the balance sheet that are valued, and the shocks that reach each of them."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from dewitt import catalog
from dewitt.analyses.positions import essential, reader_of
from dewitt.analyses.seeds import on_paths
from dewitt.analyses.solvency.funds import fund_shocks, look_through
from dewitt.analyses.solvency.request import SolvencyCapitalRequest
from dewitt.analyses.solvency.rules import AMENDED_FROM, RULES, Rules
from dewitt.analyses.solvency.terms import BOND_VALUATION, SolvencyLiability
from dewitt.core.calculation import Calculation
from dewitt.core.editing import edited, once_a_request, within_field
from dewitt.core.effects import BaseShock, Edit, Solves, effect_on
from dewitt.core.errors import CalculationError, FieldError, InputError
from dewitt.core.schema import Schema
from dewitt.core.shocks import FundValueShock
from dewitt.curves.base import BaseCurve
from dewitt.curves.shock import CurveShock
from dewitt.economies.exposure import shocked_curve

# The second is what shocks are measured from, where they run on other paths than the base.
BASE, UNSHOCKED = "base", "no shock"


class Item:
    """A liability or an asset. `field` is its place in the request."""

    def __init__(
        self, name: str, calculation: str, request: Schema, field: str, terms: SolvencyLiability | None = None
    ) -> None:
        self.name, self.field, self.terms = name, field, terms
        self.calculation: Calculation[Any, Any] = catalog.calculation(calculation)
        with within_field(field):
            reader = reader_of(self.calculation)
        self.kind = reader.kind
        if (self.kind == "asset") == bool(terms):
            cure = "an asset: list it in assets.others" if terms else "a liability: list it in liabilities"
            raise FieldError(f"{field}.calculation", f"{calculation} values {cure}")
        self._place = field if field == "assets.bonds" else f"{field}.request"
        self.request = essential(self.calculation, request, self._place)
        own = reader(self.request)
        self.today, self._market = own.today(), own.market()
        self.curve: BaseCurve = (
            self._market if isinstance(self._market, BaseCurve) else self._market.todays_curve()
        )
        self.shocks: dict[str, BaseShock] = {}
        self.refused: list[str] = []
        self.warnings: list[str] = []
        self.is_extrapolated_again = False
        self._shocked: dict[tuple[str, int | None], Schema] = {}

    @property
    def solves(self) -> bool:
        return isinstance(self.request, Solves) and bool(self.request.solved_for())

    def face(self, rules: Rules, symmetric_adjustment: float, currency: str | None) -> None:
        """Asks the request which shocks reach it."""
        for risk, rule in rules.interest.items():
            self._ask(risk, self._curve_shock(rules, rule.value, 1 if risk == "interest-up" else -1))
        if "interest-up" not in self.shocks:
            raise FieldError(self._place, "no shock to interest rates reaches it")
        if self.terms is None:
            return
        if effect_on(self.request, FundValueShock(factor=0.9)).edits:
            with within_field(self.field):
                funds = look_through(self._market, self.terms.funds)
            self.warnings += funds.warnings
            for risk, shock in fund_shocks(funds, rules, symmetric_adjustment, currency).items():
                self._ask(risk, shock)
        elif self.terms.funds:
            raise FieldError(f"{self.field}.funds", "this liability is invested in no fund: leave it out")
        for risk, life_rule in rules.life.items():
            is_group = risk == "mass-lapse" and self.terms.group_pension_funds
            try:
                self._ask(risk, (rules.group_pension_lapse if is_group else life_rule).value)
            except FieldError as error:
                self.refused.append(risk)
                self.warnings.append(f"It is left out of a charge, since {error.message}.")
        if "lapse-up" in self.shocks and "mass-lapse" not in (*self.shocks, *self.refused):
            self.refused.append("mass-lapse")
            self.warnings.append("It has lapses but takes no mass lapse, so it is left out of that charge.")

    def _ask(self, risk: str, shock: BaseShock) -> None:
        try:
            effect = effect_on(self.request, shock)
        except FieldError as error:
            raise FieldError(self._place, f"it cannot take the {risk} shock: {error.message}") from None
        if effect.edits:
            self.shocks[risk] = shock
            self.warnings += effect.warnings

    def _curve_shock(self, rules: Rules, shock: CurveShock, sign: int) -> CurveShock:
        if rules.extrapolation is None:
            return shock
        moved = {"extrapolate_again": True, "ultimate_forward_rate_shift": sign * rules.extrapolation.value}
        try:
            shocked_curve(self.curve, again := shock.model_copy(update=moved))
        except FieldError as error:
            self.warnings.append(
                "Its curve cannot be extrapolated again after an interest shock, as the rules of 2027 ask, "
                "so every maturity is shocked. That overstates the move of the longest. "
                f"The cause: {error.message}."
            )
            return shock
        self.is_extrapolated_again = True
        return again

    def shocked(self, risk: str, held: Sequence[Edit], paths: int | None = None) -> Schema:
        """`held` writes in what the valuation solved for. `paths` replaces its own."""
        if (risk, paths) not in self._shocked:
            try:
                if risk in self.shocks:
                    base = self.shocked(UNSHOCKED, held, paths)
                    request = edited(base, effect_on(base, self.shocks[risk]).edits)
                else:
                    request = edited(self.request, held)
                    request = on_paths(request, paths) if paths else request
            except (FieldError, InputError) as error:
                raise CalculationError(f"'{self.name}' cannot be valued under {risk}: {error}") from None
            self._shocked[risk, paths] = request
        return self._shocked[risk, paths]


class Sheet(NamedTuple):
    rules: Rules
    today: date | None
    currency: str | None
    items: list[Item]  # the liabilities first


def _items(request: SolvencyCapitalRequest) -> Iterator[Item]:
    for at, owed in enumerate(request.liabilities):
        yield Item(owed.name, owed.calculation, owed.request, f"liabilities.{at}", owed)
    if assets := request.assets:
        if assets.bonds is not None:
            yield Item("bonds", BOND_VALUATION, assets.bonds, "assets.bonds")
        for at, held in enumerate(assets.others):
            yield Item(held.name, held.calculation, held.request, f"assets.others.{at}")


@once_a_request
def sheet_of(request: SolvencyCapitalRequest) -> Sheet:
    items = list(_items(request))
    facts = [item.curve.facts for item in items if item.curve.facts]
    dates = [request.valuation_date, *(item.today for item in items)]
    dates += [*(item.curve.start_date() for item in items), *(each.date for each in facts)]
    today = next(filter(None, dates), None)
    currency = next(filter(None, [request.currency, *(each.currency for each in facts)]), None)
    rules = RULES[request.rules or ("2027" if today and today >= AMENDED_FROM else "2016")]
    adjustment, largest = request.symmetric_adjustment or 0.0, rules.largest_symmetric_adjustment
    if abs(adjustment) > largest.value:
        raise FieldError(
            "symmetric_adjustment",
            f"the rules of {rules.name} keep it between {-largest.value:g} and {largest.value:g} "
            f"(Article {largest.article})",
        )
    for item in items:
        item.face(rules, adjustment, currency)
    return Sheet(rules, today, currency, items)
