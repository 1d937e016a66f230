"""Inner paths beside plain NumPy, and regression beside 10,000 by 1,000 nested paths, on one thread.

`python -m benchmarks.participating`; `--inner-only` leaves out the nested run, which takes two minutes.
"""

import math
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.participating_numpy import InnerPaths
from benchmarks.timing import best_times, report
from dewitt import catalog
from dewitt.nesting.inner import exact_values
from dewitt.numerics.random import Draws
from dewitt.products.participating.projection.nested_model import CohortModel
from dewitt.products.participating.projection.request import ParticipatingProjectionRequest
from dewitt.products.participating.projection.valuation import project_participating

YEAR, STATES, PATHS, NUMPY_PATHS = 4, 64, 4096, 65_536
BLOCKS = (1024, 2048, 4096, 8192, 16_384)


def _request(**changes: Any) -> ParticipatingProjectionRequest:
    return ParticipatingProjectionRequest.parse(catalog.example(project_participating.name) | changes)


def _inner_paths() -> bool:
    request = _request()
    model = CohortModel(request, request.contract.credited_premium, request.contract.extra_premium)
    outer, peer = model.outer(YEAR, [Draws(1, 1, 0, False)]), InnerPaths(request, YEAR)

    def ours() -> Any:
        return exact_values(
            model, YEAR, outer.state[:, :STATES], PATHS, Draws(1, 2, 0, True), lambda share: None
        )

    def plain(block: int) -> Any:
        generator, state = np.random.default_rng(1), outer.state[:, :1].repeat(block, axis=1)
        return np.concatenate([peer.losses(state, generator) for _ in range(NUMPY_PATHS // block)])

    (values, errors), losses = ours(), plain(4096)
    value, error = outer.exact[0, 0] + values[0, 0], losses.std() / math.sqrt(len(losses))
    print(
        f"One state's reserve: NumPy {losses.mean():,.0f} ± {error:,.0f}, "
        f"Dewitt {value:,.0f} ± {errors[0, 0]:,.0f}"
    )
    if abs(losses.mean() - value) > 4 * math.hypot(error, errors[0, 0]):
        sys.exit("The two disagree, so their speeds cannot be compared.")
    by_block = best_times({str(size): partial(plain, size) for size in BLOCKS}, 1, time.process_time)
    block = int(min(by_block, key=by_block.__getitem__))
    seconds = best_times({"NumPy": partial(plain, block), "Dewitt": ours}, 4, time.process_time)
    months = 12 * (request.contract.term_years - YEAR)
    numpy, dewitt = seconds["NumPy"] / NUMPY_PATHS / months, seconds["Dewitt"] / (STATES * PATHS) / months
    print(f"A path-month: NumPy {1e9 * numpy:.1f} ns (blocks of {block}), Dewitt {1e9 * dewitt:.1f} ns")
    report("Fewer paths for the same standard error", losses.var() / (errors[0, 0] ** 2 * PATHS))
    return report("Inner paths a second", numpy / dewitt, at_least=6)


def _within(label: str, gap: float, most: float) -> bool:
    print(f"{label}: {gap:.2%} (target at most {most:.0%}: {'met' if gap <= most else 'MISSED'})")
    return gap <= most


def _regression() -> bool:
    def timed(method: str) -> tuple[Any, float]:
        request, started = _request(method=method), time.process_time()
        return project_participating(request, threads=1), time.process_time() - started

    fits = [timed("regression") for _ in range(3)]
    nested, nested_seconds = timed("nested")
    # The nested run is long enough to average over busy and quiet spells, so the regression's is a mean too.
    fitted, seconds = fits[0][0], float(np.mean([taken for _, taken in [*fits, timed("regression")]]))
    contract = _request().contract
    premiums = contract.lives * (contract.credited_premium + contract.extra_premium)
    years = list(zip(fitted.shadow_reserve, nested.shadow_reserve, strict=True))[1:-1]
    capitals = fitted.one_year_capital.value, nested.one_year_capital.value
    print(f"Regression {seconds:.2f} s, nested {nested_seconds:.1f} s")
    print(f"One-year capital: regression {capitals[0]:,.0f}, nested {capitals[1]:,.0f}")
    return all(
        [
            _within(
                "Worst year's mean, of a year's premiums",
                max(abs(a.mean - b.mean) for a, b in years) / premiums,
                0.01,
            ),
            _within("Worst year's 99.5% quantile", max(abs(a.q995 / b.q995 - 1) for a, b in years), 0.02),
            _within("One-year capital", abs(capitals[0] / capitals[1] - 1), 0.02),
            report("Regression sooner than nested", nested_seconds / seconds, at_least=50),
        ]
    )


def main() -> bool:
    met = _inner_paths()
    return met if "--inner-only" in sys.argv else _regression() and met


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(0 if main() else 1)
