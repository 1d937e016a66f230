"""The result of `analyses/solvency-capital`."""

from typing import Literal

from dewitt.analyses.solvency.rules import RulesName
from dewitt.core.schema import Date, Estimate, Result, Schema


class CapitalBranch(Schema):
    """One line of the tree. Its amount is the sum of those directly below it."""

    item: str
    """What it is, indented under what it belongs to."""
    amount: Estimate
    """The charge; negative for diversification."""


class RiskCharge(Schema):
    """The fall in own funds under one risk, and at least 0."""

    risk: str
    """Its name, such as `interest`, `equity`, `mortality` or `mass-lapse`."""
    charge: Estimate
    """The amount."""
    part_of: str
    """The risk or module that it goes into."""
    rule: str
    """What happens."""
    article: str
    """Of Delegated Regulation (EU) 2015/35."""
    noise_taken_off: float | None = None
    """What picking the losing policies on simulated values would have added to it."""


class CapitalShare(Schema):
    """One item of the balance sheet."""

    name: str
    """As given."""
    kind: Literal["liability", "asset", "other"]
    """`other` is what was computed elsewhere."""
    net_value: Estimate
    """Its worth to the insurer. Unit funds and what is owed on them cancel."""
    basic_scr_alone: float
    """The basic SCR if there were nothing else."""
    allocated: float
    """Its part of the SCR. The parts add up, and that of a hedge is negative."""
    shock_paths: int | None = None
    """The paths that its shocks ran on, where those were fewer than its own."""


class ItemLoss(Schema):
    """One item under one shock."""

    name: str
    """The item."""
    risk: str
    """The shock."""
    loss: Estimate
    """What it adds to the charge; negative for a gain."""


class CapitalYear(Schema):
    """One year of the run-off behind the risk margin."""

    year: int
    """0 starts today."""
    capital: float
    """At the year's start: the SCR of a firm that takes the book over and hedges its market risk."""
    life_capital: float
    """The life module alone."""
    discount_factor: float
    """Of the year's end, on the curve without its volatility adjustment."""
    cost: float
    """Today's value of the cost of that capital. These add up to the risk margin."""


class SolvencyCapitalResult(Result):
    """The solvency capital requirement (SCR) by the standard formula."""

    scr: Estimate
    """The solvency capital requirement: the basic SCR, operational risk and any adjustment."""
    own_funds: Estimate | None
    """Assets and unit funds, less best estimate and risk margin."""
    solvency_ratio: Estimate | None
    """Own funds over the SCR: 1.5 is 150%."""
    best_estimate: Estimate
    """The value of the liabilities, unit funds included."""
    risk_margin: Estimate
    """The cost of holding capital until the liabilities have run off."""
    basic_scr: Estimate
    """The modules together."""
    market: Estimate
    """The market risk module."""
    life: Estimate
    """The life underwriting module."""
    operational: Estimate
    """The charge for operational risk."""
    diversification: Estimate
    """The sum of the risks' charges, less the basic SCR."""
    life_margin: Estimate
    """The cost of the life module's capital alone, untapered: a risk adjustment for IFRS 17."""
    rules: RulesName
    """The rules that were applied."""
    valuation_date: Date | None
    """The balance sheet's date, if it is known."""
    interest_shock: Literal["interest-up", "interest-down"]
    """The worse of the two. It sets the correlations of market risk."""
    lapse_shock: Literal["lapse-up", "lapse-down", "mass-lapse"]
    """The worst of the three."""
    risk_margin_confidence_level: float
    """The chance that best estimate and risk margin cover the whole run-off, if yearly losses are normal."""
    life_margin_confidence_level: float
    """The same for the life margin and life risks."""
    not_computed: list[str]
    """Modules and risks that are neither computed nor given. They count as 0."""
    tree: list[CapitalBranch]
    """How the charges add up to the SCR."""
    charges: list[RiskCharge]
    """Each risk, and the shocks that it is the worst of or is made of."""
    allocation: list[CapitalShare]
    """The SCR by item, by what each adds at the margin (Euler's rule)."""
    losses: list[ItemLoss]
    """Each item under each shock that moves it."""
    run_off: list[CapitalYear]
    """The capital behind the risk margin."""
