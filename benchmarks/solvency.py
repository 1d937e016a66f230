"""Standard-formula capital for two books together, on two threads: `python -m benchmarks.solvency`."""

import sys
import time

from threadpoolctl import threadpool_limits

import dewitt
from benchmarks import life_portfolio
from benchmarks.book import POLICIES, ten_fund_request
from benchmarks.timing import report

PATHS = 1024
FUNDS = ["equity-type-1", "equity-type-1", "equity-type-1", "government-bonds", "cash"]


def request_and_data(paths, seed=1):
    """The 3,800 annuities of Gan and Valdez, and lifelib's 10,000 term policies on lifelib's curve."""
    data = {"book": dewitt.read_policies(POLICIES / "va_inforce_3800.csv").table}
    for name, (kind, _, options) in life_portfolio.FILES.items():
        file = POLICIES / life_portfolio.workbook_name(name)
        data[name] = dewitt.catalog.file_kind(kind)(file, **options).table
    annuities = ten_fund_request(paths) | {
        "expenses": {"annual_amount": 80, "inflation": 0.02},
        "group_by": [],
    }
    annuities["economy"]["fund_duration_years"] = [None, None, None, 6, None]
    annuities["simulation"]["seed"] = seed
    liabilities = [
        {
            "name": "annuities",
            "calculation": "valuations/variable-annuity-portfolio",
            "request": annuities,
            "funds": FUNDS,
        },
        {"name": "term", "calculation": "valuations/life-portfolio", "request": life_portfolio.REQUEST},
    ]
    return {"liabilities": liabilities}, data


def main(paths=PATHS):
    if not POLICIES.is_dir():
        print("The files of policies are absent, so nothing is measured.")
        return True
    dewitt.assess_solvency_capital(dewitt.example("analyses/solvency-capital"))
    request, data = request_and_data(paths)
    started, used = time.perf_counter(), time.process_time()
    result = dewitt.assess_solvency_capital(request, data=data, threads=2)
    elapsed, used = time.perf_counter() - started, time.process_time() - used
    print(f"{paths:,} paths: {elapsed:.1f} s on two threads, {used:.1f} s of processor time")
    for name in ("scr", "market", "life", "risk_margin"):
        figure = getattr(result, name)
        print(f"{name}: {figure.value:,.0f}, with a standard error of {figure.std_error / figure.value:.2%}")
    simulated = [row.loss for row in result.losses if row.name == "annuities"]
    print(f"The annuities' largest error in any shock: {max(loss.std_error for loss in simulated):,.0f}")
    print(f"Their basic SCR alone: {result.allocation[0].basic_scr_alone:,.0f}")
    return all(
        [
            report("Its time, over 30 s", elapsed / 30, at_most=1),
            report(
                "The SCR's standard error, over 1%", 100 * result.scr.std_error / result.scr.value, at_most=1
            ),
        ]
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(0 if main(*map(int, sys.argv[1:])) else 1)
