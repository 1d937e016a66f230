"""How a valuation says what the passing of time does to it, so that an analysis can explain a change."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, ClassVar, NamedTuple, Self

from numpy.typing import NDArray

from dewitt.core.conventions import DAYS_PER_YEAR
from dewitt.core.editing import split_path, value_at
from dewitt.core.effects import Effect

TIME, EXITS, NEW, DATA = "time passing", "exits", "new policies", "data changes"
FUNDS, CURVE, VOLATILITY, SPREADS = "fund returns", "curve", "volatility", "spreads"

# By column, an array whose first axis is the row. Text is held as objects.
Cells = Mapping[str, NDArray[Any]]


class Rows(NamedTuple):
    """The rows of a book that are valued."""

    field: str  # of the request
    ids: NDArray[Any]
    cells: Cells
    count_column: str  # it says how many policies a row stands for
    # The step that moves each column, where that is not DATA.
    steps: Mapping[str, str]
    left_out: int = 0  # further rows, which could not be valued


class Expected(NamedTuple):
    """What a valuation expects of its first `years`."""

    years: float
    cash_flow: float  # received less paid
    present_value: float
    # For a book: the columns that change, and the rows that have then ended.
    cells: Cells = {}
    ended: NDArray[Any] | None = None
    # In these rows of a column, a gap from what was expected comes from the funds.
    follow_funds: Cells = {}
    # Outside a book: what these fields of the request then hold.
    fields: Mapping[str, Any] = {}
    warnings: Sequence[str] = ()


class Timeline:
    """The part of a `PositionReader` that concerns two dates."""

    request: Any
    # The fields that time moves besides the date, with the months in a unit of each. The first tells the
    # time where there are no dates.
    clock: ClassVar[Mapping[str, float]] = {}
    # Whether those fields are data, which bring news as well as time.
    clock_is_data: ClassVar[bool] = False
    # Balances that hold a period's cash flows together with its returns and exits, and move with the clock.
    experience: ClassVar[Sequence[str]] = ()
    # Lists that differ as a whole, and not entry by entry.
    whole_fields: ClassVar[Sequence[str]] = ()

    def today(self) -> date | None:
        return getattr(self.request, "valuation_date", None)

    def clock_fields(self) -> list[str]:
        return ["valuation_date", *self.clock, *self.experience]

    def months_to(self, later: Self) -> float:
        first, last = self.today(), later.today()
        if first and last:
            return 12 * (last - first).days / DAYS_PER_YEAR
        for field, months in list(self.clock.items())[:1]:
            try:
                before, after = (value_at(each.request, split_path(field)) for each in (self, later))
            except AttributeError:
                break
            return max(months * (after - before), 0.0)
        return 0.0

    def rows(self) -> Rows | None:
        return None

    def with_rows(self, ids: NDArray[Any], cells: Cells) -> Effect:
        """Edits that put these rows in place of the request's."""
        raise NotImplementedError

    def expected(self, months: float, until: date | None) -> Expected | None:
        """None where the position's yearly cash flows are all that is known."""
        return None
