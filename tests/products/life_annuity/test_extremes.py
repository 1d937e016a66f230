"""Any accepted request gives sound figures or a clear error, and survives being stored."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dewitt
from dewitt.core.errors import CalculationError, InputError
from dewitt.validation.annuity import annuity_request, option_request
from tests.products.life_annuity.helpers import CIR, GAUSSIAN, HULL_WHITE, drawn

SPEEDS, CORRELATIONS = [0, 1e-6, 0.1, 50], [-1, 0, 0.9, 1]
SHARED = {"T": [0, 1 / 12, 30], "a": SPEEDS, "r0": [0, 0.3], "g": [0.001, 0.09, 0.7]}
COHORT = SHARED | {
    "xi": [0, 1e-9, 25],
    "c": [-20, 0, 20],
    "n": [1, None],
    "age": [56.5, 118],
    "k0": [-900, 90],
}
CHOICES = [
    (
        HULL_WHITE | {"g": 0.09},
        COHORT
        | {"b": SPEEDS, "sigma1": [0, 0.5], "sigma2": [0, 0.02], "theta": [-1, 0, 1]}
        | dict.fromkeys(["rho1", "rho2"], CORRELATIONS),
    ),
    (CIR, COHORT | {"b": [0, 0.3], "sigma": [0, 1e-9, 0.3, 1.5], "rho": CORRELATIONS}),
    (
        GAUSSIAN,
        SHARED
        | {"h": SPEEDS, "sigma": [0, 1e-9, 0.01], "xi": [0, 1e-9], "zeta": [0, 0.03], "mu0": [0, 1]}
        | {"c": [-0.3, 0, 0.3], "last_payment": [0, 1, 100]}
        | dict.fromkeys(["rho12", "rho13"], CORRELATIONS),
    ),
]


@st.composite
def extremes(draw):
    base, choices = draw(st.sampled_from(CHOICES))
    names = draw(st.lists(st.sampled_from(sorted(choices)), min_size=1, max_size=4, unique=True))
    return base | {name: draw(st.sampled_from(choices[name])) for name in names}


def run(calculation, data):
    try:
        request = calculation.request.parse(data)
        result = calculation(request, threads=1)
    except (InputError, CalculationError):
        return None
    assert calculation.request.parse(request.model_dump(mode="json")) == request
    assert calculation.charts(result)
    return result


def check(inputs, simulated, paths):
    method = "direct-simulation" if simulated else None
    priced = run(
        dewitt.value_annuity_option, option_request(inputs, loss={}, method=method, simulation=drawn(paths))
    )
    if priced:
        assert priced.price.value >= -5 * priced.price.std_error - 1e-12
        value_at_risk, tail = (row.value for row in priced.loss.measures)
        assert min(value_at_risk, tail - priced.loss.mean.value * (1 - 1e-6)) >= -1e-12
    if "mu0" not in inputs:
        fields = {
            "levels": [0.1, 0.9],
            "method": "simulation" if simulated else None,
            "simulation": drawn(paths),
        }
        if valued := run(dewitt.value_life_annuity, annuity_request(inputs, **fields)):
            assert -1e-6 <= valued.quantiles[0].annuity.value <= valued.quantiles[1].annuity.value


CASES = given(extremes(), st.booleans(), st.sampled_from([4, 1000]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@CASES
def test_extreme_requests_are_answered_or_refused(inputs, simulated, paths):
    check(inputs, simulated, paths)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=400)
@CASES
def test_many_extreme_requests_are_answered_or_refused(inputs, simulated, paths):
    check(inputs, simulated, paths)
