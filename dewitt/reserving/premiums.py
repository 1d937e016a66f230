"""Two methods that take an origin's level from its premium, and only the pattern from the chain ladder.

Both develop the claims that the premium leads one to expect by now, in place of those paid. Their deviations
come from applying them to each of the Poisson bootstrap's triangles.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from dewitt.numerics.arrays import Array, floats
from dewitt.reserving.chain_ladder import PoissonBootstrap, lognormal
from dewitt.reserving.terms import ClaimsLine, ModelName

# Paid claims this many times those that the premium leads one to expect, or as few, suggest another unit.
_FAR_OFF = 3


class _PremiumMethod(PoissonBootstrap):
    """Arrays with a second axis have a column for each path."""

    def __init__(self, line: ClaimsLine, model: ModelName) -> None:
        super().__init__(line, model)
        exposed = self.paid.exposed
        self._earned = line.earned_premiums()[: len(exposed)]
        self._priced = ~np.isnan(self._earned) & (exposed > 0)
        # The pattern is that of whole origins, so the premium of a part is grossed up.
        self._premiums = np.where(self._priced, self._earned, 0) / np.where(exposed > 0, exposed, 1)
        factors = self.patterns[0].factors[:, None]
        self._used_up = self._used_premiums(factors)
        self._ratios = self._expected_ratios(self._used_up, self.opening[:, None])
        self.loss_ratios = np.where(self._priced, self._ratios[:, 0], np.nan)

    @abstractmethod
    def _expected_ratios(self, used_up: Array, amounts: Array) -> Array: ...

    def _used_premiums(self, factors: Array) -> Array:
        """Premium times the share of the ultimate that has been paid."""
        to_ultimate = np.vstack([np.cumprod(factors[::-1], axis=0)[::-1], np.ones(factors.shape[1])])
        return self._premiums[:, None] / to_ultimate[np.minimum(self.paid.next_steps, self.steps)]

    @cached_property
    def starts(self) -> Array:
        return np.where(self._priced, (self._ratios * self._used_up)[:, 0], self.opening)

    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        factors, amounts = super()._start(generator, paths)
        used_up = self._used_premiums(factors)
        expected = self._expected_ratios(used_up, amounts) * used_up
        return factors, np.where(self._priced[:, None], expected, amounts)

    @property
    def _observed_ratio(self) -> float:
        return float(self.opening[self._priced].sum() / self._used_up.sum())


class BornhuetterFerguson(_PremiumMethod):
    """Bornhuetter and Ferguson (1972): the loss ratios are the actuary's."""

    def __init__(self, line: ClaimsLine) -> None:
        self._given = np.broadcast_to(floats(line.expected_loss_ratio or 0), len(line.paid.origins))
        self._variation = line.loss_ratio_variation
        super().__init__(line, "bornhuetter-ferguson")

    def _expected_ratios(self, used_up: Array, amounts: Array) -> Array:
        return self._given[: len(amounts), None]

    def _start(self, generator: np.random.Generator, paths: int) -> tuple[Array, Array]:
        factors, amounts = super()._start(generator, paths)
        if self._variation and self.parameter_uncertainty:
            amounts[self._priced] *= lognormal(generator, np.ones(1), floats([self._variation]), paths)
        return factors, amounts

    def warnings(self) -> list[str]:
        warnings = super().warnings()
        if self._variation is None and self.parameter_uncertainty:
            warnings.append(
                "The expected loss ratio is taken as known, so the deviation is too low. Give "
                "`loss_ratio_variation`."
            )
        expected = self.starts[self._priced].sum() / self._used_up.sum()
        if not expected / _FAR_OFF <= self._observed_ratio <= expected * _FAR_OFF:
            warnings.append(
                f"Claims so far point to a loss ratio of {self._observed_ratio:.3g}, far from the "
                f"{expected:.3g} expected. Check that premiums and claims are in one unit."
            )
        return warnings


class CapeCod(_PremiumMethod):
    """One loss ratio for all origins: their paid claims over their used-up premiums."""

    def __init__(self, line: ClaimsLine) -> None:
        super().__init__(line, "cape-cod")

    def _expected_ratios(self, used_up: Array, amounts: Array) -> Array:
        return np.broadcast_to(amounts[self._priced].sum(axis=0) / used_up.sum(axis=0), amounts.shape)
