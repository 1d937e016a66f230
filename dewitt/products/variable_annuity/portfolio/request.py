"""The request of `valuations/variable-annuity-portfolio`."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError, Location
from dewitt.core.references import Referable
from dewitt.core.schema import Date, require_length
from dewitt.economies import require_future_bonds
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.assumptions import Expenses, Lapse
from dewitt.products.variable_annuity.request import (
    AnnuityValuation,
    guaranteed_annuity_after,
    guaranteed_annuity_after_edits,
    require_usable_market,
)
from dewitt.products.variable_annuity.terms import (
    BookMortality,
    IncomeTerms,
    Ratchet,
    RenewalTerms,
    Shares,
    SurrenderCharges,
    normalised,
)
from dewitt.risk import Level
from dewitt.tables.policies import BadPolicyRow, PolicyTable, months_between, products, row_faults
from dewitt.tables.policy_columns import MOST_FUNDS, PolicyColumns, Text

# The tail measures keep one number for each path.
_MOST_PATHS = 2_000_000
_BAD_ROWS_NAMED = 10


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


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
    mortality: BookMortality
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
        self.sound_rows()
        self.blends()
        if self._has_income():
            require_future_bonds(self.economy, "an income guarantee")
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

    def blends(self) -> Array:
        """[fund of the policies, fund of the economy]."""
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

    @cached_property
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

    def sound_rows(self) -> tuple[PolicyColumns, list[BadPolicyRow]]:
        """The rows that can be valued, and those left out."""
        return self._sound_rows

    def horizon_months(self) -> int:
        youngest = months_between(self._sound_rows[0]["birth_date"], self.today()).min()
        return max(int(12 * LIMITING_AGE - youngest), 1)

    def holdings_fields(self) -> list[str]:
        return ["policies"]

    def effect_of(self, shock: BaseShock) -> Effect:
        effect = super().effect_of(shock)
        if not self._has_income():
            return effect
        return effect + guaranteed_annuity_after(shock, self.income, self.mortality).at("income")

    def before_edits(self, paths: Sequence[Location]) -> Effect:
        return guaranteed_annuity_after_edits(
            self.income if self._has_income() else None, ("mortality",), paths
        )

    def _has_income(self) -> bool:
        return bool((products(self._sound_rows[0]).living == "IB").any())
