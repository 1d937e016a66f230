"""Any market discounts the claims, and a shock to the curve reaches it."""

import numpy as np
import pytest

import dewitt
from tests.economies.test_every_market import markets
from tests.reserving.helpers import column, line, request

SMALL = request(line(), paths=200, measures=[{"type": "value-at-risk", "level": 0.75}])


@pytest.mark.parametrize("name", ["cir", "hull-white", "eghbalzadeh-economy"])
def test_a_shift_of_the_curve_discounts_each_payment_again(name):
    base = SMALL | {"discount": markets().get(name, {"ref": name})}
    payments = dewitt.value_claims_liability(base, threads=1).payments
    values = np.multiply(column(payments, "expected_payments"), column(payments, "discount_factor"))
    stresses = [{"name": "up", "shocks": [{"type": "curve", "shift": 0.01}]}]
    result = dewitt.run_stresses(
        {"calculation": "valuations/claims-liability", "base": base, "stresses": stresses}, threads=1
    )
    [change] = [row.change.value for row in result.changes if row.figure == "best_estimate"]
    assert change == pytest.approx(values @ np.expm1(-0.01 * (np.arange(len(values)) + 0.5)), rel=1e-6)


def test_a_model_on_a_curve_discounts_as_that_curve():
    plain, *others = (
        dewitt.value_claims_liability(SMALL | {"discount": markets()[name]}, threads=1).liability.value
        for name in ("a curve", "dtafns", "cir", "regime-switching")
    )
    assert others == pytest.approx([plain] * 3, rel=1e-12)
