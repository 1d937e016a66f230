"""The contract."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, DecimalRange, Fee, Proportion, Rate, Schema, Share
from dewitt.mortality.assumptions import Mortality
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, floats
from dewitt.products.assumptions import BookMortality, MortalityBySex

Guarantee = Literal["maturity", "accumulation", "income", "withdrawal", "death"]
LIVING_GUARANTEES: tuple[Guarantee, ...] = ("maturity", "accumulation", "income", "withdrawal")
PositiveAmount = Annotated[float, Field(ge=1e-6, le=1e15)]
PaymentsPerYear = Literal[1, 2, 4, 12]
SurrenderCharges = Annotated[list[Proportion], Field(max_length=125)]


class Ratchet(Schema):
    """Lifts a guarantee when the account has outgrown it. It is tested at the end of every month."""

    trigger: Annotated[float, DecimalRange(1, 10)]
    """The guarantee is lifted once `guarantee_ratio` times the account reaches this multiple of it."""
    max_per_year: int = Field(1, ge=1, le=12)
    """Most lifts of each guarantee in one policy year."""
    until_month: int | None = Field(None, ge=0, le=1500)
    """Last month, counted from issue, at whose end a lift can happen; no limit if left out."""
    guarantee_ratio: Annotated[float, DecimalRange(0.01, 2)] = 1.0
    """The share of the account that a lifted guarantee covers (xi)."""
    applies_to: list[Guarantee] = Field(["maturity"], min_length=1, max_length=5)
    """The guarantees that it lifts. Each is tested against its own amount."""
    used_this_year: int = Field(0, ge=0, le=12)
    """For a policy in force: lifts already made in the current policy year."""


class ReturnOfPremiumBase(Schema):
    """The guarantee's amount stays as it is."""

    type: Literal["return-of-premium"] = "return-of-premium"


class RollUpBase(Schema):
    """The guarantee's amount grows on each policy anniversary."""

    type: Literal["roll-up"] = "roll-up"
    annual_rate: Fee
    """Its growth each year, effective."""
    until_month: int | None = Field(None, ge=0, le=1500)
    """Last month, counted from issue, at whose end it can grow; no limit if left out."""


class RatchetBase(Schema):
    """On each policy anniversary the guarantee's amount becomes the account, if that is greater."""

    type: Literal["ratchet"] = "ratchet"


GuaranteeBase = Annotated[ReturnOfPremiumBase | RollUpBase | RatchetBase, Field(discriminator="type")]


class RenewalTerms(Schema):
    """How long an accumulation guarantee goes on renewing."""

    last_age: float = Field(95, ge=0, le=120)
    """It renews only if the whole new term ends by this age, in years."""
    max_renewals: int | None = Field(None, ge=0, le=1500)
    """Most renewals still to come; no limit but `last_age` if left out."""
    renewal_term_months: int | None = Field(None, ge=1, le=1500)
    """The length of each renewal; the time from issue to the next maturity if left out."""


class AccumulationGuarantee(RenewalTerms):
    """At maturity the account is topped up to the amount, and the policy renews."""

    amount: PositiveAmount
    """The benefit base as it stands today."""


def by_sex(mortality: Mortality | MortalityBySex) -> list[Mortality]:
    """That of women, and then that of men."""
    return [mortality.female, mortality.male] if isinstance(mortality, MortalityBySex) else [mortality] * 2


class IncomeTerms(Schema):
    """The terms on which an income guarantee turns its amount into a life annuity."""

    guaranteed_rate: Rate = 0.05
    """The effective yearly rate of interest in the guaranteed annuity."""
    guaranteed_mortality: BookMortality | None = None
    """The mortality in the guaranteed annuity, for each sex or for all; the unshocked best estimate if left
    out. No shock reaches it."""

    def effect_of(self, shock: BaseShock) -> Effect:
        return Effect()


class IncomeGuarantee(IncomeTerms):
    """At maturity the amount buys a yearly life annuity in advance. The insurer pays what that annuity is
    worth above the account."""

    guaranteed_mortality: Mortality | None = None
    """The mortality in the guaranteed annuity; the insured's, unshocked, if left out. No shock reaches it."""
    amount: PositiveAmount
    """The benefit base as it stands today."""


class WithdrawalGuarantee(Schema):
    """Regular withdrawals. The insurer pays what the account cannot."""

    amount: PositiveAmount
    """The benefit base as it stands today. Withdrawals do not lower it."""
    annual_rate: Proportion
    """Share of the amount that is withdrawn each year."""
    balance: Amount | None = None
    """What may still be withdrawn in all, and is made good at maturity; required unless `lifetime`."""
    lifetime: bool = False
    """Withdrawals go on for life, with no balance and no maturity."""
    payments_per_year: PaymentsPerYear = 1
    """The year's withdrawal is divided equally among them."""
    first_month: int | None = Field(None, ge=1, le=1500)
    """The month, counted from issue, at whose end withdrawals start; one period after issue if left out."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.lifetime and self.balance is not None:
            raise FieldError("balance", "a lifetime guarantee has no balance: leave it out")
        if not self.lifetime and self.balance is None:
            raise FieldError(
                "balance", "give what may still be withdrawn (at issue, the amount), or set lifetime to true"
            )
        return self


class RegularPremium(Schema):
    """Premiums into the account, at the start of each period from issue. They stop if the account empties."""

    annual_amount: Amount
    """What they add to the account in a year. `account_value` already holds any premium due today."""
    payments_per_year: PaymentsPerYear
    """The year's amount is divided equally among them."""
    term_months: int | None = Field(None, ge=1, le=1500)
    """They are paid for this many months from issue; until the policy ends if left out."""
    guarantee_ratio: Annotated[float, DecimalRange(0, 2)] = 1.0
    """What each 1 of premium adds to the amount of every guarantee, and to a withdrawal balance."""


def _adds_up(shares: list[float]) -> list[float]:
    if abs(sum(shares) - 1) > 1e-6:
        raise ValueError(f"the shares must add up to 1, not {sum(shares):g}")
    return shares


Shares = Annotated[list[Share], Field(max_length=100), AfterValidator(_adds_up)]


class PolicyFund(Schema):
    """A fund that a policy holds: a blend of the economy's funds, rebalanced every month."""

    share: Share
    """Today's share of the account. The account is never rebalanced between its funds."""
    blend: Shares
    """The weight of each of the economy's funds in it."""
    annual_fee: Fee = 0.0
    """Its manager's fee a year. It is added to the contract's `annual_fee`, and is not income."""


class Contract(Schema):
    """One policy at the valuation date. Amounts are in any one currency."""

    account_value: Amount
    """The account today. It may be empty only under a withdrawal guarantee."""
    term_months: int | None = Field(None, ge=1, le=1500)
    """Months from issue to maturity; required, except that a lifetime withdrawal guarantee has none."""
    months_elapsed: int = Field(0, ge=0, le=1500)
    """Whole months from issue to the valuation date; 0 for a new policy."""
    annual_fee: Fee
    """All that leaves the account in a year, effective: a month keeps (1 - fee)^(1/12). Any fee under
    `funds` is added to it."""
    annual_fund_fee: Fee = 0.0
    """The part of `annual_fee` that goes to the fund manager and is not the insurer's income."""
    annual_guarantee_fee: Fee | None = None
    """The part of `annual_fee` that pays for the guarantees; all but the fund fee if left out."""
    maturity_guarantee: Amount | None = None
    """Least amount paid at maturity, as it stands today."""
    accumulation_guarantee: AccumulationGuarantee | None = None
    """A maturity guarantee that is paid into the account and renewed."""
    income_guarantee: IncomeGuarantee | None = None
    """A life annuity at maturity, on guaranteed terms."""
    withdrawal_guarantee: WithdrawalGuarantee | None = None
    """Regular withdrawals, for the term or for life."""
    death_guarantee: Amount | None = None
    """Least amount paid on death, as it stands today. It falls by each guaranteed withdrawal."""
    living_guarantee_base: GuaranteeBase = Field(default_factory=ReturnOfPremiumBase)
    """How the amount of the maturity, accumulation, income or withdrawal guarantee moves."""
    death_guarantee_base: GuaranteeBase = Field(default_factory=ReturnOfPremiumBase)
    """How the amount of the death guarantee moves."""
    ratchet: Ratchet | None = None
    """Lifts guarantees in any month in which the account has outgrown them."""
    regular_premium: RegularPremium | None = None
    """Premiums still to come; none if left out."""
    surrender_charges: SurrenderCharges = []
    """Share of the account kept on a lapse, by policy year from issue; nothing after the last."""
    allocation: Shares | None = None
    """Today's share of the account in each of the economy's funds, never rebalanced; all in the first
    if left out."""
    funds: list[PolicyFund] | None = Field(None, min_length=1, max_length=100)
    """In place of `allocation`: funds that blend the economy's, each with a fee of its own."""

    @model_validator(mode="after")
    def _guarantees_fit(self) -> Self:
        living = [name for name in LIVING_GUARANTEES if self.amount(name)]
        if len(living) > 1:
            raise FieldError(
                f"{living[1]}_guarantee",
                f"a policy has one living guarantee, and {living[0]}_guarantee is given too: leave one out",
            )
        lifetime = self.withdrawal_guarantee is not None and self.withdrawal_guarantee.lifetime
        if lifetime and self.term_months is not None:
            raise FieldError("term_months", "a lifetime withdrawal guarantee never matures: leave it out")
        if not lifetime and self.term_months is None:
            raise FieldError("term_months", "this field is required")
        if self.account_value < 1e-6 and not self.withdrawal_guarantee:
            raise FieldError(
                "account_value",
                "give 0.000001 or more: only a policy with a withdrawal guarantee can have an empty account",
            )
        if not living and self.living_guarantee_base.type != "return-of-premium":
            raise FieldError("living_guarantee_base", "there is no living guarantee: give one, or omit this")
        if self.death_guarantee is None and self.death_guarantee_base.type != "return-of-premium":
            raise FieldError("death_guarantee_base", "there is no death_guarantee: give one, or omit this")
        return self

    @model_validator(mode="after")
    def _schedules_fit(self) -> Self:
        first = self.withdrawal_guarantee and self.withdrawal_guarantee.first_month
        if first and self.term_months and first > self.term_months:
            raise FieldError(
                "withdrawal_guarantee.first_month",
                f"the policy matures before then, in month {self.term_months}. Both count from issue",
            )
        for name in ("maturity_guarantee", "death_guarantee") if self.regular_premium else ():
            if getattr(self, name) == 0:
                raise FieldError(
                    name, "leave it out if there is none, or give 0.000001 or more for premiums to add to"
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.term_months is not None and self.months_elapsed >= self.term_months:
            raise FieldError(
                "months_elapsed",
                f"the policy has matured: term_months ({self.term_months}) counts from issue, so "
                "months_elapsed must be less",
            )
        if self.ratchet and self.ratchet.used_this_year and self.months_elapsed % 12 == 0:
            raise FieldError(
                "ratchet.used_this_year",
                f"a policy year starts at months_elapsed {self.months_elapsed}, so none is used yet: write 0",
            )
        parts = self.annual_fund_fee + (self.annual_guarantee_fee or 0)
        if parts > self.annual_fee + 1e-12:
            raise FieldError(
                "annual_fee",
                f"it is the whole fee, so it cannot be less than annual_fund_fee plus annual_guarantee_fee "
                f"({parts:g})",
            )
        if self.funds and self.allocation is not None:
            raise FieldError("allocation", "`funds` already says how the account is invested: leave one out")
        if self.funds and abs((total := sum(fund.share for fund in self.funds)) - 1) > 1e-6:
            raise FieldError("funds", f"the shares must add up to 1, not {total:g}")
        return self

    @property
    def living_guarantee(self) -> Guarantee | None:
        return next((name for name in LIVING_GUARANTEES if self.amount(name)), None)

    @property
    def has_death_guarantee(self) -> bool:
        """Withdrawals may have worn it down to nothing, and an annual ratchet then raises it again."""
        return bool(self.death_guarantee) or isinstance(self.death_guarantee_base, RatchetBase)

    @property
    def renewal_months(self) -> int:
        """0 if it does not renew."""
        renewal = self.accumulation_guarantee
        return (renewal.renewal_term_months or self.term_months or 0) if renewal else 0

    @property
    def guarantee_fee(self) -> float:
        if self.annual_guarantee_fee is None:
            return max(self.annual_fee - self.annual_fund_fee, 0.0)
        return self.annual_guarantee_fee

    @property
    def other_fee(self) -> float:
        """The insurer's part of the fee that does not pay for the guarantees."""
        return max(self.annual_fee - self.annual_fund_fee - self.guarantee_fee, 0.0)

    def amount(self, guarantee: Guarantee) -> float:
        given = getattr(self, f"{guarantee}_guarantee")
        return getattr(given, "amount", given) or 0.0

    def after_fund_returns(self, factors: Array) -> Effect:
        """Each of the economy's funds is multiplied by its factor. The holdings drift."""
        if self.funds:
            values = floats([fund.share * (factors @ fund.blend) for fund in self.funds])
        else:
            values = factors * (self.allocation or np.eye(len(factors))[0])
        shares = normalised(values).tolist()
        changes: dict[str, Any] = {"account_value": self.account_value * float(values.sum())}
        if self.funds:
            changes |= {f"funds.{at}.share": share for at, share in enumerate(shares)}
        return Effect.of(changes | ({"allocation": shares} if self.allocation else {}))

    def with_guarantee_fee(self, fee: float) -> Self:
        """The other parts of the fee stay as they are."""
        total = self.annual_fund_fee + self.other_fee + fee
        return self.model_copy(update={"annual_fee": total, "annual_guarantee_fee": fee})


def normalised(shares: Any) -> Array:
    """Shares are accepted when they add up to nearly 1. This makes it exact."""
    return floats(shares) / np.sum(shares, axis=-1, keepdims=True)


def _months_until(age: float, ages: Any) -> Any:
    return np.floor((age - ages) * 12 + 1e-6).astype(np.int64)


def months_left(
    age: Any, term_months: Any, months_elapsed: Any, renewal_months: Any, renewal: RenewalTerms
) -> Any:
    """To maturity, to the end of the last renewal, or with a term of 0 to the end of life.

    It takes numbers for one policy, or arrays for many. `renewal_months` is 0 if a policy does not renew.
    """
    left = term_months - months_elapsed
    room = _months_until(renewal.last_age, age) - left
    renewals = np.clip(room // np.maximum(renewal_months, 1), 0, renewal.max_renewals)
    months = left + renewals * renewal_months
    return np.where(term_months > 0, months, np.maximum(_months_until(LIMITING_AGE, age), 1))


def months_of_life(age: Any, months: Any, has_income: Any) -> Any:
    """How far mortality is needed: an income guarantee looks beyond maturity."""
    return np.where(has_income, np.maximum(months, _months_until(LIMITING_AGE, age)), months)
