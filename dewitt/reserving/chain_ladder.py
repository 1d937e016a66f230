"""Two models around the volume-weighted chain ladder: Mack's (1993), and the over-dispersed Poisson bootstrap
of England and Verrall (1999, 2002). Both expect the same payments.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.reserving.history import History
from dewitt.reserving.patterns import ROUNDING, Pattern, complete_sigmas, tail_deviations, tail_factors
from dewitt.reserving.projection import Projection, Stream, Surprises
from dewitt.reserving.suitability import poisson_fit
from dewitt.reserving.terms import ClaimsLine

_SAFE_DEVIATIONS = 4


def _gamma(generator: np.random.Generator, mean: Array, variance: Array) -> Array:
    """Mirrored for a negative mean, and the mean itself where the variance is zero."""
    random = (variance > 0) & (mean != 0)
    shape = np.divide(mean**2, variance, out=np.ones_like(mean), where=random)
    return np.where(random, mean * generator.standard_gamma(shape) / np.maximum(shape, 1e-300), mean)


class _ChainLadder(Projection):
    parameter_uncertainty = True

    @cached_property
    def expected_amounts(self) -> Array:
        return self.opening[:, None] * np.cumprod(np.where(self.future, self.patterns[0].factors, 1), axis=1)

    @abstractmethod
    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        """Each path's development factors and opening amounts."""

    @abstractmethod
    def _step(self, generator: np.random.Generator, step: int, amounts: Array, factors: Array) -> Array:
        """A step's payments. It moves `amounts` on in place."""

    def simulate(self, stream: Stream, paths: int) -> Surprises:
        generator = np.random.default_rng(list(stream))
        factors, amounts = self._start(generator, paths)
        by_year, by_origin = np.zeros((self.years, paths)), np.zeros_like(amounts)
        expected = self.expected_payments
        for step in np.flatnonzero(self.future.any(axis=0)).tolist():
            first = int(self.future[:, step].argmax())
            surprises = (
                self._step(generator, step, amounts[first:], factors[step]) - expected[first:, step, None]
            )
            by_year[self._year_of[first:, step]] += surprises
            by_origin[first:] += surprises
        return Surprises(by_year, by_origin)

    def warnings(self) -> list[str]:
        empty = self.future.any(axis=1) & (self.opening <= 0)
        if not empty.any():
            return []
        return [
            f"The latest paid amount is zero or negative for origin "
            f"{', '.join(map(str, np.array(self.paid.origins)[empty]))}. The chain ladder multiplies it, so "
            "it holds no positive reserve there, whatever is still owed."
        ]


def _regress(history: History) -> tuple[Array, Array]:
    """Factors and sigmas, by the regression of the chainladder package.

    It is given arrays and not that package's triangle, which would take a zero for a missing amount.
    """
    from chainladder import WeightedRegression

    before, after = (np.where(history.used, amounts, np.nan) for amounts in history.pairs())
    fit = WeightedRegression(axis=0, thru_orig=True).fit(before, after, 1 / before)
    return fit.slope_[:, 0], np.nan_to_num(fit.sigma_[:, 0])


class Mack(_ChainLadder):
    """A step from an amount C has variance sigma^2 C. Mack names no distribution: the simulation takes gamma
    amounts and lognormal factors with his means and variances.
    """

    def __init__(self, line: ClaimsLine) -> None:
        [paid] = line.histories("mack")
        factors, sigmas = _regress(paid)
        volumes = paid.pairs()[0].sum(axis=0)
        sigmas *= sigmas > ROUNDING * np.sqrt(volumes)
        sigmas = complete_sigmas(sigmas, paid.counts, factors, line.last_sigma)
        errors = sigmas / np.sqrt(volumes)
        tail = tail_factors(line.tail, factors, paid.ages[0])
        # Scaled so that the tail's years together act as one step with the whole tail's deviations.
        share = tail / tail.prod()
        tail_sigmas = tail_deviations(sigmas, factors, tail) * share * np.sqrt(np.cumprod(tail) / tail)
        self._errors = np.append(errors, tail_deviations(errors, factors, tail) * share)
        super().__init__([paid], [Pattern(np.append(factors, tail), np.append(sigmas, tail_sigmas))])

    def variances(self, weights: Array) -> tuple[Array, Array]:
        """Mack's mean squared error, for any weights on the years."""
        factors, sigmas = self.patterns[0].factors, self.patterns[0].sigmas
        # What the weighted sum gains from one more unit paid in each step, with its later development.
        gains = self.on_amounts(weights)
        for step in range(self.steps - 2, -1, -1):
            gains[..., step] += factors[step + 1] * gains[..., step + 1]
        before = self.expected_amounts / factors * self.future
        process = np.sum(gains**2 * np.abs(before) * sigmas**2, axis=2)
        estimation = gains * before * self._errors
        total = process.sum(axis=1) + np.sum(estimation.sum(axis=1) ** 2, axis=1)
        return total, process + np.sum(estimation**2, axis=2)

    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        factors = self.patterns[0].factors[:, None]
        spread = np.sqrt(np.log1p((self._errors[:, None] / factors) ** 2))
        drawn = factors * np.exp(spread * (generator.standard_normal((self.steps, paths)) - spread / 2))
        return drawn, np.repeat(self.opening[:, None], paths, axis=1)

    def _step(self, generator: np.random.Generator, step: int, amounts: Array, factors: Array) -> Array:
        after = _gamma(generator, amounts * factors, self.patterns[0].sigmas[step] ** 2 * np.abs(amounts))
        payments = after - amounts
        amounts[:] = after
        return payments


class PoissonBootstrap(_ChainLadder):
    """Resamples Pearson residuals into new triangles, and draws gamma payments around their projections.

    Every sigma is the root of the scale: a payment's variance over its mean.
    """

    def __init__(self, line: ClaimsLine) -> None:
        [paid] = line.histories("odp-bootstrap")
        factors, self._fitted, counted, freedom = poisson_fit(paid)
        misses = (np.diff(paid.values, prepend=0) - self._fitted)[counted]
        misses *= np.abs(misses) > 10 * ROUNDING * np.nanmax(np.abs(paid.values))
        residuals = misses / np.sqrt(np.abs(self._fitted[counted]))
        self.scale = float(residuals @ residuals) / max(freedom, 1)
        # A cell fitted exactly, as the corners are, says nothing of the noise.
        pool = residuals[residuals != 0]
        varies = len(pool) > 1 and np.ptp(pool) > 0
        self._pool = (pool - pool.mean()) * np.sqrt(self.scale) / pool.std() if varies else np.zeros(1)
        factors = np.append(factors, tail_factors(line.tail, factors, paid.ages[0]))
        super().__init__([paid], [Pattern(factors, np.full(len(factors), np.sqrt(self.scale)))])
        noise = np.sqrt(self.scale * np.sum(np.abs(self._fitted).cumsum(axis=1)[:, :-1] * paid.used, axis=0))
        totals = np.sum(self._fitted.cumsum(axis=1)[:, :-1] * paid.used, axis=0)
        self._unstable = (totals < _SAFE_DEVIATIONS * noise) & self._fitted[:, 1:].any(axis=0)
        # A factor whose denominator can reach zero has no mean to centre on.
        self.recentred = not self._unstable.any()

    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        paid, estimates = self.paid, self.patterns[0].factors
        factors = np.repeat(estimates[:, None], paths, axis=1)
        amounts = np.zeros((len(paid.origins), paths))
        for column in range(paid.steps + 1):
            fitted = self._fitted[: paid.diagonal - column + 1, column, None]
            payments = fitted + np.sqrt(np.abs(fitted)) * generator.choice(self._pool, (len(fitted), paths))
            if column:
                used = paid.used[: len(fitted), column - 1]
                factors[column - 1] = 1 + payments[used].sum(axis=0) / amounts[: len(fitted)][used].sum(
                    axis=0
                )
            amounts[: len(fitted)] += payments
        return factors, amounts + (self.opening - paid.latest)[:, None]

    def _step(self, generator: np.random.Generator, step: int, amounts: Array, factors: Array) -> Array:
        means = amounts * (factors - 1)
        amounts += means
        return _gamma(generator, means, self.scale * np.abs(means))

    def warnings(self) -> list[str]:
        warnings = super().warnings()
        if self._unstable.any():
            warnings.append(
                f"Payments are so erratic that their resampled total at age "
                f"{self.paid.ages[int(self._unstable.argmax())]} can come near zero, which makes the "
                "development factor explode. The deviations and every measure but value at risk are "
                "unreliable: prefer the model 'mack'."
            )
        if self.steps > self.paid.steps:
            warnings.append("The bootstrap takes the tail factor as known: only its payments are random.")
        return warnings
