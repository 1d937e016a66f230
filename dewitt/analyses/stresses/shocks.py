"""The shocks to funds, volatilities, mortality, lapses and expenses."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, model_validator

from dewitt.core.editing import models_in
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Proportion, Rate, Schema, require_length
from dewitt.core.shocks import BaseShock, Edit, Factor, changed
from dewitt.economies.adjustments import AdjustableValuation, FundFactors
from dewitt.economies.base import BaseEconomy
from dewitt.economies.risk_factors import volatilities
from dewitt.numerics.arrays import floats

_HIGHEST_LAPSE = 0.999


class FundValueShock(BaseShock):
    """Today's fund values change at once. Guarantees stay as they are."""

    needs: ClassVar[str] = "account that is invested today"

    type: Literal["fund-values"] = "fund-values"
    factor: FundFactors
    """Multiplies the economy's funds: one factor for all, or one for each. 0.61 is a fall of 39%."""

    def edits(self, request: Schema) -> Iterator[Edit]:
        contract, economy = getattr(request, "contract", None), getattr(request, "economy", None)
        if not isinstance(economy, BaseEconomy):
            return
        if isinstance(self.factor, list):
            require_length("factor", self.factor, economy.fund_count, "fund of the economy")
        factors = np.broadcast_to(self.factor, economy.fund_count)
        if isinstance(request, AdjustableValuation):
            yield (
                ("adjustments", "fund_factor"),
                (factors * request.adjustments_so_far().fund_factor).tolist(),
            )
        elif contract is not None:
            yield from self._edit_contract(contract, factors)

    def _edit_contract(self, contract: BaseModel, factors: Any) -> Iterator[Edit]:
        funds, allocation = getattr(contract, "funds", None), getattr(contract, "allocation", None)
        if funds:
            shares = floats([fund.share * (factors @ fund.blend) for fund in funds])
        else:
            shares = factors * (allocation or np.eye(len(factors))[0])
        accounts = ("account_value", "account", "augmented_account")
        for name in (name for name in accounts if getattr(contract, name, None) is not None):
            yield ("contract", name), getattr(contract, name) * float(shares.sum())
        # Only an annuity's holdings drift; the other contracts restore their allocation.
        shares = shares / shares.sum()
        if funds:
            yield from (
                (("contract", "funds", at, "share"), share) for at, share in enumerate(shares.tolist())
            )
        elif allocation and hasattr(contract, "funds"):
            yield ("contract", "allocation"), shares.tolist()


_RATE_VOLATILITIES = {
    **{
        model: ["volatility"]
        for model in (
            "HullWhite",
            "CirRates",
            "TwoFactorHullWhite",
            "HullWhiteSecondFactor",
            "OptionGaussianRates",
            "AnnualVasicekRates",
        )
    },
    "MarketRegime": ["rate_volatility"],
    "VasicekRates": ["monthly_volatility"],
    "NelsonSiegelRates": ["monthly_volatility"],
}
_RATE_RISK_PRICES = {
    model: ["risk_price"] for model in ("VasicekRates", "NelsonSiegelRates", "AnnualVasicekRates")
}


class VolatilityShock(BaseShock):
    """Volatilities change. Of one that reverts, as in EGARCH and Heston, only today's level moves."""

    needs: ClassVar[str] = "such volatility (`of` is `funds` or `rates`)"

    type: Literal["volatility"] = "volatility"
    of: Literal["funds", "rates"] = "funds"
    """Those of funds and indices, or those of interest rates."""
    factor: Annotated[float, DecimalRange(0.001, 10)] = 1.0
    """Multiplies each."""
    shift: Annotated[float, DecimalRange(-1, 1)] = 0.0
    """For funds: is then added to each yearly volatility."""

    @model_validator(mode="after")
    def _shift_has_a_unit(self) -> Self:
        if self.of == "rates" and self.shift:
            raise FieldError(
                "shift", "rate models state their volatilities in different units: give a factor"
            )
        return self

    def edits(self, request: Schema) -> Iterator[Edit]:
        if self.of == "rates":
            yield from changed(request, _RATE_VOLATILITIES, lambda held: held * self.factor)
            # There the price of risk times the volatility is part of a mean reversion, which must stay.
            yield from changed(request, _RATE_RISK_PRICES, lambda held: held / self.factor)
            return
        for path, economy in models_in(request):
            if isinstance(economy, BaseEconomy):
                for each in volatilities(economy):
                    yield (*path, *each.path), each.held_as(each.level(economy) * self.factor + self.shift)


class MortalityShock(BaseShock):
    """Mortality changes at every age, for good."""

    needs: ClassVar[str] = "mortality"

    type: Literal["mortality"] = "mortality"
    factor: Factor
    """Multiplies a table's yearly probabilities, or a model's force: 1.15 is 15% heavier."""

    def edits(self, request: Schema) -> Iterator[Edit]:
        fields = {
            **{
                name: ["multiplier"] for name in ("TableMortality", "InlineMortality", "Makeham", "LeeCarter")
            },
            "OptionGaussianMortality": ["force", "volatility"],
            "RegimeMortality": ["force"],
            "MarketRegime": ["mortality_volatility"],
        }
        # An economy's own mortality plays a part only where it stands in for `insured`.
        uses_economy = getattr(request, "insured", True) is None
        for path, value in changed(request, fields, lambda held: held * self.factor):
            if path[0] != "economy" or uses_economy:
                yield path, value


class LapseShock(BaseShock):
    """Lapse rates change, for good. Dynamic lapses change at both ends of their line."""

    needs: ClassVar[str] = "lapses"

    type: Literal["lapse"] = "lapse"
    factor: Factor
    """Multiplies the yearly rates, up to 0.999."""
    largest_fall: Proportion | None = None
    """The most by which a rate may fall, such as 0.2; no limit if left out."""

    def _shocked(self, rate: float) -> float:
        lowest = 0.0 if self.largest_fall is None else rate - self.largest_fall
        return min(max(rate * self.factor, lowest), _HIGHEST_LAPSE)

    def edits(self, request: Schema) -> Iterator[Edit]:
        fields = {
            "ConstantLapse": ["annual_rate"],
            "DynamicLapse": ["min_rate", "max_rate"],
            "OptionGaussianLapse": ["force", "long_run_mean", "volatility"],
        }
        return changed(request, fields, self._shocked)


class MassLapseShock(BaseShock):
    """A share of the policies lapses at the valuation date, and pays the surrender charge."""

    needs: ClassVar[str] = (
        "policies that can lapse today, as a variable annuity's valuation and a book's have"
    )

    type: Literal["mass-lapse"] = "mass-lapse"
    share: Proportion
    """The share that lapses. Policies with an empty account stay."""

    def edits(self, request: Schema) -> Iterator[Edit]:
        if isinstance(request, AdjustableValuation):
            earlier = request.adjustments_so_far().mass_lapse
            yield ("adjustments", "mass_lapse"), earlier + (1 - earlier) * self.share


class ExpenseShock(BaseShock):
    """Expenses change, for good."""

    needs: ClassVar[str] = "expenses"

    type: Literal["expenses"] = "expenses"
    factor: Factor = 1.0
    """Multiplies the cost of a policy, and the trail commission."""
    inflation_shift: Rate = 0.0
    """Is added to the yearly inflation of the cost."""

    def edits(self, request: Schema) -> Iterator[Edit]:
        amounts = {"Expenses": ["annual_amount", "annual_account_share"]}
        yield from changed(request, amounts, lambda held: held * self.factor)
        yield from changed(request, {"Expenses": ["inflation"]}, lambda held: held + self.inflation_shift)
