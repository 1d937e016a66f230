"""What every calibration reports."""

import numpy as np
import pytest
from scipy.stats import linregress

from dewitt import catalog
from dewitt.fitting import Parameter
from dewitt.fitting.least_squares import LeastSquares


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in catalog.CALCULATIONS if name.startswith("calibrations/")])
def test_every_calibration_gives_the_one_fit_result(name):
    example = catalog.example(name)
    fit = catalog.calculation(name)(
        example | ({"replicates": 20} if "replicates" in example else {}), threads=1
    )
    assert fit.converged
    assert fit.estimates
    assert 0 < fit.free_parameters <= fit.observations
    assert {each.name for each in fit.estimates if "bound" in each.status} <= set(fit.bounds_reached)


def test_least_squares_has_the_standard_errors_of_a_regression():
    x = np.arange(30.0)
    y = 1 + 0.5 * x + np.random.default_rng(1).normal(size=30)
    search, line = LeastSquares([Parameter("level"), Parameter("slope")], {}), linregress(x, y)
    end = search.descend(lambda point: point[0] + point[1] * x - y, np.zeros(2), lambda share: None)
    level, doubled = search.result_fields(end, lambda point: point * [1, 2])["estimates"]
    assert (level.value, level.std_error) == pytest.approx((line.intercept, line.intercept_stderr), rel=1e-5)
    assert (doubled.value, doubled.std_error) == pytest.approx((2 * line.slope, 2 * line.stderr), rel=1e-5)
