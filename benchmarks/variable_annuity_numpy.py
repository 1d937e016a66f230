"""The example's model in plain NumPy: arrays over a block of paths, and a loop over months."""

import math

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest

MONTH = 1 / 12
MEAN_SIZE = math.sqrt(2 / math.pi)


def present_values(request: VariableAnnuityRequest, paths: int, block: int) -> tuple[Array, Array]:
    """Each path's fee income and guarantee cost."""
    generator = np.random.default_rng(request.simulation.seed)
    survival = request.survival().monthly
    sizes = [min(block, paths - first) for first in range(0, paths, block)]
    income, cost = np.hstack([_block(request, survival, generator, size) for size in sizes])
    return income, cost


def _block(request: VariableAnnuityRequest, survival: Array, generator: np.random.Generator, n: int) -> Array:
    contract, lapse, ratchet = request.contract, request.lapse, request.contract.ratchet
    rates, equity, (fund,) = request.economy.rates, request.economy.equity, request.economy.funds
    basis = fund.basis_variance

    def column(values: list[float]) -> Array:
        return np.array(values)[:, None]

    speed, sigma = column(rates.monthly_mean_reversion), column(rates.monthly_volatility)
    drift, kept = speed * column(rates.long_run_mean), 1 - speed + sigma * column(rates.risk_price)
    rate_root = sigma * np.linalg.cholesky(rates.correlation)
    index_root, rho = np.linalg.cholesky(equity.correlation), equity.correlation[0][1]
    risk_price = column([index.risk_price for index in equity.indices])
    omega, alpha, gamma, beta, volatility = (
        column([getattr(index.variance, name) for index in equity.indices])
        for name in ("constant", "asymmetry", "magnitude", "persistence", "volatility")
    )
    on_rates, on_indices = np.array(fund.rate_loadings), np.array(fund.index_loadings)
    rate_variance = np.sum((on_rates @ rate_root) ** 2)
    constant = fund.monthly_intercept + on_rates @ drift[:, 0]
    fee = 1 - (1 - contract.annual_fee) ** MONTH
    lapse_slope = (lapse.max_rate - lapse.min_rate) / (lapse.high_moneyness - lapse.low_moneyness)
    log_floor = math.log(basis.monthly_variance_floor)

    x = column(rates.factors) * np.ones(n)
    log_h = np.log(volatility**2 / 12) * np.ones(n)
    log_basis = np.full(n, math.log(basis.volatility**2 / 12))
    account, guarantee = np.full(n, contract.account_value), np.full(n, contract.maturity_guarantee)
    in_force, discount, income, may_lift = np.ones(n), np.ones(n), np.zeros(n), np.ones(n, bool)
    for month in range(contract.term_months):
        draws = generator.standard_normal((6, n))
        rate_shocks, index_shocks, own = rate_root @ draws[:3], index_root @ draws[3:5], draws[5]
        rate = np.maximum(x.sum(axis=0), rates.floor) * MONTH
        index_sd, basis_sd = np.exp(0.5 * log_h), np.exp(0.5 * log_basis)
        a, b = on_indices[:, None] * index_sd
        convexity = 0.5 * (rate_variance + a * a + b * (b + 2 * rho * a) + basis_sd * basis_sd)
        shock = on_rates @ rate_shocks + a * index_shocks[0] + b * index_shocks[1] + basis_sd * own
        growth = np.exp(rate - convexity + shock)
        discount *= np.exp(-rate)

        mean = constant + on_indices.sum() * rate - (0.5 * on_indices) @ (index_sd * index_sd)
        u = own - (mean + convexity) / basis_sd
        log_basis = basis.persistence * log_basis + basis.asymmetry * u + basis.magnitude * np.abs(u)
        log_basis = np.maximum(log_basis + (basis.constant - basis.magnitude * MEAN_SIZE), log_floor)
        u = index_shocks - risk_price
        log_h = omega - gamma * MEAN_SIZE + alpha * u + gamma * np.abs(u) + beta * log_h
        x = drift + kept * x + rate_shocks

        yearly = lapse.min_rate + lapse_slope * (account / guarantee - lapse.low_moneyness)
        stay = (1 - np.clip(yearly, lapse.min_rate, lapse.max_rate)) ** MONTH
        account *= growth
        share = fee
        if month // 12 < len(contract.surrender_charges):
            share = fee + (1 - fee) * survival[month] * contract.surrender_charges[month // 12] * (1 - stay)
        income += discount * in_force * account * share
        account *= 1 - fee
        in_force *= survival[month] * stay
        if month < ratchet.until_month:
            if month % 12 == 0:
                may_lift[:] = True
            lift = may_lift & (account >= ratchet.trigger * guarantee)
            guarantee = np.where(lift, account, guarantee)
            may_lift &= ~lift
    return np.array([income, discount * in_force * np.maximum(guarantee - account, 0)])
