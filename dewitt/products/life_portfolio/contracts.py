"""One product's rows as contracts: each term from the row, or else from the product."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, Integers
from dewitt.products.life_portfolio.kernel import JUST_AHEAD, JUST_PAST, POINT, TODAY
from dewitt.products.life_portfolio.terms import (
    AnnuityProduct,
    BreakEvenPremium,
    GivenPremium,
    LifeProduct,
    NoPremium,
    RateTablePremium,
    WholeLifeProduct,
)
from dewitt.tables.books import RowFault
from dewitt.tables.columns import Texts
from dewitt.tables.grouping import as_texts, column, own_name
from dewitt.tables.model_points import MOST_YEARS, ModelPointColumns, ModelPointTable

_MISSING = "is missing, and the product does not give it"
_PAYMENTS_IN = {"monthly": 12, "quarterly": 4, "yearly": 1}
# A month in years, as files print it, is within this many months of a whole one.
_NEARLY_WHOLE = 0.06


def _is_broken(months: Array) -> NDArray[np.bool_]:
    return np.abs(months - np.rint(months)) > _NEARLY_WHOLE


def _months_of_life(ages: Array) -> Array:
    """From issue to the end of the month in which death is certain."""
    return np.floor(12 * (LIMITING_AGE - ages) + 1e-6) + 1


class Contracts:
    """Arrays have an entry for each row of `columns`. Months count from issue."""

    def __init__(
        self, product: LifeProduct, field: str, table: ModelPointTable, columns: ModelPointColumns
    ) -> None:
        """`field` is the product's place in the request."""
        self.product, self.field, self.table, self.columns = product, field, table, columns
        self.is_annuity = isinstance(product, AnnuityProduct)
        self.amount_field = "annual_amount" if self.is_annuity else "sum_assured"
        self.is_future_sale = columns["duration_months"] <= 0
        self.duration = np.floor(columns["duration_months"] + 0.5)

    def given(self, name: str) -> Array:
        """NaN where neither says."""
        own, usual = self.columns[name], getattr(self.product, name, None)
        return own if usual is None else np.where(np.isnan(own), usual, own)

    def _term(self) -> Array:
        if isinstance(self.product, WholeLifeProduct):
            return np.full(len(self.columns), np.inf)
        months = 12 * self.given("term_years")
        # Files write 999 or 9999 for "for life".
        return np.where(months <= 12 * MOST_YEARS, months, np.inf) if self.is_annuity else months

    @cached_property
    def has_second_life(self) -> NDArray[np.bool_]:
        return (
            self.is_annuity & (self.given("reversion") > 0) & ~np.isnan(self.columns["second_age_at_issue"])
        )

    @cached_property
    def end(self) -> Array:
        """The month before which cover stops."""
        last = _months_of_life(self.columns["age_at_issue"])
        if self.is_annuity:
            second = _months_of_life(self.columns["second_age_at_issue"])
            period = 12 / self.given("payments_per_year")
            guaranteed = np.ceil(np.rint(12 * self.given("guaranteed_years")) / period) * period
            last = np.maximum(np.where(self.has_second_life, np.maximum(last, second), last), guaranteed)
        return np.minimum(np.rint(self._term()), last)

    @cached_property
    def _premium_end(self) -> Array:
        if isinstance(self.product.premium, NoPremium):
            return np.zeros(len(self.columns))
        if self.is_annuity:
            return self.is_future_sale.astype(np.float64)
        return np.fmin(np.rint(12 * self.given("premium_years")), self.end)

    @cached_property
    def pays_premiums(self) -> NDArray[np.bool_]:
        """Which rows are within their paying term."""
        return np.maximum(self.duration, 0) < self._premium_end

    def _premiums_per_year(self) -> Array:
        return np.ones(len(self.columns)) if self.is_annuity else self.given("premiums_per_year")

    @cached_property
    def premium(self) -> Array:
        """One payment; NaN where none is known, and 1 where it is still to be solved for."""
        rule, columns, frequency = self.product.premium, self.columns, self._premiums_per_year()
        if isinstance(rule, GivenPremium):
            return np.where(
                np.isnan(columns["premium"]), columns["annual_premium"] / frequency, columns["premium"]
            )
        if not isinstance(rule, RateTablePremium):
            return np.ones(len(columns))
        payment = columns[self.amount_field] * rule.table.look_up(self._keys(rule))
        if rule.table.period and not self.is_annuity:
            payment *= _PAYMENTS_IN[rule.table.period] / frequency
        return payment if rule.decimals is None else np.round(payment, rule.decimals)

    def _key(self, name: str) -> Texts:
        blamed = f"{self.field}.premium.table"
        match own := own_name(self.table, self.columns, name, blamed):
            case "age_at_issue":
                return as_texts(np.floor(self.columns[own] + 1e-9))
            case _ if own in self.columns.arrays:
                return as_texts(self.given(own))
        return column(self.table, self.columns, own, blamed)

    def _keys(self, rule: RateTablePremium) -> dict[str, Texts]:
        return {name: self._key(name) for name in rule.table.keys}

    def faults(self) -> Iterator[RowFault]:
        columns, term = self.columns, self._term()
        yield RowFault(np.isnan(columns[self.amount_field]), self.amount_field, "is missing")
        yield RowFault(np.isnan(term), "term_years", _MISSING)
        yield RowFault(term < 0.5, "term_years", "is less than a month")
        yield RowFault(np.isfinite(term) & (term > 12 * MOST_YEARS), "term_years", f"is above {MOST_YEARS}")
        with np.errstate(invalid="ignore"):
            for name in ("term_years", "guaranteed_years" if self.is_annuity else "premium_years"):
                months = term if name == "term_years" else 12 * self.given(name)
                yield RowFault(_is_broken(months), name, "is not a whole number of months", self._shown(name))
            if self.is_annuity:
                yield from self._annuity_faults(term)
        yield from self._premium_faults()

    def _shown(self, name: str) -> Any:
        return lambda row: f"{self.given(name)[row]:g}"

    def _annuity_faults(self, term: Array) -> Iterator[RowFault]:
        frequency, no_age = self.given("payments_per_year"), np.isnan(self.columns["second_age_at_issue"])
        yield RowFault(np.isnan(frequency), "payments_per_year", _MISSING)
        broken = np.rint(term) % (12 / frequency) > 0
        yield RowFault(broken, "term_years", "is not a whole number of payments", self._shown("term_years"))
        no_share = ~no_age & np.isnan(self.given("reversion"))
        yield RowFault(no_share, "reversion", f"{_MISSING}, though there is a second life")
        no_life = no_age & (self.columns["reversion"] > 0)
        yield RowFault(no_life, "second_age_at_issue", "is missing, though the row has a reversion")

    def _premium_faults(self) -> Iterator[RowFault]:
        rule, paying, frequency = self.product.premium, self.pays_premiums, self._premiums_per_year()
        yield RowFault(paying & np.isnan(frequency), "premiums_per_year", _MISSING)
        if isinstance(rule, RateTablePremium):

            def keys(row: int) -> str:
                return ", ".join(f"{name} {texts.rows([row])[0][:40]!r}" for name, texts in own.items())

            lacking = paying & np.isnan(self.premium)
            own = self._keys(rule) if lacking.any() else {}
            yield RowFault(lacking, "premium", "has no rate in the product's table", keys)
        elif isinstance(rule, GivenPremium):
            cause = (
                "is missing. Write 0 if the policy is paid up, or give the product another kind of premium"
            )
            yield RowFault(paying & np.isnan(self.premium), "premium", cause)
            # Paying by instalments may cost a little more.
            yearly = self.columns["annual_premium"]
            differs = paying & (np.abs(self.premium * frequency - yearly) > 0.15 * yearly)
            yield RowFault(differs, "annual_premium", "is far from premium times premiums_per_year")

    def warnings(self) -> Iterator[str]:
        """Of numbers that play no part, or not the part that a reader may think."""
        product, columns, name = self.product, self.columns, self.product.name
        unused = (
            ["sum_assured", "premium_years"]
            if self.is_annuity
            else ["annual_amount", "escalation", "reversion", "guaranteed_years"]
        )
        unused += [] if isinstance(product.premium, GivenPremium) else ["premium", "annual_premium"]
        counts = {field: np.count_nonzero(columns[field] > 0) for field in unused}
        if isinstance(product, WholeLifeProduct):
            counts["term_years"] = np.count_nonzero(
                (columns["term_years"] > 0) & (12 * columns["term_years"] < self.end - 13)
            )
        for field, count in counts.items():
            if count:
                yield f"{field} plays no part in {count:,} of the rows of '{name}'."
        if lapsed := np.count_nonzero(columns["duration_months"] > self.end):
            yield f"The term has ended in {lapsed:,} of the rows of '{name}', which are worth nothing."
        if isinstance(product, AnnuityProduct):
            if product.reversion and np.isnan(columns["second_age_at_issue"]).all():
                yield f"No row of '{name}' has a second life, so its reversion plays no part."
            if isinstance(product.premium, NoPremium) and (unsold := np.count_nonzero(self.is_future_sale)):
                yield f"No premium is counted for the {unsold:,} rows of '{name}' that are sold from today."
        solved = np.count_nonzero(self.pays_premiums & ~self.is_future_sale)
        if solved and isinstance(product.premium, BreakEvenPremium):
            yield (
                f"The premiums of {solved:,} rows of '{name}' that are in force were solved as if they were "
                "sold today. They need not be those that are paid."
            )

    def points(self) -> NDArray[Any]:
        """Of POINT. The rows must be free of faults."""
        columns, points = self.columns, np.zeros(len(self.columns), POINT)
        points["count"], points["amount"] = columns["count"], columns[self.amount_field]
        points["age"], points["duration"], points["end"] = columns["age_at_issue"], self.duration, self.end
        points["is_future_sale"] = self.is_future_sale
        gap = np.where(self.is_future_sale, 0, columns["duration_months"] - self.duration)
        is_past = (gap > 1e-6) | (~self.is_future_sale & (self.duration == 0))
        points["anniversary"] = np.where(is_past, JUST_PAST, np.where(gap < -1e-6, JUST_AHEAD, TODAY))
        paying = self.pays_premiums
        points["premium"] = np.where(paying, self.premium, 0)
        points["premium_period"] = np.where(paying, 12 / self._premiums_per_year(), 12)
        points["premium_end"] = self._premium_end
        if isinstance(self.product, AnnuityProduct):
            points["payment_period"] = 12 / self.given("payments_per_year")
            points["guaranteed_end"] = np.rint(12 * self.given("guaranteed_years"))
            points["escalation"] = self.given("escalation")
            points["reversion"] = np.where(self.has_second_life, self.given("reversion"), 0)
            points["second_age"] = np.nan_to_num(columns["second_age_at_issue"])
            if self.product.amount_of == "this-year":
                points["amount"] /= (1 + points["escalation"]) ** _policy_year(columns["duration_months"])
        return points


def _policy_year(duration_months: Array) -> Integers:
    return (np.maximum(duration_months, 0) // 12).astype(np.int64)
