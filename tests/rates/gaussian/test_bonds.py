import numpy as np
import pytest

from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates
from tests.economies.markets import HIGH_RATE_FACTORS, NELSON_SIEGEL, VASICEK

MONTHS = [1, 12, 60, 120, 240, 360]
CASES = {
    "zero-coupon-I": (
        VasicekRates.parse(VASICEK),
        [0.998434559915, 0.979552288634, 0.887569679246, 0.775879024469, 0.592093888699, 0.501429818467],
    ),
    "zero-coupon-III": (
        VasicekRates.parse(VASICEK | {"factors": HIGH_RATE_FACTORS}),
        [0.996431382704, 0.960102862435, 0.822051107177, 0.665235207326, 0.429676287338, 0.310759312701],
    ),
    "zcb-rates_full": (
        NelsonSiegelRates.parse(NELSON_SIEGEL),
        [0.999401565717, 0.990777468072, 0.923529985663, 0.816819406403, 0.639935690681, 0.55422828073],
    ),
}


@pytest.mark.parametrize(("rates", "prices"), CASES.values(), ids=CASES)
def test_reference_bond_prices(rates, prices):
    assert rates.bond_prices(360)[MONTHS] == pytest.approx(prices, abs=1e-10)


def test_a_rate_that_never_reverts_is_priced_as_a_random_walk():
    rates = VasicekRates(
        factors=[0.03],
        monthly_mean_reversion=[0],
        long_run_mean=[0],
        monthly_volatility=[0.002],
        risk_price=[0],
    )
    n = np.arange(241)
    variance = (0.002 / 12) ** 2 * (n - 1) * n * (2 * n - 1) / 6
    assert rates.affine().discount_spread(240) == pytest.approx(np.sqrt(variance))
    assert rates.bond_prices(240) == pytest.approx(np.exp(-0.03 * n / 12 + variance / 2), rel=1e-12)
