"""The example's valuation beside plain NumPy, on one thread: `python -m benchmarks.variable_annuity`."""

import math
import sys
import time
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.timing import best_times, report
from benchmarks.variable_annuity_numpy import present_values
from dewitt import catalog
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.valuation import value_variable_annuity

# Sized so that both sides run for about as long, and so have the same chance of a quiet spell.
NUMPY_PATHS, PATHS = 16_384, 262_144
BLOCKS = (1024, 2048, 4096, 8192, 16_384)


def _request(**simulation: object) -> VariableAnnuityRequest:
    example = catalog.example("valuations/variable-annuity")
    return VariableAnnuityRequest.parse({**example, "simulation": {"paths": PATHS, "seed": 1, **simulation}})


def main() -> bool:
    request, plain_request = _request(), _request(antithetic=False, control_variates=False)
    ours = value_variable_annuity(request)
    income, cost = present_values(request, 4 * NUMPY_PATHS, 4096)
    for name, values, figure in (
        ("fee income", income, ours.fee_income),
        ("guarantee", cost, ours.guarantee_cost),
    ):
        error = values.std(ddof=1) / math.sqrt(len(values))
        print(
            f"{name}: NumPy {values.mean():.4f} ± {error:.4f}, "
            f"Dewitt {figure.value:.4f} ± {figure.std_error:.4f}"
        )
        if abs(values.mean() - figure.value) > 4 * math.hypot(error, figure.std_error):
            sys.exit("The two disagree, so their speeds cannot be compared.")

    by_block = best_times(
        {str(size): partial(present_values, request, NUMPY_PATHS, size) for size in BLOCKS}, 2
    )
    block = int(min(by_block, key=by_block.__getitem__))
    seconds = best_times(
        {
            "NumPy": partial(present_values, request, NUMPY_PATHS, block),
            "Dewitt": partial(value_variable_annuity, request, threads=1),
            "Dewitt, no variance reduction": partial(value_variable_annuity, plain_request, threads=1),
        },
        rounds=7,
        clock=time.process_time,
    )
    speed = {name: (NUMPY_PATHS if name == "NumPy" else PATHS) / taken for name, taken in seconds.items()}
    print(f"NumPy's fastest block: {block} paths")
    for name, rate in speed.items():
        print(
            f"{name}: {rate:,.0f} paths a second, "
            f"{1e9 / rate / request.contract.term_months:.1f} ns a path-month"
        )

    # The time to reach a given standard error is proportional to a path's variance over the speed.
    fewer_paths = cost.var(ddof=1) / (ours.guarantee_cost.std_error**2 * PATHS)
    faster = speed["Dewitt"] / speed["NumPy"]
    report("Paths a second, no variance reduction", speed["Dewitt, no variance reduction"] / speed["NumPy"])
    report("Fewer paths for the same standard error", fewer_paths)
    return all(
        [
            report("Paths a second", faster, at_least=6),
            report("Sooner to the same standard error", faster * fewer_paths, at_least=15),
        ]
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(0 if main() else 1)
