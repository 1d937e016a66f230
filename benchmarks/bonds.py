"""The callable bond beside QuantLib's tree, and the times of a swaption and of a 100-year curve."""

import sys
import time
from functools import partial

import QuantLib as ql

import dewitt
from benchmarks.timing import best_times, report
from dewitt.products.callable_bond.convolution import Convolution
from dewitt.products.callable_bond.terms import Remainder

RATE, REVERSION, VOLATILITY, ACCRETION = 0.03, 0.05, 0.01, 0.04
# The reference case `flat-curve-bond`, converged in time and space by an independent method.
CONVERGED = 93.7566
CALLABLE = {
    "bonds": {"type": "accreting-zero", "term_years": 30, "accretion_rate": ACCRETION, "calls": "5 x 1"},
    "economy": {
        "type": "hull-white",
        "initial_curve": {"type": "flat", "rate": RATE, "compounding": "continuous"},
        "mean_reversion": REVERSION,
        "volatility": VOLATILITY,
    },
}


def quantlib_price(steps: int) -> float:
    today, count = ql.Date(25, 3, 2019), ql.SimpleDayCounter()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count))
    calls = ql.CallabilitySchedule()
    for year in range(5, 30):
        price = ql.BondPrice(100 * (1 + ACCRETION) ** year, ql.BondPrice.Clean)
        calls.append(ql.Callability(price, ql.Callability.Call, today + ql.Period(year, ql.Years)))
    schedule = ql.Schedule([today, today + ql.Period(30, ql.Years)])
    redemption = 100 * (1 + ACCRETION) ** 30
    bond = ql.CallableFixedRateBond(0, 100, schedule, [0.0], count, ql.Unadjusted, redemption, today, calls)
    bond.setPricingEngine(
        ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, REVERSION, VOLATILITY), steps)
    )
    return bond.cleanPrice()


def price_alone() -> float:
    """What the peer does: from the terms to one price, without duration and convexity."""
    request = dewitt.value_callable_bond.request.parse(CALLABLE)
    bond, discount = Remainder(request.bond_list[0], None), request.curve.discount
    schedule, rights = bond.schedule(), bond.rights()
    pricer = Convolution(request.short_rate, schedule.times, rights)
    flows = schedule.amounts * discount(schedule.times)
    return pricer.price(flows, rights.calls * discount(rights.times), rights.puts)


def main() -> int:
    long_curve = dewitt.example("valuations/long-bond") | {"maturities_years": list(range(1, 101))}
    prices = {
        "callable, price alone": price_alone,
        "callable, whole request": lambda: (
            dewitt.value_callable_bond(CALLABLE, threads=1).bonds[0].price.value
        ),
        "QuantLib, 360 steps": partial(quantlib_price, 360),
        "QuantLib, 1,800 steps": partial(quantlib_price, 1800),
    }
    others = {
        "swaption by quadrature": partial(
            dewitt.value_swaption, dewitt.example("valuations/swaption"), threads=1
        ),
        "100-year best-estimate curve": partial(dewitt.value_long_bond, long_curve, threads=1),
    }
    errors = {name: abs(run() - CONVERGED) for name, run in prices.items()}
    contenders = prices | others
    slow = {"QuantLib, 1,800 steps": contenders.pop("QuantLib, 1,800 steps")}
    times = best_times(contenders, 20, time.process_time) | best_times(slow, 2, time.process_time)
    for name, seconds in times.items():
        print(f"{name}: {1e3 * seconds:.2f} ms" + (f", error {errors[name]:.5f}" if name in errors else ""))
    alone, whole = times["callable, price alone"], times["callable, whole request"]
    for steps, target in (("360", 10), ("1,800", 1000)):
        ratio = times[f"QuantLib, {steps} steps"] / whole
        report(f"QuantLib's {steps} steps over the whole request, of three prices", ratio, at_least=target)
    met = [
        report("callable error over 0.003", errors["callable, whole request"] / 0.003, at_most=1),
        report("whole callable request over 3 ms", whole / 0.003, at_most=1),
        report("QuantLib's 360 steps over our price", times["QuantLib, 360 steps"] / alone, at_least=10),
        report(
            "QuantLib's 1,800 steps over our price", times["QuantLib, 1,800 steps"] / alone, at_least=1000
        ),
        report("swaption over 5 ms", times["swaption by quadrature"] / 0.005, at_most=1),
        report("100-year curve over 0.2 s", times["100-year best-estimate curve"] / 0.2, at_most=1),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
