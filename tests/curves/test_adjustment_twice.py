import pytest

import dewitt


@pytest.mark.parametrize(("again", "words"), [(0, "a shock scales it"), (0.002, "counted twice")])
def test_an_adjustment_within_the_market_is_warned_of(again, words):
    market = {"type": "flat", "rate": 0.03, "compounding": "annual", "volatility_adjustment": 0.002}
    curve = {"type": "smith-wilson", "market": market, "volatility_adjustment": again}
    curve |= {"last_liquid_point_years": 20, "ultimate_forward_rate": 0.033}
    (warning,) = dewitt.analyse_yield_curve({"curve": curve, "years": [5]}).warnings
    assert words in warning
