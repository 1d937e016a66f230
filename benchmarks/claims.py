"""The paid-incurred chain on a 15 by 15 pair, beside the same simulation in NumPy."""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import dewitt
from benchmarks.timing import best_times, report
from dewitt.reserving.paid_incurred import PaidIncurredChain

PATHS = 1_000_000
# A batch that stays in the cache suits NumPy best.
BATCH = 10_000


def numpy_payments(chain, paths, generator):
    """Draws each origin's log link ratios freely, then shifts them so that paid and incurred meet."""
    (paid, incurred), payments = chain.patterns, np.zeros((chain.periods, paths))
    for ahead, latest, reported in zip(
        chain.future, chain.paid.latest, chain.histories[1].latest, strict=True
    ):
        if not ahead.any():
            continue
        sigmas, other = paid.sigmas[ahead, None], np.sum(incurred.sigmas[ahead] ** 2)
        logs = np.log(paid.factors[ahead, None]) + sigmas * generator.standard_normal((len(sigmas), paths))
        ultimate = generator.normal(
            np.log(reported / latest * incurred.factors[ahead].prod()), other**0.5, paths
        )
        logs += sigmas**2 / max(np.sum(sigmas**2) + other, 1e-300) * (ultimate - logs.sum(axis=0))
        payments[: len(sigmas)] += latest * np.diff(np.exp(np.cumsum(logs, axis=0)), axis=0, prepend=1)
    return payments


def numpy_margin(chain, discounts, paths):
    generator = np.random.default_rng(1)
    totals = np.concatenate(
        [discounts @ numpy_payments(chain, BATCH, generator) for _ in range(paths // BATCH)]
    )
    return np.quantile(totals, 0.95) - totals.mean()


def main():
    calculation = dewitt.value_claims_liability
    example = dewitt.example(calculation.name)
    measures = example["measures"]

    def request(paths, **fields):
        return calculation.request.parse(example | {"simulation": {"paths": paths, "seed": 1}} | fields)

    line = request(100).lines[0]
    chain = PaidIncurredChain.fit(line)
    discounts = 1.023 ** -np.arange(1.0, chain.periods + 1)
    quantile_only, all_four = request(PATHS, measures=measures[:1]), request(PATHS, measures=measures[:4])
    ours = calculation(quantile_only).risk_adjustment
    theirs = numpy_margin(chain, discounts, PATHS // 5)
    if abs(ours.value - theirs) > 10 * ours.std_error:
        raise SystemExit(f"the two simulations disagree: {ours.value:,.0f} and {theirs:,.0f}")

    seconds = best_times(
        {
            "four exact moments, with the fit": lambda: PaidIncurredChain.fit(line).moments(discounts, 4),
            "NumPy, 1,000,000 paths, value at risk": lambda: numpy_margin(chain, discounts, PATHS),
            "whole valuation, value at risk": lambda: calculation(quantile_only, threads=1),
            "whole valuation, four measures": lambda: calculation(all_four, threads=1),
        },
        rounds=2,
        clock=time.process_time,
    )
    resampling = request(100, measures=measures[:4], bootstrap={"resamples": 1000, "paths": 10_000})
    started, used = time.perf_counter(), time.process_time()
    calculation(resampling, threads=2)
    seconds["bootstrap, 1,000 by 10,000, two threads, elapsed"] = elapsed = time.perf_counter() - started
    seconds["the same, processor time"] = time.process_time() - used
    for name, taken in seconds.items():
        print(f"{name}: {taken:.3f} s")

    moments, peer, simple, whole, *_ = seconds.values()
    report("NumPy's time over ours, value at risk", peer / simple)
    report("NumPy's time for the bootstrap's paths alone over ours", 10 * peer / elapsed)
    targets = [
        report("exact moments, over 50 ms", moments / 0.05, at_most=1),
        report("1,000,000 paths and four measures, over 1 s", whole / 1, at_most=1),
        report("bootstrap, over 15 s", elapsed / 15, at_most=1),
    ]
    return all(targets)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(0 if main() else 1)
