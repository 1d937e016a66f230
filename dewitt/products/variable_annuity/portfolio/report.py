"""The figures, warnings and charts of a book's valuation."""

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.core.errors import FieldError
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array
from dewitt.numerics.many_means import ManyMeans
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.products.variable_annuity import report
from dewitt.products.variable_annuity.engine.book import INCOME
from dewitt.products.variable_annuity.engine.ledger import Headlines
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek
from dewitt.products.variable_annuity.portfolio.files import LEFT_OUT_FILE, VALUES_FILE, with_errors
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.result import AnnuityGroupTotal, AnnuityPortfolioResult
from dewitt.products.variable_annuity.portfolio.rows import InForce, in_force
from dewitt.products.variable_annuity.portfolio.simulation import Gathered
from dewitt.products.variable_annuity.report import lifetime_warnings, market_warnings
from dewitt.products.variable_annuity.terms import MortalityBySex
from dewitt.risk import ConditionalTailExpectation, sample_size_warnings
from dewitt.tables.policies import months_between

_MOST_GROUPS_CHARTED = 40


def build_result(
    request: AnnuityPortfolioRequest, gathered: Gathered, greeks: list[AnnuityGreek] | None
) -> AnnuityPortfolioResult:
    rows, simulation, sample = in_force(request), gathered.totals.simulation, gathered.totals.samples[0]
    losses = gathered.totals.loss_sample()
    accounts = rows.columns["weight"] * rows.columns["fund_values"].sum(axis=1)
    warnings = _input_warnings(request)
    if sample.scatter.any():
        warnings += sampling_warnings(sample)
        warnings += sample_size_warnings([ConditionalTailExpectation(level=request.level)], losses.size)
    return AnnuityPortfolioResult(
        **report.present_values(sample),
        cash_flows=report.cash_flows(gathered.yearly_means),
        greeks=greeks,
        measure=request.measure,
        simulation=SimulationSummary.of(simulation, sample),
        conditional_tail_expectation=losses.conditional_tail_expectation(request.level),
        value_at_risk=losses.value_at_risk(request.level),
        level=request.level,
        valuation_date=request.today(),
        policies_valued=len(rows.book),
        policies_left_out=len(rows.left_out),
        account_value=accounts.sum(),
        groups=_group_totals(rows, accounts, gathered.groups) if gathered.groups else [],
        files=[VALUES_FILE, LEFT_OUT_FILE] if rows.left_out else [VALUES_FILE],
        warnings=warnings,
    )


def _group_totals(rows: InForce, accounts: Array, means: ManyMeans) -> list[AnnuityGroupTotal]:
    groups = rows.groups
    sizes, values = np.bincount(groups.codes), np.bincount(groups.codes, accounts)
    return [
        AnnuityGroupTotal(
            group=groups.values[at],
            policies=sizes[at],
            account_value=values[at],
            **{
                name: Estimate(value=value, std_error=error)
                for name, (value, error) in zip(Headlines._fields, headlines, strict=True)
            },
        )
        for at, headlines in enumerate(with_errors(means).tolist())
    ]


def _input_warnings(request: AnnuityPortfolioRequest) -> list[str]:
    rows = in_force(request)
    book, warnings = rows.book, []
    if left_out := rows.left_out:
        warnings.append(
            f"{len(left_out):,} of {len(left_out) + len(book):,} rows were left out of every figure. "
            f"{LEFT_OUT_FILE.name} lists them; the first is {left_out[0]}."
        )
    if repeats := len(book) - len(np.unique(rows.columns.texts["id"].codes)):
        warnings.append(
            f"The id of an earlier row comes again in {repeats:,} of the rows. Every row is valued."
        )
    if dear := np.count_nonzero(book.terms["guarantee_fee"] + book.terms["other_fee"] > 0.08):
        warnings.append(f"Fees pass 8% a year in {dear:,} of the rows. Fees are decimals: 0.002 is 0.2%.")
    if len(request.fund_blends or []) > len(book.blends):
        warnings.append(
            f"fund_blends has more rows than the policies have funds: those after row {len(book.blends)} "
            "play no part."
        )
    if request.ratchet and not book.lifted_by(request.ratchet).any():
        warnings.append("No policy has a guarantee that the ratchet lifts. See ratchet.applies_to.")
    if between := np.count_nonzero(months_between(rows.columns["issue_date"], request.today()) % 1):
        warnings.append(
            f"The valuation date falls between monthly anniversaries for {between:,} of the rows, so their "
            "anniversaries and maturities move by less than a month."
        )
    return (
        warnings
        + mortality_warnings(request)
        + mortality_warnings(request, guaranteed=True)
        + market_warnings(book, request.economy)
        + request.measure_warnings()
    )


def mortality_warnings(request: AnnuityPortfolioRequest, guaranteed: bool = False) -> list[str]:
    """Tries each sex's youngest and oldest lives. A table that serves them serves the rest."""
    rows = in_force(request)
    given = request.income.guaranteed_mortality if guaranteed else request.mortality
    place = "income.guaranteed_mortality" if guaranteed else "mortality"
    if guaranteed and given in (None, request.mortality):
        return []
    book, months = rows.book, rows.book.months_of_life()
    ages = book.terms["age"]
    at_entry, at_end = ages - book.terms["years_since_selection"], ages + months / 12
    concerned = (book.terms["living"] == INCOME) | (not guaranteed)
    warnings: list[str] = []
    for sex, name in enumerate(("female", "male")):
        own = np.flatnonzero((book.terms["mortality"] == sex) & concerned)
        for key in (-at_end, ages, -ages, at_entry, -at_entry) if len(own) else ():
            policy = int(own[key[own].argmin()])
            try:
                found = book.survival(policy, int(months[policy]), guaranteed).warnings
            except FieldError as error:
                label = rows.columns.texts["id"].rows([rows.order[policy]])[0][:100]
                field = f"{place}.{name}" if isinstance(given, MortalityBySex) else place
                raise FieldError(field, f"policy {label!r} cannot be valued: {error.message}") from None
            # The life that runs to the highest age speaks for all about where the table ends.
            said = {text.partition(" and the term")[0] for text in warnings}
            warnings += [text for text in found if text.partition(" and the term")[0] not in said]
        warnings += lifetime_warnings(book, own[np.argsort(-at_end[own])[:1]].tolist())
    return list(dict.fromkeys(warnings))


def charts(result: AnnuityPortfolioResult) -> list[Chart]:
    groups = result.groups
    if not 1 < len(groups) <= _MOST_GROUPS_CHARTED:
        return report.charts(result)
    series = [
        Series("Fee income", [group.fee_income.value for group in groups], "bars"),
        Series("Guarantee cost", [group.guarantee_cost.value for group in groups], "bars"),
    ]
    names = [", ".join(group.group.values()) for group in groups]
    by_group = Chart("Values by group", ", ".join(groups[0].group), "Present value (currency)", names, series)
    return [*report.charts(result), by_group]
