"""The policy: its premium, and how interest is credited."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, Amount, DecimalRange, Proportion, Rate, Share
from dewitt.products.in_force import IssuedContract, ReturnSoFar

_Cap = Annotated[float, DecimalRange(-0.3, 0.9)]
_Floors = Annotated[list[Rate], Field(min_length=1, max_length=50), Tag("<list>")]
_Caps = Annotated[list[_Cap], Field(min_length=1, max_length=50), Tag("<list>")]


class InterestSensitiveContract(IssuedContract):
    """Each period credits max(min(cap, fund's return - spread), floor) on the premium, without compounding.

    Monthly crediting takes a twelfth of floor, cap and spread.
    """

    premium: float = Field(ge=1e-6, le=1e15)
    """The single premium, repaid at maturity."""
    term_months: int = Field(ge=1, le=1200)
    """Months from issue to maturity: a whole number of crediting periods."""
    floor: Annotated[Annotated[Rate, Tag("<one>")] | _Floors, ONE_OR_LIST]
    """The guaranteed simple rate a year (r_G): one, or a list for a grid."""
    cap: Annotated[Annotated[_Cap, Tag("<one>")] | _Caps, ONE_OR_LIST] | None = None
    """The highest simple rate a year (K + xi): one, or a list for a grid. No cap if left out."""
    spread: Annotated[float, DecimalRange(0, 0.25)] = 0.0
    """Taken a year from the fund's return before floor and cap apply (zeta)."""
    crediting: Literal["yearly", "monthly"] = "yearly"
    """How often interest is credited."""
    allocation: list[Share] | None = Field(None, max_length=100)
    """Today's share in each of the economy's funds, never rebalanced; all in the first if left out."""
    return_so_far: ReturnSoFar | None = None
    """The fund's simple return since the crediting period began, not a yearly rate. Required part-way
    through a period."""
    accrued_interest: Annotated[float, Field(ge=-1e15, le=1e15)] | None = None
    """Past credits that are still to be paid. Required after the first credit if `conventions.discounting`
    is `maturity`."""
    death_benefit: Amount | None = None
    """Paid on death in place of the premium; the premium if left out."""
    surrender_charges: list[Proportion] = Field([], max_length=125)
    """Share of the premium kept on a lapse, by policy year from issue; nothing after the last."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.term_months % self.period_months:
            raise FieldError(
                "term_months",
                f"yearly crediting needs whole years, and {self.term_months} months are not. "
                "Give a multiple of 12, or set crediting to monthly",
            )
        if self.allocation is not None and abs(sum(self.allocation) - 1) > 1e-6:
            raise FieldError("allocation", f"the shares add up to {sum(self.allocation):.7g}, not 1")
        return self

    @property
    def period_months(self) -> int:
        return 12 if self.crediting == "yearly" else 1

    @property
    def floors(self) -> list[float]:
        return self.floor if isinstance(self.floor, list) else [self.floor]

    @property
    def caps(self) -> list[float | None]:
        return [*self.cap] if isinstance(self.cap, list) else [self.cap]

    @property
    def bounds(self) -> list[float]:
        """Every distinct floor and cap, rising."""
        return sorted({bound for bound in (*self.floors, *self.caps) if bound is not None})
