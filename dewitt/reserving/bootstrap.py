"""The bootstrap of the paid-incurred chain's margins.

Log link ratios are standardised by step, pooled by triangle and resampled. The pattern is estimated again,
while the latest diagonals and the tail stay as they are.
"""

import math

import numpy as np

from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.numerics.arrays import Array
from dewitt.reserving.history import History
from dewitt.reserving.margins import describe
from dewitt.reserving.paid_incurred import estimate
from dewitt.reserving.patterns import Pattern
from dewitt.reserving.projection import Projection, Stream
from dewitt.reserving.request import CostOfCapital, MarginBootstrap
from dewitt.reserving.result import ClaimsBootstrapRow
from dewitt.reserving.runs import Run
from dewitt.risk import LossSample, quantiles

_PART_CELLS = 100_000_000


class Resamples(Record):
    first: int
    count: int


def bootstrap_parts(run: Run, settings: MarginBootstrap) -> list[Resamples]:
    size = math.ceil(_PART_CELLS / (run.projection.future.sum() * settings.paths + 200_000))
    return [
        Resamples(first, min(size, settings.resamples - first))
        for first in range(0, settings.resamples, size)
    ]


def residual_pool(history: History, pattern: Pattern, rescale: bool) -> Array:
    means, sigmas = np.log(pattern.factors[: history.steps]), pattern.sigmas[: history.steps]
    informative = history.used & (history.counts > 1) & (sigmas > 0)
    pool = ((history.log_ratios() - means) / np.where(sigmas > 0, sigmas, 1))[informative]
    if not len(pool):
        return np.zeros(1)
    return pool / pool.std() if rescale else pool


def _resampled(run: Run, pools: list[Array], resample: int) -> Projection:
    generator = np.random.default_rng([run.request.simulation.seed, run.stream, resample])
    patterns = []
    for history, pattern, pool in zip(run.projection.histories, run.projection.patterns, pools, strict=True):
        steps, noise = history.steps, generator.choice(pool, history.used.shape)
        logs = np.log(pattern.factors[:steps]) + pattern.sigmas[:steps] * noise
        patterns.append(estimate(history, logs, run.line.last_sigma).then(pattern.since(steps)))
    return type(run.projection)(run.projection.histories, patterns)


def run_bootstrap(run: Run, settings: MarginBootstrap, part: Resamples, checkpoint: Checkpoint) -> Array:
    """The margins, as [resample, measure]."""
    projection, measures = run.projection, run.request.measures
    pools = [
        residual_pool(history, pattern, settings.rescale_residuals)
        for history, pattern in zip(projection.histories, projection.patterns, strict=True)
    ]
    ranks = LossSample(np.zeros(settings.paths))
    on_sorted = {each: ranks.weights(each) for each in measures if not isinstance(each, CostOfCapital)}
    levels = [measure.level for measure in run.capital_measures]
    margins = np.zeros((part.count, len(measures)))
    for done, row in enumerate(margins):
        checkpoint(done / len(margins))
        resample = 1 + part.first + done
        stream = Stream(run.request.simulation.seed, run.stream, 0, resample)
        sums = run.weights @ _resampled(run, pools, resample).simulate(stream, settings.paths).by_period
        ordered, capital = np.sort(sums[0]), quantiles(sums, levels, axis=1) if levels else sums
        for number, measure in enumerate(measures):
            if isinstance(measure, CostOfCapital):
                row[number] = (
                    run.charges(measure) @ capital[levels.index(measure.level), run.capital_rows(measure)]
                )
            else:
                row[number] = on_sorted[measure] @ ordered
    return run.require_finite(margins)


def summarise_bootstrap(run: Run, margins: Array) -> list[ClaimsBootstrapRow]:
    rows = []
    for measure, values in zip(run.request.measures, margins.T, strict=True):
        sample = LossSample(values)
        mean = sample.mean()
        rows.append(
            ClaimsBootstrapRow(
                line=run.line.name,
                **describe(measure),
                mean=mean.value,
                std_error=mean.std_error,
                standard_deviation=values.std(ddof=1),
                low=sample.quantile(0.025),
                high=sample.quantile(0.975),
            )
        )
    return rows
