"""The rate models behind annuities, against closed forms and SciPy."""

from typing import get_args

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import ncx2

from dewitt.curves import Curve
from dewitt.economies.market import Market
from dewitt.numerics.random import Draws, draw_normals, normal_buffer
from dewitt.rates.cir.model import CirRates
from dewitt.rates.gaussian.two_factor import TwoFactorHullWhite


def cir(volatility, short_rate=0.03, long_run_mean=0.045):
    fields = {"short_rate": short_rate, "long_run_mean": long_run_mean, "volatility": volatility}
    return CirRates(mean_reversion=0.15, **fields).rate_model()


def test_every_kind_of_curve_serves():
    assert set(get_args(get_args(Curve)[0])) < set(get_args(get_args(Market)[0]))


@pytest.mark.parametrize(
    ("speed", "first", "second"),
    [
        (0.2, lambda t: -np.expm1(-0.2 * t) / 0.2, lambda t: (1 - np.exp(-0.2 * t) * (1 + 0.2 * t)) / 0.04),
        (0.0, lambda t: t, lambda t: t**2 / 2),
    ],
)
def test_equal_and_zero_speeds_give_the_limits_of_the_closed_form(speed, first, second):
    factor = {"value": 0.001, "mean_reversion": speed, "volatility": 0.002, "correlation": -0.4}
    rates = {"short_rate": 0.03, "drift": 0.006, "mean_reversion": speed, "volatility": 0.01}
    model = TwoFactorHullWhite.parse(rates | {"second_factor": factor}).rate_model()

    def slope(t):
        one, two = 0.01 * first(t), 0.002 * second(t)
        return -0.006 * first(t) + (one**2 + two**2) / 2 - 0.4 * one * two

    expected = np.exp(quad(slope, 0, 20)[0] - 0.03 * first(20) - 0.001 * second(20))
    assert model.discount(np.array([240]))[0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("volatility", "rate", "years"), [(0.03, 0.045, 0.1), (0.3, 0.0, 5), (0.6, 0.1, 0.5)]
)
def test_the_mean_root_is_that_of_a_non_central_chi_square(volatility, rate, years):
    law = cir(volatility).forward_law(rate, years, 10)
    known = ncx2(law.renewed / law.scale, law.remaining / law.scale, scale=law.scale)
    expected = quad(lambda root: known.sf(root**2), 0, 3, points=[0.19, 0.21, 0.23], epsabs=1e-11, limit=200)[
        0
    ]
    assert law.mean_root() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("volatility", [0.0, 0.05, 0.4])
def test_the_cir_kernel_equals_its_numpy_twin(volatility):
    draws, buffer, kept = Draws(3, 0, 2, True), normal_buffer(1), np.exp(-0.15 / 12)
    rate, integral, driver = np.full(128, 0.03), 0, 0
    for month in range(30):
        draw_normals(draws, month, buffer)
        normal = buffer.normals[0, month % 4].astype(float)
        mean = 0.045 + (rate - 0.045) * kept
        ratio = volatility**2 * (1 - kept) / 0.15 * (rate * kept + 0.045 * (1 - kept) / 2) / mean**2 + 1e-60
        square = 2 / ratio - 1 + np.sqrt(2 / ratio * np.abs(2 / ratio - 1))
        positive = 2 / (ratio + 1)
        exponential = mean / positive * np.maximum(np.log(positive / ndtr(-normal)), 0)
        following = np.where(
            ratio > 1.5, exponential, mean / (1 + square) * (np.abs(square) ** 0.5 + normal) ** 2
        )
        integral += 0.045 / 12 + np.tanh(0.15 / 24) / 0.15 * (rate + following - 2 * 0.045)
        rate, driver = following, driver + normal / 12**0.5
    paths = cir(volatility).paths([draws], np.array([0, 7, 30]))
    assert paths.states[-1, 0] == pytest.approx(rate, abs=1e-10)
    assert -paths.log_discount[-1] == pytest.approx(integral, abs=1e-10)
    assert paths.driver[-1] == pytest.approx(driver, abs=1e-10)


@pytest.mark.parametrize("volatility", [0.05, 0.3])
def test_cir_paths_price_bonds_and_their_calls(volatility):
    model, terms, coupons = cir(volatility), np.arange(12, 132, 12), np.full(10, 0.125)
    paths = model.paths([Draws(1, 0, block, False) for block in range(800)], np.array([0, 96]))
    constant, loadings = model.bond_terms(96, terms)
    bond, discount = (
        coupons @ np.exp(constant[:, None] - loadings @ paths.states[-1]),
        np.exp(paths.log_discount[-1]),
    )
    for sample, expected in [
        (discount * bond, coupons @ model.discount(96 + terms)),
        (bond, coupons @ np.exp(model.log_mean_bonds(96, terms))),
        (discount * np.maximum(bond - 1, 0), model.bond_call(96, terms, coupons).price),
    ]:
        assert sample.mean() == pytest.approx(expected, abs=4 * sample.std() / len(sample) ** 0.5)
