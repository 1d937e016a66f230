import pytest

import dewitt
from dewitt import InputError
from dewitt.core.references import in_memory, pinned

CURVE = {"type": "flat", "rate": 0.03, "compounding": "annual", "facts": {"date": "2026-06-30"}}
ECONOMY = {"type": "hull-white", "initial_curve": CURVE | {"rate": 0.01}, "mean_reversion": 0.05}
DATA = {"june@2": CURVE, "fit": ECONOMY | {"volatility": 0.01, "funds": [{"volatility": 0.1}]}}


def parse(economy):
    given = dewitt.example("analyses/scenarios") | {"economy": economy, "measure": "risk-neutral"}
    return dewitt.generate_scenarios.request.parse(given, in_memory(DATA)), given


def test_a_reference_changes_fields_of_what_it_names():
    changes = {"initial_curve": {"ref": "june@2"}, "volatility": 0.02}
    request, given = parse({"ref": "fit", "with": changes})
    economy = request.economy
    assert (economy.initial_curve.rate, economy.volatility, economy.mean_reversion) == (0.03, 0.02, 0.05)
    assert economy.initial_curve.facts.name == "june"
    assert DATA["fit"]["volatility"] == 0.01
    assert (
        parse(pinned(request, given, {"fit": "fit@1", "june@2": "june@2"})["economy"])[0].economy == economy
    )


def test_a_change_may_name_a_field_by_its_path():
    assert parse({"ref": "fit", "with": {"initial_curve.rate": 0.04}})[0].economy.initial_curve.rate == 0.04


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ({"ref": "fit", "volatility": 0.02}, "no other field than `with`"),
        ({"ref": "fit", "with": {"volatilty": 0.02}}, "did you mean 'volatility'"),
        ({"ref": "fit", "with": {"volatility": -1}}, "economy.volatility"),
        ({"ref": "fit", "with": {"volatility.of": 1}}, "has no part 'of'"),
        ({"ref": "fit", "with": [1]}, "economy.with"),
        ({"ref": "fit#paid"}, "no part 'paid'"),
    ],
)
def test_a_bad_reference_is_refused(reference, cause):
    with pytest.raises(InputError, match=cause):
        parse(reference)


def test_a_job_stands_for_its_request():
    base = dewitt.example("valuations/life-annuity") | {"levels": []}
    request = {
        "calculation": "valuations/life-annuity",
        "stresses": [{"name": "longer", "shocks": [{"type": "mortality", "factor": 0.8}]}],
    }
    by_job = dewitt.run_stresses(request | {"base": {"job": "june"}}, data={"june": base})
    assert by_job.changes == dewitt.run_stresses(request | {"base": base}).changes
    for given, cause in (
        ({"job": "july"}, "base.job: only the service"),
        ({"job": "june", "x": 1}, "no other"),
    ):
        with pytest.raises(dewitt.InputError, match=cause):
            dewitt.run_stresses(request | {"base": given}, data={"june": base})
