"""`valuations/variable-annuity-portfolio`: any Greeks, then the valuation of the book."""

import csv
import io
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dewitt.core.calculation import Calculation, Checkpoint, Payload, Piece, Plan
from dewitt.core.schema import Estimate, OutputFile
from dewitt.core.spreadsheet import inert
from dewitt.numerics.arrays import Array
from dewitt.numerics.many_means import ManyMeans
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.products.variable_annuity import report as figures
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import CLAIM_ROWS
from dewitt.products.variable_annuity.engine.slices import seconds_a_path, split_book
from dewitt.products.variable_annuity.portfolio.report import charts
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest, Prepared
from dewitt.products.variable_annuity.portfolio.result import AnnuityGroupTotal, AnnuityPortfolioResult
from dewitt.products.variable_annuity.portfolio.simulation import BookTotals, Gathered, run_part
from dewitt.products.variable_annuity.request import market_warnings
from dewitt.risk import ConditionalTailExpectation, sample_size_warnings
from dewitt.tables.policies import months_between

_VALUES = OutputFile(
    name="policies.csv",
    description="Each row's present values, times its weight, with their standard errors.",
)
_LEFT_OUT = OutputFile(name="left-out.csv", description="The rows that were not valued, by line and cause.")
_ROWS_A_PIECE = 10_000


def _work(request: AnnuityPortfolioRequest) -> float:
    return 0.01 + 5e-5 * len(request.book()) + sum(request.seconds())


def _plan_valuation(request: AnnuityPortfolioRequest, shared: Payload) -> Plan:
    book, paths = request.book(), request.fitted_simulation().paths
    return Plan(split_book(book, paths, seconds_a_path(book, request.economy)), shared)


def _plan(request: AnnuityPortfolioRequest) -> Plan:
    """The valuation comes last, because only the last round's files are kept."""
    greeks = request.greek_round()
    if greeks is None:
        return _plan_valuation(request, {})
    return Plan(greeks.parts(), {"finding_greeks": True}, greeks.seconds() / _work(request))


def _run(request: AnnuityPortfolioRequest, shared: Payload, part: Payload, checkpoint: Checkpoint) -> Payload:
    if "finding_greeks" in shared and (greeks := request.greek_round()):
        return greeks.run(part, checkpoint)
    return run_part(request, part, checkpoint)


def _combine(
    request: AnnuityPortfolioRequest, shared: Payload, partials: Iterable[Payload]
) -> Generator[Piece, None, AnnuityPortfolioResult | Plan]:
    if "finding_greeks" in shared and (greeks := request.greek_round()):
        return _plan_valuation(request, {"greeks": [row.model_dump() for row in greeks.combine(partials)]})
    prepared = request.prepared()
    gathered = Gathered(BookTotals(request.fitted_simulation()), len(prepared.groups.values))
    gathered.add(partials)
    result = _result(request, gathered, shared.get("greeks"))
    yield from _csv(_VALUES.name, _policy_rows(prepared, list(gathered.policies.values())))
    if prepared.left_out:
        rows: list[Sequence[Any]] = [(row.line, inert(row.cause)) for row in prepared.left_out]
        yield from _csv(_LEFT_OUT.name, [[("line", "cause"), *rows]])
    return result


def _result(request: AnnuityPortfolioRequest, gathered: Gathered, greeks: Any) -> AnnuityPortfolioResult:
    prepared, simulation, sample = request.prepared(), gathered.totals.simulation, gathered.totals.samples[0]
    losses = gathered.totals.loss_sample()
    accounts = prepared.columns["weight"] * prepared.columns["fund_values"].sum(axis=1)
    warnings = _input_warnings(request)
    if sample.scatter.any():
        warnings += sampling_warnings(sample)
        warnings += sample_size_warnings([ConditionalTailExpectation(level=request.level)], losses.size)
    return AnnuityPortfolioResult(
        **figures.present_values(sample),
        cash_flows=figures.cash_flows(gathered.yearly_means()),
        greeks=greeks,
        measure=request.measure,
        simulation=SimulationSummary.of(simulation, sample),
        conditional_tail_expectation=losses.conditional_tail_expectation(request.level),
        value_at_risk=losses.value_at_risk(request.level),
        level=request.level,
        valuation_date=request.today(),
        policies_valued=len(prepared.book),
        policies_left_out=len(prepared.left_out),
        account_value=accounts.sum(),
        groups=_group_totals(prepared, accounts, gathered.groups) if gathered.groups else [],
        files=[_VALUES, _LEFT_OUT] if prepared.left_out else [_VALUES],
        warnings=warnings,
    )


def _with_errors(means: ManyMeans) -> Array:
    """[policy or group, headline, value or standard error]."""
    return np.stack([means.cell_means, means.std_errors], axis=-1).reshape(-1, kernel.HEADLINES, 2)


def _group_totals(prepared: Prepared, accounts: Array, means: ManyMeans) -> list[AnnuityGroupTotal]:
    groups = prepared.groups
    sizes, values = np.bincount(groups.codes), np.bincount(groups.codes, accounts)
    return [
        AnnuityGroupTotal(
            group=groups.values[at],
            policies=sizes[at],
            account_value=values[at],
            **{
                name: Estimate(value=value, std_error=error)
                for name, (value, error) in zip(figures.HEADLINES, headlines, strict=True)
            },
        )
        for at, headlines in enumerate(_with_errors(means).tolist())
    ]


def _policy_rows(prepared: Prepared, runs: Sequence[ManyMeans]) -> Iterator[Iterable[Sequence[Any]]]:
    """In the file's own order."""
    columns = prepared.columns
    values = np.empty((len(columns), 2 * kernel.HEADLINES))
    values[prepared.order] = np.concatenate([_with_errors(run) for run in runs]).reshape(values.shape)
    names = [f"{name}{suffix}" for name in figures.HEADLINES for suffix in ("", "_std_error")]
    yield [["id", "product", "weight", "account_value", *names]]
    for first in range(0, len(columns), _ROWS_A_PIECE):
        rows = slice(first, first + _ROWS_A_PIECE)
        texts = [map(inert, columns.texts[name].rows(rows)) for name in ("id", "product")]
        numbers = [columns["weight"][rows], columns["fund_values"][rows].sum(axis=1), *values[rows].T]
        yield zip(*texts, *(column.tolist() for column in numbers), strict=True)


def _csv(name: str, batches: Iterable[Iterable[Sequence[Any]]]) -> Iterator[Piece]:
    for rows in batches:
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        yield Piece(name, text.getvalue().encode(errors="replace"))


def _input_warnings(request: AnnuityPortfolioRequest) -> list[str]:
    prepared = request.prepared()
    book, warnings = prepared.book, []
    if left_out := prepared.left_out:
        warnings.append(
            f"{len(left_out):,} of {len(left_out) + len(book):,} rows were left out of every figure. "
            f"{_LEFT_OUT.name} lists them; the first is {left_out[0]}."
        )
    if repeats := len(book) - len(np.unique(prepared.columns.texts["id"].codes)):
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
    if request.ratchet:
        lifted = np.isin(book.terms["living"], [CLAIM_ROWS[name] for name in request.ratchet.applies_to])
        if not lifted.any() and not ("death" in request.ratchet.applies_to and book.terms["has_death"].any()):
            warnings.append("No policy has a guarantee that the ratchet lifts. See ratchet.applies_to.")
    if between := np.count_nonzero(months_between(prepared.columns["issue_date"], request.today()) % 1):
        warnings.append(
            f"The valuation date falls between monthly anniversaries for {between:,} of the rows, so their "
            "anniversaries and maturities move by less than a month."
        )
    return (
        warnings
        + request.mortality_warnings()
        + market_warnings(book, request.economy)
        + request.measure_warnings()
    )


value_variable_annuity_portfolio = Calculation(
    name="valuations/variable-annuity-portfolio",
    summary="Value an in-force book of variable annuities",
    request=AnnuityPortfolioRequest,
    result=AnnuityPortfolioResult,
    plan=_plan,
    run=_run,
    combine=_combine,
    work=_work,
    charts=charts,
)
