"""The result of `valuations/life-portfolio`."""

from dewitt.core.schema import Date, Estimate, OutputFile, Result, Schema


class LifeAmounts(Schema):
    """Each kind of cash flow is positive, whichever way it goes."""

    premiums: float
    """Received."""
    claims: float
    """Paid on deaths."""
    surrenders: float
    """Paid on lapses."""
    maturities: float
    """Paid at the end of a term."""
    annuities: float
    """Paid to annuitants."""
    expenses: float
    """Initial and running costs."""
    commissions: float
    """Paid on premiums."""


class LifeTotal(LifeAmounts):
    """The present values of some of the rows."""

    net_value: Estimate
    """Premiums less all the rest."""
    best_estimate: Estimate
    """Its negative: the liability."""
    rows: int
    """Number of model points."""
    policies: float
    """The sum of their counts."""


class _LifeGroup(Schema):
    group: dict[str, str]
    """The values of the `group_by` columns."""


class LifeGroupTotal(LifeTotal, _LifeGroup):
    """The rows that share the values of the `group_by` columns."""


class _LifeFlows(LifeAmounts):
    net: float
    """Premiums less all the rest."""
    policies_at_start: float
    """In force, with those sold that day. An annuity counts while it is guaranteed or either life lives."""
    policies_at_end: float
    """In force after deaths, lapses and maturities."""


class _Year(Schema):
    year: int
    """1 is the twelve months from the valuation date."""


class _Month(Schema):
    month: int
    """1 is the month that starts on the valuation date."""


class LifeYearFlows(_LifeFlows, _Year):
    """A year's expected cash flows, undiscounted."""


class LifeMonthFlows(_LifeFlows, _Month):
    """A month's expected cash flows, undiscounted: those of its start and those of its end."""


class LifeYearEnd(Schema):
    """The liability at a future date, at today's forward rates, if all goes as expected until then."""

    year: int
    """Years from the valuation date; 0 is today."""
    best_estimate: float
    """Of all rows, with the sales that are then still to come."""
    in_force_best_estimate: float
    """Of the rows that are in force today."""
    discount_factor: float
    """Today's price of 1 due then."""


class LifeDurations(Schema):
    """Mean times of payment, weighted by present value. Each is also the relative fall in that value for a
    rise in all continuously compounded zero rates."""

    premiums_years: float | None
    """Of the premiums; null if there are none."""
    outgo_years: float | None
    """Of all that is paid out; null if nothing is."""
    net_years: float | None
    """Of the net value. It can be negative or very large, and is null where premiums and outgo cancel."""
    net_value_per_basis_point: float
    """The change in the net value for a rise of 0.0001 in those rates."""


class LifePortfolioResult(Result):
    """Present values at the valuation date, in the book's currency. Nothing is simulated."""

    net_value: Estimate
    """Premiums less claims, surrenders, maturities, annuities, expenses and commissions, of all rows."""
    best_estimate: Estimate
    """Its negative: the liability, which may be below zero."""
    premiums: Estimate
    """Received."""
    claims: Estimate
    """Paid on deaths."""
    surrenders: Estimate
    """Paid on lapses."""
    maturities: Estimate
    """Paid at the end of a term."""
    annuities: Estimate
    """Paid to annuitants."""
    expenses: Estimate
    """Initial and running costs."""
    commissions: Estimate
    """Paid on premiums."""
    in_force: LifeTotal
    """The rows whose duration is above 0."""
    future_sales: LifeTotal
    """The others: sold on the valuation date or later."""
    durations: LifeDurations
    """How the values respond to interest rates."""
    valuation_date: Date | None
    """If the request or the file gives one."""
    counted_on_valuation_date: str
    """Which of that day's payments are in the figures."""
    policies_valued: int
    """Number of rows in the figures."""
    policies_left_out: int
    """Number of bad rows that were skipped. `left-out.csv` lists them."""
    groups: list[LifeGroupTotal]
    """Totals by the columns of `group_by`. They add up to the book's."""
    cash_flows: list[LifeYearFlows]
    """By year."""
    monthly_cash_flows: list[LifeMonthFlows] | None
    """By month, if they were asked for."""
    year_ends: list[LifeYearEnd]
    """The best estimate today and at the end of each year."""
    files: list[OutputFile]
    """The values by row, and any rows left out."""
