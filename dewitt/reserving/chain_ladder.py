"""Two models around the volume-weighted chain ladder: Mack's (1993), and the over-dispersed Poisson bootstrap
of England and Verrall (1999, 2002). Both expect the same payments.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.reserving.history import History
from dewitt.reserving.patterns import ROUNDING, Pattern, complete_sigmas, tail_deviations, tail_factors
from dewitt.reserving.projection import Projection, Stream, Surprises
from dewitt.reserving.suitability import poisson_fit
from dewitt.reserving.terms import ClaimsLine, ModelName

_SAFE_DEVIATIONS = 4


def lognormal(generator: np.random.Generator, means: Array, deviations: Array, paths: int) -> Array:
    """A row of draws for each mean."""
    spread = np.sqrt(np.log1p((deviations / means) ** 2))[:, None]
    return means[:, None] * np.exp(spread * (generator.standard_normal((len(means), paths)) - spread / 2))


def _tail_errors(pattern: Pattern, tail: Array, chosen: float | None) -> Array:
    """Scaled so that the tail's steps together act as one step with the whole tail's error."""
    return tail_deviations(pattern.errors, pattern.factors, tail, chosen) * (tail / tail.prod())


def _gamma(generator: np.random.Generator, mean: Array, variance: Array) -> Array:
    """Mirrored for a negative mean, and the mean itself where the variance is zero."""
    random = (variance > 0) & (mean != 0)
    shape = np.divide(mean**2, variance, out=np.ones_like(mean), where=random)
    return np.where(random, mean * generator.standard_gamma(shape) / np.maximum(shape, 1e-300), mean)


class _ChainLadder(Projection):
    @cached_property
    def expected_amounts(self) -> Array:
        return self.starts[:, None] * np.cumprod(np.where(self.future, self.patterns[0].factors, 1), axis=1)

    @abstractmethod
    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        """Each path's development factors and opening amounts."""

    @abstractmethod
    def _step(self, generator: np.random.Generator, step: int, amounts: Array, factors: Array) -> Array:
        """A step's payments. It moves `amounts` on in place."""

    def simulate(self, stream: Stream, paths: int) -> Surprises:
        generator = np.random.default_rng(list(stream))
        factors, amounts = self._start(generator, paths)
        by_period, by_origin = np.zeros((self.periods, paths)), np.zeros_like(amounts)
        expected = self.whole_payments
        for step in np.flatnonzero(self.future.any(axis=0)).tolist():
            first = int(self.future[:, step].argmax())
            payments = self._step(generator, step, amounts[first:], factors[step])
            surprises = (payments - expected[first:, step, None]) * self.shares[first:, None]
            by_period[self._period_of[first:, step]] += surprises
            by_origin[first:] += surprises
        return Surprises(by_period, by_origin)

    def warnings(self) -> list[str]:
        empty = self.future.any(axis=1) & (self.starts <= 0) & (self.paid.exposed > 0)
        if not empty.any():
            return []
        return [
            f"The latest paid amount is zero or negative for origin "
            f"{', '.join(map(str, np.array(self.paid.origins)[empty]))}. The chain ladder multiplies it, so "
            "it holds no positive reserve there, whatever is still owed. With premiums, "
            "'bornhuetter-ferguson' and 'cape-cod' would."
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
        choices = line.choices("mack")
        pattern = Pattern.of(factors, sigmas, sigmas / np.sqrt(volumes))
        pattern = pattern.selected(choices.selections, paid, volumes)
        tail = tail_factors(line.tail, pattern.factors, paid)
        # Scaled so that the tail's steps together act as one step with the whole tail's sigma.
        tail_sigmas = tail_deviations(pattern.sigmas, pattern.factors, tail, choices.tail_sigma)
        tail_sigmas = tail_sigmas * (tail / tail.prod()) * np.sqrt(np.cumprod(tail) / tail)
        pattern = pattern.then(Pattern.of(tail, tail_sigmas, _tail_errors(pattern, tail, choices.tail_error)))
        self.parameter_uncertainty = choices.parameter_uncertainty
        super().__init__([paid], [replace(pattern, errors=pattern.errors * self.parameter_uncertainty)])

    def _gains(self, weights: Array) -> Array:
        """What the weighted sum gains from one more unit paid in each step, with its later development."""
        gains, factors = self.on_amounts(weights), self.patterns[0].factors
        for step in range(self.steps - 2, -1, -1):
            gains[..., step] += factors[step + 1] * gains[..., step + 1]
        return gains

    @property
    def _before(self) -> Array:
        """The expected amount at the start of each future step."""
        return self.expected_amounts / self.patterns[0].factors * self.future

    def variances(self, weights: Array) -> tuple[Array, Array]:
        """Mack's mean squared error, for any weights on the periods."""
        pattern, gains, before = self.patterns[0], self._gains(weights), self._before
        process = np.sum(gains**2 * np.abs(before) * pattern.sigmas**2, axis=2)
        estimation = gains * before * pattern.errors
        total = process.sum(axis=1) + np.sum(estimation.sum(axis=1) ** 2, axis=1)
        return total, process + np.sum(estimation**2, axis=2)

    def revisions(self, weights: Array) -> tuple[Array, Array]:
        """Merz and Wüthrich's (2008) for the first year. Over all years they add up to Mack's variances.

        A step's surprise moves its own origin. It also moves that step's factor, and so the younger origins.
        """
        pattern, gains, before = self.patterns[0], self._gains(weights), self._before
        steps_a_year, factor_variances = self.paid.clock.steps_a_year, pattern.errors**2
        years = -(-self.periods // steps_a_year)
        total, by_origin = np.zeros(years), np.zeros((years, len(before)))
        for period in range(self.periods):
            now, later = self._period_of == period, self._period_of > period
            amounts = np.sum(before * now, axis=0)
            surprises = pattern.sigmas**2 * np.abs(amounts) + factor_variances * amounts**2
            factor_slopes = factor_variances * amounts / np.where(surprises > 0, surprises, np.inf)
            slopes = gains * (now + later * before * factor_slopes)
            total[period // steps_a_year] += slopes.sum(axis=0) ** 2 @ surprises
            by_origin[period // steps_a_year] += slopes**2 @ surprises
            factor_variances = factor_variances * np.maximum(1 - factor_slopes * amounts, 0)
        return total, by_origin

    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        drawn = lognormal(generator, self.patterns[0].factors, self.patterns[0].errors, paths)
        return drawn, np.repeat(self.opening[:, None], paths, axis=1)

    def _step(self, generator: np.random.Generator, step: int, amounts: Array, factors: Array) -> Array:
        after = _gamma(generator, amounts * factors, self.patterns[0].sigmas[step] ** 2 * np.abs(amounts))
        payments = after - amounts
        amounts[:] = after
        return payments


class PoissonBootstrap(_ChainLadder):
    """Resamples Pearson residuals into new triangles, and draws gamma payments around their projections.

    Unless chosen, every sigma is the root of the scale: a payment's variance over its mean.
    """

    def __init__(self, line: ClaimsLine, model: ModelName = "odp-bootstrap") -> None:
        [paid], choices = line.histories(model), line.choices(model)
        self.parameter_uncertainty = choices.parameter_uncertainty
        factors, self._fitted, counted, freedom = poisson_fit(paid)
        misses = (np.diff(paid.values, prepend=0) - self._fitted)[counted]
        misses *= np.abs(misses) > 10 * ROUNDING * np.nanmax(np.abs(paid.values))
        residuals = misses / np.sqrt(np.abs(self._fitted[counted]))
        self.scale = float(residuals @ residuals) / max(freedom, 1)
        # A cell fitted exactly, as the corners are, says nothing of the noise.
        pool = residuals[residuals != 0]
        varies = self.parameter_uncertainty and len(pool) > 1 and np.ptp(pool) > 0
        self._pool = (pool - pool.mean()) * np.sqrt(self.scale) / pool.std() if varies else np.zeros(1)
        pattern = Pattern.of(factors, np.full(len(factors), np.sqrt(self.scale)), np.zeros(len(factors)))
        # The factors' errors come from resampling, so a chosen sigma sets none.
        pattern = pattern.selected(choices.selections, paid, np.full(len(factors), np.inf))
        tail = tail_factors(line.tail, pattern.factors, paid)
        sigma = np.sqrt(self.scale) if choices.tail_sigma is None else choices.tail_sigma
        errors = _tail_errors(pattern, tail, choices.tail_error) * self.parameter_uncertainty
        self._tail_is_known = len(tail) > 0 and choices.tail_error is None
        super().__init__([paid], [pattern.then(Pattern.of(tail, np.full(len(tail), sigma), errors))])
        noise = np.sqrt(self.scale * np.sum(np.abs(self._fitted).cumsum(axis=1)[:, :-1] * paid.used, axis=0))
        totals = np.sum(self._fitted.cumsum(axis=1)[:, :-1] * paid.used, axis=0)
        self._unstable = (totals < _SAFE_DEVIATIONS * noise) & self._fitted[:, 1:].any(axis=0) & varies
        # A factor whose denominator can reach zero has no mean to centre on.
        self.recentred = not self._unstable.any()

    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        paid, pattern = self.paid, self.patterns[0]
        factors = np.repeat(pattern.factors[:, None], paths, axis=1)
        amounts = np.zeros((len(paid.origins), paths))
        for column in range(paid.steps + 1):
            fitted = self._fitted[: np.sum(paid.next_steps >= column), column, None]
            payments = fitted + np.sqrt(np.abs(fitted)) * generator.choice(self._pool, (len(fitted), paths))
            if column:
                used = paid.used[: len(fitted), column - 1]
                resampled = 1 + payments[used].sum(axis=0) / amounts[: len(fitted)][used].sum(axis=0)
                factors[column - 1] = resampled + (pattern.factors - pattern.estimates)[column - 1]
            amounts[: len(fitted)] += payments
        if (tail := pattern.since(paid.steps)).errors.any():
            factors[paid.steps :] = lognormal(generator, tail.factors, tail.errors, paths)
        return factors, amounts + (self.opening - paid.latest)[:, None]

    def _step(self, generator: np.random.Generator, step: int, amounts: Array, factors: Array) -> Array:
        means = amounts * (factors - 1)
        amounts += means
        return _gamma(generator, means, self.patterns[0].sigmas[step] ** 2 * np.abs(means))

    def warnings(self) -> list[str]:
        warnings = super().warnings()
        if self._unstable.any():
            warnings.append(
                f"Payments are so erratic that their resampled total at age "
                f"{self.paid.ages[int(self._unstable.argmax())]} can come near zero, which makes the "
                "development factor explode. The deviations and every measure but value at risk are "
                "unreliable: prefer the model 'mack'."
            )
        if self._tail_is_known and self.parameter_uncertainty:
            warnings.append(
                "The bootstrap takes the tail factor as known, so the deviation is too low: only the tail's "
                "payments are random. Give `tail.std_error`."
            )
        return warnings
