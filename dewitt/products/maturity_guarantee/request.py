"""The request of `valuations/maturity-guarantee`."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, MethodChecked
from dewitt.economies.regime_switching.model import RegimeSwitching
from dewitt.economies.regime_switching.transform import Chain
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.products.maturity_guarantee.terms import MaturityGuaranteeContract


def _require_regimes(economy: Any) -> Any:
    kind = economy.get("type") if isinstance(economy, dict) else getattr(economy, "type", None)
    if kind not in (None, "regime-switching"):
        raise FieldError(
            "type",
            f"Fourier inversion needs a regime-switching economy, not '{str(kind)[:40]}'. "
            "valuations/variable-annuity values a maturity guarantee under any economy",
        )
    return economy


class MaturityGuaranteeRequest(MethodChecked):
    """Prices a maturity guarantee under correlated, regime-switching interest, mortality and equity."""

    valuation_date: Date | None = None
    """The date of the market; required with mortality improvement."""
    contract: MaturityGuaranteeContract
    """The policy."""
    economy: Annotated[RegimeSwitching, BeforeValidator(_require_regimes), Referable("economy")]
    """The market, with the cohort's random mortality."""
    insured: Insured | None = None
    """A life whose mortality is certain, from a table or a law, in place of `economy.mortality`."""

    @model_validator(mode="after")
    def _life_is_covered(self) -> Self:
        self.certain_survival()
        return self

    def chain(self) -> Chain:
        return self.economy.chain(None if self.insured else self.economy.mortality)

    def certain_survival(self) -> Survival:
        """By month, the last of which may run past maturity."""
        months = math.ceil(self.contract.term_months)
        if self.insured is None:
            return Survival(np.ones(months), [])
        return self.insured.survival(months, self.valuation_date)
