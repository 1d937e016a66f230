"""The request of `valuations/variable-annuity-projection`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dewitt.core.editing import CachingSchema
from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError, Location
from dewitt.core.references import Referable
from dewitt.core.schema import Date, MethodChecked
from dewitt.economies import Economy
from dewitt.economies.adjustments import OpeningAdjustments
from dewitt.mortality.assumptions import Insured
from dewitt.nesting.request import ProjectionSettings
from dewitt.numerics.arrays import Array
from dewitt.products.assumptions import BookMortality, Lapse
from dewitt.products.books import with_bare_list
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest, FundBlends
from dewitt.products.variable_annuity.request import AnnuityExpenses, PolicyInMarket
from dewitt.products.variable_annuity.terms import (
    Contract,
    IncomeTerms,
    Ratchet,
    RenewalTerms,
    SurrenderCharges,
)
from dewitt.tables.policies import PolicyTable


def _of_one_form() -> Any:
    """A stored request shows only the fields of its own form."""
    return Field(None, exclude_if=lambda value: value is None)


class VariableAnnuityProjectionRequest(ProjectionSettings, CachingSchema, MethodChecked):
    """Projects the market values of one variable annuity, or of a book, along real-world paths, with no
    hedge. Give `contract` and `insured`, or else `policies` and `mortality`."""

    valuation_date: Date | None = None
    """The date of the market and of the policies' state; a file's own if left out. Improvement needs one."""
    contract: Contract | None = _of_one_form()
    """One policy."""
    insured: Insured | None = _of_one_form()
    """Its life."""
    policies: Annotated[PolicyTable, Referable("policies")] | None = _of_one_form()
    """A book: an uploaded file of kind `policies`, or the table written out."""
    mortality: BookMortality | None = _of_one_form()
    """For a book: one assumption for each sex, or one for all."""
    skip_bad_rows: bool | None = _of_one_form()
    """For a book: leave out the rows that cannot be valued, and say how many."""
    fund_blends: FundBlends | None = _of_one_form()
    """For a book: the weights of the economy's funds in each fund of the policies, or a `fund-map` file."""
    surrender_charges: SurrenderCharges | None = _of_one_form()
    """For a book: share of the account kept on a lapse, by policy year from issue."""
    ratchet: Ratchet | None = _of_one_form()
    """For a book: a monthly ratchet on every policy that has a guarantee it applies to."""
    accumulation: RenewalTerms | None = _of_one_form()
    """For a book: how long accumulation guarantees renew."""
    income: IncomeTerms | None = _of_one_form()
    """For a book: the terms of income guarantees."""
    adjustments: OpeningAdjustments | None = _of_one_form()
    """For a book: sudden changes of funds, rates and lapses at the valuation date."""
    lapse: Lapse | None = None
    """Surrenders; none if left out."""
    expenses: AnnuityExpenses | None = None
    """The insurer's costs for each policy; none if left out."""
    economy: Economy
    """The market model and its state today."""

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, data: Any) -> Any:
        return with_bare_list(data)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        _ = self.subject
        return self

    @cached_property
    def _subject(self) -> PolicyInMarket | AnnuityPortfolioRequest:
        names = [name for name in type(self).model_fields if name not in ProjectionSettings.model_fields]
        given = {name: value for name in names if (value := getattr(self, name)) is not None}
        form = PolicyInMarket if self.policies is None else AnnuityPortfolioRequest
        for name in (name for name in given if name not in form.model_fields):
            if self.policies is None:
                raise FieldError(name, "it is for a book: give `policies` too, or leave it out")
            raise FieldError(name, "it is for one policy, and `policies` gives a book: leave one of them out")
        return form.model_validate(given)

    @property
    def subject(self) -> PolicyInMarket | AnnuityPortfolioRequest:
        """What is projected, as its own valuation takes it. Its fields have the same names."""
        return self._subject

    def effect_of(self, shock: BaseShock) -> Effect:
        return self.subject.effect_of(shock)

    def holdings_after(self, factors: Array) -> Effect:
        return self.subject.holdings_after(factors)

    def before_edits(self, paths: Sequence[Location]) -> Effect:
        return self.subject.before_edits(paths)
