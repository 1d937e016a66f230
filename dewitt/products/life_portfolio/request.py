"""The request of `valuations/life-portfolio`."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.effects import BaseShock, Effect, StandIn, effect_within
from dewitt.core.errors import FieldError, Location
from dewitt.core.references import Referable
from dewitt.core.schema import Date, MethodChecked, Proportion
from dewitt.core.shocks import MassLapseShock
from dewitt.economies.market import Market
from dewitt.products.assumptions import ConstantLapse, Expenses
from dewitt.products.books import with_bare_list
from dewitt.products.life_portfolio.terms import (
    AnnuityProduct,
    BreakEvenPremium,
    ClaimTiming,
    LifeProduct,
    MortalityRule,
    PlainExpenses,
    PlainLapse,
)
from dewitt.tables.grouping import GroupBy, comparable
from dewitt.tables.model_points import ModelPointTable

_NO_LAPSES, _NO_EXPENSES = ConstantLapse(annual_rate=0), Expenses()


class Basis(NamedTuple):
    """All that one product's rows are projected on. The names are those of `BreakEvenPremium`."""

    rates: Market
    mortality: MortalityRule
    lapse: PlainLapse
    expenses: Expenses
    commission_rates: list[float]
    surrender_values: list[float]
    claim_timing: ClaimTiming
    valuation_date: date | None


class LifePortfolioRequest(CachingSchema, MethodChecked):
    """Values a book of term, whole life, endowment and annuity policies."""

    valuation_date: Date | None = None
    """The date of the market and of the durations; the file's own if left out. It dates improvement."""
    policies: Annotated[ModelPointTable, Referable("model-points")]
    """An uploaded file of kind `model-points`, or its rows written out."""
    skip_bad_rows: bool = False
    """Leave out the rows that cannot be valued, and say how many. Otherwise they refuse the job."""
    products: list[LifeProduct] = Field(min_length=1, max_length=200)
    """The products that the rows name. If there is one, it also serves rows that name none."""
    rates: Market
    """A curve, a rate model or an economy. Cash flows are discounted at its bond prices of today."""
    mortality: MortalityRule | None = None
    """One assumption, one for each sex, or a list of cases of which a row takes the first that fits. It is
    required unless every product has its own."""
    lapse: PlainLapse | None = None
    """Lapses; none if left out. Annuities never lapse."""
    expenses: PlainExpenses | None = None
    """The insurer's costs for each policy; none if left out."""
    claim_timing: ClaimTiming = "month-end"
    """When a month's death claims are paid."""
    mass_lapse: Proportion = 0.0
    """Share of the policies in force that lapse at once, for their surrender values."""
    include_future_sales: bool = True
    """False leaves out the rows whose duration is 0 or less, as a balance sheet does."""
    group_by: GroupBy = []
    """Columns of the policies. There is a total for each combination of their values."""
    monthly_cash_flows: bool = False
    """Give the cash flows by month as well as by year."""

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, data: Any) -> Any:
        return with_bare_list(data)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        self.today()
        names: dict[str, int] = {}
        for at, product in enumerate(self.products):
            if (first := names.setdefault(comparable(product.name), at)) != at:
                raise FieldError(f"products.{at}.name", f"products[{first}] has this name too")
            if product.mortality is None and self.mortality is None:
                raise FieldError("mortality", f"required, since the product '{product.name}' has none")
        return self

    def today(self) -> date | None:
        return self.policies.agreed_date(self.valuation_date)

    def basis(self, product: LifeProduct) -> Basis:
        mortality = product.mortality or self.mortality
        assert mortality is not None
        lapse, surrender_values = None, list[float]()
        if not isinstance(product, AnnuityProduct):
            lapse, surrender_values = product.lapse or self.lapse, product.surrender_values
        return Basis(
            self.rates,
            mortality,
            lapse or _NO_LAPSES,
            product.expenses or self.expenses or _NO_EXPENSES,
            product.commission_rates,
            surrender_values,
            self.claim_timing,
            self.today(),
        )

    def pricing_basis(self, product: LifeProduct) -> Basis | None:
        """For a premium that is solved to break even."""
        if not isinstance(product.premium, BreakEvenPremium):
            return None
        own = {name: getattr(product.premium, name) for name in Basis._fields}
        return self.basis(product)._replace(**{name: each for name, each in own.items() if each is not None})

    def effect_of(self, shock: BaseShock) -> Effect:
        effect = effect_within(self, shock, skipping=["policies"])
        can_lapse = not all(isinstance(product, AnnuityProduct) for product in self.products)
        if isinstance(shock, MassLapseShock) and can_lapse:
            stand_in = StandIn([("policies",)], lambda _: Effect.of({"mass_lapse": self.mass_lapse}))
            effect += Effect.of({"mass_lapse": shock.after(self.mass_lapse)}) + Effect(stand_ins=[stand_in])
        return self._prices_held() + effect if effect.edits else effect

    def before_edits(self, paths: Sequence[Location]) -> Effect:
        return self._prices_held()

    def _prices_held(self) -> Effect:
        """Writes out each pricing basis, which then no longer follows the valuation's."""
        held = {
            f"products.{at}.premium.{name}": value
            for at, product in enumerate(self.products)
            if (basis := self.pricing_basis(product))
            for name, value in basis._asdict().items()
            if getattr(product.premium, name) is None
        }
        return Effect.of(held)
