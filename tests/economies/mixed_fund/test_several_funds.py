import numpy as np
import pytest

import dewitt
from dewitt import InputError
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.numerics.random import Draws
from tests.economies import markets
from tests.economies.mixed_fund.helpers import DTAFNS, calibrate
from tests.economies.mixed_fund.synthetic import simulate_returns, simulate_yields

MONTHS = 400


@pytest.fixture(scope="module")
def request_():
    """Two funds whose basis risks have a correlation of 0.6, and the second index between them."""
    economy = markets.nelson_siegel_market() | {"rates": DTAFNS}
    history, factors = simulate_yields(DTAFNS, MONTHS, 1, noise_variance=1e-9)
    economy["funds"][0]["basis_variance"] = markets.egarch(0.03, np.log(0.03**2 / 12), 0, 0, 0)
    returns, _ = simulate_returns(economy, factors, history["dates"], 2)
    economy["funds"][0]["basis_variance"] = markets.egarch(1e-5, np.log(1e-10 / 12), 0, 0, 0)
    explained = np.array(simulate_returns(economy, factors, history["dates"], 2)[0]["series"]["fund"])
    own = np.random.default_rng(3).normal(0, 0.03 / 12**0.5, MONTHS - 1)
    returns["series"]["other"] = (
        explained + 0.6 * (returns["series"]["fund"] - explained) + 0.8 * own
    ).tolist()
    funds, indices = (
        [{"history": returns, "series": name} for name in names]
        for names in (("fund", "index1", "other"), ("index0", "index1"))
    )
    held = {f"funds[{at}].{name}": 0 for at in (0, 2) for name in ("asymmetry", "magnitude", "persistence")}
    market = {"rates": DTAFNS, "yield_history": history, "equity": economy["equity"], "indices": indices}
    return market | {"funds": funds, "starts": 1, "fixed": held}


def test_funds_are_fitted_together_with_an_index_among_them(request_):
    result = calibrate("fund", request_)
    (found,) = (each for each in result.estimates if each.name == "basis_correlation[0][2]")
    assert found.value == pytest.approx(0.6, abs=3 * found.std_error)
    assert np.array(result.parameters.basis_correlation)[1].tolist() == [0, 1, 0]
    assert [(fund.is_index, fund.r_squared == 1) for fund in result.funds] == [
        (False,) * 2,
        (True,) * 2,
        (False,) * 2,
    ]
    index = result.parameters.funds[1]
    assert (index.index_loadings, index.rate_loadings, index.monthly_intercept) == ([0, 1], [0, 0, 0], 0)
    assert [each.path[:2] for each in result.parameters.volatilities()][2:] == [("funds", 0), ("funds", 2)]

    fixed = dict.fromkeys(("asymmetry", "magnitude", "persistence"), 0)
    alone = [
        calibrate("fund", request_ | {"funds": None, "fund": request_["funds"][at], "fixed": fixed})
        for at in (0, 2)
    ]
    assert [each.parameters.funds[0] for each in alone] == result.parameters.funds[::2]
    gain = -(MONTHS - 1) / 2 * np.log(1 - found.value**2)
    assert result.log_likelihood == pytest.approx(sum(each.log_likelihood for each in alone) + gain, abs=0.5)
    assert dewitt.calibrate_fund.charts(result)


def test_an_index_alone_is_a_fund(request_):
    result = calibrate("fund", request_ | {"funds": request_["funds"][1:2], "fixed": {}})
    assert (result.r_squared, result.free_parameters, result.parameters.fund_count) == (1, 0, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"funds": None}, "fund: give either"), ({"fixed": {"funds[1].persistence": 0}}, "not a parameter")],
)
def test_refusals(request_, changes, message):
    with pytest.raises(InputError, match=message):
        calibrate("fund", request_ | changes)


@pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
def test_scenarios_have_the_basis_correlation(measure):
    still = {"monthly_intercept": 0, "rate_loadings": [0, 0, 0]}
    funds = [still | {"basis_variance": markets.egarch(each, 0, 0, 0, 1)} for each in (0.1, 0.2, 0.3)]
    wanted = markets.THREE_FUNDS["correlation"]
    economy = MixedFund.parse({"rates": DTAFNS, "funds": funds, "basis_correlation": wanted})
    block = economy.generator(measure, 600).draw(Draws(1, 0, 0, False))
    excess = (np.log(block.growth) - block.short_rate / 12).reshape(3, -1)
    np.testing.assert_allclose(np.corrcoef(excess), wanted, atol=0.015)
    np.testing.assert_allclose(excess.std(axis=1) * 12**0.5, [0.1, 0.2, 0.3], rtol=0.01)
