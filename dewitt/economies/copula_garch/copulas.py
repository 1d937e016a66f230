"""The five copulas.

Each turns independent normals into scores, one for each fund, whose ranks have the copula. All scores of a
copula have one law, which `tails` gives. The first `common_draws` normals make a factor that the funds share:
its logarithm is the sum of the `common_terms`, each a function of one normal, so that it can be tabulated.
"""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from dewitt.core.schema import Correlation, Schema
from dewitt.numerics.arrays import Array, floats, lower_root

Family = Literal["gaussian", "student", "clayton", "frank", "gumbel"]
# Beyond these the tabulated draws lose accuracy. Kendall's tau is above 0.92 at each upper limit.
LIMITS = {"student": (2.0, 100.0), "clayton": (0.001, 30.0), "frank": (0.001, 50.0), "gumbel": (1.0, 30.0)}
_ROOTS, _FULL_WEIGHTS = np.polynomial.legendre.leggauss(64)
# Squared, to crowd where the integrand for two nearly equal ranks is steep.
_NODES, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _FULL_WEIGHTS * (_ROOTS + 1) / 2


def log_exponential(normals: Array) -> Array:
    """The logarithm of a unit exponential, falling as the normal rises."""
    from scipy.special import log_ndtr

    return np.log(-log_ndtr(normals))


def _log_gamma(normals: Array, shape: float) -> Array:
    from scipy.special import gammainccinv, gammaincinv, log_ndtr, ndtr

    lower, values = normals < 0, np.empty_like(normals)
    values[lower] = gammaincinv(shape, ndtr(normals[lower]))
    values[~lower] = gammainccinv(shape, ndtr(-normals[~lower]))
    # The quantile underflows for a small shape, where the law's first term is exact.
    tiny = (log_ndtr(normals) + math.lgamma(shape + 1)) / shape
    return np.where(tiny < -40, tiny, np.log(np.maximum(values, 1e-300)))


def _log_one_less_exp(x: Array | float) -> Array:
    """log(1 - exp(-x)) for x above 0."""
    return np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-np.maximum(x, 0.7))))


def _exp(x: Array) -> Array:
    return np.exp(np.clip(x, -700, 700))


class _Copula(Schema):
    common_draws: ClassVar[int] = 0

    def common_terms(self, normals: Array) -> list[Array]:
        return []

    def scores(self, normals: Array) -> Array:
        """[fund, sample] from normals [common draws and funds, sample]."""
        raise NotImplementedError

    def tails(self, scores: Array) -> tuple[Array, Array]:
        """The chances of a lower score and of a higher one."""
        raise NotImplementedError

    def pair_cdf(self, first: int, second: int, u: Array, v: Array) -> Array:
        """The joint distribution function of two of the funds."""
        raise NotImplementedError

    def rough_correlation(self, funds: int) -> Array:
        """That of the Gaussian copula under which two funds fall together as often."""
        half = floats([0.5])
        pair = -math.cos(2 * math.pi * self.pair_cdf(0, 1, half, half)[0])
        return pair + (1 - pair) * np.eye(funds)


class EllipticalCopula(_Copula):
    correlation: Correlation
    """The copula's correlation matrix, with a row for each fund. It is near that of the shocks."""

    def quantiles(self, u: Array) -> Array:
        raise NotImplementedError

    def _beyond(self, square: Array) -> Array:
        """The chance that an uncorrelated pair lies beyond this squared radius."""
        raise NotImplementedError

    def rough_correlation(self, funds: int) -> Array:
        return floats(self.correlation)

    def scores(self, normals: Array) -> Array:
        correlated = lower_root(self.correlation) @ normals[self.common_draws :]
        return correlated * np.exp(sum(self.common_terms(normals)))

    def pair_cdf(self, first: int, second: int, u: Array, v: Array) -> Array:
        """The slope in the correlation is known, and is integrated back from perfect dependence."""
        correlation = self.correlation[first][second]
        v = v if correlation >= 0 else 1 - v
        x, y = self.quantiles(u)[:, None], self.quantiles(v)[:, None]
        span = max(math.acos(min(abs(correlation), 1)), 1e-100)
        squares = ((x - y) / np.sin(span * _NODES)) ** 2 + 2 * x * y / (1 + np.cos(span * _NODES))
        joint = np.minimum(u, v) - self._beyond(squares) @ _WEIGHTS * span / (2 * np.pi)
        return joint if correlation >= 0 else u - joint


class GaussianCopula(EllipticalCopula):
    """The dependence of correlated normals. Extreme shocks are nearly independent."""

    type: Literal["gaussian"] = "gaussian"

    def quantiles(self, u: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(u)

    def _beyond(self, square: Array) -> Array:
        return np.exp(-square / 2)

    def tails(self, scores: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        return ndtr(scores), ndtr(-scores)


class StudentCopula(EllipticalCopula):
    """The dependence of a multivariate t law. Extreme shocks come together, in both directions."""

    common_draws: ClassVar[int] = 1

    type: Literal["student"] = "student"
    degrees_of_freedom: float = Field(ge=LIMITS["student"][0], le=LIMITS["student"][1])
    """Need not be whole (nu). The fewer, the more often extreme shocks come together."""

    def quantiles(self, u: Array) -> Array:
        from scipy.special import stdtrit

        return stdtrit(self.degrees_of_freedom, u)

    def _beyond(self, square: Array) -> Array:
        return (1 + square / self.degrees_of_freedom) ** (-self.degrees_of_freedom / 2)

    def common_terms(self, normals: Array) -> list[Array]:
        half = self.degrees_of_freedom / 2
        return [(math.log(half) - _log_gamma(normals[0], half)) / 2]

    def tails(self, scores: Array) -> tuple[Array, Array]:
        from scipy.special import stdtr

        return stdtr(self.degrees_of_freedom, scores), stdtr(self.degrees_of_freedom, -scores)


class ArchimedeanCopula(_Copula):
    """Marshall and Olkin's construction: a score is the log of a common frailty over an own exponential."""

    def _log_frailty(self, normals: Array) -> Array:
        return np.sum(self.common_terms(normals), axis=0)

    def scores(self, normals: Array) -> Array:
        return self._log_frailty(normals) - log_exponential(normals[self.common_draws :])

    def log_density(self, u: Array) -> Array:
        """At each column of `u`, which has a row for each fund."""
        raise NotImplementedError


class ClaytonCopula(ArchimedeanCopula):
    """Large falls come together, and large rises do not. All pairs of funds are alike."""

    common_draws: ClassVar[int] = 1

    type: Literal["clayton"] = "clayton"
    dependence: float = Field(ge=LIMITS["clayton"][0], le=LIMITS["clayton"][1])
    """Theta. Near 0 is independence, and Kendall's tau is theta / (theta + 2)."""

    def common_terms(self, normals: Array) -> list[Array]:
        return [_log_gamma(normals[0], 1 / self.dependence)]

    def tails(self, scores: Array) -> tuple[Array, Array]:
        logs = -np.logaddexp(0, -scores) / self.dependence
        return np.exp(logs), -np.expm1(logs)

    def pair_cdf(self, first: int, second: int, u: Array, v: Array) -> Array:
        return (u**-self.dependence + v**-self.dependence - 1) ** (-1 / self.dependence)

    def log_density(self, u: Array) -> Array:
        theta, count, logs = self.dependence, len(u), np.log(u)
        joint = np.log1p(np.expm1(-theta * logs).sum(axis=0))
        constant = np.log1p(theta * np.arange(count)).sum()
        return constant - (1 + theta) * logs.sum(axis=0) - (count + 1 / theta) * joint


class FrankCopula(ArchimedeanCopula):
    """Symmetric, with extreme shocks nearly independent. All pairs of funds are alike."""

    common_draws: ClassVar[int] = 2

    type: Literal["frank"] = "frank"
    dependence: float = Field(ge=-LIMITS["frank"][1], le=LIMITS["frank"][1])
    """Theta. Near 0 is independence. It may be negative for two funds, which then move apart."""

    @field_validator("dependence")
    @classmethod
    def _is_not_zero(cls, value: float) -> float:
        if abs(value) < (least := LIMITS["frank"][0]):
            raise ValueError(
                f"it must be at least {least:g} from 0. For independent funds use the gaussian copula with "
                "correlations of 0"
            )
        return value

    def common_terms(self, normals: Array) -> list[Array]:
        from scipy.special import ndtr

        rate = -_log_one_less_exp(abs(self.dependence) * ndtr(normals[0]))
        return [-np.log(rate), log_exponential(normals[1])]

    def _log_frailty(self, normals: Array) -> Array:
        """Kemp's method: a logarithmic count is a geometric one with a random rate."""
        return np.log1p(np.floor(np.exp(super()._log_frailty(normals))))

    def scores(self, normals: Array) -> Array:
        """Under a negative dependence the second score is mirrored; `tails` is that of the first."""
        scores = super().scores(normals)
        scores[1] *= np.sign(self.dependence)
        return scores

    def tails(self, scores: Array) -> tuple[Array, Array]:
        theta, t = abs(self.dependence), _exp(-scores)
        below = -_log_one_less_exp(t - _log_one_less_exp(theta)) / theta
        return below, np.log1p(-np.expm1(theta) * np.expm1(-t)) / theta

    def _exponent(self, u: Array) -> Array:
        """x, such that the distribution function is -log(1 - exp(-x)) / theta."""
        theta = abs(self.dependence)
        return (len(u) - 1) * _log_one_less_exp(theta) - _log_one_less_exp(theta * u).sum(axis=0)

    def pair_cdf(self, first: int, second: int, u: Array, v: Array) -> Array:
        pair = np.array([u, v if self.dependence > 0 else 1 - v])
        joint = -_log_one_less_exp(self._exponent(pair)) / abs(self.dependence)
        return joint if self.dependence > 0 else u - joint

    def log_density(self, u: Array) -> Array:
        theta, count = abs(self.dependence), len(u)
        u = u if self.dependence > 0 else np.array([u[0], 1 - u[1]])
        x, order = self._exponent(u), count - 1
        eulerian = [
            sum((-1) ** j * math.comb(count, j) * (k + 1 - j) ** order for j in range(k + 1))
            for k in range(order)
        ]
        polylogarithm = np.log(np.polyval(eulerian, np.exp(-x))) - x - count * _log_one_less_exp(x)
        return order * math.log(theta) + polylogarithm - np.log(np.expm1(theta * u)).sum(axis=0)


class GumbelCopula(ArchimedeanCopula):
    """Large rises come together, and large falls do not. All pairs of funds are alike."""

    common_draws: ClassVar[int] = 2

    type: Literal["gumbel"] = "gumbel"
    dependence: float = Field(ge=LIMITS["gumbel"][0], le=LIMITS["gumbel"][1])
    """Theta. 1 is independence, and Kendall's tau is 1 - 1 / theta."""

    def common_terms(self, normals: Array) -> list[Array]:
        """Kanter's form of a positive stable variable."""
        from scipy.special import ndtr, xlogy

        theta, angle = self.dependence, np.pi * np.minimum(ndtr(normals[0]), 1 - 1e-15)
        first = np.log(np.sin(angle / theta)) - theta * np.log(np.sin(angle))
        first += xlogy(theta - 1, np.sin(angle * (1 - 1 / theta)))
        return [first, (1 - theta) * log_exponential(normals[1])]

    def tails(self, scores: Array) -> tuple[Array, Array]:
        logs = -_exp(-scores / self.dependence)
        return np.exp(logs), -np.expm1(logs)

    def pair_cdf(self, first: int, second: int, u: Array, v: Array) -> Array:
        theta = self.dependence
        return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))

    def log_density(self, u: Array) -> Array:
        theta, count, depths = self.dependence, len(u), -np.log(u)
        total = (depths**theta).sum(axis=0)
        root, powers = total ** (1 / theta), np.arange(count + 1)
        # Each derivative of exp(-root) is itself times a polynomial in root, over a power of the total.
        weights = np.eye(count + 1)[0]
        for order in range(count):
            weights = np.roll(weights, 1) / theta + (order - powers / theta) * weights
        derivative = np.log(np.polyval(weights[::-1], root)) - root - count * np.log(total)
        return derivative + (math.log(theta) + (theta - 1) * np.log(depths) + depths).sum(axis=0)


AnyCopula = GaussianCopula | StudentCopula | ClaytonCopula | FrankCopula | GumbelCopula
Copula = Annotated[AnyCopula, Field(discriminator="type")]
