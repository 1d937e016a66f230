from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from dewitt import catalog
from dewitt.core.errors import CalculationError, InputError
from dewitt.economies.copula_garch import calibration, garch_fit
from dewitt.economies.copula_garch.calibration import calibrate_copula_garch
from dewitt.economies.copula_garch.request import TESTS
from dewitt.numerics.random import Draws
from dewitt.validation.copula_garch import sample_returns
from tests.economies.copula_garch.markets import economy
from tests.support.needs import data_file

RETURNS = sample_returns()


def source(values, first=0, skip=None):
    months = [month for month in range(first, first + len(values)) if month != skip]
    ends = [date(1900 + (month + 1) // 12, (month + 1) % 12 + 1, 1) - timedelta(1) for month in months]
    series = {"index": list(map(float, values[: len(ends)]))}
    return {"history": {"holds": "log-returns", "dates": list(map(str, ends)), "series": series}}


def request(returns=RETURNS, **changes):
    return {"rate": 0.02, "funds": list(map(source, returns)), "replicates": 20, "seed": 1} | changes


def calibrate(returns=RETURNS, **changes):
    return calibrate_copula_garch(request(returns, **changes), threads=1)


def rows(result, test):
    return [row for row in result.tests if row.test == test]


def test_the_result_holds_the_reference_figures_and_todays_volatility():
    result = calibrate(replicates=200, tests=["bai", "shock-fit"])
    assert_allclose([each.log_likelihood for each in result.margins], [485.032066, 426.661954], atol=1e-5)
    assert_allclose([row.value for row in rows(result, "bai")[:2]], [7.3167, 5.0820], atol=1e-3)
    fits = rows(result, "shock-fit")
    assert_allclose([row.value for row in fits], [0.08598, 0.67291, 0.04019, 0.49945], atol=1e-4)
    assert_allclose([row.p_value for row in fits], [0.115, 0.248, 0.495, 0.69], atol=0.1)
    fund, before = result.parameters.funds[0], result.states.volatility[-2][0] ** 2 / 12
    variance = fund.monthly_variance_constant + fund.variance_weight * before
    variance += fund.shock_weight * (RETURNS[0, -1] - fund.monthly_mean) ** 2
    assert fund.volatility == pytest.approx(np.sqrt(12 * variance))
    assert (result.as_of, result.warnings) == (date(1923, 2, 28), [])


def test_p_values_depend_on_neither_the_parts_nor_the_other_tests(monkeypatch):
    whole = calibrate()
    assert list(dict.fromkeys(row.test for row in whole.tests)) == list(TESTS)
    monkeypatch.setattr(calibration, "_PART_SECONDS", 0.005)
    assert calibrate_copula_garch(request(), threads=2) == whole
    alone = calibrate(tests=["copula-fit"], copulas=["student"])
    assert alone.tests == rows(whole, "copula-fit")[1:2]


@pytest.mark.parametrize("name", ["student", "clayton", "frank", "frank, negative", "gumbel"])
def test_simulated_funds_give_their_economy_back(name):
    true = economy(name)
    returns = np.log(true.generator("real-world", 1500).draw(Draws(1, 0, 0, False)).growth[:, :, 1])
    result = calibrate(returns, tests=[], choose_by="bic")
    assert result.parameters.copula.type == true.copula.type
    truth = [value for fund in true.funds for value in (0.006, 0.0002, 0.15, 0.75, fund.shocks.shape)]
    assert all(abs(e.value - t) < 4 * e.std_error for e, t in zip(result.estimates, truth, strict=True))


def test_three_funds_are_tested_in_every_subset():
    returns = np.log(
        economy("clayton").generator("real-world", 150).draw(Draws(1, 0, 0, False)).growth[:, :, 1]
    )
    result = calibrate(returns, replicates=39, serial_lags=1, shocks="gaussian", choose_by="p-value")
    assert len(result.dependence) == 4 + 3
    assert rows(result, "independence")[0].rejected
    assert [row.copula for row in result.copulas if row.p_value > 0.05] == ["clayton"]
    assert result.parameters.copula.type == "clayton"
    assert result.parameters.funds[2].shocks.type == "gaussian"


def test_a_break_in_the_data_is_a_warning():
    result = calibrate(RETURNS + [[0.05], [0]] * (np.arange(278) > 140), tests=["margin-change"])
    assert [row.rejected for row in result.tests] == [True, False]
    assert any("index (1) changes over time" in warning for warning in result.warnings)


def test_only_whole_common_months_are_fitted():
    short = source(RETURNS[1, 12:200], first=12)
    short["history"]["dates"][-1] = "1916-08-09"
    result = calibrate(funds=[source(RETURNS[0]), short], tests=[], start_date="1902-01-01")
    cut = calibrate(RETURNS[:, 24:199], tests=[])
    assert result.parameters.model_dump(exclude={"facts"}) == cut.parameters.model_dump(exclude={"facts"})
    assert "part of a month" in result.warnings[0]
    assert "fit ends there" in result.warnings[1]


def test_an_unconverged_fit_is_an_error_unless_accepted(monkeypatch):
    monkeypatch.setattr(garch_fit, "_GAIN", -1)
    with pytest.raises(CalculationError, match="still rising"):
        calibrate()
    assert not calibrate(tests=[], accept_unconverged=True).converged


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"funds": [source(RETURNS[0])] * 2}, "funds", "repeats another"),
        ({"funds": [source(RETURNS[0]), source(RETURNS[1], first=400)]}, "funds", "too little data"),
        ({"funds": [source(RETURNS[0]), source(RETURNS[1], skip=30)]}, "funds", "no return for 1902-07"),
        ({"funds": [source(RETURNS[0]), source(10 * RETURNS[1])]}, "funds[1].history", "units"),
        ({"funds": [source(RETURNS[0]), source(RETURNS[1].clip(0))]}, "funds[1].history", "stale"),
        ({"funds": [source(np.tile(row, 6)) for row in RETURNS]}, "start_date", "at most 1500"),
        ({"start_date": "1910-01-01", "end_date": "1905-01-01"}, "end_date", "after start_date"),
        ({"choose_by": "p-value", "tests": []}, "choose_by", "copula-fit"),
        ({"copulas": ["frank", "frank"]}, "copulas", "repeated"),
        ({"rate": None}, "rate", "initial_curve"),
    ],
)
def test_bad_input_is_refused(changes, field, cause):
    with pytest.raises(InputError) as refusal:
        calibrate_copula_garch.request.parse(request(**changes))
    assert refusal.value.faults[0].field == field
    assert cause in refusal.value.faults[0].message


def arch_peak(percent):
    """arch's likelihood from our first variance, which matters: the first month is October 1987."""
    from arch.univariate import GARCH, GeneralizedError

    variances, limits = np.empty(len(percent)), np.tile([0, 1e9], (len(percent), 1))

    def cost(values):
        shocks = percent - values[0]
        backcast = (np.mean(shocks**2) - values[1]) / (values[2] + values[3])
        GARCH().compute_variance(values[1:4], shocks, variances, backcast, limits)
        return -GeneralizedError().loglikelihood(values[4:], shocks, variances)

    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 5000}
    return minimize(cost, [1, 3, 0.15, 0.7, 1.5], method="Nelder-Mead", options=options)


def test_the_service_fits_two_indices_as_arch_does_and_values_with_the_fit(client):
    import pandas as pd

    files = {name: data_file(f"equity/{name}.csv") for name in ("GSPC", "RUT")}
    for name, path in files.items():
        client.upload("price-history", name, path)
    funds = [{"history": {"ref": name}, "name": name} for name in files]
    result = client.calculate("calibrations/copula-garch", request(funds=funds, save_as="two-indices"))
    assert (result["months"], result["as_of"], result["converged"]) == (384, "2019-09-30", True)
    for path, fund, margin in zip(
        files.values(), result["parameters"]["funds"], result["margins"], strict=True
    ):
        closes = pd.read_csv(path, index_col="Date", parse_dates=True)["Adj Close"].resample("ME").last()
        percent = 100 * np.log(closes).diff()[-384:]
        ours = [100 * fund["monthly_mean"], 1e4 * fund["monthly_variance_constant"], fund["shock_weight"]]
        ours += [fund["variance_weight"], fund["shocks"]["shape"]]
        peak = arch_peak(percent.to_numpy())
        assert_allclose(ours, peak.x, rtol=1e-3)
        assert margin["log_likelihood"] == pytest.approx(384 * np.log(100) - peak.fun, abs=1e-5)
    assert any("monthly_mean of 'RUT'" in warning for warning in result["warnings"])

    valuation = catalog.example("valuations/variable-annuity") | {"simulation": {"paths": 2000, "seed": 1}}
    valuation["contract"]["allocation"] = [0.5, 0.5]
    stored = client.calculate("valuations/variable-annuity", valuation | {"economy": {"ref": "two-indices"}})
    inline = catalog.calculation("valuations/variable-annuity")(valuation | {"economy": result["parameters"]})
    assert stored["guarantee_cost"]["value"] == inline.guarantee_cost.value > 0
