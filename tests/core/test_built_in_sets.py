import pytest

from dewitt.core.references import built_in_sets
from dewitt.economies.mixed_fund.model import MixedFund
from tests.economies.markets import NELSON_SIEGEL, nelson_siegel_market, vasicek_market


@pytest.mark.parametrize(
    ("name", "market"),
    [
        ("augustyniak-godin-hamel-rbc", vasicek_market("rbc")),
        ("augustyniak-godin-hamel-assumption", vasicek_market("assumption")),
        ("eghbalzadeh-economy", nelson_siegel_market()),
    ],
)
def test_a_set_holds_the_values_that_reproduce_its_paper(name, market):
    found, labels = built_in_sets()[name], {"__all__": {"name"}}
    unnamed = {"funds": labels, "equity": {"indices": labels}}
    ours, theirs = (MixedFund.parse(each).model_dump(exclude=unnamed) for each in (found.parameters, market))
    assert ours == theirs
    assert "Stand-in" in found.description


def test_the_rates_serve_by_name():
    economy = MixedFund.parse(nelson_siegel_market() | {"rates": {"ref": "eghbalzadeh-rates"}})
    assert economy.rates.model_dump(exclude_none=True) == NELSON_SIEGEL
