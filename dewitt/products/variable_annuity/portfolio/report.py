"""The figures, warnings and charts of a book's valuation."""

import numpy as np
from numpy.typing import NDArray

from dewitt.core.charts import Chart, Series
from dewitt.core.errors import FieldError
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array
from dewitt.numerics.many_means import ManyMeans
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.products.assumptions import MortalityBySex
from dewitt.products.books import LEFT_OUT_FILE, row_warnings
from dewitt.products.variable_annuity import limits, report
from dewitt.products.variable_annuity.engine.book import DEATH, INCOME, WITHDRAWAL
from dewitt.products.variable_annuity.engine.ledger import CLAIM_ROWS, COST_HEADLINE, HEADLINE_ROWS, Headlines
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek
from dewitt.products.variable_annuity.portfolio.files import VALUES_FILE, with_errors
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.result import AnnuityGroupTotal, AnnuityPortfolioResult
from dewitt.products.variable_annuity.portfolio.rows import InForce, in_force
from dewitt.products.variable_annuity.portfolio.simulation import Gathered
from dewitt.products.variable_annuity.report import lifetime_warnings, market_warnings
from dewitt.risk import ConditionalTailExpectation, sample_size_warnings
from dewitt.tables.policies import months_between

_MOST_GROUPS_CHARTED = 40


def build_result(
    request: AnnuityPortfolioRequest, gathered: Gathered, greeks: list[AnnuityGreek] | None
) -> AnnuityPortfolioResult:
    rows, simulation, sample = in_force(request), gathered.totals.simulation, gathered.totals.samples[0]
    losses = gathered.totals.loss_sample()
    accounts = rows.columns["weight"] * rows.columns["fund_values"].sum(axis=1)
    warnings = input_warnings(request)
    if limits.is_sampled(sample, request.economy, rows.book):
        warnings += _paying_warnings(request, gathered)
    if sample.scatter.any():
        warnings += sampling_warnings(sample)
        warnings += sample_size_warnings([ConditionalTailExpectation(level=request.level)], losses.size)
    result = AnnuityPortfolioResult(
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
    return result.model_copy(update={"warnings": result.warnings + limits.negative_claim_warnings(result)})


def _paying_warnings(request: AnnuityPortfolioRequest, gathered: Gathered) -> list[str]:
    """A large policy that rarely pays is not made sure by a small one that often does, so each row counts."""
    rows, paths = in_force(request), gathered.totals.simulation.paths
    held = limits.guarantees_held(rows.book)
    paying = {name: int(gathered.totals.paying[CLAIM_ROWS[name]]) for name in held}
    warnings = limits.paying_warnings(paying, paths, request.greeks)
    if max(paying.values(), default=0) < limits.ENOUGH_PAYING_PATHS:
        return warnings
    guaranteed = np.any(list(held.values()), axis=0)
    if (rare := guaranteed & (gathered.paying < limits.ENOUGH_PAYING_PATHS)).any():
        amounts = rows.book.terms["weight"] * rows.book.terms["base"].max(axis=1) * guaranteed
        largest = rows.order[np.where(rare, amounts, -1).argmax()]
        warnings.append(
            f"In {rare.sum():,} of the rows, with {amounts[rare].sum() / max(amounts.sum(), 1e-300):.1%} of "
            f"the guaranteed amounts, a guarantee paid on fewer than {limits.ENOUGH_PAYING_PATHS} of {paths} "
            "paths, so their costs and standard errors may both be too low. The largest is policy "
            f"{rows.columns.id_of(int(largest))!r}. Raise simulation.paths."
        )
    costs = np.concatenate([run.cell_means[COST_HEADLINE::HEADLINE_ROWS] for run in gathered.policies])
    if negative := np.count_nonzero(costs < 0):
        warnings.append(
            f"In {negative:,} of the rows of {VALUES_FILE.name} a cost that is nearly zero came out "
            "negative, by sampling error. Raise simulation.paths."
        )
    return warnings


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


def input_warnings(request: AnnuityPortfolioRequest) -> list[str]:
    rows = in_force(request)
    book, warnings = rows.book, row_warnings(rows.columns, rows.left_out)
    if dear := np.count_nonzero(book.terms["guarantee_fee"] + book.terms["other_fee"] > 0.08):
        warnings.append(f"Fees pass 8% a year in {dear:,} of the rows. Fees are decimals: 0.002 is 0.2%.")
    if len(request.given_blends()) > len(book.blends):
        warnings.append(
            f"fund_blends has more rows than the policies have funds: those after row {len(book.blends)} "
            "play no part."
        )
    if request.ratchet and not book.lifted_by(request.ratchet).any():
        warnings.append("No policy has a guarantee that the ratchet lifts. See ratchet.applies_to.")
    if between := np.count_nonzero(months_between(rows.columns["issue_date"], request.today()) % 1):
        warnings.append(
            f"The valuation date falls between monthly anniversaries for {between:,} of the rows, so their "
            "anniversaries, payments and maturities move by less than a month."
        )
    return (
        warnings
        + _doubtful_rows(request)
        + mortality_warnings(request)
        + mortality_warnings(request, guaranteed=True)
        + market_warnings(book, request.economy)
        + request.measure_warnings()
        + limits.assumption_warnings(book)
        + limits.rho_warnings(request.economy, request.greeks)
    )


def _doubtful_rows(request: AnnuityPortfolioRequest) -> list[str]:
    rows = in_force(request)
    terms = rows.book.terms

    def lacks(column: str) -> NDArray[np.bool_]:
        return np.isnan(rows.columns[column][rows.order])

    withdraws, has_term = terms["living"] == WITHDRAWAL, terms["term_months"] > 0
    is_late = has_term & ~lacks("first_withdrawal_month") & (terms["first_withdrawal"] > terms["term_months"])
    can_rise = terms["steps_up"][:, DEATH] | (terms["roll_up"][:, DEATH] > 0)
    has_withdrawn = withdraws & (rows.columns["withdrawn"][rows.order] > 0)
    by_dates = lacks("renewal_term_months") & (request.accumulation.renewal_term_months is None)
    doubts = {
        "first_withdrawal_month is after maturity in {:,} of the rows, so they withdraw nothing before their "
        "balance is made good. It counts from issue.": withdraws & is_late,
        "The death guarantee is taken as guarantee_amount less withdrawn in {:,} of the rows whose base can "
        "rise. It may be otherwise: give a death_guarantee column.": (
            has_withdrawn & (can_rise > 0) & lacks("death_guarantee")
        ),
        "{:,} of the rows renew for the time from issue_date to maturity_date. That is too long for a policy "
        "that has renewed before: give renewal_term_months.": limits.renews(terms) & by_dates,
    }
    return [text.format(policies.sum()) for text, policies in doubts.items() if policies.any()]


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
