"""The machinery on a toy: a random walk of unit yearly variance, and a liability of its square at year 3."""

import numpy as np
import pytest

from dewitt.core.rounds import Cancelled
from dewitt.nesting import inner, regression
from dewitt.nesting.engine import Nesting
from dewitt.nesting.model import Figure, Inner, Outer
from dewitt.nesting.request import ProjectionSettings
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import PAIRS, Draws


def normals(draws, year=0):
    blocks = [
        np.random.default_rng([each.seed, each.stream, each.block, year]).normal(size=LANES) for each in draws
    ]
    if draws[0].antithetic:
        blocks = [np.r_[block[:PAIRS], -block[:PAIRS]] for block in blocks]
    return np.concatenate(blocks)


class Square:
    def __init__(self, sighted=True):
        self.sighted, self.used = sighted, []

    def blocks_in_batch(self, year):
        return 8

    def outer(self, year, draws):
        walk = sum((normals(draws, step) for step in range(year)), np.zeros(len(draws) * LANES))[None]
        one = np.ones(walk.shape[1])
        return Outer(walk, 0 * walk, one, walk * self.sighted, one, 0 * walk, walk)

    def inner(self, year, state, draws):
        self.used += draws
        step = normals(draws)
        return Inner((state + step * (3 - year) ** 0.5) ** 2, np.array([np.abs(step) - (2 / np.pi) ** 0.5]))


def run(model, **settings):
    settings["simulation"] = {"outer_paths": 3000, "seed": 1, "paths_today": 20_000} | settings["simulation"]
    nesting = Nesting(ProjectionSettings.parse(settings), [Figure("square", -1.0)], 36, 2)
    partials = [nesting.run(model, part, lambda share: None) for part in nesting.parts()]
    return nesting.combine(partials, lambda values, walk: {"excess": values[0] - walk[0] ** 2})


@pytest.mark.parametrize(("method", "paths"), [("regression", 8), ("nested", 200)])
def test_values_and_capital_have_their_closed_forms(method, paths):
    model = Square()
    found = run(model, method=method, level=0.95, simulation={"inner_paths": paths})
    for row in found.tables["excess"]:
        assert row.mean == pytest.approx(3 - row.year, abs=0.03)
        assert row.standard_deviation < 0.15
    (fall,) = found.falls
    assert abs(fall.value_at_risk.value - (1.96**2 - 1)) < 3 * fall.value_at_risk.std_error < 0.5
    assert abs(fall.mean.value) < 3 * fall.mean.std_error
    assert found.warnings == []
    assert len(set(model.used)) == len(model.used)


def test_the_check_exposes_a_regression_that_cannot_see_the_state():
    found = run(Square(sighted=False), simulation={})
    assert "misses the exact square" in found.warnings[0]
    assert all(row.root_mean_square_error > 10 * row.exact_std_error for row in found.check.years)


@pytest.mark.parametrize("paths", [10, 100, 3000])
def test_inner_means_are_unbiased_with_honest_errors(paths):
    count = 600_000 // paths
    states = np.linspace(-2, 2, count)[None]
    values, errors = inner.exact_values(Square(), 1, states, paths, Draws(1, 0, 0, True), lambda share: None)
    gaps = values - states**2 - 2
    assert abs(gaps.mean()) < 4 * gaps.std() / count**0.5
    assert gaps.std() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.15)
    assert gaps.std() < 0.6 * (8 / (paths / 2)) ** 0.5


def test_a_long_inner_run_stops_at_its_next_batch():
    model = Square()

    def checkpoint(share):
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        inner.exact_values(model, 1, np.zeros((1, 1)), 100_000, Draws(1, 0, 0, True), checkpoint)
    assert len(model.used) == 8


def test_the_fit_follows_a_bend_and_knows_its_noise():
    random = np.random.default_rng(1)
    x, y, spare = random.normal(size=(3, 4000))
    scale, features = np.exp(0.3 * spare), np.array([x, y, 2 * y, np.ones(4000)])
    truth, weights = scale * (np.logaddexp(0, 3 * x) + 0.3 * x * y), (x > 2) / (x > 2).sum()
    scores = []
    for _ in range(30):
        control, noise = random.normal(size=(2, 4000)) * scale
        fit = regression.fit(truth + (3 + x) * control + 0.5 * noise, control[None], features, scale)
        assert np.std(fit.values - truth) < 0.08
        scores.append(weights @ (fit.values - truth) / fit.std_error(weights))
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.6
