import pytest

import dewitt
from dewitt.validation.annuity import option_request
from tests.products.life_annuity.helpers import CIR, FLAT, GAUSSIAN, changed, drawn


@pytest.mark.parametrize("given", [CIR | {"xi": 0, "rho": 0}, GAUSSIAN], ids=["cohort", "gaussian"])
def test_a_curve_alone_warns_that_the_price_lacks_time_value(given):
    def warns(request):
        return any("rates are certain" in text for text in dewitt.value_annuity_option(request).warnings)

    request = option_request(given, simulation=drawn(128))
    assert warns(changed(request, "model.rates", FLAT))
    assert not warns(request)
