import pytest

import dewitt
from tests.economies.mixed_fund.helpers import FORECASTING


@pytest.mark.parametrize("rates", [FORECASTING, {"ref": "forecast"}])
def test_a_valuation_refuses_the_forecasting_benchmark_with_the_reason(rates):
    annuity, swaption = (dewitt.example(f"valuations/{name}") for name in ("variable-annuity", "swaption"))
    annuity["economy"]["rates"] = swaption["economy"] = rates
    for calculation, request, field in [
        (dewitt.value_variable_annuity, annuity, "economy.rates"),
        (dewitt.value_swaption, swaption, "economy"),
    ]:
        with pytest.raises(dewitt.InputError, match="forecasting benchmark: its curves admit arb") as caught:
            calculation(request, data={"forecast": FORECASTING})
        assert [fault.field for fault in caught.value.faults] == [field]
