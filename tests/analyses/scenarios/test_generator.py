import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from dewitt.economies import ECONOMIES
from tests.analyses.scenarios.economies import every_economy
from tests.app.requests import annuity

LOGNORMAL = {"type": "black-scholes", "rate": 0.02, "volatility": 0.2, "risk_premium": 0.04}


def generate(economy, months=60, measure="risk-neutral", paths=20_000, seed=1, threads=1, **more):
    request = {"economy": economy, "measure": measure, "horizon_months": months, **more}
    return dewitt.generate_scenarios(
        {**request, "simulation": {"paths": paths, "seed": seed}}, threads=threads
    )


def test_fans_are_the_lognormal_quantiles():
    result = generate(LOGNORMAL, 54, "real-world", 200_000)
    last = result.fans["fund_1"][-1]
    exact = np.exp((0.06 - 0.02) * 4.5 + 0.2 * np.sqrt(4.5) * norm.ppf([0.005, 0.05, 0.5, 0.75, 0.995]))
    assert (last.year, result.martingale) == (4.5, None)
    assert [last.q005, last.q05, last.median, last.q75, last.q995] == pytest.approx(exact, rel=0.02)
    assert last.mean == pytest.approx(np.exp(0.06 * 4.5), rel=0.003)


def test_a_rate_floor_is_named_as_the_cause_of_a_gap():
    economy = annuity()["economy"]
    result = generate(economy, 240)
    assert result.martingale.verdict == "failed"
    assert "rate floor" in result.martingale.cause
    assert {test.variable for test in result.martingale.tests if test.verdict == "failed"} == {
        "discount_factor"
    }
    assert any("martingale" in warning for warning in result.warnings)
    assert result.low_rates[1].share_of_paths.value == 0

    economy["rates"]["floor"] = None
    assert generate(economy, 240).martingale.verdict == "passed"


def test_martingale_errors_are_honest():
    gaps = [
        generate(LOGNORMAL, 36, paths=2000, seed=seed).martingale.tests[-1].simulated for seed in range(200)
    ]
    assert np.std([(gap.value - 1) / gap.std_error for gap in gaps]) == pytest.approx(1, abs=0.15)


def test_threads_change_no_digit():
    assert generate(LOGNORMAL, 120, paths=30_000) == generate(LOGNORMAL, 120, paths=30_000, threads=2)


def test_one_annuity_is_valued_under_every_economy():
    """With constant lapses the fees have one exact value in any market that is free of arbitrage."""
    economies = every_economy()
    assert set(economies) == {economy.model_fields["type"].default for economy in ECONOMIES}
    contract = {**annuity()["contract"], "term_months": 120, "surrender_charges": [], "death_guarantee": 100}
    insured = {"age": 55, "mortality": {"type": "makeham", "a": 0.01, "b": 0, "c": 1}}
    kept, stay = (1 - 0.0286) ** (1 / 12), np.exp(-0.01 / 12) * 0.95 ** (1 / 12)
    fees = 100 * (1 - kept) * ((kept * stay) ** np.arange(120)).sum()
    for name, economy in economies.items():
        request = annuity(contract=contract, insured=insured, economy=economy)
        request["simulation"] |= {"paths": 20_000, "control_variates": False}
        flat = dewitt.value_variable_annuity({**request, "lapse": {"type": "constant", "annual_rate": 0.05}})
        assert flat.fee_income.value == pytest.approx(fees, abs=4 * flat.fee_income.std_error), name
        dynamic = dewitt.value_variable_annuity(request)
        assert 0 < 20 * dynamic.guarantee_cost.std_error < dynamic.guarantee_cost.value < 60, name


def test_every_economy_passes_its_martingale_report():
    for name, economy in every_economy().items():
        assert generate(economy, 120).martingale.cause is None, name
