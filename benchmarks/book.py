"""A book's valuation on one thread, beside lifelib and on ten funds: `python -m benchmarks.book`."""

import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dewitt
from benchmarks.timing import best_times, report
from dewitt.products.variable_annuity.portfolio.rows import in_force

POLICIES = Path(__file__).parents[2] / "shared" / "data" / "policies"
SCENARIOS, MONTHS = 10_000, 120
value = partial(dewitt.value_variable_annuity_portfolio, threads=1)


def ten_fund_request(paths: int) -> dict[str, Any]:
    """For the file of Gan and Valdez, under the name `book`. The market and the assumptions are made up."""
    return {
        "policies": {"ref": "book"},
        "fund_blends": np.loadtxt(POLICIES / "va_FundMap.csv", delimiter=",", skiprows=1)[:, 1:].tolist(),
        "mortality": {
            "female": {"type": "table", "table": "soa:2791"},
            "male": {"type": "table", "table": "soa:2790"},
        },
        "lapse": dewitt.example("valuations/variable-annuity")["lapse"],
        "economy": {
            "type": "black-scholes",
            "rate": 0.03,
            "volatility": [0.15, 0.2, 0.17, 0.04, 0.01],
            "correlation": (0.3 + 0.7 * np.eye(5)).tolist(),
        },
        "group_by": ["product"],
        "simulation": {"paths": paths, "seed": 1},
    }


def _moneyness_request(points: Any) -> dict[str, Any]:
    """lifelib's example has no fees, deaths or lapses."""
    dates = {"birth_date": "2000-01-01", "issue_date": "2020-01-01", "maturity_date": "2030-01-01"}
    policies = [
        {
            "id": str(number),
            "product": "MBRP",
            "sex": "M",
            "weight": float(point.policy_count),
            "fund_values": [float(point.premium_pp)],
            "guarantee_amount": float(point.sum_assured),
            **dates,
        }
        for number, point in points.iterrows()
    ]
    return {
        "valuation_date": "2020-01-01",
        "policies": {"policies": policies},
        "mortality": {"type": "none"},
        "economy": {"type": "black-scholes", "rate": 0.02, "volatility": 0.03},
        "simulation": {"paths": SCENARIOS, "seed": 1},
    }


def _lifelib_projection() -> Any:
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME_EX1")
    model.Projection.model_point_table = model.Projection.model_point_moneyness
    return model.Projection


def beside_lifelib() -> bool:
    """lifelib remembers what it has computed, so each of its figures is timed once, from nothing."""
    projection = _lifelib_projection()
    points = projection.model_point_table
    peer = best_times({"values": projection.result_pv}, 1, time.process_time)
    projection.clear_all()
    peer |= best_times({"guarantee": partial(projection.pv_claims_over_av, "MATURITY")}, 1, time.process_time)

    request = _moneyness_request(points)
    plain = {**request, "simulation": {**request["simulation"], "control_variates": False}}
    costs = [group.guarantee_cost for group in value({**request, "group_by": ["id"]}).groups]
    exact = np.asarray(projection.formula_option_put(MONTHS))
    scores = [abs(cost.value - put) / cost.std_error for cost, put in zip(costs, exact, strict=True)]
    ours = best_times(
        {"default": partial(value, request), "plain": partial(value, plain)}, 30, time.process_time
    )
    for name, seconds in {
        "lifelib, every present value": peer["values"],
        "lifelib, the guarantee alone": peer["guarantee"],
        "Dewitt": ours["default"],
        "Dewitt, no control variates": ours["plain"],
    }.items():
        each = 1e9 * seconds / len(points) / SCENARIOS / MONTHS
        print(f"{name}: {seconds:.3f} s, {each:.1f} ns a policy-path-month")
    report("Faster than lifelib's guarantee alone", peer["guarantee"] / ours["default"])
    report("Faster than lifelib, like it with no control variates", peer["values"] / ours["plain"])
    return all(
        [
            report("Faster than lifelib", peer["values"] / ours["default"], at_least=200),
            report("Largest gap to its Black-Scholes values, in standard errors", max(scores), at_most=4),
        ]
    )


def ten_funds(paths: int = 2048) -> bool:
    """The whole calculation is timed: checking the request, mortality, scenarios and the values by policy."""
    if not POLICIES.is_dir():
        print("The ten-fund file is absent, so its speed is not measured.")
        return True
    data = {"book": dewitt.read_policies(POLICIES / "va_inforce_3800.csv").table}
    request = ten_fund_request(paths)
    checked = dewitt.value_variable_annuity_portfolio.request.parse({**request, "policies": data["book"]})
    months = int(in_force(checked).book.terms["months"].sum())
    seconds = best_times({"Dewitt": partial(value, request, data=data)}, 2, time.process_time)["Dewitt"]
    each = 1e9 * seconds / months / paths
    label = (
        f"3,800 policies by {paths:,} paths in {seconds:.1f} s: {each:.2f} ns a policy-path-month, over 6 ns"
    )
    return report(label, each / 6, at_most=1)


def main() -> bool:
    return all([beside_lifelib(), ten_funds()])


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(0 if main() else 1)
