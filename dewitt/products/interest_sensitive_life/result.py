"""The result of `valuations/interest-sensitive-life`."""

from typing import Literal

from dewitt.core.schema import (
    Estimate,
    Result,
    Schema,
)
from dewitt.numerics.simulation import (
    Measure,
    SimulationSummary,
)
from dewitt.products.interest_sensitive_life.request import (
    InterestSensitiveConventions,
)


class InterestSensitiveCell(Schema):
    """The figures at one floor and cap. They mean what the result's own fields of these names do."""

    floor: float
    """The guaranteed rate a year."""
    cap: float | None
    """The highest rate a year; null for none."""
    liability_reserve: Estimate
    """Present value of the credited interest."""
    bonus_reserve: Estimate
    """Present value of the fund's returns less the credits."""
    policy_value: Estimate
    """Present value of all that is paid to the holder."""
    net_value: Estimate | None = None
    """What the policy and its fund are worth to the insurer."""
    value_at_risk: Estimate | None
    """Of the credits less the fund's returns."""
    expected_shortfall: Estimate | None
    """Of the same loss."""


class InterestSensitiveSplit(Schema):
    """Present values that add up to `liability_reserve`."""

    guaranteed_interest: Estimate
    """The floor, credited in every period, and any accrued interest."""
    excess_interest: Estimate
    """What is credited above the floor."""


class InterestSensitiveNetSplit(Schema):
    """Present values. `net_value` is the first two less the others."""

    assets: Estimate
    """The premium with the fund's return so far, and cash for any accrued interest."""
    excess_returns: Estimate
    """What the fund earns above the short rate. Its risk-neutral value is 0."""
    interest: Estimate
    """The credits: `liability_reserve`."""
    maturity: Estimate
    """The premium, repaid at maturity."""
    deaths: Estimate
    """Death benefits."""
    surrenders: Estimate
    """The premium less the surrender charge, paid on lapses."""
    expenses: Estimate
    """The insurer's costs."""


class SustainableCap(Schema):
    """The highest cap at which the bonus reserve is not negative."""

    floor: float
    """The guaranteed rate a year."""
    status: Literal["limited", "unlimited", "floor-too-high"]
    """`unlimited`: no cap is needed. `floor-too-high`: the fund does not earn even the floor."""
    cap: Estimate | None
    """The cap, as a rate a year; given for the status `limited`."""


class InterestSensitiveLifeResult(Result):
    """In the premium's currency. For a list of floors or caps the headline figures are null: see `grid`."""

    liability_reserve: Estimate | None
    """Present value of the credited interest alone (p)."""
    bonus_reserve: Estimate | None
    """Present value of the fund's returns on the premium less the credits (p_s); negative is a deficit."""
    policy_value: Estimate | None
    """`liability_reserve` plus the present value of what is paid at maturity, on death and on a lapse."""
    net_value: Estimate | None = None
    """The fund behind the policy less `policy_value` and expenses; positive is a gain to the insurer."""
    value_at_risk: Estimate | None
    """Quantile at `level`, under `measure`, of all credits less the fund's returns, not discounted."""
    expected_shortfall: Estimate | None
    """Mean of that loss beyond the value at risk."""
    liability_reserve_split: InterestSensitiveSplit | None
    """The parts of `liability_reserve`."""
    net_value_split: InterestSensitiveNetSplit | None = None
    """The parts of `net_value`."""
    sustainable_caps: list[SustainableCap]
    """One for each floor."""
    grid: list[InterestSensitiveCell]
    """Each floor with each cap, from one simulation."""
    measure: Measure
    """The measure that was simulated."""
    crediting: Literal["yearly", "monthly"]
    """How often interest was credited."""
    rebalancing: Literal["constant-weights", "buy-and-hold"] | None
    """Of the fund, where the account is in one fund of a `heston-cir` economy."""
    conventions: InterestSensitiveConventions
    """The other conventions that were used."""
    level: float
    """Confidence level of the risk measures."""
    simulation: SimulationSummary
    """What was simulated."""


HEADLINES = (
    "liability_reserve",
    "bonus_reserve",
    "policy_value",
    "net_value",
    "value_at_risk",
    "expected_shortfall",
)
