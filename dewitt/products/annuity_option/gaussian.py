"""The option under Gaussian interest, mortality and lapse: its exact laws, its quadrature and its draws."""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from dewitt.core.errors import FieldError
from dewitt.economies.market import check_market
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.linear_gaussian import block_normals, covariance_root, normal_nodes, one_month, repeated
from dewitt.numerics.lognormal_sums import mean_positive_part
from dewitt.numerics.random import Draws
from dewitt.products.annuity_option.terms import (
    OWN_RATE,
    AnnuityOptionContract,
    GaussianOptionModel,
    OptionGaussianLapse,
)
from dewitt.products.life_annuity.paths import PathValues, Sampler
from dewitt.rates.gaussian.step import DRIVER, Step

_NO_LAPSE = {"force": 0, "mean_reversion": 0, "long_run_mean": 0, "volatility": 0}
# A normal score beyond which nothing counts.
_FAR = 40.0


def _joint_step(model: GaussianOptionModel, rates: Step) -> tuple[Array, Array, Array]:
    """The system is that of the rates, then the forces of mortality and lapse, and then their integrals."""
    mortality, lapse = model.mortality, model.lapse or OptionGaussianLapse.parse(_NO_LAPSE)
    own_slopes, own_noise = np.zeros((2, 4, 4))
    own_slopes[:2, :2], own_slopes[2:, :2] = np.diag([mortality.growth, -lapse.mean_reversion]), np.eye(2)
    volatilities, correlation = floats([mortality.volatility, lapse.volatility]), model.correlation.matrix()
    own_noise[:2, :2] = np.outer(volatilities, volatilities) * correlation[1:, 1:]
    shared = np.outer(rates.noise[DRIVER], np.append(volatilities * correlation[0, 1:], [0, 0]))
    noise = np.block([[rates.noise, shared], [shared.T, own_noise]])
    pulls = np.zeros(len(noise))
    pulls[-3] = lapse.mean_reversion * lapse.long_run_mean
    carry, shift, covariance = one_month(block_diag(rates.slopes, own_slopes), pulls, noise)
    carry[:-4, :-4], shift[:-4] = rates.carry, rates.shift
    return carry, shift, covariance


class GaussianOption:
    """At maturity, the annuity rate is the sum of exp(constants - loadings @ state).

    The state is the rates' factors and the force of mortality.
    """

    def __init__(self, model: GaussianOptionModel, contract: AnnuityOptionContract) -> None:
        self._market, self._rates = model.rates, model.rate_model()
        self._maturity = contract.maturity
        self._terms = contract.annuity.months(0, 12 * 130)
        self._last = self._maturity + int(self._terms[-1])
        with np.errstate(all="ignore"):
            carry, shift, covariance = repeated(*_joint_step(model, self._rates.step), self._last)
        factors, units = len(self._rates.today), np.eye(len(shift[0]))
        self._state = state = [*range(factors), -4]
        self._interest, self._death, self._lapse = units[[factors, -2, -1]]
        fit = self._rates.log_fit(len(carry) - 1)
        forces = [model.mortality.force, model.lapse.force if model.lapse else 0]
        self._means = carry @ floats([*self._rates.today, 0, 0, *forces, 0, 0]) + shift
        self._means -= np.outer(fit, self._interest)
        self._covariances = covariance

        paid = self._interest + self._death
        self.loadings: Array = (paid @ carry[self._terms])[:, state]
        self.constants: Array = covariance[self._terms] @ paid @ paid / 2 - shift[self._terms] @ paid
        self.constants += self._rates.forward_fit(self._maturity, self._terms)
        self.constants -= math.log(contract.annuity.payments_per_year)

        self._mean, self._covariance = self._means[self._maturity], covariance[self._maturity]
        self._log_endowment = float(self._decay(paid + self._lapse, self._maturity)[0][-1])
        # The endowment measure lowers each mean by its covariance with the three integrals.
        self.endowment_mean: Array = (self._mean - self._covariance @ (paid + self._lapse))[state]
        self._state_root = covariance_root(self._covariance[np.ix_(state, state)])

    def _decay(self, integrals: Array, months: int) -> tuple[Array, Array]:
        """For 0 to `months` months, the log of the mean of exp(-integrals), and the integrals' variance."""
        variances = self._covariances[: months + 1] @ integrals @ integrals
        return variances / 2 - self._means[: months + 1] @ integrals, variances

    @property
    def endowment(self) -> float:
        return math.exp(self._log_endowment)

    @property
    def forward_annuity(self) -> float:
        """The mean annuity rate under the endowment measure."""
        variances = ((self.loadings @ self._state_root) ** 2).sum(axis=1)
        return float(np.exp(self.constants - self.loadings @ self.endowment_mean + variances / 2).sum())

    def annuity(self, states: Array) -> Array:
        """From states[variable, path]."""
        return np.exp(self.constants[:, None] - self.loadings @ states).sum(axis=0)

    def check(self) -> list[str]:
        """Warnings. Parameters under which a bond price or survival explodes are refused."""
        last = self._last
        warnings = check_market(self._market, None, last, "model.rates", model=self._rates)
        staying = self._decay(self._lapse, self._maturity)[0]
        if staying.max() > 1e-3:
            cause = "negative lapses are so likely that the expected share of policies in force rises above 1"
            if staying.max() > math.log(2):
                raise FieldError("model.lapse.volatility", f"survival explodes: {cause}. Lower it")
            warnings.append(f"With this model.lapse.volatility, {cause}.")
        warnings += self._check_survival(self._decay(self._death, last)[0])
        with np.errstate(over="ignore"):
            if not self.forward_annuity < 1000 or self._log_endowment > 5:
                raise FieldError(
                    "model",
                    "with these volatilities and correlations together, discounted survival explodes. Lower "
                    "the volatilities, or shorten contract.annuity.term_years",
                )
        mean, deviation = self._mean[-4], math.sqrt(max(self._covariance[-4, -4], 0))
        if deviation and (negative := ndtr(-mean / deviation)) > 0.01:
            warnings.append(
                f"The force of mortality is negative at maturity with probability {negative:.0%}. Check "
                "model.mortality.volatility against model.mortality.force."
            )
        return warnings

    def _check_survival(self, logs: Array) -> list[str]:
        lowest = int(logs.argmin())
        if logs[-1] <= logs[lowest] + 1e-9:
            return []
        cause = (
            f"negative forces of mortality make expected survival rise from {lowest / 12:.3g} years, and "
            f"payments run to {(len(logs) - 1) / 12:.3g}"
        )
        cure = "Lower model.mortality.volatility, or shorten contract.annuity.term_years"
        if math.exp(min(logs[-1], 1)) - math.exp(logs[lowest]) > 1e-4:
            raise FieldError("model.mortality.volatility", f"survival explodes: {cause}. {cure}")
        return [f"In this model {cause}. {cure}."]

    def prices(self, guaranteed_rates: Array) -> Array:
        """In closed form along the direction in which the annuity moves most, and by quadrature across it."""
        logs, slopes = self.constants - self.loadings @ self.endowment_mean, self.loadings @ self._state_root
        if slopes.shape[1] > 2:
            means, loadings = np.exp(logs + (slopes**2).sum(axis=1) / 2), np.vstack([0 * slopes[0], slopes])
            gains = [
                mean_positive_part(np.append(-1, rate * means), loadings)[0] for rate in guaranteed_rates
            ]
            return self.endowment * floats(gains)
        gradient = np.exp(logs) @ slopes
        angle = math.atan2(gradient[1], gradient[0])
        along = slopes @ floats([math.cos(angle), math.sin(angle)])
        across = slopes @ floats([-math.sin(angle), math.cos(angle)])
        # Nodes are added until every second one of them gives the same sum.
        for step in (0.4, 0.1, 0.02):
            nodes, weights = normal_nodes(step, 7 + min(np.abs(across).max(), 25))
            rows = np.log(guaranteed_rates)[:, None, None] + logs - np.outer(nodes, across)
            grid = _expected_gain(rows.reshape(-1, len(logs)), along).reshape(len(guaranteed_rates), -1)
            if np.abs(grid @ weights - grid[:, ::2] @ weights[::2] * 2).max() < 1e-9:
                break
        return self.endowment * np.maximum(grid @ weights, 0)

    def loss_law(self) -> tuple[Array, Array]:
        """The risk-neutral mean and covariance root of the state and the integral of both decrements."""
        rows = np.vstack([np.eye(len(self._mean))[self._state], self._death + self._lapse])
        return rows @ self._mean, covariance_root(rows @ self._covariance @ rows.T)

    def sampler(self, guaranteed_rates: Array, direct: bool, loss_rate: float | None) -> Sampler:
        """Draws from the exact law at maturity, so that there is no error from time steps."""
        rows = np.vstack([np.eye(len(self._mean))[self._state], self._death + self._lapse, self._interest])
        mean, root = rows @ self._mean, covariance_root(rows @ self._covariance @ rows.T)
        endowment, forward_annuity = self.endowment, self.forward_annuity

        def draw(batch: list[Draws]) -> PathValues:
            shocks = root @ block_normals(batch, len(root))
            drawn = mean[:, None] + shocks
            loss = None
            if loss_rate is not None:
                loss = np.exp(-drawn[-2]) * (loss_rate * self.annuity(drawn[:-2]) - 1)
            if direct:
                annuity, deflator = self.annuity(drawn[:-2]), np.exp(-drawn[-2] - drawn[-1])
            else:
                annuity = self.annuity(self.endowment_mean[:, None] + shocks[:-2])
                deflator = np.full(len(annuity), endowment)
            gains = deflator * np.maximum(np.outer(guaranteed_rates, annuity) - 1, 0)
            controls = [deflator * annuity - endowment * forward_annuity, deflator - endowment]
            return PathValues(
                controls if root.any() else [], [*gains, annuity], [np.sign(gains[OWN_RATE])], loss
            )

        return draw


def log_sum(logs: Array, slopes: Array, at: Array) -> tuple[Array, Array]:
    """For each row, the log of the sum of exp(logs - slopes * at), and the rate at which it falls in `at`."""
    terms = logs - np.outer(at, slopes)
    largest = terms.max(axis=1)
    terms -= largest[:, None]
    np.exp(terms, out=terms)
    total = terms.sum(axis=1)
    return largest + np.log(total), terms @ slopes / total


def _first_root(logs: Array, slopes: Array) -> Array:
    """Where each row's sum first falls to 1. Its log is convex, so Newton's method cannot pass the root."""
    at = np.full(len(logs), -_FAR)
    for _ in range(100):
        level, fall = log_sum(logs, slopes, at)
        step = np.where(
            fall > 1e-14, np.maximum(level, 0) / np.maximum(fall, 1e-14), (level > 1e-14) * 2 * _FAR
        )
        before, at = at, np.minimum(at + step, _FAR)
        # The gain is flat in the root, so its error is of the order of this one's square.
        if (at - before).max() < 1e-5:
            break
    return at


def _expected_gain(logs: Array, slopes: Array) -> Array:
    """For each row, the mean of max(sum of exp(logs - slopes z) - 1, 0) over a standard normal z."""
    means = np.exp(logs + slopes**2 / 2)
    low = _first_root(logs, slopes)
    gain = (means * ndtr(low[:, None] + slopes)).sum(axis=1) - ndtr(low)
    if slopes.min() < 0:
        high = np.maximum(-_first_root(logs, -slopes), low)
        gain += (means * ndtr(-high[:, None] - slopes)).sum(axis=1) - ndtr(-high)
    return gain
