"""The request of `valuations/variable-annuity-portfolio`."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError, Location
from dewitt.core.references import Referable
from dewitt.core.schema import ONE_OR_LIST, Date, require_length
from dewitt.economies import require_future_bonds
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.assumptions import BookMortality, Lapse
from dewitt.products.books import with_bare_list
from dewitt.products.variable_annuity.request import (
    AnnuityExpenses,
    AnnuityValuation,
    guaranteed_annuity_after,
    guaranteed_annuity_after_edits,
    require_usable_market,
)
from dewitt.products.variable_annuity.terms import (
    IncomeTerms,
    Ratchet,
    RenewalTerms,
    Shares,
    SurrenderCharges,
    normalised,
)
from dewitt.risk import Level
from dewitt.tables.books import BadPolicyRow, sound_rows
from dewitt.tables.columns import MOST_FUNDS
from dewitt.tables.fund_map import FundMap
from dewitt.tables.grouping import GroupBy
from dewitt.tables.policies import PolicyTable, months_between, policy_faults, products
from dewitt.tables.policy_columns import PolicyColumns

# The tail measures keep one number for each path.
_MOST_PATHS = 2_000_000
FundBlends = Annotated[
    Annotated[list[Shares], Field(min_length=1, max_length=MOST_FUNDS), Tag("<list>")]
    | Annotated[FundMap, Tag("<one>")],
    ONE_OR_LIST,
    Referable("fund-map"),
]


class AnnuityPortfolioRequest(AnnuityValuation):
    """Values a book of variable annuities, all on the same scenarios."""

    valuation_date: Date | None = None
    """The date of the market and of the policies' state; the file's own if left out."""
    policies: Annotated[PolicyTable, Referable("policies")]
    """An uploaded file of kind `policies`, or the table written out."""
    skip_bad_rows: bool = False
    """Leave out the rows that cannot be valued, and say how many. Otherwise they refuse the job."""
    fund_blends: FundBlends | None = None
    """For each fund of the policies, the weight of each of the economy's funds in it, rebalanced monthly.
    It may be an uploaded file of kind `fund-map`. If left out, the policies' funds are the economy's."""
    mortality: BookMortality
    """One assumption for each sex, or one for all."""
    lapse: Lapse | None = None
    """Surrenders; none if left out."""
    surrender_charges: SurrenderCharges = []
    """Share of the account kept on a lapse, by policy year from issue; nothing after the last."""
    expenses: AnnuityExpenses | None = None
    """The insurer's costs for each policy; none if left out."""
    ratchet: Ratchet | None = None
    """A monthly ratchet on every policy that has a guarantee it applies to, beside the product's base."""
    accumulation: RenewalTerms = Field(default_factory=RenewalTerms)
    """How long accumulation guarantees renew."""
    income: IncomeTerms = Field(default_factory=IncomeTerms)
    """The terms of income guarantees."""
    group_by: GroupBy = []
    """Columns of the policies. There is a total for each combination of their values."""
    level: Level = 0.95
    """The level of the tail measures of the book's loss, such as 0.7 for CTE 70."""
    simulation: Simulation = Field(default_factory=lambda: Simulation(paths=10_000))
    """Number of paths, seed and variance reduction; 10,000 paths if it is left out."""

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, data: Any) -> Any:
        return with_bare_list(data)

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
        if (found := self.policies.agreed_date(self.valuation_date)) is None:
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
        if len(rows := self.given_blends()) < held:
            require_length("fund_blends", rows, held, "fund of the policies")
        for number, blend in enumerate(rows):
            require_length(f"fund_blends.{number}", blend, offered, "fund of the economy")
        return normalised(rows[:held])

    def given_blends(self) -> list[list[float]]:
        return self.fund_blends.blends if isinstance(self.fund_blends, FundMap) else self.fund_blends or []

    @cached_property
    def _sound_rows(self) -> tuple[PolicyColumns, list[BadPolicyRow]]:
        columns = self.policies.policies
        return sound_rows(self.policies, columns, policy_faults(columns, self.today()), self.skip_bad_rows)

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
