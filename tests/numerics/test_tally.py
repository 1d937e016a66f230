from functools import reduce

import numpy as np
import pytest

from dewitt.core.errors import CalculationError
from dewitt.numerics.drawing import join_samples
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import PAIRS
from dewitt.numerics.simulation import sampling_warnings
from dewitt.numerics.tally import Rows, Sample, sample_of


def tally(controls, figures, antithetic=False):
    """The figures are also entered as cells. Twins are neighbouring columns."""
    paths = figures.shape[1]

    def in_blocks(values):
        rows = np.full((len(values), -(-paths // LANES) * LANES), np.nan)  # unused lanes must not count
        lane = np.arange(paths) % LANES
        rows[:, np.arange(paths) - lane + (lane // 2 + PAIRS * (lane % 2) if antithetic else lane)] = values
        return rows

    return sample_of(Rows(in_blocks(controls), in_blocks(figures), in_blocks(figures)), paths, antithetic)


def data(paths, seed=1):
    noise = np.random.default_rng(seed).normal(size=(4, paths))
    return noise[:2], np.array([1e6 + 3 * noise[0] + noise[2], np.exp(noise[1] + 0.1 * noise[3])])


@pytest.mark.parametrize("antithetic", [False, True])
def test_joined_parts_equal_one_least_squares_fit(antithetic):
    controls, figures = data(1002)
    parts = [slice(0, 256), slice(256, 384), slice(384, None)]
    sample = reduce(Sample.join, [tally(controls[:, p], figures[:, p], antithetic) for p in parts])
    if antithetic:
        controls, figures = ((rows[:, ::2] + rows[:, 1::2]) / 2 for rows in (controls, figures))
    design = np.column_stack([np.ones(controls.shape[1]), controls.T])
    fit, (residual,), *_ = np.linalg.lstsq(design, np.array([2, -1]) @ figures)
    error = np.sqrt(residual / (len(design) - 3) * np.linalg.inv(design.T @ design)[0, 0])
    estimate = sample.estimate([2, -1])
    assert estimate.value == pytest.approx(fit[0], abs=1e-7)
    assert estimate.std_error == pytest.approx(error, rel=1e-8)
    assert sample.cell_means == pytest.approx(np.linalg.lstsq(design, figures.T)[0][0], abs=1e-7)


def test_a_small_sample_uses_no_controls_and_says_so():
    controls, figures = data(100)
    sample = tally(controls, figures)
    assert sample.estimate([0, 1]).value == pytest.approx(figures[1].mean())
    assert sample.estimate([0, 1]).std_error == pytest.approx(figures[1].std(ddof=1) / 10)
    assert "Only 100 independent samples" in sampling_warnings(sample)[0]


def test_repeated_and_empty_controls_change_nothing():
    controls, figures = data(1000)
    padded = tally(np.vstack([controls, controls.sum(axis=0), np.zeros(1000)]), figures)
    assert padded.controls_used == 2
    expected = tally(controls, figures).estimate([0, 1])
    assert padded.estimate([0, 1]).model_dump() == pytest.approx(expected.model_dump())


def test_a_constant_has_no_error():
    estimate = (tally(data(1000)[0], np.full((1, 1000), 0.1))).estimate([1])
    assert (estimate.value, estimate.std_error) == (0.1, 0)


def test_a_control_far_from_zero_is_reported():
    controls, figures = data(1000)
    assert sampling_warnings(tally(controls, figures)) == []
    assert "standard errors from it" in sampling_warnings(tally(controls + 0.3, figures))[0]


def test_the_error_of_a_difference_matches_its_spread():
    differences = []
    for seed in range(200):
        controls, figures = data(1000, seed)
        bumped = tally(controls, figures * 1.01)
        differences.append(bumped.difference(tally(controls, figures), [0, 1]))
    typical = np.sqrt(np.mean([difference.std_error**2 for difference in differences]))
    assert np.std([difference.value for difference in differences]) == pytest.approx(typical, rel=0.15)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("path", [0, 500])
def test_one_bad_path_fails_the_calculation(bad, path):
    controls, figures = data(1000)
    figures[1, path] = bad
    with pytest.raises(CalculationError, match="overflowed"):
        join_samples([], [tally(controls, figures)])
