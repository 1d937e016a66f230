"""Fitted densities against SciPy's distributions and the thesis's matrix form."""

import numpy as np
import pytest
from scipy import integrate, stats

import dewitt
from dewitt import InputError, risk
from dewitt.risk.densities import Lognormal, MomentDensity, Moments, Normal
from dewitt.risk.fitting import kolmogorov_smirnov

MEASURES = [
    risk.ConditionalTailExpectation(level=0.99),
    risk.ProportionalHazard(exponent=0.1),
    risk.WangTransform(level=0.99),
    risk.Lookback(exponent=0.5),
    risk.ExponentialSpectral(risk_aversion=100),
    risk.PowerSpectral(exponent=20),
]


@pytest.mark.parametrize(
    ("ours", "theirs", "end"),
    [
        (Normal(3, 2), stats.norm(3, 2), 80),
        (Lognormal(np.exp(0.005), stats.lognorm(0.1).std()), stats.lognorm(0.1), 45),
        (MomentDensity(Moments(5, 2), origin=1), stats.gamma(4, loc=1), 600),
        (MomentDensity(Moments(0.5, 0.5**0.5), origin=0), stats.gamma(0.5), 600),
    ],
)
def test_measures_are_integrals_of_the_distorted_survival(ours, theirs, end):
    assert ours.quantile(0.995) == pytest.approx(theirs.ppf(0.995), rel=1e-10)
    assert ours.density([1.2, 2]) == pytest.approx(theirs.pdf([1.2, 2]), rel=1e-10)
    for measure in MEASURES:
        breaks = theirs.ppf([0.9, 0.99, 0.9999])
        area = integrate.quad(lambda x, m=measure: m.distortion(theirs.sf(x)), 0, end, points=breaks)[0]
        assert ours.measure(measure, floor=0) == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("base", ["normal", "gamma"])
def test_it_is_the_polynomial_that_the_moment_matrix_gives(base):
    losses = np.random.default_rng(1).lognormal(0, 0.25, 5000)
    method = risk.FromMomentDensity(base=base, degree=5, origin=0 if base == "gamma" else None)
    ours = risk.FittedDensity(risk.LossSample(losses), method).density
    mean, variance = losses.mean(), losses.var()
    gamma = stats.gamma(mean**2 / variance, scale=variance / mean)
    plain = gamma if base == "gamma" else stats.norm(mean, variance**0.5)
    matrix = [[plain.moment(i + j) for j in range(6)] for i in range(6)]
    factor = np.polynomial.Polynomial(np.linalg.solve(matrix, [np.mean(losses**i) for i in range(6)]))
    points = np.array([0.8, 1, 1.4])
    assert ours.density(points) == pytest.approx(plain.pdf(points) * factor(points), rel=1e-5)
    between = integrate.quad(lambda x: plain.pdf(x) * factor(x), 0.8, 1.4)[0]
    assert np.diff(ours.cdf([0.8, 1.4]))[0] == pytest.approx(between, rel=1e-5)


def test_a_negative_density_is_measured_warned_of_and_still_gives_a_distribution():
    density = MomentDensity(Moments(0, 1, [1.5, 4]))
    grid = np.linspace(-9, 12, 40_001)
    assert density.negative_mass == pytest.approx(
        -np.trapezoid(np.minimum(density.density(grid), 0), grid), 1e-4
    )
    assert "turns negative" in density.warnings()[0]
    assert np.diff(density.cdf(grid)).min() >= -1e-15
    assert density.cdf(grid)[[0, -1]] == pytest.approx([0, 1])
    assert MomentDensity(Moments(0, 1, [0.1, 3.05])).warnings() == []


@pytest.mark.parametrize("size", [300, 130_001])
def test_the_fit_statistic_is_scipys(size):
    losses = np.random.default_rng(2).normal(size=size)
    expected = stats.kstest(losses, "norm", method="asymp")
    found = kolmogorov_smirnov(risk.LossSample(losses), Normal(0, 1))
    assert found == pytest.approx((expected.statistic, expected.pvalue), rel=1e-9)


def test_standard_errors_match_the_spread_of_repeated_fits_of_sorted_samples():
    generator, rows = np.random.default_rng(3), []
    for _ in range(60):
        sample = risk.LossSample(np.sort(generator.gamma(30, size=3000)))
        rows += risk.FittedDensity(sample, risk.FromMomentDensity(base="normal")).figures(MEASURES[-1:])
    assert np.mean([row.std_error for row in rows]) == pytest.approx(
        np.std([row.value for row in rows]), 0.25
    )


def test_the_analysis_reports_the_fit_and_warns_of_a_bad_one():
    losses = np.random.default_rng(4).gamma(3, size=20_000).tolist()
    request = {"losses": losses, "measures": [{"type": "value-at-risk", "level": 0.99}]}
    good = dewitt.measure_risk(request | {"method": {"type": "moment-density"}})
    assert good.measures[0].value == pytest.approx(
        stats.gamma(3).ppf(0.99), abs=3 * good.measures[0].std_error
    )
    assert good.density.ks_p_value > 0.05
    bad = dewitt.measure_risk(request | {"method": {"type": "moment-density", "base": "normal"}})
    assert any("does not fit" in text for text in bad.warnings)
    assert any("turns negative" in text for text in bad.warnings)
    plain = dewitt.measure_risk(request)
    assert (plain.measures[0].value, plain.density, plain.warnings) == (sorted(losses)[19_799], None, [])


def test_a_density_that_fits_the_middle_and_misses_the_tail_is_warned_of():
    def warnings(law):
        request = {
            "losses": law.ppf((np.arange(4500) + 0.5) / 4500).tolist(),
            "measures": [{"type": "conditional-tail-expectation", "level": 0.99}],
            "method": {"type": "moment-density", "base": "normal", "degree": 3},
        }
        return dewitt.measure_risk(request).warnings

    (warning,) = warnings(stats.t(8))
    assert "and the sample itself 3.5" in warning
    assert warnings(stats.norm) == []


def test_equal_losses_are_certain_and_a_low_level_is_queried():
    result = dewitt.measure_risk({"losses": [5] * 200, "measures": [{"type": "wang", "level": 0.05}]})
    assert (result.measures[0].value, result.measures[0].std_error) == (5, 0)
    assert "write 0.95" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"measures": [{"type": "value-at-risk", "level": 99.5}]}, r"measures\[0\].level.*write 0.995"),
        ({"losses": [1, 2, 3], "antithetic_pairs": "halves"}, "losses.*even"),
        ({"losses": [1] * 200, "method": {"type": "moment-density"}}, "not all equal"),
        ({"method": {"type": "moment-density", "origin": 50}}, "method.origin.*smallest loss"),
    ],
)
def test_bad_requests_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        dewitt.measure_risk(dewitt.example("analyses/risk-measures") | change)
