"""The request of `analyses/solvency-capital`."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from dewitt.analyses.solvency.rules import RulesName
from dewitt.analyses.solvency.terms import OperationalVolumes, OtherCharges, SolvencyAssets, SolvencyLiability
from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, DecimalRange, Fee, MethodChecked, Rate
from dewitt.tables.credit import Currency


class SolvencyCapitalRequest(CachingSchema, MethodChecked):
    """A balance sheet, for Solvency II's standard formula. Only `liabilities` is required."""

    rules: RulesName | None = None
    """`2016`, or `2027` for the amended text. If left out, those in force on the valuation date."""
    valuation_date: Date | None = None
    """The balance sheet's date; that of the liabilities if left out."""
    currency: Currency | None = None
    """Of all amounts; any other is foreign. If left out, that of the liabilities' curve, or of the bonds."""
    liabilities: list[SolvencyLiability] = Field(min_length=1, max_length=50)
    """What is owed."""
    assets: SolvencyAssets | None = None
    """What is held. Without it there are no own funds, and the liabilities are shocked alone."""
    symmetric_adjustment: Rate | None = None
    """The month's addition to the fall of equity, as EIOPA publishes it: 0.05 is 5 points. 0 if left out."""
    operational: OperationalVolumes = Field(default_factory=OperationalVolumes)
    """Premiums and expenses, for operational risk."""
    other_charges: OtherCharges = Field(default_factory=OtherCharges)
    """Charges computed elsewhere."""
    cost_of_capital: Fee | None = None
    """The risk margin's yearly rate, in place of the rules' own."""
    target_error: Annotated[float, DecimalRange(0, 0.1)] = 0.0025
    """A large book's shocks run on only as many of its paths as bring the SCR's standard error down to this
    share of it. With 0 they run on all. Its best estimate always does."""

    @field_validator("rules", mode="before")
    @classmethod
    def _year_as_text(cls, rules: Any) -> Any:
        return str(rules) if rules in (2016, 2027) else rules

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        places = [(f"liabilities.{at}", each) for at, each in enumerate(self.liabilities)]
        others = enumerate(self.assets.others if self.assets else [])
        names = set()
        for place, item in [*places, *((f"assets.others.{at}", each) for at, each in others)]:
            if item.name in names:
                raise FieldError(f"{place}.name", f"'{item.name}' is used twice: give each its own name")
            names.add(item.name)
        return self
