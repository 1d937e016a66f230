"""The result of `analyses/movement`."""

from dewitt.core.schema import Date, Estimate, Result, Schema


class MovementStep(Schema):
    """One cause of the change."""

    name: str
    """What moved."""
    change: Estimate
    """In the net value, from the step before and on the same random numbers. Positive is a gain."""
    net_value: Estimate
    """After this step."""
    description: str
    """The rows or the fields that differ."""


class TimePassing(Schema):
    """The parts of the step `time passing`, which add up to its change."""

    years: float
    """The length of the period."""
    expected_cash_flows: Estimate | None
    """What was expected to be paid in the period, less what was expected to be received: it leaves the net
    value. Null where the valuation does not give the period's cash flows; they are then in `other`."""
    unwinding: Estimate
    """Interest at the opening curve on the net value, and on those cash flows from their dates."""
    other: Estimate
    """The rest: the time value that options lose, and any input that stood still where it was expected to
    move."""


class MovedRows(Schema):
    """Numbers of a book's rows, matched by id."""

    opening: int
    """At the opening date."""
    ended: int
    """Gone at the end of their term."""
    exits: int
    """Gone before it."""
    new: int
    """Only in the closing book."""
    closing: int
    """At the closing date."""


class MovementResult(Result):
    """The opening net value and the steps' changes add up to the closing net value."""

    opening_value: Estimate
    """The net value of the opening request."""
    change: Estimate
    """The whole change."""
    closing_value: Estimate
    """The net value of the closing request, on the opening one's random numbers."""
    unexplained: Estimate
    """The change less the sum of the steps. It is zero: the last step arrives at the closing request."""
    calculation: str
    """The valuation."""
    opening_date: Date | None
    """The opening valuation date."""
    closing_date: Date | None
    """The closing valuation date."""
    steps: list[MovementStep]
    """In the order in which they were taken. Two causes' joint effect goes to the later one."""
    time_passing: TimePassing | None
    """Absent if no time passed."""
    rows: MovedRows | None
    """For a book."""
    closing_value_as_sent: Estimate | None
    """Where the closing request has another seed or number of paths: its net value on those, as its own job
    gives it. The gap to `closing_value` is sampling error."""
