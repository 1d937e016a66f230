"""The example's inner paths in plain NumPy: arrays over a block of paths, and a loop over months."""

import math

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.products.participating.in_market import CohortInMarket

MONTH = 1 / 12
MEAN_SIZE = math.sqrt(2 / math.pi)


def _column(values: list[float]) -> Array:
    return np.array(values)[:, None]


class InnerPaths:
    """Discounted benefits less premiums under the standard bonus, from a state in a given year."""

    def __init__(self, request: CohortInMarket, year: int) -> None:
        self.contract, self.economy = request.contract, request.economy
        self.mortality = request.cell().mortality[year:]
        self.model = self.economy.rates.affine()
        a, b = self.model.bond_terms(12 * len(self.mortality))
        self.a, self.b = a[::12, None], b[::12]

    def _prices(self, time: int, factors: Array) -> tuple[Array, Array]:
        q, growth = self.mortality[time:], 1 + self.contract.guaranteed_growth
        bonds = np.exp(self.a[: len(q) + 1] - self.b[: len(q) + 1] @ factors)
        alive, grown = np.cumprod(np.r_[1, 1 - q]), growth ** np.arange(len(q) + 1)
        endowment = (grown[:-1] * alive[:-1] * q) @ bonds[1:] + grown[-1] * alive[-1] * bonds[-1]
        return endowment, alive[:-1] @ bonds[:-1]

    def losses(self, state: Array, generator: np.random.Generator) -> Array:
        """`state[variable, path]` is lives, benefit, account, three factors and three log variances."""
        contract, model, equity, (fund,) = self.contract, self.model, self.economy.equity, self.economy.funds
        basis, transition = fund.basis_variance, np.eye(3) - model.risk_neutral_reversion
        index_root, rho = np.linalg.cholesky(equity.correlation), equity.correlation[0][1]
        risk_price = _column([index.risk_price for index in equity.indices])
        omega, alpha, gamma, beta = (
            _column([getattr(index.variance, name) for index in equity.indices])
            for name in ("constant", "asymmetry", "magnitude", "persistence")
        )
        on_rates, on_indices = np.array(fund.rate_loadings), np.array(fund.index_loadings)
        rate_variance = np.sum((on_rates @ model.shock_root) ** 2)
        constant = fund.monthly_intercept + on_rates @ model.intercept
        on_curvature = on_rates[1] * self.economy.rates.monthly_decay + fund.level_loadings[2]
        credited, total = contract.credited_premium, contract.credited_premium + contract.extra_premium

        paths = state.shape[1]
        lives, benefit, account = state[0].astype(np.int64), state[1], state[2]
        x, log_h, log_basis = state[3:6], state[6:8], state[8]
        discount, loss = np.ones(paths), np.zeros(paths)
        for time, q in enumerate(self.mortality, 1):
            interest, excess = np.zeros(paths), np.zeros(paths)
            for _ in range(12):
                draws = generator.standard_normal((6, paths))
                rate_shocks, index_shocks, own = (
                    model.shock_root @ draws[:3],
                    index_root @ draws[3:5],
                    draws[5],
                )
                index_sd, basis_sd = np.exp(0.5 * log_h), np.exp(0.5 * log_basis)
                a, b = on_indices[:, None] * index_sd
                convexity = 0.5 * (rate_variance + a * a + b * (b + 2 * rho * a) + basis_sd * basis_sd)
                excess += on_rates @ rate_shocks + a * index_shocks[0] + b * index_shocks[1]
                excess += basis_sd * own - convexity
                interest += x[0] + x[1]
                mean = constant + on_curvature * x[2] - (0.5 * on_indices) @ (index_sd * index_sd)
                u = own - (mean + convexity) / basis_sd
                log_basis = basis.persistence * log_basis + basis.asymmetry * u + basis.magnitude * np.abs(u)
                log_basis += basis.constant - basis.magnitude * MEAN_SIZE
                u = index_shocks - risk_price
                log_h = omega - gamma * MEAN_SIZE + alpha * u + gamma * np.abs(u) + beta * log_h
                x = model.intercept[:, None] + transition @ x + rate_shocks
            loss -= discount * lives * total
            discount = discount * np.exp(-MONTH * interest)
            deaths = generator.binomial(lives, q)
            loss += discount * deaths * benefit
            growth = np.exp(MONTH * interest + excess)
            account = (account + lives * credited) * (growth - contract.spread) - deaths * benefit
            lives = lives - deaths
            endowment, annuity = self._prices(time, x)
            afforded = (account / lives + credited * annuity) / endowment
            benefit = np.maximum(afforded, (1 + contract.guaranteed_growth) * benefit)
        return loss + discount * lives * benefit
