"""The request of `valuations/variable-annuity-portfolio`."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, Schema, require_length
from dewitt.mortality.assumptions import Mortality
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.engine.book import Basis, Book, normalised
from dewitt.products.variable_annuity.portfolio.rows import Groups, book_from_columns, group_rows
from dewitt.products.variable_annuity.request import (
    AnnuityValuation,
    lifetime_warnings,
    require_income_pricing,
    require_usable_market,
)
from dewitt.products.variable_annuity.terms import (
    IncomeTerms,
    Ratchet,
    RenewalTerms,
    Shares,
    SurrenderCharges,
)
from dewitt.risk import Level
from dewitt.tables.policies import BadPolicyRow, PolicyTable, row_faults
from dewitt.tables.policy_columns import MOST_FUNDS, PolicyColumns, Text

# The tail measures keep one number for each path, and a group's standard errors a few for each.
_MOST_PATHS = 2_000_000
_MOST_GROUPS = 5000
_MOST_GROUP_PATHS = 40_000_000
_BAD_ROWS_NAMED = 10


class MortalityBySex(Schema):
    """One assumption for each sex."""

    female: Mortality
    """For rows whose sex is F."""
    male: Mortality
    """For rows whose sex is M."""


def _mortality_form(value: Any) -> str:
    by_sex = isinstance(value, Mapping) and ("female" in value or "male" in value)
    return "<by sex>" if by_sex or isinstance(value, MortalityBySex) else "<one>"


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class Prepared(NamedTuple):
    """The rows that are valued. `book` holds them by group, and `order` gives each one's row."""

    columns: PolicyColumns
    book: Book
    order: NDArray[np.int64]
    groups: Groups
    left_out: list[BadPolicyRow]


class AnnuityPortfolioRequest(AnnuityValuation):
    """Values a book of variable annuities, all on the same scenarios."""

    valuation_date: Date | None = None
    """The date of the market and of the policies' state; the file's own if left out."""
    policies: Annotated[PolicyTable, Referable("policies")]
    """An uploaded file of kind `policies`, or the table written out."""
    skip_bad_rows: bool = False
    """Leave out the rows that cannot be valued, and say how many. Otherwise they refuse the job."""
    fund_blends: list[Shares] | None = Field(None, min_length=1, max_length=MOST_FUNDS)
    """For each fund of the policies, the weight of each of the economy's funds in it, rebalanced monthly.
    If left out, the policies' funds are the economy's."""
    mortality: Annotated[
        Annotated[Mortality, Tag("<one>")] | Annotated[MortalityBySex, Tag("<by sex>")],
        Discriminator(_mortality_form),
    ]
    """One assumption for each sex, or one for all."""
    lapse: Lapse | None = None
    """Surrenders; none if left out."""
    surrender_charges: SurrenderCharges = []
    """Share of the account kept on a lapse, by policy year from issue; nothing after the last."""
    expenses: Expenses | None = None
    """The insurer's costs for each policy; none if left out."""
    ratchet: Ratchet | None = None
    """A monthly ratchet on every policy that has a guarantee it applies to, beside the product's base."""
    accumulation: RenewalTerms = Field(default_factory=RenewalTerms)
    """How long accumulation guarantees renew."""
    income: IncomeTerms = Field(default_factory=IncomeTerms)
    """The terms of income guarantees."""
    group_by: Annotated[list[Text], Field(max_length=5), BeforeValidator(_listed)] = []
    """Columns of the policies. There is a total for each combination of their values."""
    level: Level = 0.95
    """The level of the tail measures of the book's loss, such as 0.7 for CTE 70."""
    simulation: Simulation = Field(default_factory=lambda: Simulation(paths=10_000))
    """Number of paths, seed and variance reduction; 10,000 paths if it is left out."""

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("policies"), list):
            return {**data, "policies": {"policies": data["policies"]}}
        return data

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.simulation.paths > _MOST_PATHS:
            raise FieldError("simulation.paths", f"a book takes at most {_MOST_PATHS:,} paths")
        if self.ratchet and self.ratchet.used_this_year:
            raise FieldError(
                "ratchet.used_this_year", "it differs by policy, so a book cannot set it: omit it"
            )
        require_usable_market(self.economy, self.today())
        require_income_pricing(self.book(), self.economy)
        self.mortality_warnings()
        self.check_market()
        return self

    def today(self) -> date:
        own, given = self.policies.valuation_date, self.valuation_date
        if own and given and own != given:
            raise FieldError(
                "valuation_date", f"the policies stand at {own}, not {given}: use one date for both"
            )
        if (found := given or own) is None:
            raise FieldError("valuation_date", "required, since the policies do not give it, as 2026-12-31")
        return found

    def _blends(self) -> Array:
        held, offered = self.policies.policies["fund_values"].shape[1], self.economy.fund_count
        if self.fund_blends is None:
            if held != offered:
                raise FieldError(
                    "fund_blends",
                    f"the policies hold {held} funds and the economy has {offered}: give {held} rows of "
                    f"{offered} weights, which say what each fund is made of",
                )
            return np.eye(held)
        if len(self.fund_blends) < held:
            require_length("fund_blends", self.fund_blends, held, "fund of the policies")
        for number, blend in enumerate(self.fund_blends):
            require_length(f"fund_blends.{number}", blend, offered, "fund of the economy")
        return normalised(self.fund_blends[:held])

    def _sound_rows(self) -> tuple[PolicyColumns, list[BadPolicyRow]]:
        table = self.policies
        columns, faults = table.policies, row_faults(table.policies, self.today())
        ids = columns.texts["id"].rows(list(faults))
        bad = table.bad_rows + [
            BadPolicyRow(line=int(columns["line"][row]), cause=f"policy {name[:100]!r}, {field}: {cause}")
            for name, (row, (field, cause)) in zip(ids, faults.items(), strict=True)
        ]
        bad.sort(key=lambda row: row.line)
        if (bad and not self.skip_bad_rows) or len(faults) == len(columns):
            named = "; ".join(map(str, bad[:_BAD_ROWS_NAMED])) + "; ..." * (len(bad) > _BAD_ROWS_NAMED)
            cure = (
                "No row is left" if len(faults) == len(columns) else "Mend them, or set skip_bad_rows to true"
            )
            raise FieldError("policies", f"{len(bad):,} of the rows cannot be valued ({named}). {cure}")
        return columns.take(np.delete(np.arange(len(columns)), list(faults))) if faults else columns, bad

    @cached_property
    def _prepared(self) -> Prepared:
        columns, left_out = self._sound_rows()
        given = self.mortality
        mortality = [given.female, given.male] if isinstance(given, MortalityBySex) else [given, given]
        basis = Basis(
            self.today(), mortality, self.lapse, self.expenses, self.surrender_charges, self.ratchet
        )
        book = book_from_columns(columns, self._blends(), basis, self.today(), self.accumulation, self.income)
        most_groups = min(_MOST_GROUPS, _MOST_GROUP_PATHS // self.simulation.paths)
        groups = group_rows(self.policies, columns, self.group_by, most_groups)
        # A part then meets few groups and few different lives.
        order = np.lexsort((book.terms["age"], book.terms["mortality"], groups.codes))
        return Prepared(columns, book.take(order), order, groups, left_out)

    def prepared(self) -> Prepared:
        return self._prepared

    def book(self) -> Book:
        return self._prepared.book

    def mortality_warnings(self) -> list[str]:
        """Tries each sex's youngest and oldest lives. A table that serves them serves the rest."""
        prepared = self.prepared()
        book, months = prepared.book, prepared.book.months_of_life()
        ages = book.terms["age"]
        at_entry, at_end = ages - book.terms["years_since_selection"], ages + months / 12
        warnings: list[str] = []
        for sex, name in enumerate(("female", "male")):
            own = np.flatnonzero(book.terms["mortality"] == sex)
            for key in (-at_end, ages, -ages, at_entry, -at_entry) if len(own) else ():
                policy = int(own[key[own].argmin()])
                try:
                    found = book.survival(policy, int(months[policy])).warnings
                except FieldError as error:
                    label = prepared.columns.texts["id"].rows([prepared.order[policy]])[0][:100]
                    field = f"mortality.{name}" if isinstance(self.mortality, MortalityBySex) else "mortality"
                    raise FieldError(field, f"policy {label!r} cannot be valued: {error.message}") from None
                # The life that runs to the highest age speaks for all about where the table ends.
                said = {text.partition(" and the term")[0] for text in warnings}
                warnings += [text for text in found if text.partition(" and the term")[0] not in said]
            warnings += lifetime_warnings(book, own[np.argsort(-at_end[own])[:1]].tolist())
        return list(dict.fromkeys(warnings))
