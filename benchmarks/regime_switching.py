"""The maturity guarantee beside its 10 ms target and plain NumPy, and the speed of the economies."""

import time

import numpy as np
from scipy.linalg import expm

from benchmarks.timing import best_times, report
from dewitt import catalog
from dewitt.economies.heston_cir.model import HestonCir
from dewitt.numerics.arrays import floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.products.maturity_guarantee.request import MaturityGuaranteeRequest
from dewitt.products.maturity_guarantee.valuation import value_maturity_guarantee

_TARGET_SECONDS = 0.010
_MONTHS, _BLOCKS = 120, 64


def numpy_price(request: MaturityGuaranteeRequest) -> float:
    """The price alone, on the thesis's grid of 512 frequencies, with weekly split steps."""
    chain, economy, contract = request.chain(), request.economy, request.contract
    assert economy.mortality
    years, steps = contract.years, round(52 * contract.years)
    u = -0.5 + 0.2j * (np.arange(512) + 0.5)
    half, v = expm(floats(chain.switching_rates) * years / steps / 2).T, np.ones((512, len(economy.regimes)))
    for k0, k1, k2 in chain.step_integrals(years, steps)[:3].swapaxes(0, 1):
        v = (v @ half * np.exp(k0 + u[:, None] * (k1 + u[:, None] * k2))) @ half
    front = (u - 1) * chain.rate_duration(years) * economy.short_rate
    front -= chain.mortality_duration(years) * economy.mortality.force
    transform = contract.account_value**u * np.exp(front) * (v @ economy.probabilities())
    return (
        float((floats(contract.maturity_guarantee) ** (1 - u) * transform / (u * (u - 1))).real.sum())
        * 0.2
        / np.pi
    )


def numpy_paths(economy: HestonCir, paths: int) -> None:
    """The same steps over arrays of paths, without the exponential branch or the martingale correction."""
    random, step, rates, stock = np.random.default_rng(1), 1 / 24, economy.rates, economy.stock
    rate, variance, fund = np.full(paths, rates.short_rate), np.full(paths, stock.variance), np.zeros(paths)

    def advance(x: np.ndarray, speed: float, mean: float, volatility: float) -> np.ndarray:
        kept = np.exp(-speed * step)
        centre = mean + (x - mean) * kept
        ratio = 2 * centre**2 / (volatility**2 * (1 - kept) / speed * (x * kept + mean * (1 - kept) / 2))
        square = ratio - 1 + np.sqrt(ratio * (ratio - 1))
        return centre / (1 + square) * (np.sqrt(square) + random.standard_normal(paths)) ** 2

    for _ in range(2 * _MONTHS):
        new_rate = advance(rate, rates.mean_reversion, rates.long_run_mean, rates.volatility)
        new = advance(variance, stock.mean_reversion, stock.long_run_variance, stock.variance_volatility)
        realised = (variance + new) * step / 2
        shock = new - variance + stock.mean_reversion * (realised - stock.long_run_variance * step)
        fund += (
            (rate + new_rate) * step / 2
            - realised / 2
            + stock.correlation / stock.variance_volatility * shock
        )
        fund += np.sqrt((1 - stock.correlation**2) * realised) * random.standard_normal(paths)
        rate, variance = new_rate, new


def main() -> None:
    example = catalog.example("valuations/maturity-guarantee")
    many = example | {
        "contract": example["contract"] | {"maturity_guarantee": list(np.linspace(10, 30, 100))}
    }
    request = MaturityGuaranteeRequest.parse(example)
    ours = value_maturity_guarantee(request).guarantees[0].price.value
    print(f"price {ours:.7f}, and by plain NumPy {numpy_price(request):.7f}")
    prices = {
        "one guarantee with its Greeks": lambda: value_maturity_guarantee(example, threads=1),
        "100 guarantees with their Greeks": lambda: value_maturity_guarantee(many, threads=1),
        "plain NumPy, one price": lambda: numpy_price(request),
    }
    times = best_times(prices, rounds=20, clock=time.process_time)
    for name, seconds in times.items():
        print(f"{name}: {1e3 * seconds:.2f} ms")
    one = times["one guarantee with its Greeks"]
    report("time of a price over 10 ms", one / _TARGET_SECONDS, at_most=1)
    report("faster than plain NumPy", times["plain NumPy, one price"] / one)

    heston = HestonCir.parse(
        catalog.example("valuations/interest-sensitive-life")["economy"] | {"funds": [{"stock_weight": 1}]}
    )
    regimes, stock = (each.generator("risk-neutral", _MONTHS) for each in (request.economy, heston))
    paths = {
        "regime-switching": lambda: [regimes.draw(Draws(1, 0, block, True)) for block in range(_BLOCKS)],
        "heston-cir": lambda: [stock.draw(Draws(1, 0, block, True)) for block in range(_BLOCKS)],
        "heston-cir in plain NumPy": lambda: numpy_paths(heston, _BLOCKS * LANES),
    }
    times = best_times(paths, clock=time.process_time)
    for name, seconds in times.items():
        print(f"{name}: {1e9 * seconds / (_MONTHS * _BLOCKS * LANES):.1f} ns a path-month")
    report(
        "heston-cir paths, faster than plain NumPy", times["heston-cir in plain NumPy"] / times["heston-cir"]
    )


if __name__ == "__main__":
    main()
