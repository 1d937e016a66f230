"""The result of `valuations/claims-liability`. Amounts are in the triangles' currency unit."""

from dewitt.core.schema import Date, Estimate, Result, Schema
from dewitt.numerics.simulation import SimulationSummary


class ClaimsRiskAdjustment(Schema):
    """The risk adjustment by one measure: an amount on top of the best estimate."""

    measure: str
    """The measure's `type`."""
    parameter: float
    """Its level, exponent or risk aversion."""
    basis: str | None
    """For cost of capital, what the capital covers."""
    value: float
    """The amount."""
    std_error: float
    """Its standard error; 0 when nothing was simulated."""
    confidence_level: float
    """The probability that best estimate and risk adjustment together cover the discounted claims."""


class ClaimsTotalAdjustment(ClaimsRiskAdjustment):
    """The risk adjustment of all lines together."""

    share_of_best_estimate: float | None
    """The amount over the best estimate, as a decimal; null unless that is positive."""
    diversification_benefit: float | None
    """With several lines: the sum of their own risk adjustments, less this one."""


class ClaimsAllocation(ClaimsRiskAdjustment):
    """One line's own risk adjustment, and its share of the total."""

    line: str
    """The line."""
    allocated: float
    """Its part of the total risk adjustment. The parts add up."""
    diversification_benefit: float
    """Its own risk adjustment less its part."""


class ClaimsModelAdjustment(ClaimsRiskAdjustment):
    """One line's own risk adjustment under one model."""

    line: str
    """The line."""
    model: str
    """The model."""


class ClaimsLineSummary(Schema):
    """One line under one model."""

    line: str
    """The line."""
    model: str
    """The model."""
    best_estimate: float
    """Expected payments, discounted."""
    standard_deviation: float
    """Of the discounted payments."""
    undiscounted_reserve: float
    """Expected payments."""
    undiscounted_standard_deviation: float
    """Of the undiscounted payments. Under Mack's model it is his standard error."""
    parameter_uncertainty: bool
    """Whether the deviations and risk adjustments allow for error in the estimated development."""
    last_sigma: str | None
    """The rule for the deviation of a step with one link ratio; null if the model needs none."""
    tail: str
    """'none', 'given', or the fitted curve."""
    tail_factor: float
    """Development of the paid claims after the last age."""
    one_year_standard_deviation: float | None = None
    """Under Mack's model: of the change in the undiscounted ultimate over the coming year."""


class ClaimsOrigin(Schema):
    """One origin period, undiscounted."""

    line: str
    """The line."""
    origin: int
    """The origin year, or the number of a shorter period."""
    latest_paid: float
    """Paid so far."""
    reserve: float
    """Expected future payments."""
    standard_deviation: float
    """Of the future payments."""
    ultimate: float
    """Expected payments in all, for the claims that have happened."""
    start_date: Date | None = None
    """The origin period's first day, if the triangle is dated."""
    exposed_share: float = 1.0
    """The share of its claims that have happened."""
    one_year_standard_deviation: float | None = None
    """Under Mack's model: of the change in its ultimate over the coming year."""
    expected_loss_ratio: float | None = None
    """Under Bornhuetter-Ferguson and Cape Cod: the one given or found."""


class ClaimsRevision(Schema):
    """How far one coming year will move a line's undiscounted ultimate, under Mack's model."""

    line: str
    """The line."""
    year: int
    """1 is the twelve months after the valuation date."""
    standard_deviation: float
    """Of that year's claims development result, as seen from today. The squares add up to Mack's."""


class ClaimsYear(Schema):
    """One future development period's payments."""

    calendar_year: int
    """The year in which the period ends, numbered as the origins are."""
    expected_payments: float
    """Their mean, undiscounted."""
    standard_deviation: float
    """Their deviation, undiscounted."""
    discount_factor: float
    """The value today of 1 paid when they are."""
    end_date: Date | None = None
    """The period's last day, if the triangle is dated."""


class ClaimsLineYear(ClaimsYear):
    """One line's payments in one future development period."""

    line: str
    """The line."""


class ClaimsStep(Schema):
    """One step of a development pattern."""

    line: str
    """The line."""
    triangle: str
    """'paid' or 'incurred'."""
    from_age: int
    """The step leads from this age to the next."""
    link_ratios: int
    """How many it was estimated from: with 1 its sigma comes from the rule, and 0 marks the tail."""
    factor: float
    """As selected; or their geometric mean in the paid-incurred chain, and otherwise their weighted mean."""
    sigma: float
    """The deviation of their logarithms; Mack's sigma; or the root of the Poisson scale."""
    estimated_factor: float | None = None
    """Where the factor was selected, the estimate that it replaces."""


class ClaimsExclusion(Schema):
    """A link ratio that was left out."""

    line: str
    """The line."""
    triangle: str
    """'paid' or 'incurred'."""
    origin: int
    """Its origin year."""
    from_age: int
    """The age that it starts from."""
    link_ratio: float | None
    """The ratio; null if it starts from zero."""
    reason: str
    """'requested', or why the model could not use it."""


class ClaimsNormality(Schema):
    """Tests of one step's link ratios: their logarithms, or for a chain ladder their weighted residuals."""

    line: str
    """The line."""
    triangle: str
    """'paid' or 'incurred'."""
    from_age: int
    """The step leads from this age to the next."""
    link_ratios: int
    """How many were tested."""
    shapiro_wilk_p_value: float
    """A small value speaks against normality."""
    lilliefors_p_value: float
    """The same for the Kolmogorov-Smirnov test, corrected for the estimated mean and deviation."""


class ClaimsFit(Schema):
    """How closely one distribution follows a line's simulated discounted payments."""

    line: str
    """The line."""
    distribution: str
    """The distribution."""
    ks_statistic: float
    """The largest gap between its distribution function and the simulated one (Kolmogorov-Smirnov)."""
    ks_p_value: float
    """The chance of so large a gap if it were right."""
    risk_adjustment: float | None
    """What it gives for the first measure that is not a cost of capital."""
    skewness: float | None
    """The skewness matched, for a moment-based density."""
    excess_kurtosis: float | None
    """The kurtosis matched less 3, for a moment-based density."""


class ClaimsBootstrapRow(Schema):
    """One line's risk adjustment over the resampled triangles."""

    line: str
    """The line."""
    measure: str
    """The measure's `type`."""
    parameter: float
    """Its level, exponent or risk aversion."""
    basis: str | None
    """For cost of capital, what the capital covers."""
    mean: float
    """The mean of the risk adjustment."""
    std_error: float
    """The standard error of that mean."""
    standard_deviation: float
    """Its deviation: the noise in the risk adjustment, with that of each resample's own simulation."""
    low: float
    """Its 2.5% quantile."""
    high: float
    """Its 97.5% quantile."""


class ClaimsBin(Schema):
    """One bin of a line's discounted payments."""

    line: str
    """The line."""
    amount: float
    """The middle of the bin."""
    probability: float
    """The share of the simulated outcomes in it."""
    fitted_probability: float | None
    """Its probability under the chosen distribution, if that is a fitted one."""


class ClaimsLiabilityResult(Result):
    """The liability for incurred claims at the valuation date, for all lines together."""

    best_estimate: Estimate
    """Expected future payments, discounted."""
    risk_adjustment: Estimate
    """By the first measure asked for."""
    liability: Estimate
    """The sum of the two."""
    undiscounted_reserve: Estimate
    """Expected future payments."""
    confidence_level: float
    """The confidence level equivalent to `risk_adjustment`, which IFRS 17 asks to have disclosed."""
    standard_deviation: float
    """Of the discounted payments."""
    parameter_uncertainty: bool
    """Whether every line's risk adjustment allows for error in the estimated development."""
    valuation_year: int
    """The calendar year of the latest diagonal."""
    payment_timing: str
    """When each period's payments are taken to be made."""
    distribution: str
    """The distribution that the measures were read from."""
    simulation: SimulationSummary
    """What was simulated for each line and model."""
    risk_adjustments: list[ClaimsTotalAdjustment]
    """By each measure, in the order asked."""
    lines: list[ClaimsLineSummary]
    """Each line, with the choices behind its figures."""
    allocation: list[ClaimsAllocation]
    """With several lines: each one's risk adjustments before and after diversification."""
    comparison: list[ClaimsLineSummary]
    """The lines that have `compare_with`, under each model."""
    compared_risk_adjustments: list[ClaimsModelAdjustment]
    """Their risk adjustments under each model."""
    origins: list[ClaimsOrigin]
    """The undiscounted reserve by origin."""
    payments: list[ClaimsYear]
    """Payments by future development period."""
    payments_by_line: list[ClaimsLineYear]
    """With several lines: each one's payments by period."""
    fits: list[ClaimsFit]
    """The fitted distributions against the simulation."""
    bootstrap: list[ClaimsBootstrapRow]
    """The bootstrap of the margins, if asked for."""
    development: list[ClaimsStep]
    """The estimated development, the tail included."""
    exclusions: list[ClaimsExclusion]
    """The link ratios that were left out."""
    normality: list[ClaimsNormality]
    """Tests for each step with five or more link ratios that differ."""
    histogram: list[ClaimsBin]
    """The distribution of each line's discounted payments."""
    valuation_date: Date | None = None
    """The day of the latest diagonal, if the triangles are dated."""
    development_months: int = 12
    """The length of a step of `development`, and of a period of `payments`."""
    one_year_standard_deviation: float | None = None
    """If every line has one: the lines' own, joined by their correlation."""
    development_results: list[ClaimsRevision] = []
    """For the lines under Mack's model, the one-year deviation of each coming year."""
