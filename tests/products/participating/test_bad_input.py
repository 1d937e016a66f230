import pytest

from dewitt.core.errors import InputError
from dewitt.economies import ECONOMIES
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.products.participating.projection.request import ParticipatingProjectionRequest
from dewitt.products.participating.request import ParticipatingRequest
from tests.products.participating.requests import LOGNORMAL, cohort

IN_FORCE = {"years_elapsed": 4, "credited_premium": 900, "account": 1e6}
NO_REAL_WORLD = LOGNORMAL | {"risk_premium": None}


def fault(request, contract, changes):
    with pytest.raises(InputError) as refusal:
        request.parse(cohort(contract, **changes))
    (found,) = refusal.value.faults
    return found


@pytest.mark.parametrize(
    ("contract", "changes", "field", "words"),
    [
        ({"guaranteed_growth": 2}, {}, "contract.guaranteed_growth", "percentage"),
        ({"expense_spread": 0.01}, {}, "contract.expense_spread", "part of spread"),
        ({"lives": 0}, {}, "contract.lives", "greater than"),
        ({"account": 5}, {}, "contract.account", "no account yet"),
        ({"allocation": [0.5, 0.5]}, {}, "contract.allocation", "each fund"),
        (IN_FORCE | {"years_elapsed": 10}, {}, "contract.years_elapsed", "matured"),
        (IN_FORCE | {"account": None}, {}, "contract.account", "required in force"),
        (IN_FORCE | {"credited_premium": None}, {}, "contract.credited_premium", "set at issue"),
        (IN_FORCE, {"solve_for": "extra_premium"}, "solve_for", "in force"),
        ({"extra_premium": 9}, {"solve_for": "extra_premium"}, "solve_for", "is given"),
        (IN_FORCE, {"grid": {"terms_years": [9, 4]}}, "grid.terms_years[1]", "from issue"),
        ({"spread": 0.02, "expense_spread": 0.01}, {"grid": {"spreads": [0]}}, "grid.spreads[0]", "at least"),
        ({}, {"grid": {"ages": [50, 5]}}, "grid.ages[1]", "starts at age"),
        ({}, {"grid": {"ages": [50] * 50, "spreads": [0] * 50}}, "grid", "2,500 cells"),
        ({}, {"real_world_paths": 2_000_000}, "real_world_paths", "454,545"),
        ({}, {"real_world_paths": 100, "economy": NO_REAL_WORLD}, "economy.risk_premium", "real-world"),
    ],
)
def test_a_bad_valuation_is_refused(contract, changes, field, words):
    found = fault(ParticipatingRequest, contract, changes)
    assert found.field == field
    assert words in found.message


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"years": [1, 11]}, "years[1]", "year 10 at most"),
        ({"level": 99.5}, "level", "percentage"),
        ({"simulation": {"inner_paths": 7}}, "simulation.inner_paths", "pairs"),
        ({"simulation": {"inner_paths": 10_000}}, "simulation.inner_paths", "'nested'"),
        ({"economy": NO_REAL_WORLD}, "economy.risk_premium", "real-world"),
    ],
)
def test_a_bad_projection_is_refused(changes, field, words):
    found = fault(ParticipatingProjectionRequest, {}, changes)
    assert found.field == field
    assert words in found.message


@pytest.mark.parametrize("request_type", [ParticipatingRequest, ParticipatingProjectionRequest])
def test_an_economy_without_future_bonds_is_refused_with_those_that_have_them(request_type, monkeypatch):
    monkeypatch.setattr(BlackScholes, "prices_future_bonds", False)
    found = fault(request_type, {}, {"economy": LOGNORMAL})
    assert found.field == "economy.type"
    listed = found.message.rpartition(": ")[2].split(", ")
    assert listed == [kind.model_fields["type"].default for kind in ECONOMIES if kind.prices_future_bonds]
    assert "mixed-fund" in listed
    assert "black-scholes" not in listed


@pytest.mark.parametrize("request_type", [ParticipatingRequest, ParticipatingProjectionRequest])
def test_a_curve_of_another_date_is_refused(request_type):
    swaps = {"payments_per_year": 1, "quotes": [{"tenor": "10Y", "rate": 0.02}]}
    curve = {"type": "bootstrap", "valuation_date": "2024-06-28", "swaps": swaps}
    changes = {"economy": LOGNORMAL | {"rate": None, "initial_curve": curve}, "valuation_date": "2024-12-31"}
    found = fault(request_type, {}, changes)
    assert found.field == "valuation_date"
    assert "dated 2024-06-28" in found.message
