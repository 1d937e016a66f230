"""Requests under the thesis's symbols, and a plain simulation that shares no code with the library."""

import numpy as np

import dewitt
from dewitt.validation.annuity import annuity_request, inputs, option_request

HULL_WHITE, CIR, GAUSSIAN = inputs("lc_standin", "ch2"), inputs("lc_standin", "ch3"), inputs("ch4")
FLAT = {"type": "flat", "rate": 0.05, "compounding": "annual"}


def annuity(given, **fields):
    return dewitt.value_life_annuity(annuity_request(given, **fields), threads=1)


def option(given, **fields):
    return dewitt.value_annuity_option(option_request(given, **fields), threads=1)


def drawn(paths, seed=1, **settings):
    return {"paths": paths, "seed": seed, **settings}


def changed(request, path, value):
    """A copy with the field at the dotted path replaced."""
    key, _, rest = path.partition(".")
    return request | {key: changed(request.get(key, {}), rest, value) if rest else value}


def assert_agree(first, second, slack=1e-9):
    value, error = (second.value, second.std_error) if hasattr(second, "value") else (second, 0)
    assert abs(first.value - value) <= 4 * np.hypot(first.std_error, error) + slack


def euler_endowments(given, paths, steps=12):
    """[year, path]: discounted survival to each year's end, by Euler steps on antithetic pairs."""
    rng, dt = np.random.default_rng(5), 1 / steps
    is_cir = "sigma" in given
    rho = given["rho" if is_cir else "rho2"]
    rate, second, index = (np.full(paths, float(given.get(name, 0))) for name in ("r0", "u0", "k0"))
    log_value, rows = np.zeros(paths), []
    for year in range(given["T"] + given["n"]):
        age = given["age"] - given["T"] + year - given["first_age"]
        log_value -= np.exp(given["alpha"][age] + given["beta"][age] * index)
        for _ in range(steps):
            half = rng.standard_normal((3, paths // 2)) * dt**0.5
            first, other, own = np.hstack([half, -half])
            log_value -= rate * dt / 2
            if is_cir:
                rate += (
                    given["a"] * (given["b"] - rate) * dt
                    + given["sigma"] * np.maximum(rate, 0) ** 0.5 * first
                )
            else:
                rate += (given["theta"] + second - given["a"] * rate) * dt + given["sigma1"] * first
                mixed = given["rho1"] * first + (1 - given["rho1"] ** 2) ** 0.5 * other
                second += -given["b"] * second * dt + given["sigma2"] * mixed
            log_value -= rate * dt / 2
            index += given["c"] * dt + given["xi"] * (rho * first + (1 - rho**2) ** 0.5 * own)
        rows.append(np.exp(log_value))
    return np.array(rows)
