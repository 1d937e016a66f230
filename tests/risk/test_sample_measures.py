"""Measures of a sample against closed forms, and their standard errors against repeated sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from dewitt import CalculationError, risk
from dewitt.numerics.drawing import PathRange, batches
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws

# Each measure of a standard exponential loss.
EXPONENTIAL = [
    (risk.ValueAtRisk(level=0.95), np.log(20)),
    (risk.ConditionalTailExpectation(level=0.9), 1 + np.log(10)),
    (risk.ProportionalHazard(exponent=0.8), 1 / 0.8),
    (risk.WangTransform(level=0.5), 1),
    (risk.Lookback(exponent=0.9), 2 / 0.9),
    (
        risk.ExponentialSpectral(risk_aversion=5),
        (np.euler_gamma + np.log(5) + special.exp1(5)) / -np.expm1(-5),
    ),
    (risk.PowerSpectral(exponent=3), 1 + 1 / 2 + 1 / 3),
]
MEASURES = [*(measure for measure, _ in EXPONENTIAL), risk.WangTransform(level=0.8)]


def test_order_statistics_by_hand():
    losses = np.random.default_rng(0).permutation(np.arange(1.0, 101))
    assert [risk.value_at_risk(losses, level).value for level in (0.07, 0.95, 0.951)] == [7, 95, 96]
    assert risk.conditional_tail_expectation(losses, 0.95).value == pytest.approx(98)
    assert risk.conditional_tail_expectation(losses, 0.985).value == pytest.approx((100 + 99 / 2) / 1.5)
    assert risk.quantiles(np.stack([losses, -losses]), [0.1, 0.5], axis=1).tolist() == [[10, -91], [50, -51]]


def test_the_tail_expectation_counts_part_of_an_atom():
    assert risk.conditional_tail_expectation([0] * 90 + [10] * 10, 0.8).value == pytest.approx(5)


@pytest.mark.parametrize("measure", MEASURES[1:], ids=lambda measure: measure.label)
def test_a_distortion_is_concave_from_zero_to_one(measure):
    assert measure.distortion([0, 1]).tolist() == pytest.approx([0, 1])
    assert np.diff(measure.distortion(np.linspace(0, 1, 101)), 2).max() < 1e-12


@pytest.mark.parametrize("pairing", ["none", "halves"])
def test_intervals_cover_the_truth(pairing):
    generator, scores = np.random.default_rng(2), []
    for _ in range(300):
        uniforms = generator.random(4000)
        if pairing == "halves":
            uniforms[2000:] = 1 - uniforms[:2000]
        sample = risk.LossSample(-np.log(uniforms), pairing)
        found = [(sample.measure(measure), truth) for measure, truth in EXPONENTIAL]
        scores.append([(estimate.value - truth) / estimate.std_error for estimate, truth in found])
    assert np.mean(np.abs(scores) < 1.96, axis=0) == pytest.approx(0.95, abs=0.04)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.15)


def test_twins_that_agree_count_once():
    losses = np.random.default_rng(3).normal(size=20_000)
    alone, doubled = risk.LossSample(losses), risk.LossSample(np.repeat(losses, 2), "adjacent")
    for measure in MEASURES:
        assert doubled.measure(measure).std_error == pytest.approx(alone.measure(measure).std_error, rel=0.03)


def test_blocks_pair_as_the_drawing_loop_does():
    halves = np.random.default_rng(4).normal(size=(3, LANES // 2))
    drawn = batches(Draws(1, 0, 0, antithetic=True), PathRange(0, 2 * LANES + 10))
    blocks = [batch.counted(np.r_[half, -half]) for half, batch in zip(halves, drawn, strict=True)]
    assert risk.LossSample(np.concatenate(blocks), "blocks").mean().std_error == 0


@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=60), st.floats(0.1, 10), st.floats(-1e3, 1e3))
def test_measures_follow_scale_and_shift_and_stay_in_range(losses, scale, shift):
    sample, moved = risk.LossSample(losses), risk.LossSample(scale * np.array(losses) + shift)
    for measure in MEASURES:
        value = sample.measure(measure).value
        assert moved.measure(measure).value == pytest.approx(scale * value + shift, abs=1e-6)
        lowest = min(losses) if isinstance(measure, risk.ValueAtRisk) else np.mean(losses)
        assert lowest - 1e-6 <= value <= max(losses) + 1e-6


def test_wang_of_a_normal_loss_is_its_quantile():
    losses = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    found = risk.LossSample(losses).measure(risk.WangTransform(level=0.9))
    assert found.value == pytest.approx(stats.norm.ppf(0.9), abs=1e-3)


def test_small_samples_are_warned_of():
    extreme = [risk.ProportionalHazard(exponent=0.1), risk.Lookback(exponent=0.01)]
    assert ["No practical sample" in text for text in risk.sample_size_warnings(extreme, 10**6)] == [True] * 2
    assert "2,000 or more" in risk.sample_size_warnings([risk.ValueAtRisk(level=0.995)], 1999)[0]
    assert risk.sample_size_warnings([risk.ValueAtRisk(level=0.995), *MEASURES], 2000) == []


def test_undefined_losses_have_no_measure():
    with pytest.raises(CalculationError, match="undefined"):
        risk.value_at_risk([1, np.nan, 2], 0.9)


@pytest.mark.parametrize(
    "measure", [risk.ValueAtRisk(level=0.99), risk.ConditionalTailExpectation(level=0.99)]
)
def test_a_measure_that_is_the_largest_loss_has_the_error_of_a_maximum(measure):
    errors = []
    for losses in np.random.default_rng(0).exponential(size=(1000, 50)):
        sample = risk.LossSample(losses)
        value, influence = sample.with_influence(measure)
        assert value == pytest.approx(losses.max())
        errors.append(sample.std_error(influence))
    # The largest of n exponentials has the variance 1 + 1/4 + ... + 1/n^2.
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(
        np.sum(np.arange(1, 51) ** -2.0) ** 0.5, rel=0.2
    )
