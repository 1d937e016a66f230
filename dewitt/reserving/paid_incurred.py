"""The paid-incurred chain of Merz and Wüthrich (2010) with its estimates taken as true, as in Zhao (2019).

Log link ratios are independent normals, and paid and incurred claims meet at the last age. Given that, an
origin's future log payments are a Gaussian bridge.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import MONTHS_PER_DRAW, Draws, normal_buffer
from dewitt.reserving.history import History
from dewitt.reserving.kernel import Cells, simulate_chain
from dewitt.reserving.patterns import (
    ROUNDING,
    LastSigma,
    Pattern,
    complete_sigmas,
    tail_deviations,
    tail_factors,
)
from dewitt.reserving.projection import Projection, Stream, Surprises
from dewitt.reserving.terms import ClaimsLine
from dewitt.risk.densities import Moments

# The fourth cumulant costs the fifth power of this.
_MOST_STEPS_FOR_CUMULANTS = 45


def estimate(history: History, log_ratios: Array, rule: LastSigma) -> Pattern:
    """`factors` are geometric means, and `sigmas` the deviations of the log link ratios."""
    used, counts = history.used, history.counts
    means = np.sum(log_ratios * used, axis=0) / counts
    sigmas = np.sqrt(np.sum((log_ratios - means) ** 2 * used, axis=0) / np.maximum(counts - 1, 1))
    factors = np.exp(means)
    sigmas = complete_sigmas(sigmas * (sigmas > ROUNDING), counts, factors, rule)
    return Pattern.of(factors, sigmas, sigmas / np.sqrt(counts))


def _with_tails(line: ClaimsLine, histories: list[History], patterns: list[Pattern]) -> list[Pattern]:
    """The incurred tail is the one that takes the oldest origins to the same ultimate as the paid tail."""
    paid, incurred = histories
    tail = tail_factors(line.tail, patterns[0].factors, paid)
    if not len(tail):
        return patterns
    mature = paid.latest_columns == paid.steps
    logs = np.log(tail)
    shares = logs / logs.sum() if logs.any() else np.full(len(tail), 1 / len(tail))
    incurred_tail = tail * np.exp(shares * np.log(paid.latest / incurred.latest)[mature].mean())
    choices, factors = line.choices("paid-incurred-chain"), patterns[0].factors
    log_error = choices.tail_error and choices.tail_error / tail.prod()
    return [
        pattern.then(
            Pattern.of(
                beyond,
                tail_deviations(pattern.sigmas, factors, tail, choices.tail_sigma),
                tail_deviations(pattern.errors, factors, tail, log_error),
            )
        )
        for pattern, beyond in zip(patterns, [tail, incurred_tail], strict=True)
    ]


def share(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.inf)


def _higher_cumulants(w: Array, e: Array) -> tuple[float, float]:
    """The third and fourth of w'L, for lognormals L of mean 1 and covariance e.

    Each is a sum over the connected graphs on that many points, of the product of e along the edges.
    """
    ew = e @ w
    two_steps = (e * w) @ e
    triangles = (e * two_steps) @ w
    corners = e[:, None, :] * e[None, :, :] * w
    complete = np.sum((corners @ e) * corners, axis=2)
    on_pairs = 12 * e * np.outer(ew, ew) + (3 + 6 * e) * two_steps**2 + e * complete
    return float(w @ (3 * ew**2 + triangles)), float(w @ (4 * ew**3 + 12 * triangles * ew + on_pairs @ w))


class PaidIncurredChain(Projection):
    parameter_uncertainty = False

    @classmethod
    def fit(cls, line: ClaimsLine) -> Self:
        histories = line.histories("paid-incurred-chain")
        selections = line.choices("paid-incurred-chain").selections
        patterns = [
            estimate(each, each.log_ratios(), line.last_sigma).selected(selections, each, floats(each.counts))
            for each in histories
        ]
        return cls(histories, _with_tails(line, histories, patterns))

    def __init__(self, histories: list[History], patterns: list[Pattern]) -> None:
        super().__init__(histories, patterns)
        paid, incurred = patterns
        drift = np.log(paid.factors) * self.future
        self._step_variance = variance = paid.sigmas**2 * self.future
        self._so_far = np.cumsum(variance, axis=1)
        # Of the paid steps after this one, and of all the incurred steps.
        later = np.pad(np.cumsum(variance[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self._to_come = later + (self.future @ incurred.sigmas**2)[:, None]
        self._whole = self._so_far[:, -1:] + self._to_come[:, -1:]
        incurred_ultimate = np.log(histories[1].opening(incurred.factors) / self.opening)
        self._gap = incurred_ultimate + self.future @ np.log(incurred.factors) - drift.sum(axis=1)
        pull = self._gap[:, None] * share(self._so_far, self._whole)
        self._medians = self.opening[:, None] * np.exp(np.cumsum(drift, axis=1) + pull)

    @cached_property
    def expected_amounts(self) -> Array:
        return self._medians * np.exp(self._so_far * share(self._to_come, self._whole) / 2)

    def _log_covariances(self, row: int) -> Array:
        """Of an origin's log amounts, for known factors."""
        steps = np.arange(self.steps)
        early, late = np.minimum.outer(steps, steps), np.maximum.outer(steps, steps)
        return self._so_far[row, early] * share(self._to_come[row], self._whole[row])[late]

    @cached_property
    def _covariances(self) -> Array:
        """Of each origin's amounts over their means."""
        return np.expm1([self._log_covariances(row) for row in range(len(self.opening))])

    def variances(self, weights: Array) -> tuple[Array, Array]:
        w = (self.on_amounts(weights) * self.expected_amounts).swapaxes(0, 1)
        by_origin = np.maximum(np.sum((w @ self._covariances) * w, axis=2), 0).T
        return by_origin.sum(axis=1), by_origin

    def moments(self, weights: Array, degree: int) -> Moments | None:
        if degree > 4 or (degree > 2 and self.steps > _MOST_STEPS_FOR_CUMULANTS):
            return None
        mean, deviation = (
            float(weights @ self.expected_by_period),
            np.sqrt(self.variances(weights[None])[0][0]),
        )
        if degree <= 2 or deviation == 0:
            return Moments(mean, deviation)
        scaled = self.on_amounts(weights) * self.expected_amounts / deviation
        third, fourth = np.sum(
            [
                _higher_cumulants(w[w != 0], e[w != 0][:, w != 0])
                for w, e in zip(scaled, self._covariances, strict=True)
            ],
            axis=0,
        )
        return Moments(mean, deviation, [third, 3 + fourth][: degree - 2])

    @cached_property
    def cells(self) -> Cells:
        keep = 1 - share(self._step_variance, self._step_variance + self._to_come)
        medians, means = (each * self.shares[:, None] for each in (self._medians, self.expected_amounts))
        columns = (keep, np.sqrt(self._step_variance * keep), medians, means)
        return Cells(self._period_of[self.future], *(column[self.future] for column in columns))

    def simulate(self, stream: Stream, paths: int) -> Surprises:
        surprises = np.empty((self.periods, math.ceil(paths / LANES) * LANES))
        simulate_chain(
            self.cells,
            Draws(stream.seed, stream.number, stream.first_path // LANES, False),
            stream.resample,
            normal_buffer(math.ceil(len(self.cells.period) / MONTHS_PER_DRAW)),
            aligned_zeros(self.periods + 2, LANES),
            surprises,
        )
        return Surprises(surprises[:, :paths])

    def warnings(self) -> list[str]:
        paid, incurred = self.histories
        origins, developing = np.array(paid.origins), self.future.any(axis=1)
        warnings = []
        unpaid = (incurred.latest - paid.latest)[~developing]
        if self.steps == paid.steps and np.abs(unpaid).sum() > 1e-3 * paid.latest[~developing].sum():
            warnings.append(
                f"Incurred less paid claims are {unpaid.sum():,.8g} at the last age (origin "
                f"{', '.join(map(str, origins[~developing]))}). The model takes the two to be equal there "
                "and holds no reserve for the difference: consider a `tail`."
            )
        mature = paid.latest_columns == paid.steps
        # What the paid tail leaves of the oldest origins' case reserves is released by the incurred tail.
        released = -np.expm1(np.log(self.patterns[1].factors[paid.steps :]).sum())
        if released > 0.01 and (incurred.latest > paid.latest)[mature].any():
            warnings.append(
                f"The tail takes claims to an ultimate {released:.1%} below the incurred claims at the last "
                "age, so it releases case reserves: consider a larger one."
            )
        apart = developing & (np.abs(self._gap) > np.maximum(4 * np.sqrt(self._whole[:, 0]), 0.005))
        if apart.any():
            worst = int(np.abs(self._gap * apart).argmax())
            warnings.append(
                "Paid and incurred claims lead to ultimates more than four deviations apart for origin "
                f"{', '.join(map(str, origins[apart]))} (incurred is {np.expm1(self._gap[worst]):+.1%} from "
                f"paid for {origins[worst]}), so the model's deviation is probably too small."
            )
        return warnings
