import numpy as np
import pytest
from scipy import optimize, stats

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import CalculationError, FieldError
from dewitt.fitting import Likelihood, Parameter, check_fixed

SAMPLE = np.random.default_rng(1).normal(3e-4, 2e-5, 400)
NORMAL = [Parameter("mean", scale=1e-3), Parameter("deviation", low=0, scale=1e-3)]


def normal(values):
    return stats.norm.logpdf(SAMPLE, *values).sum()


def test_a_normal_sample_gives_the_closed_forms_whatever_its_unit():
    fit = Likelihood(normal, NORMAL).fit([[0, 1e-3], [0, 0]], len(SAMPLE))
    deviation = SAMPLE.std()
    assert fit.values == pytest.approx([SAMPLE.mean(), deviation], rel=1e-4)
    assert [e.std_error for e in fit.estimates] == pytest.approx(deviation / np.sqrt([400, 800]), rel=1e-3)
    fields = fit.result_fields(CalibrationRequest())
    assert fields["aic"] == pytest.approx(4 - 2 * normal([SAMPLE.mean(), deviation]))
    assert fields["bic"] - fields["aic"] == pytest.approx(2 * np.log(400) - 4)
    assert [start.converged for start in fit.starts] == [True, False]


def test_a_fixed_parameter_stays_and_is_not_counted():
    fit = Likelihood(normal, NORMAL, {"mean": 2.9e-4}).fit([[0, 1e-3]], 400)
    assert fit.values == pytest.approx([2.9e-4, np.sqrt(np.mean((SAMPLE - 2.9e-4) ** 2))], rel=1e-4)
    assert fit.named("fixed") == ["mean"]
    assert fit.result_fields(CalibrationRequest())["free_parameters"] == 1


def test_with_everything_fixed_the_likelihood_is_only_evaluated():
    fit = Likelihood(normal, NORMAL, {"mean": 3e-4, "deviation": 2e-5}).fit([[0, 1]], 400)
    assert fit.converged
    assert fit.log_likelihood == normal([3e-4, 2e-5])


def test_a_bound_that_is_reached_is_reported():
    fit = Likelihood(normal, [Parameter("mean", high=2.9e-4, scale=1e-3), NORMAL[1]]).fit([[0, 1e-3]], 400)
    fields = fit.result_fields(CalibrationRequest())
    assert fit.values[0] == 2.9e-4
    assert fields["bounds_reached"] == ["mean"]
    assert "limit" in fields["warnings"][0]
    assert fit.estimates[0].std_error is None


def test_standard_errors_follow_the_reported_coordinates():
    parameters = [NORMAL[0], Parameter("deviation")]
    natural = lambda point: np.array([point[0], np.exp(point[1])])  # noqa: E731
    fit = Likelihood(lambda point: normal(natural(point)), parameters, report=natural).fit([[0, -7]], 400)
    assert fit.estimates[1].std_error == pytest.approx(SAMPLE.std() / np.sqrt(800), rel=1e-3)


def test_a_flat_direction_is_named():
    parameters = [*NORMAL, Parameter("idle")]
    fit = Likelihood(lambda values: normal(values[:2]), parameters).fit([[0, 1e-3, 0]], 400)
    assert fit.named("unidentified") == ["idle"]
    assert fit.estimates[0].std_error == pytest.approx(SAMPLE.std() / 20, rel=1e-3)


def test_it_follows_a_curved_valley():
    fit = Likelihood(lambda x: -optimize.rosen(x), [Parameter(name) for name in "abc"]).fit([[-1.2, 1, 0]], 9)
    assert fit.values == pytest.approx(1, abs=5e-3)
    assert fit.covariance == pytest.approx(np.linalg.inv(optimize.rosen_hess(np.ones(3))), rel=0.03)


@pytest.mark.parametrize(
    "function", [lambda x: x[0], lambda x: x[0] ** 2, lambda x: x[0] if x[0] < 1 else np.nan]
)
def test_no_maximum_is_never_a_success(function):
    fit = Likelihood(function, [Parameter("x")]).fit([[0.0]], 9)
    with pytest.raises(CalculationError, match="did not converge"):
        fit.result_fields(CalibrationRequest())
    assert fit.result_fields(CalibrationRequest(accept_unconverged=True))["converged"] is False


def test_an_undefined_likelihood_is_an_error():
    with pytest.raises(CalculationError, match="undefined at every"):
        Likelihood(lambda x: np.nan, [Parameter("x")]).fit([[0.0]], 9)


@pytest.mark.parametrize(
    ("fixed", "words"), [({"maen": 0}, "did you mean 'mean'"), ({"deviation": -1}, "0 to")]
)
def test_bad_fixed_values_are_refused(fixed, words):
    with pytest.raises(FieldError, match=words):
        check_fixed(NORMAL, fixed)
