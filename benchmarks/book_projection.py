"""A book's one-year capital by regression, on two cores: `python -m benchmarks.book_projection`."""

import sys
import time

import dewitt
from benchmarks.book import POLICIES, ten_fund_request
from benchmarks.timing import report

_BUDGET_SECONDS = 120


def main() -> bool:
    if not POLICIES.is_dir():
        print("The ten-fund file is absent, so nothing is measured.")
        return True
    data = {"book": dewitt.read_policies(POLICIES / "va_inforce_3800.csv").table}
    valuation = ten_fund_request(2048)
    valuation["economy"] |= {"risk_premium": [0.04, 0.05, 0.04, 0.01, 0]}
    request = {name: value for name, value in valuation.items() if name != "group_by"}
    few = {"outer_paths": 128, "paths_today": 1000, "check_states": 4}
    dewitt.project_variable_annuity(request | {"simulation": few}, data=data)

    started, used = time.perf_counter(), time.process_time()
    result = dewitt.project_variable_annuity(request | {"simulation": {"seed": 1}}, data=data, threads=2)
    seconds, capital = time.perf_counter() - started, result.one_year_capital
    print(f"3,800 policies in {seconds:.1f} s, {time.process_time() - used:.1f} s of processor time")
    print(f"One-year capital: {capital.value:,.0f} ± {capital.std_error:,.0f}")
    assert result.regression_check is not None
    for year in result.regression_check.years:
        error, noise = (each / capital.value for each in (year.root_mean_square_error, year.exact_std_error))
        print(f"Error in {year.figure}: {error:.2%} of the capital. The check's own noise: {noise:.2%}")
    today = dewitt.value_variable_annuity_portfolio(valuation, data=data).net_value
    own = result.net_value_today
    gap = abs(own.value - today.value) / (own.std_error**2 + today.std_error**2) ** 0.5
    return all(
        [
            report("Time, over two minutes", seconds / _BUDGET_SECONDS, at_most=1),
            report("Gap of today's value to the book's valuation, in standard errors", gap, at_most=4),
        ]
    )


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
