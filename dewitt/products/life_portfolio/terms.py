"""The products that a book's rows name, how their premiums are set, and which mortality each row takes."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, DecimalRange, Schema, Share
from dewitt.economies.market import Market
from dewitt.mortality.assumptions import Mortality
from dewitt.products.assumptions import (
    BookMortality,
    ConstantLapse,
    Expenses,
    MortalityBySex,
    PolicyYearLapse,
    mortality_form,
)
from dewitt.tables.columns import Text
from dewitt.tables.model_points import MOST_YEARS, Escalation, Frequency, Years
from dewitt.tables.premium_rates import PremiumRates

ClaimTiming = Literal["month-end", "month-start", "policy-year-end"]
Term = Annotated[float, Field(gt=0, le=MOST_YEARS)]
CommissionRates = Annotated[list[Annotated[float, DecimalRange(0, 3)]], Field(max_length=MOST_YEARS)]
SurrenderValues = Annotated[list[Annotated[float, DecimalRange(0, 1.5)]], Field(max_length=MOST_YEARS)]


def _no_account(expenses: Expenses) -> Expenses:
    if expenses.annual_account_share:
        raise FieldError("annual_account_share", "these policies have no account: use commission_rates")
    return expenses


PlainExpenses = Annotated[Expenses, AfterValidator(_no_account)]
# Dynamic lapses follow an account, which these policies lack.
PlainLapse = Annotated[ConstantLapse | PolicyYearLapse, Field(discriminator="type")]


class MortalityCase(Schema):
    """The mortality of some rows."""

    where: dict[Text, Text] = Field({}, max_length=10)
    """Their values, by column, such as `{"smoker": "Y"}`. With none, it takes every row that is left."""
    mortality: BookMortality
    """One assumption, or one for each sex."""


def _rule_form(value: Any) -> str:
    return "<cases>" if isinstance(value, list | tuple) else mortality_form(value)


MortalityRule = Annotated[
    Annotated[Mortality, Tag("<one>")]
    | Annotated[MortalityBySex, Tag("<by sex>")]
    | Annotated[list[MortalityCase], Field(min_length=1, max_length=50), Tag("<cases>")],
    Discriminator(_rule_form),
]


class GivenPremium(Schema):
    """Each row's `premium` or `annual_premium`."""

    type: Literal["given"] = "given"


class NoPremium(Schema):
    """No premium is still to come."""

    type: Literal["none"] = "none"


class RateTablePremium(Schema):
    """The sum assured, or an annuity's yearly amount, times a rate from a table."""

    type: Literal["rate-table"] = "rate-table"
    table: Annotated[PremiumRates, Referable("premium-rates")]
    """An uploaded file of kind `premium-rates`, or the table written out."""
    decimals: int | None = Field(None, ge=0, le=8)
    """One policy's payment is rounded to so many decimals: 2 is cents. It is not rounded if left out."""


class BreakEvenPremium(Schema):
    """The level premium that makes a policy worth nothing when it is sold. One in force is priced as if it
    were sold today. The fields are the pricing basis: each is the valuation's, unstressed, if left out."""

    type: Literal["break-even"] = "break-even"
    rates: Market | None = None
    """Interest."""
    mortality: MortalityRule | None = None
    """Deaths."""
    lapse: PlainLapse | None = None
    """Lapses."""
    expenses: PlainExpenses | None = None
    """Costs; `{}` for none."""
    commission_rates: CommissionRates | None = None
    """Commission; `[]` for none."""
    surrender_values: SurrenderValues | None = None
    """What a lapse is paid."""
    claim_timing: ClaimTiming | None = None
    """When claims are paid."""
    valuation_date: Date | None = None
    """The date from which mortality improves."""

    def effect_of(self, shock: BaseShock) -> Effect:
        """A stress reprices nothing."""
        return Effect()


Premium = Annotated[
    GivenPremium | RateTablePremium | BreakEvenPremium | NoPremium, Field(discriminator="type")
]


class _Product(Schema):
    pays_on_death: ClassVar[bool] = False
    pays_at_maturity: ClassVar[bool] = False

    name: Text = Field(min_length=1)
    """What the rows call it, in any letter case."""
    commission_rates: CommissionRates = []
    """Shares of each premium, by policy year; the last goes on. `[1, 0]` is the first year's premiums."""
    mortality: MortalityRule | None = None
    """In place of the request's."""
    expenses: PlainExpenses | None = None
    """In place of the request's."""


class _Assurance(_Product):
    premium: Premium = Field(default_factory=GivenPremium)
    """How the premium is set; by the rows if left out."""
    premiums_per_year: Frequency | None = None
    """For rows that do not say. Premiums are paid in advance."""
    premium_years: Years | None = None
    """For rows that do not say: for how long from issue premiums are paid. All the term if left out."""
    surrender_values: SurrenderValues = []
    """What a lapse is paid, as shares of the sum assured, by policy year; the last goes on."""
    lapse: PlainLapse | None = None
    """In place of the request's."""


class _AssuranceForATerm(_Assurance):
    term_years: Term | None = None
    """For rows that do not say."""


class TermProduct(_AssuranceForATerm):
    """Pays the sum assured on death within the term."""

    pays_on_death = True

    type: Literal["term"] = "term"


class WholeLifeProduct(_Assurance):
    """Pays the sum assured on death, which is certain at 120."""

    pays_on_death = True

    type: Literal["whole-life"] = "whole-life"


class EndowmentProduct(_AssuranceForATerm):
    """Pays the sum assured on death within the term, or else at its end."""

    pays_on_death = pays_at_maturity = True

    type: Literal["endowment"] = "endowment"


class PureEndowmentProduct(_AssuranceForATerm):
    """Pays the sum assured at the end of the term, and nothing on death."""

    pays_at_maturity = True

    type: Literal["pure-endowment"] = "pure-endowment"


class AnnuityProduct(_Product):
    """An annuity in payment. It never lapses."""

    type: Literal["annuity"] = "annuity"
    timing: Literal["advance", "arrears"]
    """Whether each payment is made at the start of its period or at the end."""
    payments_per_year: Frequency | None = None
    """For rows that do not say."""
    amount_of: Literal["first-year", "this-year"] = "first-year"
    """The policy year whose payments the rows' `annual_amount` gives."""
    escalation: Escalation = 0.0
    """For rows that do not say: the rise on each policy anniversary."""
    guaranteed_years: Years = 0.0
    """For rows that do not say: for how long from issue it is paid even after death."""
    reversion: Share | None = None
    """For rows that have a second life and do not say: the share that goes on to it."""
    term_years: Term | None = None
    """For rows that do not say; for life if left out."""
    premium: Premium = Field(default_factory=NoPremium)
    """The single premium of an annuity that is still to be sold; none if left out."""


LifeProduct = Annotated[
    TermProduct | WholeLifeProduct | EndowmentProduct | PureEndowmentProduct | AnnuityProduct,
    Field(discriminator="type"),
]
