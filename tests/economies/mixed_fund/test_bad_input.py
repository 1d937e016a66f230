import pytest

from dewitt import catalog
from dewitt.core.errors import CalculationError, InputError
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.fitting import search
from dewitt.rates.term_structure import calibration
from tests.economies.markets import nelson_siegel_market
from tests.economies.mixed_fund.helpers import FORECASTING, calibrate


def example(name):
    return catalog.example(f"calibrations/{name}") | {"starts": 1}


def refusal(name, request):
    with pytest.raises(InputError) as caught:
        calibrate(name, request)
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"end_date": "2011-06-30"}, "history: too little data: this fit needs at least 26 months"),
        ({"tenors_months": [3, 24, 120]}, "tenors_months: too little data: this fit needs at least 4 tenors"),
        ({"tenors_months": [3, 24, 120, 121]}, "no 121-month yield"),
        ({"tenors_months": [3, 24, 120, 120]}, "listed twice"),
        ({"start_date": "2030-01-01"}, "start_date: no yields remain"),
        ({"factors": 2}, "only vasicek"),
        ({"model": "vasicek", "factors": 2}, "initial_state.mean: give one entry for each factor: 2"),
        ({"fixed": {"decay": 0.02}}, "fixed: 'decay' is not a parameter"),
        ({"fixed": {"monthly_decay": 2}}, "0.001 to 0.5"),
        ({"out_of_sample": {"first_test_date": "2010-06-01"}}, "at least 26 earlier months"),
        ({"out_of_sample": {"first_test_date": "2030-06-01"}}, "nothing is left to test on"),
    ],
)
def test_a_term_structure_request_is_refused(change, words):
    assert words in refusal("term-structure", example("term-structure") | change)


def test_yields_that_never_move_are_refused():
    request = example("term-structure")
    request["history"]["rates"] = [[0.01, 0.02, 0.03, None]] * 121
    assert "history: no yield ever changes" in refusal("term-structure", request)


def test_fixed_values_that_no_model_has_are_an_error():
    fixed = {"correlation[0][1]": 0.9, "correlation[0][2]": 0.9, "correlation[1][2]": -0.9}
    with pytest.raises(CalculationError, match="held fixed"):
        calibrate("term-structure", example("term-structure") | {"fixed": fixed})


@pytest.mark.parametrize("name", ["term-structure", "equity", "fund"])
def test_a_fit_that_stops_short_is_an_error_unless_accepted(name, monkeypatch):
    monkeypatch.setattr(search, "_ROUNDS", 1)
    monkeypatch.setattr(search, "_ITERATIONS_A_ROUND", 1)
    with pytest.raises(CalculationError, match=r"did not converge.*Nothing was saved"):
        calibrate(name, example(name) | {"save_as": "x"})
    result = calibrate(name, example(name) | {"accept_unconverged": True})
    assert not result.converged
    assert "Do not rely" in result.warnings[0]


@pytest.mark.parametrize("name", ["equity", "fund"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start_date": "2017-01-01"}, "needs at least 60 months"),
        ({"rates": FORECASTING}, "rates: dynamic-nelson-siegel is a forecasting benchmark"),
        ({"fixed": {"persistance": 0.5}}, "did you mean 'persistence"),
    ],
)
def test_a_request_on_returns_is_refused(name, change, words):
    assert words in refusal(name, example(name) | change)


def test_unusable_series_are_named():
    request = example("equity")
    first = request["indices"][0]
    assert "repeats another" in refusal("equity", request | {"indices": [first, first]})
    assert "indices[0].series" in refusal("equity", request | {"indices": [first | {"series": "x"}]})
    flat = first["history"] | {"series": {"x": [0.01] * 120}}
    assert "standard deviation of" in refusal("equity", request | {"indices": [{"history": flat}]})
    early = first["history"] | {"dates": [f"18{day[2:7]}-28" for day in first["history"]["dates"]]}
    assert "shares no month" in refusal("equity", request | {"indices": [{"history": early}]})


def test_a_fund_needs_the_indices_of_its_equity_model_in_order():
    equity = example("equity")
    request = example("fund") | {"equity": calibrate("equity", equity).parameters}
    assert "2, not 1" in refusal("fund", request)
    assert "keep its order" in refusal("fund", request | {"indices": equity["indices"][::-1]})
    first = equity["indices"][0]
    history = first["history"]
    returns = history["series"][first.get("series") or next(iter(history["series"]))]
    above = history | {"series": {"above": [each + 0.001 for each in returns]}}
    with pytest.raises(CalculationError, match="no basis risk"):
        calibrate("fund", request | {"indices": equity["indices"], "fund": {"history": above}})


def test_a_bond_fund_needs_no_index():
    request = {key: value for key, value in example("fund").items() if key not in ("equity", "indices")}
    assert calibrate("fund", request).parameters.funds[0].index_loadings == []


def test_a_part_month_is_left_out_and_a_stale_series_is_pointed_out():
    request = example("equity")
    first, second = (source["history"] for source in request["indices"])
    first["dates"][-1] = "2020-01-09"
    second["series"]["synthetic foreign"][-3:] = [None] * 3
    result = calibrate("equity", request)
    assert result.states.shocks[-1] == [None, None]
    assert "part of a month" in " ".join(result.warnings)
    assert "ends in October 2019" in " ".join(result.warnings)


def test_the_forecasting_benchmark_values_nothing():
    request = example("term-structure") | {"model": "dynamic-nelson-siegel", "save_as": "x"}
    entry = calibration.calibrate_term_structure
    assert entry.wanted_set(entry.request.parse(request)) == ("x", "yield-forecast")
    result = entry(request)
    assert "cannot value anything" in " ".join(result.warnings)
    with pytest.raises(InputError, match="dynamic-nelson-siegel"):
        MixedFund.parse(nelson_siegel_market() | {"rates": result.parameters.model_dump()})


def test_yields_that_end_inside_a_month_give_a_state_that_knows_no_later_return():
    request = example("equity")
    request["yield_history"]["dates"][-1] = "2020-01-09"
    calm = calibrate("equity", request)
    request["indices"][1]["history"]["series"]["synthetic foreign"][-1] = -0.25
    assert calibrate("equity", request).parameters == calm.parameters
    assert "part of January 2020" in " ".join(calm.warnings)


def test_a_horizon_beyond_the_test_period_is_pointed_out():
    design = {"first_test_date": "2019-08-01"}
    result = calibrate("term-structure", example("term-structure") | {"out_of_sample": design})
    assert {row.horizon_months for row in result.out_of_sample.forecast_errors} == {1, 6}
    assert [warning[:27] for warning in result.warnings] == ["No forecast 12 months ahead"]


def test_a_persistence_held_at_one_gives_no_estimate_without_error():
    result = calibrate("fund", example("fund") | {"fixed": {"persistence": 1}, "accept_unconverged": True})
    assert all(estimate.std_error != 0 for estimate in result.estimates)


@pytest.mark.parametrize("name", ["term-structure", "equity", "fund"])
def test_an_example_has_no_warning(name):
    assert calibrate(name, catalog.example(f"calibrations/{name}")).warnings == []
