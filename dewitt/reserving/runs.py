"""One line under one model: its discounted payments, and the simulation of them part by part."""

import math
from collections.abc import Callable
from dataclasses import field

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, stage
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, simulate, split_blocks
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.numerics.tally import NO_ROWS
from dewitt.reserving.chain_ladder import Mack, PoissonBootstrap
from dewitt.reserving.paid_incurred import PaidIncurredChain
from dewitt.reserving.posterior import PosteriorChain
from dewitt.reserving.premiums import BornhuetterFerguson, CapeCod
from dewitt.reserving.projection import Projection, Stream
from dewitt.reserving.request import CapitalBasis, ClaimsLiabilityRequest, CostOfCapital
from dewitt.reserving.terms import ClaimsLine, ModelName
from dewitt.risk import LossSample, RiskMeasure, ValueAtRisk
from dewitt.risk.fitting import PowerSums


def _paid_incurred_chain(line: ClaimsLine) -> Projection:
    return (PosteriorChain if line.parameter_uncertainty else PaidIncurredChain).fit(line)


# Each model with its stream among a line's. Those that resample the triangle share their resamples.
_MODELS: dict[ModelName, tuple[Callable[[ClaimsLine], Projection], int]] = {
    "paid-incurred-chain": (_paid_incurred_chain, 0),
    "mack": (Mack, 1),
    "odp-bootstrap": (PoissonBootstrap, 2),
    "bornhuetter-ferguson": (BornhuetterFerguson, 2),
    "cape-cod": (CapeCod, 2),
}
_STREAMS_A_LINE = 3
# Each part finds its own yearly capital, so that one number a path is kept. Small parts would bias it.
_PART_PATHS = 131_072
_PART_NUMBERS = 5_000_000
_BATCH_NUMBERS = 100_000


class SimulatedClaims(Record):
    """One part's paths."""

    surprises: Array  # [path]: of the discounted total
    sums: Array  # [sum or sum of squares, the total and each period and origin]
    # Where the measures are read from the simulation: [cost of capital, year], and the error of each sum.
    charges: Array = field(default_factory=lambda: NO_ROWS)
    charge_errors: Array = field(default_factory=lambda: NO_ROWS)
    # Where a distribution is fitted to simulated moments: for each row of `Run.weights`.
    power_sums: Array | float = 0.0


class Run:
    """`weights` has a row on the future periods for each sum that is measured.

    Row 0 is the discounted total. Then comes what each year's capital covers, on each basis asked for.
    """

    def __init__(self, request: ClaimsLiabilityRequest, line_number: int, model: ModelName) -> None:
        self.request, self.model = request, model
        self.line = request.lines[line_number]
        fit, stream = _MODELS[model]
        self.stream = line_number * _STREAMS_A_LINE + stream
        self.label = f"Line '{self.line.name}' ({model})"
        try:
            self.projection = fit(self.line)
        except CalculationError as error:
            raise CalculationError(f"{self.label}: {error}") from None
        periods, steps_a_year = np.arange(self.projection.periods), self.projection.paid.clock.steps_a_year
        paid_at = (periods + 1 - 0.5 * (request.payment_timing == "mid-year")) / steps_a_year
        curve = request.curve
        self.discounts = curve.discount(paid_at)
        # Capital is set once a year, counted from the valuation date. The last year may be a short one.
        self.years = math.ceil(len(periods) / steps_a_year)
        self._year_ends = np.minimum(np.arange(self.years + 1.0), len(periods) / steps_a_year)
        self._at_year_ends = curve.discount(self._year_ends)
        years_ahead = periods // steps_a_year - np.arange(self.years)[:, None]
        covered = {
            "remaining-payments": (years_ahead >= 0) * self.discounts / self._at_year_ends[:-1, None],
            "single-year": floats(years_ahead == 0),
        }
        self._remaining = covered["remaining-payments"]
        self.capital_measures = [
            each for each in request.measures if isinstance(each, CostOfCapital) and each.basis in covered
        ]
        self._bases: list[CapitalBasis] = sorted({measure.basis for measure in self.capital_measures})
        self.weights = np.vstack([self.discounts, *(covered[basis] for basis in self._bases)])
        self.means = self.require_finite(self.weights @ self.projection.expected_by_period)
        self.volume = float(np.nanmax(np.abs(self.projection.paid.values)))

    def require_finite(self, figures: Array) -> Array:
        if not np.isfinite(figures).all():
            raise CalculationError(
                f"{self.label}: the projected payments overflow. Look for extreme link ratios, which come "
                "from amounts near zero, and list them under `exclusions`"
            )
        return figures

    def capital_rows(self, measure: CostOfCapital) -> range:
        first = 1 + self._bases.index(measure.basis) * self.years
        return range(first, first + self.years)

    def charges(self, measure: CostOfCapital) -> Array:
        """The present value of the charge on one unit of each year's capital."""
        return measure.annual_rate * np.diff(self._year_ends) * self._at_year_ends[1:]

    def one_year_view(self) -> tuple[Array, Array]:
        """At each year's start: the expected best estimate, and the deviation of its change in that year."""
        revisions = self.projection.revisions(self.discounts)
        assert revisions is not None
        deviations = self.require_finite(np.sqrt(revisions[0]) / self._at_year_ends[:-1])
        return self._remaining @ self.projection.expected_by_period, deviations

    def parts(self) -> list[PathRange]:
        paths = self.request.simulation.paths
        count = math.ceil(paths / min(_PART_PATHS, _PART_NUMBERS // self.projection.periods))
        return split_blocks(paths, math.ceil(paths / count / LANES))

    def _simulate(self, part: PathRange, checkpoint: Checkpoint) -> tuple[Array, Array]:
        """Surprises by period. For a model with no exact variances, also their sums and squares."""
        projection, seed = self.projection, self.request.simulation.seed
        no_sums = np.zeros((2, 1 + projection.periods + len(projection.opening)))
        summed = projection.moments(self.discounts, 2) is None

        def value(batch: Batch) -> Outcomes:
            surprises, sums = (
                projection.simulate(Stream(seed, self.stream, batch.first_path), batch.paths),
                no_sums,
            )
            if summed and surprises.by_origin is not None:
                rows = np.vstack([surprises.by_period.sum(axis=0), surprises.by_period, surprises.by_origin])
                sums = floats([rows.sum(axis=1), np.square(rows).sum(axis=1)])
            return Outcomes(kept=[surprises.by_period], added=[sums])

        blocks = math.ceil(_BATCH_NUMBERS / max(projection.future.shape) / LANES)
        totals = simulate(
            Draws(seed, self.stream, 0, False), part, value, stage(checkpoint, 0, 0.7), blocks=blocks
        )
        return totals.kept[0], totals.added[0]

    def sample(self, surprises: Array) -> LossSample:
        """Surprises that are only rounding error become zero."""
        spread = np.ptp(self.require_finite(surprises))
        return LossSample(surprises if spread > 1e-12 * self.volume else np.zeros(len(surprises)))

    def run_part(self, part: PathRange, checkpoint: Checkpoint) -> SimulatedClaims:
        by_period, sums = self._simulate(part, checkpoint)
        surprises, sums = self.discounts @ by_period, self.require_finite(sums)
        if self.request.distribution.type == "simulation":
            return SimulatedClaims(surprises, sums, *self._capital(by_period, checkpoint))
        if self.projection.moments(self.discounts, self.request.degree) is not None:
            return SimulatedClaims(surprises, sums)
        powers = []
        for row, weights in enumerate(self.weights):
            checkpoint(0.7 + 0.3 * row / len(self.weights))
            powers.append(
                PowerSums.of(self.sample(weights @ by_period), self.request.degree, 0, self.volume).sums
            )
        return SimulatedClaims(surprises, sums, power_sums=self.require_finite(np.array(powers)))

    def _capital(self, by_period: Array, checkpoint: Checkpoint) -> tuple[Array, Array]:
        """For each cost of capital: its charge in each year, and the standard error of their sum."""
        measures, years = self.capital_measures, self.years
        charged, influences = np.zeros((len(measures), years)), np.zeros((len(measures), by_period.shape[1]))
        for row in range(1, len(self.weights)):
            checkpoint(0.7 + 0.3 * row / len(self.weights))
            year = (row - 1) % years
            first = year * self.projection.paid.clock.steps_a_year
            span = slice(first, np.flatnonzero(self.weights[row]).max(initial=first) + 1)
            sample = self.sample(self.weights[row, span] @ by_period[span])
            for number, measure in enumerate(measures):
                if row in self.capital_rows(measure):
                    capital, influence = self.margin(sample, ValueAtRisk(level=measure.level))
                    charged[number, year] = self.charges(measure)[year] * capital
                    influences[number] += self.charges(measure)[year] * influence
        return charged, influences.std(axis=1) / math.sqrt(by_period.shape[1] - 1)

    def margin(self, sample: LossSample, measure: RiskMeasure) -> tuple[float, Array]:
        """The measure less the mean, and each path's influence on that."""
        value, influence = sample.with_influence(measure)
        if not self.projection.recentred:
            return value, influence
        return value - float(sample.losses.mean()), influence - sample.losses
