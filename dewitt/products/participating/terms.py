"""The contract, and a cohort that holds it in a market."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, Date, DecimalRange, Fee, Schema, Share, require_length
from dewitt.economies import Economy, require_future_bonds
from dewitt.economies.exposure import effect_when_invested
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.arrays import Array
from dewitt.products.participating.result import ParticipatingPremiumSplit

Bonus = Literal["none", "standard", "compound-reversionary"]
PremiumPart = Literal["credited_premium", "extra_premium"]
Term = Annotated[int, Field(ge=1, le=100)]
GuaranteedGrowth = Annotated[float, DecimalRange(0, 0.2)]
Balance = Annotated[float, Field(ge=-1e24, le=1e24)]


class ParticipatingContract(Schema):
    """An endowment with level yearly premiums, held by a cohort of like lives on a policy anniversary."""

    bonus: Bonus
    """How the benefit grows beyond its guarantee. `standard` lifts it to what the cohort's account can
    pay for. `compound-reversionary` lifts the policy reserve by the year's excess return."""
    benefit: float = Field(ge=1e-6, le=1e15)
    """Paid for each death in the coming year, at that year's end (b). It includes past bonuses."""
    term_years: Term
    """Years from issue to maturity (n)."""
    lives: int = Field(ge=1, le=1_000_000_000)
    """Lives in the cohort today (L). Their deaths are drawn at random."""
    guaranteed_growth: GuaranteedGrowth = 0.0
    """Least growth of the benefit in a year, effective (g)."""
    spread: Fee = 0.0
    """Taken from the fund's effective return each year before the bonus is set (theta)."""
    expense_spread: Fee = 0.0
    """The part of `spread` that is spent, and so leaves the augmented account too (theta*)."""
    credited_premium: Amount | None = None
    """The part of a life's yearly premium that earns bonuses (Pi). If it is left out, the fair premium is
    found."""
    extra_premium: Amount | None = None
    """The rest of a life's yearly premium (Pi*). If it is left out it is 0, unless it is solved for."""
    years_elapsed: int = Field(0, ge=0)
    """Whole years since issue. Today's death benefits are paid and its bonus is added; its premium is due."""
    account: Balance | None = None
    """In force: the whole cohort's reference account. Required with the standard bonus."""
    augmented_account: Balance | None = None
    """In force: all that the insurer holds for the cohort. The reference account if left out."""
    allocation: list[Share] | None = Field(None, max_length=100)
    """The accounts' share in each of the economy's funds, restored monthly; all in the first if left out."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.years_elapsed >= self.term_years:
            raise FieldError(
                "years_elapsed",
                f"the policy has matured: term_years ({self.term_years}) counts from issue, so "
                "years_elapsed must be less",
            )
        if self.expense_spread > self.spread:
            raise FieldError("expense_spread", f"it is a part of spread, so at most {self.spread:g}")
        if self.allocation is not None and abs(sum(self.allocation) - 1) > 1e-6:
            raise FieldError("allocation", f"the shares must add up to 1, not {sum(self.allocation):g}")
        if self.years_elapsed and self.credited_premium is None:
            raise FieldError("credited_premium", "required for a cohort in force: it was set at issue")
        if self.years_elapsed and self.bonus == "standard" and self.account is None:
            raise FieldError(
                "account", "required in force with the standard bonus: the whole cohort's reference account"
            )
        if not self.years_elapsed and self.account:
            raise FieldError(
                "account", "a new cohort has no account yet: leave it out, or give years_elapsed"
            )
        return self

    @property
    def years_left(self) -> int:
        return self.term_years - self.years_elapsed


class Cell(NamedTuple):
    """A contract at one age."""

    contract: ParticipatingContract
    age: float
    mortality: Array  # [year]: the chance of dying in it, given life at its start


class CohortInMarket(Schema):
    """What every calculation on a participating cohort starts from."""

    valuation_date: Date | None = None
    """The date of the market and of the cohort's state; required with mortality improvement."""
    contract: ParticipatingContract
    """The policy and the cohort's state."""
    insured: Insured
    """The age today, and the mortality, of every life."""
    economy: Economy
    """The market model and its state today. It must be able to price bonds in a future state."""
    solve_for: PremiumPart | None = None
    """The part of the premium that is set to make it fair. If left out: nothing when `credited_premium` is
    given; `extra_premium` under the standard bonus when neither part is, with the non-participating
    premium credited; otherwise `credited_premium`."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        contract = self.contract
        require_future_bonds(self.economy)
        self.economy.require_date(self.valuation_date)
        require_length(
            "contract.allocation", contract.allocation, self.economy.fund_count, "fund of the economy"
        )
        if self.solve_for and contract.years_elapsed:
            raise FieldError("solve_for", "a cohort in force has its premium already: leave this out")
        if self.solve_for and getattr(contract, self.solve_for) is not None:
            raise FieldError(
                "solve_for", f"contract.{self.solve_for} is given, so it cannot be found: leave one out"
            )
        self.cell()
        return self

    @property
    def unknown(self) -> PremiumPart | None:
        contract = self.contract
        if self.solve_for or contract.credited_premium is not None:
            return self.solve_for
        by_extra = contract.bonus == "standard" and contract.extra_premium is None
        return "extra_premium" if by_extra else "credited_premium"

    def effect_of(self, shock: BaseShock) -> Effect:
        return effect_when_invested(self, self.economy, shock, self._accounts_after)

    def _accounts_after(self, factors: Array) -> Effect:
        """The allocation is restored at once."""
        growth, contract = float(factors @ self.allocation()), self.contract
        held = {"account": contract.account, "augmented_account": contract.augmented_account}
        return Effect.of({name: own * growth for name, own in held.items() if own is not None}).at("contract")

    def solved_for(self) -> list[str]:
        return [f"contract.{self.unknown}"] if self.unknown else []

    def holding_premium(self, found: ParticipatingPremiumSplit) -> Effect:
        parts = {
            "contract.credited_premium": found.credited.value,
            "contract.extra_premium": found.extra.value,
        }
        return Effect.of(parts | {"solve_for": None})

    def survival(self, age: float, years: int) -> Survival:
        insured = self.insured.model_copy(update={"age": age})
        return insured.survival(12 * years, self.valuation_date, 12 * self.contract.years_elapsed)

    def mortality(self, age: float, years: int) -> Array:
        return 1 - self.survival(age, years).monthly.reshape(years, 12).prod(axis=1)

    def cell(self) -> Cell:
        age = self.insured.age
        return Cell(self.contract, age, self.mortality(age, self.contract.years_left))

    def allocation(self) -> list[float]:
        shares = self.contract.allocation or [1.0] + [0.0] * (self.economy.fund_count - 1)
        return [share / sum(shares) for share in shares]

    def input_warnings(self, ages: list[float], years: int) -> list[str]:
        warnings = list(dict.fromkeys(text for age in ages for text in self.survival(age, years).warnings))
        warnings += self.economy.warnings(12 * years)
        if self.economy.has_rate_floor:
            warnings.append(
                "The short rate has a floor, which the model's bond prices leave out. Policy reserves, and "
                "so bonuses, use those prices; market values are simulated with the floor."
            )
        if self.contract.allocation is None and self.economy.fund_count > 1:
            warnings.append("contract.allocation is not given, so the accounts are wholly in the first fund.")
        return warnings

    def account_warnings(self) -> list[str]:
        contract = self.contract
        if not contract.years_elapsed or contract.augmented_account is not None:
            return []
        stand_in = "the policy reserve" if contract.account is None else "contract.account"
        return [
            f"contract.augmented_account is not given, so it starts at {stand_in}. The shadow reserve does "
            "not depend on it; shortfalls, amounts at risk and own funds do."
        ]
