"""The one-year deviation, against what R's ChainLadder prints for Merz and Wüthrich's triangles."""

import numpy as np
import pytest
from scipy import stats

from dewitt import InputError
from tests.reserving.helpers import NO_DISCOUNT, column, line, sample, value

BY_YEAR = [81080.5468, 52222.0516, 38517.4943, 29104.1066, 10109.0020, 3876.0093, 1281.3024, 399.4584]
CAPITAL = [{"type": "cost-of-capital", "basis": "one-year"}]


def test_the_triangle_of_2008_by_origin_and_by_year():
    result = value(sample("mw2008"))
    assert column(result.origins, "one_year_standard_deviation") == pytest.approx(
        [0, 566.1744, 1486.5603, 3923.0986, 9722.8598, 28442.6216, 20954.2870, 28119.3180, 53320.8210]
    )
    assert column(result.development_results, "standard_deviation") == pytest.approx(BY_YEAR)
    assert result.one_year_standard_deviation == pytest.approx(BY_YEAR[0])


def test_the_triangle_of_2014():
    assert value(sample("mw2014")).one_year_standard_deviation == pytest.approx(1842.8507073)


def test_with_a_tail_exclusions_and_a_part_origin_the_years_add_up_to_macks_error():
    tail = {"type": "given", "factor": 1.1, "years": 3}
    result = value(sample("genins", tail=tail, exclusions=[{"origin": 3, "age": 2}], exposed_shares=[0.6]))
    deviations = column(result.development_results, "standard_deviation")
    assert np.linalg.norm(deviations) == pytest.approx(result.lines[0].undiscounted_standard_deviation)


@pytest.mark.parametrize("distribution", ["simulation", "normal"])
def test_cost_of_capital_on_the_published_deviations(distribution):
    result = value(
        sample("mw2008"), measures=CAPITAL, discount=NO_DISCOUNT, distribution={"type": distribution}
    )
    reserves = np.cumsum(column(result.payments, "expected_payments")[::-1])[::-1]
    spread = np.sqrt(np.log1p((BY_YEAR / reserves) ** 2))
    lognormal = stats.lognorm.ppf(0.995, spread, scale=reserves * np.exp(-(spread**2) / 2)) - reserves
    capital = stats.norm.ppf(0.995, scale=BY_YEAR) if distribution == "normal" else lognormal
    assert result.risk_adjustment.value == pytest.approx(0.06 * capital.sum())


def test_discounted_capital_against_reserving_again_after_a_simulated_year():
    rows = [[100, 160, 180], [110, 165, 190], [120, 200], [130]]
    result = value(
        {"paid": {"values": rows}},
        measures=CAPITAL,
        distribution={"type": "normal"},
        payment_timing="year-end",
    )
    (first, second), normals = result.development, np.random.default_rng(1).standard_normal((5, 400_000))
    young = 130 * (first.factor + first.sigma / 330**0.5 * normals[0]) + first.sigma * 130**0.5 * normals[1]
    true_second = second.factor + second.sigma / 325**0.5 * normals[2]
    old = 200 * true_second + second.sigma * 200**0.5 * normals[3]
    expected_last = young * ((370 + old) / 525 - 1)
    last = young * (true_second - 1) + second.sigma * young**0.5 * normals[4]
    deviations = [np.std(young + old + expected_last / 1.03) / 1.03, np.std(last - expected_last) / 1.03]
    charges = 0.06 * stats.norm.ppf(0.995) * 1.03 ** -np.array([1.0, 2.0])
    assert result.risk_adjustment.value == pytest.approx(charges @ deviations, rel=0.005)


def test_other_models_have_none():
    assert value(line()).one_year_standard_deviation is None
    with pytest.raises(InputError, match=r"measures\[0\].basis.*'paid-incurred-chain'. Use the model 'mack'"):
        value(line(), measures=CAPITAL)
