"""The copula-GARCH bootstrap beside its two-minute target, and its fits and paths beside arch and NumPy.

`python -m benchmarks.copula_garch 2000` runs the target's own size, on two threads and on two processes.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import special

from benchmarks.timing import best_times, report
from dewitt.core.references import built_in_sets
from dewitt.core.rounds import Plan
from dewitt.economies.copula_garch import ged
from dewitt.economies.copula_garch.calibration import calibrate_copula_garch
from dewitt.economies.copula_garch.garch_fit import fit_garch
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.validation.copula_garch import sample_returns

_REPLICATES, _TARGET_SECONDS, _CORES = 2000, 120, 2
_MONTHS, _BLOCKS = 120, 16


def _request(replicates: int) -> Any:
    returns = sample_returns()
    ends = (np.datetime64("1994-12") + np.arange(returns.shape[1])).astype("datetime64[D]") - 1
    history = {"holds": "log-returns", "dates": ends.tolist()}
    funds = [
        {"history": history | {"series": {f"index {at}": row.tolist()}}} for at, row in enumerate(returns)
    ]
    request = {"rate": 0.02, "funds": funds, "replicates": replicates, "seed": 1}
    return calibrate_copula_garch.request.parse(request)


def numpy_paths(economy: CopulaGarch, paths: int) -> None:
    """The thesis's steps over arrays of paths, with the generalised-error quantile read from a table."""
    random, freedom, levels = np.random.default_rng(1), 6.244, np.linspace(1e-6, 1 - 1e-6, 1001)
    root = np.linalg.cholesky(economy.copula.rough_correlation(2))
    scores = special.stdtrit(freedom, levels)
    tables = [ged.quantile(levels, 1 - levels, fund.shocks.shape) for fund in economy.funds]
    variances, values = np.full((2, paths), 1.5e-4), np.ones((2, paths))
    for _ in range(_MONTHS):
        joint = (
            root @ random.standard_normal((2, paths)) * np.sqrt(freedom / random.chisquare(freedom, paths))
        )
        for at, fund in enumerate(economy.funds):
            shock = np.sqrt(variances[at]) * np.interp(joint[at], scores, tables[at])
            values[at] *= 1.0017 * (1 + shock.clip(-0.99, 0.99))
            variances[at] *= fund.variance_weight
            variances[at] += fund.monthly_variance_constant + fund.shock_weight * shock**2


def _peers() -> None:
    from arch import arch_model

    returns, economy = (
        sample_returns()[0],
        CopulaGarch.parse(built_in_sets()["hsuan-2021-copula-garch"].parameters),
    )
    generator = economy.generator("risk-neutral", _MONTHS)
    contenders = {
        "fit": lambda: fit_garch(returns, gaussian=False),
        "arch": lambda: arch_model(100 * returns, dist="ged").fit(disp="off"),
        "paths": lambda: [generator.draw(Draws(1, 0, block, False)) for block in range(_BLOCKS)],
        "numpy": lambda: numpy_paths(economy, _BLOCKS * LANES),
    }
    times = best_times(contenders, clock=time.process_time)
    report(
        f"a GARCH fit from three starts ({times['fit'] * 1e3:.1f} ms) against arch's from one",
        times["arch"] / times["fit"],
    )
    each = times["paths"] / (_BLOCKS * LANES * _MONTHS) * 1e9
    report(f"paths of two funds ({each:.1f} ns a path-month) against NumPy", times["numpy"] / times["paths"])


def _part(request: Any, shared: Any, part: Any) -> Any:
    return calibrate_copula_garch.run(request, shared, part, lambda share: None)


def _on_processes(request: Any) -> None:
    """As the service's workers run it, with their start included."""
    with ProcessPoolExecutor(_CORES, multiprocessing.get_context("spawn")) as pool:
        outcome: Any = calibrate_copula_garch.plan(request)
        while isinstance(outcome, Plan):
            running = [pool.submit(_part, request, outcome.shared, part) for part in outcome.parts]
            outcome = calibrate_copula_garch.combine(
                request, outcome.shared, (each.result() for each in running)
            )


def main(replicates: int = 200) -> None:
    calibrate_copula_garch(_request(20), threads=1)
    _peers()
    request = _request(replicates)
    if replicates < _REPLICATES:
        taken = best_times({"": lambda: calibrate_copula_garch(request, threads=1)}, 1, time.process_time)[""]
        times = {f"projected from {replicates} replicates": taken * _REPLICATES / replicates / _CORES}
    else:
        runs = {
            "threads": lambda: calibrate_copula_garch(request, threads=_CORES),
            "processes": lambda: _on_processes(request),
        }
        times = best_times(runs, rounds=1)
    for how, seconds in times.items():
        label = f"every test on 278 months, two cores, {how} ({seconds:.1f} s) against two minutes"
        report(label, seconds / _TARGET_SECONDS, at_most=1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
