"""The file kind `model-points`: a book of term, whole life, endowment and annuity policies."""

import re

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.books import units
from dewitt.readers.books.layout import BookFileOptions, locate, require_fields
from dewitt.readers.books.reading import BookReading, book_reader, sex
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import BadCell, Table, key, refuse
from dewitt.readers.layer.numerals import MISSING
from dewitt.tables.books import RowFaults
from dewitt.tables.columns import compact
from dewitt.tables.model_points import AMOUNTS, FREQUENCIES, ModelPointColumns, ModelPointTable, point_faults
from dewitt.tables.policies import Days, months_between

# The first of the other names are lifelib's.
SPELLINGS = {
    "id": ["policy_id", "point_id", "policy_number", "policy_no", "model_point"],
    "product": ["product_id", "spec_id", "product_code", "product_name", "product_type", "plan", "plan_code"],
    "sex": ["gender"],
    "age_at_issue": ["age_at_entry", "issue_age", "entry_age"],
    "birth_date": ["date_of_birth", "dob"],
    "age": ["attained_age", "current_age"],
    "duration_months": ["duration_mth", "months_in_force", "duration"],
    "duration_years": ["years_in_force"],
    "issue_date": ["entry_date", "start_date"],
    "valuation_date": [],
    "count": ["policy_count", "number_of_policies", "no_of_policies", "policies", "weight"],
    "term_years": ["policy_term", "term"],
    "term_months": ["policy_term_months"],
    "maturity_date": ["expiry_date"],
    "sum_assured": ["sum_insured", "face_amount"],
    "premium": ["premium_pp", "monthly_premium", "quarterly_premium"],
    "annual_premium": ["yearly_premium", "annualised_premium", "annualized_premium"],
    "premiums_per_year": ["premium_frequency"],
    "premium_years": ["premium_term", "premium_paying_term"],
    "annual_amount": ["annual_annuity", "annual_pension"],
    "payments_per_year": ["payment_frequency"],
    "escalation": ["escalation_rate"],
    "guaranteed_years": ["guarantee_years", "guarantee_period"],
    "reversion": ["reversion_rate"],
    "second_age_at_issue": ["spouse_age_at_issue"],
    "second_birth_date": ["spouse_birth_date"],
    "second_age": ["spouse_age"],
    "second_sex": ["spouse_sex"],
}
_DURATIONS = ("duration_months", "duration_years", "issue_date")
_AGES = ("age_at_issue", "birth_date", "age")
_TIMES_A_YEAR = {
    **dict.fromkeys(["a", "y", "annual", "annually", "yearly"], 1.0),
    **dict.fromkeys(["h", "halfyearly", "semiannual", "semiannually"], 2.0),
    **dict.fromkeys(["q", "quarterly"], 4.0),
    **dict.fromkeys(["m", "monthly"], 12.0),
}
# A column with such a name probably holds a field, and is more than a label.
_LIKE_A_FIELD = {
    "count": r"count(?!r|y)|\bpols\b|\blives\b|\bnum(ber)?.?(of)?.?pol",
    "escalation": r"escal|indexation",
    "guaranteed_years": r"guarant|\bgtee",
    "reversion": r"reversion",
    "premium_years": r"pay(ing|ment).?(term|period|years)",
}


class ModelPointOptions(BookFileOptions):
    """How a file of model points is written."""

    spellings = SPELLINGS


class _Reading(BookReading):
    def spans(self) -> dict[str, Array]:
        """Dates stand in for the ages, term and duration that the file lacks."""
        since, term = (
            self.first_of(*_DURATIONS) or "",
            self.first_of("term_years", "term_months", "maturity_date"),
        )
        ages = {life: self.first_of(*(life + name for name in _AGES)) for life in ("", "second_")}
        days = self.dates(*(name for name in (since, term, *ages.values()) if name and name.endswith("date")))
        duration = (
            months_between(days[since], self.today(since)) if since in days else self.span_months(since)
        )

        def months_to_issue(name: str) -> Array:
            if since in days:
                return months_between(days[name], days[since])
            return months_between(days[name], self.today(name)) - duration

        found = {"duration_months": duration}
        for life, name in ages.items():
            months = (
                months_to_issue(name) if name in days else self.span_months(name or life + "age_at_issue")
            )
            found[life + "age_at_issue"] = (months - duration if name == life + "age" else months) / 12
        found["term_years"] = self._term_months(term, days, duration) / 12
        return found | {name: self.span_months(name) / 12 for name in ("premium_years", "guaranteed_years")}

    def _term_months(self, term: str | None, days: dict[str, Days], duration: Array) -> Array:
        if term != "maturity_date":
            return self.span_months(term or "term_years")
        # Cover often ends on the eve of an anniversary.
        if "issue_date" in days:
            return np.round(months_between(days["issue_date"], days[term]))
        return np.round(duration + months_between(self.today(term), days[term]))

    def frequency(self, name: str) -> Array:
        """A number, or a word such as `monthly`."""
        texts = self.texts(name)
        words = np.array([_TIMES_A_YEAR.get(key(text), np.nan) for text in texts.values])[texts.codes]
        if np.isnan(words).all():
            return self.numbers(name)
        if name in self.constants:
            return words
        values, wrong, _ = self.table.parse([self.found[name]])
        cause = "is no frequency; write 1, 2, 4 or 12, or a word such as monthly"
        self.table.check(wrong[:, 0] & np.isnan(words), self.found[name], cause, self.bad)
        return np.where(np.isnan(words), values[:, 0], words)

    def amounts(self) -> dict[str, Array]:
        """A premium whose header names its period becomes a yearly one, whatever the product's frequency."""
        found = {name: self.numbers(name) for name in AMOUNTS}
        column = self.found.get("premium")
        said = None if column is None else units.header_says(self.table, column, units.PERIOD)
        if said and not self.has("annual_premium"):
            times = _TIMES_A_YEAR[said.answer]
            found |= {"annual_premium": times * found["premium"], "premium": found["annual_premium"]}
            self.table.report.choose("annual_premium", f"{times:g} times the premium", str(said))
        return found

    def columns(self) -> ModelPointColumns:
        arrays = {
            **self.spans(),
            **self.amounts(),
            **{name: self.frequency(name) for name in FREQUENCIES},
            **{name: self.numbers(name) for name in ("escalation", "reversion")},
            "count": self.numbers("count", 1.0),
            "line": self.table.lines.astype(np.int64),
        }
        texts = {
            "id": self.ids(),
            "product": self.texts("product").recoded(lambda text: "" if text.lower() in MISSING else text),
            **{name: self.texts(name).recoded(sex) for name in ("sex", "second_sex")},
        }
        return ModelPointColumns(
            {name: compact(array) for name, array in arrays.items()}, texts, self.labels()
        )


def _locate(table: Table, options: ModelPointOptions) -> dict[str, int]:
    found = locate(table, options, SPELLINGS)
    column = found.get("duration_months")
    is_bare = (
        column is not None and table.keys[column] == "duration" and "duration_months" not in options.columns
    )
    if column is not None and is_bare and not units.header_says(table, column, units.TIME):
        del found["duration_months"]
        if not {*found, *options.constants} & set(_DURATIONS):
            raise refuse(
                f"the column {table.names[column]!r} does not say its unit. Set "
                f"columns=duration_months=#{column + 1} or columns=duration_years=#{column + 1}",
                "columns",
            )
    needs = [_AGES, _DURATIONS, ("sum_assured", "annual_amount")]
    require_fields(table, [*found, *options.constants], needs)
    return found


def _read(table: Table, options: ModelPointOptions, bad: list[BadCell]) -> ReadFile[ModelPointTable]:
    reading = _Reading(table, options, bad, _locate(table, options), lambda name: name in AMOUNTS)
    columns = reading.columns()
    columns, bad_rows = reading.sound_rows(columns, RowFaults(columns, point_faults(columns)), {})
    for name, pattern in _LIKE_A_FIELD.items():
        for label in () if reading.has(name) else columns.labels:
            if re.search(rf"(?<![a-z])(?:{pattern})", label.lower().replace("_", " ")):
                table.report.warn(
                    f"The column {label[:60]!r} is only a label. If it holds {name}, name it in columns."
                )
    points = ModelPointTable(policies=columns, **reading.describe(columns, bad_rows))
    ages, durations = columns["age_at_issue"], columns["duration_months"]
    span = (
        f"{columns['count'].sum():,.10g} policies; ages at issue {ages.min():.4g} to {ages.max():.4g}; "
        f"durations {durations.min():.4g} to {durations.max():.4g} months"
    )
    span += f"; as at {reading.valued}" if reading.valued else ""
    return ReadFile(points, table.report.reading(len(columns), span, reading.rate_units()))


read_model_points = FileKind(
    name="model-points",
    summary="Model points of term, whole life, endowment and annuity policies",
    options=ModelPointOptions,
    table=ModelPointTable,
    read=book_reader(_read),
)
