"""The file kind `scenarios`: discount factors and funds by path and time, brought to monthly steps."""

import re
from dataclasses import replace

import numpy as np

from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Nearness, Question, Report, refuse, validated
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.sheet import MAX_CELLS
from dewitt.readers.scenario_columns import A_FUND, Columns, ScenarioOptions, read_columns
from dewitt.tables.scenario_set import ScenarioSet

_LONGEST = 1500
_MONTHS_IN = {"months": 1, "quarters": 3, "years": 12}
_IN_THE_HEADER = Question(
    "time_unit",
    {
        "months": "months?|monthly|m|monat|mois",
        "quarters": "quarters?|quarterly",
        "years": "years?|yrs?|y|annual|yearly|jahr|année",
    },
    {"steps shorter than a month": "weeks?|weekly|days?|daily"},
)
# A title may give the horizon in years, or say that rates are annual.
_STEPS = (
    r"(?:{0}) (?:time ?)?(?:steps?|scenarios|paths|projections?)|(?:time ?)?steps?[:= ]+(?:of )?(?:1 "
    r"|one )?(?:{0}|{1})"
)
_IN_THE_TITLE = replace(
    _IN_THE_HEADER,
    answers={
        "months": _STEPS.format("monthly", "month"),
        "quarters": _STEPS.format("quarterly", "quarter"),
        "years": _STEPS.format("annual|yearly", "year"),
    },
    unread={"steps shorter than a month": _STEPS.format("weekly|daily", "week|day")},
)
# Rates a year. Beyond these, the steps are probably not what they were taken for, or the units are wrong.
_HIGHEST_USUAL_RATE, _WIDEST_RATE_GAP = 0.15, 0.02
_HIGHEST_SILENT_RATE, _HIGHEST_SILENT_VOLATILITY = 0.08, 0.45


def _time_unit(columns: Columns, given: str | None) -> str:
    evidence, times = columns.time_words, columns.roles["month"]
    question = _IN_THE_HEADER
    if not evidence.within(Nearness.COLUMN).said(question):
        question = _IN_THE_TITLE
    else:
        evidence = evidence.within(Nearness.COLUMN)
    shown = None
    if np.nanmin(times) > _LONGEST:
        shown = "years"
    elif (calendar := columns.roles.get("calendar")) is not None and np.ptp(calendar) >= 1:
        # Whole years tell the step's length only to within one of them.
        fitting = [
            unit for unit, months in _MONTHS_IN.items() if np.ptp(calendar - times * months / 12) < 1 - 1e-9
        ]
        shown = fitting[0] if len(fitting) == 1 else None
    if shown and (given or not evidence.said(question)):
        if given not in (None, shown):
            columns.report.warn(
                f"The file was read with time_unit={given}, but its calendar years show {shown}."
            )
        return evidence.decide(question, given, shown, "as its calendar years show")
    if shown and evidence.said(question)[0].answer != shown:
        raise question.refusal(f"{evidence.said(question)[0]}, but the calendar years show {shown}")
    return evidence.decide(question, given, None if columns.is_time_across else "months")


def _months(columns: Columns, given: str | None) -> Integers:
    times = columns.roles["month"]
    columns.blame(~np.isfinite(times), "the month is missing")
    unit = _time_unit(columns, given)
    months = (times - times.min() * (times.min() > _LONGEST)) * _MONTHS_IN[unit]
    # A twelfth of a year may be written 0.083.
    is_whole = np.abs(months - months.round()) <= (0.05 if unit == "years" else 0)
    cause = f"the month must be a whole number from 0 to {_LONGEST}"
    in_years = (
        np.abs(12 * times - (12 * times).round()).max() <= 0.05
        and 0 <= times.min() <= times.max() <= _LONGEST / 12
    )
    cure = ". If the column counts years, set time_unit=years" if in_years and unit != "years" else ""
    columns.blame(~(is_whole & (months >= 0) & (months <= _LONGEST)), cause + cure)
    return months.round().astype(np.int64)


class _Grid:
    """Puts a column's values into a matrix of paths by steps."""

    def __init__(self, columns: Columns, time_unit: str | None) -> None:
        self._columns = columns
        columns.blame(~np.isfinite(columns.roles["path"]), "the path is missing")
        months = _months(columns, time_unit)
        labels, self._row = np.unique(columns.roles["path"], return_inverse=True)
        self.step_months = max(int(np.gcd.reduce(months)), 1)
        self.step = months // self.step_months
        self.paths, self.steps, self.first = len(labels), int(self.step.max()), min(int(self.step.min()), 1)
        cells = np.sort(self._row * (self.steps + 1 - self.first) + self.step - self.first)
        expected = self.paths * (self.steps + 1 - self.first)
        wrong = np.flatnonzero(cells != np.arange(len(cells)))
        if len(wrong) or len(cells) != expected:
            at = int(wrong[0]) if len(wrong) else len(cells)
            repeated = at < len(cells) and cells[at] < at
            path, step = divmod(at - int(repeated), self.steps + 1 - self.first)
            raise refuse(
                f"path {labels[path]:.15g} has {'two rows' if repeated else 'no row'} for month "
                f"{(step + self.first) * self.step_months}; every path needs one row for each step up to "
                f"month {self.months}, and steps of one length"
            )
        if self.step_months > 1 and self.paths * self.months * (len(columns.funds) + 2) > MAX_CELLS:
            raise refuse(f"in monthly steps the set would have more than {MAX_CELLS:,} numbers; split it")

    @property
    def months(self) -> int:
        return self.steps * self.step_months

    def monthly(self, levels: Array) -> Array:
        """Between the file's dates, a level grows at a constant rate."""
        if self.step_months == 1:
            return levels
        step, month = np.divmod(np.arange(self.months + 1), self.step_months)
        later = levels[:, np.minimum(step + 1, self.steps)]
        return floats(levels[:, step] * (later / levels[:, step]) ** (month / self.step_months))

    def matrix(
        self, name: str, values: Array, opening: float | None = None, spare: int | None = None
    ) -> Array:
        """`opening` stands in for a missing month 0. The step `spare` may be missing too."""
        optional = ((self.step == 0) & (opening is not None)) | (self.step == spare)
        self._columns.blame(~np.isfinite(values) & ~optional, f"'{name}' is missing")
        if self.first and opening is None:
            raise refuse(f"'{name}' needs a row for month 0 on every path: it is the starting value")
        matrix = np.full((self.paths, self.steps + 1), np.nan)
        matrix[self._row, self.step] = values
        matrix[:, 0] = np.where(np.isnan(matrix[:, 0]), opening or 0.0, matrix[:, 0])
        return matrix


def _rates(columns: Columns, grid: _Grid, options: ScenarioOptions) -> tuple[Array, Array | None, str | None]:
    """Discount factors, short rates, and the units that those were written in."""
    discount = rates = units = None
    if "discount_factor" in columns.roles:
        columns.blame(columns.roles["discount_factor"] <= 0, "a discount factor must be positive")
        discount = grid.matrix("discount_factor", columns.roles["discount_factor"], 1.0)
    if "short_rate" in columns.roles and grid.first and discount is not None:
        columns.report.skip(
            "column", ["short_rate"], "it has no month 0; the discount factors give the rates"
        )
    elif "short_rate" in columns.roles:
        rates = grid.matrix("short_rate", columns.roles["short_rate"], spare=grid.steps)
        rates[:, -1] = np.where(np.isnan(rates[:, -1]), rates[:, -2 if grid.steps else -1], rates[:, -1])
        units = options.units or _units(rates, discount, columns.headed_units, grid.step_months)
        if options.units and columns.headed_units not in (None, units):
            columns.report.warn(
                f"The file was read with units={units}, but the header says {columns.headed_units}."
            )
        columns.report.choose("units", units, "as given" if options.units else "from the size of the rates")
        rates = np.repeat(rates / (100 if units == "percent" else 1), grid.step_months, axis=1)
        rates = rates[:, : grid.months + 1]
    if discount is not None:
        discount = grid.monthly(discount)
    if discount is None and rates is not None:
        columns.report.choose("discount_factor", "from the short rates, each earned over the next step")
        discount = np.exp(-(np.cumsum(rates, axis=1) - rates) / 12)
    assert discount is not None
    _check_steps(discount, rates, columns.report)
    return discount, rates, units


def _check_steps(discount: Array, rates: Array | None, report: Report) -> None:
    """Yearly steps look like monthly ones, but for the rate that the discount factors then earn."""
    if (months := discount.shape[1] - 1) < 1:
        return
    earned = -12 * np.log(discount[:, -1]).mean() / months
    if rates is not None and abs(earned - (stated := rates[:, :-1].mean())) > _WIDEST_RATE_GAP:
        report.warn(
            f"The discount factors earn {earned:.1%} a year, but the short rates average {stated:.1%}. Check "
            "that the steps are months, or set time_unit. Valuations use the discount factors."
        )
    elif earned > _HIGHEST_USUAL_RATE:
        report.warn(
            f"Rates average {earned:.0%} a year. Check their units, and that the steps are months, or set "
            f"time_unit."
        )


def _units(rates: Array, discount: Array | None, headed: str | None, step_months: int) -> str:
    size = np.abs(rates).mean()
    if discount is not None and size and discount.shape[1] > 1:
        earned = 12 / step_months * np.abs(np.diff(np.log(discount))).mean()
        return "percent" if size > 10 * earned else "decimal"
    if headed == "basis-points":
        raise refuse("the short rates are in basis points: write them as percent or as decimals")
    if size < 0.1:
        # Excel shows 0.02 as 2% under a header that says percent, so the header alone does not settle it.
        if headed != "percent" or not size:
            return "decimal"
    elif headed == "percent" or (np.abs(rates).max() > 1 and size > 0.5):
        return "percent"
    cure = "Set units=percent" + " or units=decimal" * bool(np.abs(np.median(rates[:, 0])) <= 0.3)
    raise refuse(f"short rates of about {size:.2g} may be percent or decimals. {cure}", "units")


def _unlike_a_fund(name: str, start: float) -> str | None:
    if start < 0.25 and not A_FUND.search(plain_words(name)):
        return f"it starts at {start:g}, as a rate would"
    is_named = re.search(r"(?<!total )\breturns?\b(?! index)", plain_words(name))
    return "it is named as a return" if is_named else None


def _check_default_steps(discount: Array, funds: list[Array], report: Report) -> None:
    """Where nothing names the steps, years that are taken for months show in the rates or the volatility."""
    earned = -12 * np.log(discount[:, -1]).mean() / max(discount.shape[1] - 1, 1)
    steps = [np.diff(np.log(fund[:200])) for fund in funds]
    widest = max((12**0.5 * each.std() for each in steps if each.size >= 100), default=0)
    if _HIGHEST_SILENT_RATE < earned <= _HIGHEST_USUAL_RATE or widest > _HIGHEST_SILENT_VOLATILITY:
        shown = (
            f"a volatility of {widest:.0%}"
            if widest > _HIGHEST_SILENT_VOLATILITY
            else f"rates of {earned:.0%}"
        )
        report.warn(
            f"The file does not say how long its steps are. They were taken as months, which gives {shown} a "
            "year. Set time_unit=years if they are years, or time_unit=months."
        )


def _fund(columns: Columns, grid: _Grid, name: str, kind: str) -> Array:
    values = columns.funds[name]
    if kind == "levels":
        are_returns = -1 < np.nanmin(values) <= np.nanmax(values) <= 3
        cure = (
            "For returns, set holds=simple-returns or holds=log-returns"
            if are_returns
            else "See the option funds"
        )
        columns.blame(values <= 0, f"'{name}' is not a positive level. {cure}")
        levels = grid.matrix(name, values)
        if cause := _unlike_a_fund(name, levels[0, 0]):
            columns.report.warn(
                f"'{name}' was read as a fund's level, but {cause}. See the options funds and holds."
            )
        return levels
    after_start = grid.step > 0
    is_odd = after_start & ((values > 3) | (values <= (-1 if kind == "simple-returns" else -3)))
    columns.blame(is_odd, f"'{name}' is not a step's return as a decimal: for 2% write 0.02")
    returns = grid.matrix(name, values, 0.0)
    if returns[:, 0].any():
        columns.report.warn(
            "The returns at month 0 are left out: a return is earned over the step that ends at its row. "
            "If yours start there, number the months from 1."
        )
    returns[:, 0] = 0
    return floats(np.cumprod(1 + returns if kind == "simple-returns" else np.exp(returns), axis=1))


def _read(content: bytes, options: ScenarioOptions) -> ReadFile[ScenarioSet]:
    columns = read_columns(content, options)
    grid, antithetic = _Grid(columns, options.time_unit), "antithetic_pair" in columns.roles
    if antithetic:
        pairs = grid.matrix("antithetic_pair", columns.roles["antithetic_pair"], 0.0)[:, -1]
        if grid.paths % 2 or (pairs[::2] != pairs[1::2]).any():
            raise refuse("'antithetic_pair' must pair each odd path with the next; or else remove the column")
    columns.report.choose("holds", options.holds)
    with np.errstate(all="ignore"):
        discount, rates, units = _rates(columns, grid, options)
        funds = [grid.monthly(_fund(columns, grid, name, options.holds)) for name in columns.funds]
        if columns.report.choices["time_unit"].endswith("(the default)"):
            _check_default_steps(discount, funds, columns.report)
    if grid.step_months > 1:
        length = {3: "quarterly", 12: "yearly"}.get(grid.step_months, f"{grid.step_months}-month")
        columns.report.warn(
            f"The scenarios have {length} steps, and the months between them grow at a constant rate. They "
            f"lack the volatility within a step, so guarantees that fall due or ratchet within one are "
            f"understated."
        )
    fields = {"discount_factors": discount, "short_rates": rates, "antithetic": antithetic}
    table = validated(ScenarioSet, {**fields, "funds": list(columns.funds), "fund_values": funds})
    span = f"{grid.paths:,} paths{' in antithetic pairs' * antithetic}, months 0 to {grid.months}"
    return ReadFile(table, columns.report.reading(len(columns.places), span, units))


read_scenarios = FileKind(
    "scenarios", "Scenarios from your own generator", ScenarioOptions, ScenarioSet, _read
)
