"""The contract, and the state of a cohort that holds it."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Amount, DecimalRange, Fee, Share
from dewitt.products.in_force import Elapsed, IssuedContract, ReturnSoFar

Bonus = Literal["none", "standard", "compound-reversionary"]
Term = Annotated[int, Field(ge=1, le=100)]
GuaranteedGrowth = Annotated[float, DecimalRange(0, 0.2)]
Balance = Annotated[float, Field(ge=-1e24, le=1e24)]


class ParticipatingContract(IssuedContract):
    """An endowment with level yearly premiums, held by a cohort of like lives."""

    bonus: Bonus
    """How the benefit grows beyond its guarantee. `standard` lifts it to what the cohort's account can
    pay for. `compound-reversionary` lifts the policy reserve by the year's excess return."""
    benefit: float = Field(ge=1e-6, le=1e15)
    """Paid for each death up to the next anniversary, on that day (b). It includes past bonuses."""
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
    extra_premium: Annotated[float, Field(ge=-1e15, le=1e15)] | None = None
    """The rest of a life's yearly premium (Pi*). If it is left out it is 0, unless it is solved for. A fair
    one can be negative, so with `credited_premium` a given one can too."""
    years_elapsed: int = Field(0, ge=0)
    """In place of `months_elapsed`: whole years since issue. On an anniversary that day's death benefits and
    surrenders are paid and its bonus is added; its premium is due."""
    account: Balance | None = None
    """In force: the whole cohort's reference account today, before this year's spread and death benefits.
    Required with the standard bonus."""
    augmented_account: Balance | None = None
    """In force: all that the insurer holds for the cohort. The reference account if left out."""
    return_so_far: ReturnSoFar | None = None
    """Required between anniversaries: the fund's simple return since the last, not a yearly rate."""
    interest_so_far: Annotated[float, DecimalRange(-0.3, 0.9)] | None = None
    """Required between anniversaries with the reversionary bonus: the same for the bank account."""
    deaths_so_far: int | None = Field(None, ge=0, le=1_000_000_000)
    """Deaths since the last anniversary, whose benefits are owed on the next. If left out none is owed, and
    the year so far has brought no mortality gain or loss."""
    surrender_charges: list[Share] = Field([], max_length=125)
    """Share of the policy reserve kept on a lapse, by policy year from issue; nothing after the last."""
    surrender_values: list[Share] = Field([], max_length=125)
    """In place of the policy reserve: the share of the benefit that a lapse is paid, by policy year from
    issue. The last goes on."""
    allocation: list[Share] | None = Field(None, max_length=100)
    """The accounts' share in each of the economy's funds, restored monthly; all in the first if left out."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.years_elapsed and self.issue_date:
            raise FieldError("issue_date", "years_elapsed already says when it was issued: leave one out")
        if self.years_elapsed and self.months_elapsed:
            raise FieldError("months_elapsed", "it counts all the months from issue: leave out years_elapsed")
        if (self.credited_premium or 0) + (self.extra_premium or 0) < 0:
            raise FieldError(
                "extra_premium", "it can be negative only as a rebate on credited_premium, and no larger"
            )
        if self.surrender_values and self.surrender_charges:
            raise FieldError("surrender_charges", "surrender_values already say what is paid: leave one out")
        if self.expense_spread > self.spread:
            raise FieldError("expense_spread", f"it is a part of spread, so at most {self.spread:g}")
        if self.allocation is not None and abs(sum(self.allocation) - 1) > 1e-6:
            raise FieldError("allocation", f"the shares must add up to 1, not {sum(self.allocation):g}")
        return self

    def elapsed(self, today: date | None, period_months: int = 12) -> Elapsed:
        if self.years_elapsed:
            return Elapsed(12 * self.years_elapsed, False, [])
        return super().elapsed(today, period_months)

    @property
    def clock(self) -> str:
        """The field that says when it was issued."""
        return (
            "issue_date" if self.issue_date else "years_elapsed" if self.years_elapsed else "months_elapsed"
        )

    def check_state(self, elapsed: Elapsed) -> None:
        """A FieldError names its field as a request does that holds this under `contract`."""
        if elapsed.months >= 12 * self.term_years:
            raise FieldError(
                f"contract.{self.clock}",
                f"the policy has matured: term_years ({self.term_years}) counts from issue, and "
                f"{elapsed.months / 12:.4g} have passed",
            )
        if elapsed.is_at_issue and self.account:
            raise FieldError(
                "contract.account", "a new cohort has no account yet: leave it out, or give months_elapsed"
            )
        in_force, part_way = not elapsed.is_at_issue, elapsed.is_part_way
        required = {
            "credited_premium": (in_force, "for a cohort in force: it was set at issue"),
            "account": (
                in_force and self.bonus == "standard",
                "in force with the standard bonus: the whole cohort's reference account",
            ),
            "return_so_far": (
                part_way,
                "between anniversaries: the fund's return since the last, such as 0.02 for 2%",
            ),
            "interest_so_far": (
                part_way and self.bonus == "compound-reversionary",
                "between anniversaries with this bonus, which is the fund's return above the bank "
                "account's: what that has earned since the last, such as 0.01 for 1%",
            ),
        }
        for field, (needed, why) in required.items():
            if needed and getattr(self, field) is None:
                raise FieldError(f"contract.{field}", f"required {why}")
        for field in ("return_so_far", "interest_so_far", "deaths_so_far"):
            if getattr(self, field) and not part_way:
                raise FieldError(
                    f"contract.{field}",
                    "a policy year starts today, so there is nothing so far: leave it out, or correct "
                    f"{self.clock}",
                )
