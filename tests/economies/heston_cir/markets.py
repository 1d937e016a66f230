"""Economies for the tests, and Heston prices from QuantLib."""

from dewitt.economies.heston_cir.model import HestonCir

RATES = {"short_rate": 0.02, "mean_reversion": 0.3, "long_run_mean": 0.04, "volatility": 0.1}
STOCK = {
    "variance": 0.05,
    "mean_reversion": 1.5,
    "long_run_variance": 0.04,
    "variance_volatility": 0.4,
    "correlation": -0.7,
}
# Both processes reach zero often.
ROUGH = {
    "rates": {"short_rate": 0.001, "volatility": 0.3},
    "stock": {"variance_volatility": 1.0, "correlation": -0.5},
}
MIX = {"bond_weight": 0.5, "stock_weight": 0.3, "bond_term_months": 15}
FUNDS = [
    {"stock_weight": 1},
    MIX,
    MIX | {"rebalancing": "buy-and-hold"},
    {"bond_weight": 1, "stock_weight": 0, "bond_term_months": 120, "bond_renewal": "monthly"},
    {"bond_weight": 0.6, "stock_weight": 0.4, "bond_term_months": 120, "rebalancing": "buy-and-hold"},
]


def economy(rates=(), stock=(), **fields):
    return HestonCir.parse({"rates": RATES | dict(rates), "stock": STOCK | dict(stock), **fields})


def quantlib_price(stock, days, strike, option="put", rate=0.02, dividend_yield=0.0, spot=100.0):
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, each, ql.Actual360()))
        for each in (rate, dividend_yield)
    ]
    process = ql.HestonProcess(
        *curves, ql.QuoteHandle(ql.SimpleQuote(spot)), *(stock[name] for name in STOCK)
    )
    kind = ql.Option.Put if option == "put" else ql.Option.Call
    contract = ql.VanillaOption(ql.PlainVanillaPayoff(kind, float(strike)), ql.EuropeanExercise(today + days))
    contract.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000))
    return contract.NPV()
