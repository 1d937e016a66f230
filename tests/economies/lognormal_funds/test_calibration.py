import numpy as np
import pytest
from scipy.stats import multivariate_normal

import dewitt
from dewitt import InputError
from tests.economies.markets import VASICEK
from tests.economies.mixed_fund.synthetic import month_ends
from tests.nesting.economies import CURVE

MONTHS = 1200
HULL_WHITE = {"type": "hull-white", "initial_curve": CURVE, "mean_reversion": 0.05, "volatility": 0.01}
# The rate's, and then the funds'.
CORRELATION = np.array([[1, -0.2, -0.7], [-0.2, 1, 0.4], [-0.7, 0.4, 1]])
VOLATILITY, PREMIUM = np.array([0.18, 0.05]), np.array([0.04, 0.01])
SHOCKS = np.random.default_rng(1).multivariate_normal(np.zeros(3), CORRELATION, MONTHS)
RETURNS = (0.02 + PREMIUM - VOLATILITY**2 / 2) / 12 + SHOCKS[:, 1:] * VOLATILITY / 12**0.5
DATES = month_ends(MONTHS + 1)
HISTORY = {
    "dates": DATES[1:],
    "series": dict(zip("ab", RETURNS.T.tolist(), strict=True)),
    "holds": "log-returns",
}
FUNDS = [{"history": HISTORY, "series": name} for name in "ab"]
LONG = 0.04 + 0.0005 * np.r_[0, np.cumsum(SHOCKS[:, 0])]
YIELDS = {"dates": DATES, "tenors_months": [1, 120], "rates": [[0.02, rate] for rate in LONG]}


def test_hull_white_keeps_its_rates_and_recovers_its_funds():
    result = dewitt.calibrate_lognormal_funds({"rates": HULL_WHITE, "funds": FUNDS, "yield_history": YIELDS})
    truth = [*VOLATILITY, 0.4, *PREMIUM, -0.2, -0.7]
    for found, value in zip(result.estimates, truth, strict=True):
        assert found.value == pytest.approx(value, abs=3 * found.std_error), found.name
    economy = result.parameters
    assert (economy.mean_reversion, economy.volatility) == (0.05, 0.01)
    own = [
        getattr(fund, name)
        for name in ("volatility", "risk_premium", "rate_correlation")
        for fund in economy.funds
    ]
    assert [*own[:2], economy.correlation[0][1], *own[2:]] == [each.value for each in result.estimates]


def test_a_curve_gives_black_scholes_at_the_likelihoods_peak():
    result = dewitt.calibrate_lognormal_funds({"rates": CURVE, "funds": FUNDS})
    law = multivariate_normal(RETURNS.mean(axis=0), np.cov(RETURNS.T, bias=True))
    assert result.log_likelihood == pytest.approx(law.logpdf(RETURNS).sum())
    assert result.parameters.volatility == pytest.approx(np.sqrt(12 * law.cov.diagonal()))
    assert (result.parameters.type, result.parameters.initial_curve.rates) == (
        "black-scholes",
        CURVE["rates"],
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rates": VASICEK}, "rates.type: .*calibrations/fund"),
        ({"start_date": DATES[-10]}, "funds: too little data"),
        ({"funds": FUNDS[:1] * 2}, "one fund repeats another"),
        ({"yield_history": YIELDS | {"dates": DATES[5:], "rates": YIELDS["rates"][5:]}}, "in 5 months"),
        ({"rate_tenor_months": 12}, "give that too"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        dewitt.calibrate_lognormal_funds({"rates": HULL_WHITE, "funds": FUNDS} | changes)
