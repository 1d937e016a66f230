"""An economy and a product that the analyses have never heard of."""

import sys
from types import SimpleNamespace
from typing import Literal

import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from dewitt import Estimate, InputError, catalog
from dewitt.core.calculation import Calculation
from dewitt.core.effects import Effect
from dewitt.core.schema import Result, Schema
from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.exposure import effect_when_invested
from dewitt.mortality.assumptions import Insured
from dewitt.rates.base import CurveModel
from dewitt.rates.market import FittableRates
from tests.analyses.stresses.test_stresses import of, stress
from tests.products.variable_annuity.helpers import assert_close


class ToyEconomy(BaseEconomy, FittableRates):
    """A lognormal fund, with names of its own for everything."""

    volatility_fields = ("wobble",)
    replaced_by_curve = ("interest",)

    type: Literal["toy"] = "toy"
    interest: float | None = None
    wobble: float

    @property
    def fund_count(self):
        return 1

    def _twin(self):
        return BlackScholes(rate=self.interest, initial_curve=self.initial_curve, volatility=self.wobble)

    def rate_model(self):
        return CurveModel(self._twin().todays_curve())

    def outlook(self, months):
        return self._twin().outlook(months)

    def generator(self, *arguments, **options):
        return self._twin().generator(*arguments, **options)


class ToyRequest(Schema):
    """A put of five years, struck at 100, for a survivor."""

    pot: float
    owner: Insured
    economy: ToyEconomy

    def effect_of(self, shock):
        return effect_when_invested(
            self, self.economy, shock, lambda by: Effect.of({"pot": self.pot * by[0]})
        )


class ToyResult(Result):
    worth: Estimate


def put(pot=90, interest=0.02, wobble=0.25, deaths=0.01):
    deviation, strike = wobble * 5**0.5, 100 * np.exp(-5 * interest)
    d = np.log(pot / strike) / deviation + deviation / 2
    return np.exp(-5 * deaths) * (strike * norm.cdf(deviation - d) - pot * norm.cdf(-d))


def value_toy(request, checkpoint):
    interest = -np.log(request.economy.bond_prices(60)[-1]) / 5
    alive = request.owner.survival(60, None).monthly.prod()
    worth = alive * put(request.pot, interest, request.economy.wobble, 0)
    return ToyResult(worth=Estimate(value=worth, std_error=0), warnings=[])


class ToyAnnuityRequest(dewitt.value_variable_annuity.request):
    economy: ToyEconomy


LIFE = {"age": 60, "mortality": {"type": "makeham", "a": 0.01, "b": 0, "c": 1}}
ECONOMY = {"interest": 0.02, "wobble": 0.25}
TOY = {"pot": 90, "owner": LIFE, "economy": ECONOMY}
CONTRACT = {"account_value": 90, "term_months": 60, "annual_fee": 0, "maturity_guarantee": 100}
ANNUITY = {
    "contract": CONTRACT,
    "insured": LIFE,
    "economy": ECONOMY,
    "simulation": {"paths": 10_000, "seed": 1},
}
SLOPES = {
    "delta": (put(pot=90.9) - put(pot=89.1)) / 0.02,
    "rho": (put(interest=0.021) - put(interest=0.019)) / 0.002,
    "vega": (put(wobble=0.26) - put(wobble=0.24)) / 0.02,
}


@pytest.fixture(autouse=True)
def in_the_catalog(monkeypatch):
    toy = Calculation.direct(
        value_toy, name="valuations/toy", summary="", request=ToyRequest, result=ToyResult
    )
    annuity = Calculation(**vars(dewitt.value_variable_annuity) | {"request": ToyAnnuityRequest})
    monkeypatch.setitem(sys.modules, "dewitt.toys", SimpleNamespace(toy=toy, annuity=annuity))
    for name in ("toy", "annuity"):
        monkeypatch.setitem(catalog.CALCULATIONS, f"valuations/{name}", f"toys:{name}")


@pytest.mark.parametrize(
    ("name", "base", "figure"), [("toy", TOY, "worth"), ("annuity", ANNUITY, "guarantee_cost")]
)
def test_they_are_stressed_and_get_greeks(name, base, figure):
    shocks = (
        {"type": "fund-values", "factor": 0.7},
        {"type": "curve", "shift": -0.01},
        {"type": "volatility", "factor": 1.2},
        {"type": "mortality", "factor": 2},
    )
    result = stress(*shocks, calculation=f"valuations/{name}", base=base, greeks=list(SLOPES))
    expected = [put(pot=63), put(interest=0.01), put(wobble=0.3), put(deaths=0.02)]
    for row, after in zip(of(result, figure), expected, strict=True):
        assert_close(row.change, after - put())
    greeks = [row for row in result.greeks if row.figure == figure]
    assert [row.greek for row in greeks] == list(SLOPES)
    for row in greeks:
        assert_close(row.slope, SLOPES[row.greek])
        assert row.slope.std_error < abs(row.slope.value) / 100


def test_the_annuitys_own_greeks_ask_the_economy_too():
    greeks = catalog.calculation("valuations/annuity")(ANNUITY | {"greeks": {"kinds": list(SLOPES)}}).greeks
    assert greeks[-1].moved == "economy.wobble"
    for row in greeks:
        assert_close(row.guarantee_cost, SLOPES[row.greek])


def test_a_risk_that_nothing_declares_is_refused():
    with pytest.raises(InputError, match="the request has no lapses"):
        stress({"type": "lapse", "factor": 2}, calculation="valuations/toy", base=TOY)
    with pytest.raises(InputError, match=r"greeks\[0\]: the request has no account"):
        stress(
            calculation="valuations/swaption", base=catalog.example("valuations/swaption"), greeks=["delta"]
        )
