"""Markets simulated from known parameters, in plain NumPy and from the formulas alone."""

import calendar
from datetime import date

import numpy as np

TENORS = [3, 12, 24, 60, 120, 240]
NELSON_SIEGEL = np.array([[0, 0, 0], [0, 1, -1], [0, 0, 1.0]])


def month_ends(count, year=1900):
    months = [(year + number // 12, number % 12 + 1) for number in range(count)]
    return [date(*month, calendar.monthrange(*month)[1]).isoformat() for month in months]


def state_space(rates, tenors):
    """Offset, loadings [tenor, factor], intercept, real-world transition and shock covariance."""
    sigma, tenors = np.array(rates["monthly_volatility"]), np.array(tenors)
    covariance, identity = np.outer(sigma, sigma) * rates.get("correlation", 1), np.eye(len(sigma))
    if rates["type"] == "dynamic-nelson-siegel":
        decay = rates["monthly_decay"]
        slope = (1 - np.exp(-decay * tenors)) / (decay * tenors)
        loadings = np.c_[np.ones(len(tenors)), slope, slope - np.exp(-decay * tenors)]
        transition = identity - np.diag(rates["monthly_mean_reversion"]) - decay * np.triu(NELSON_SIEGEL, 1)
        return 0 * slope, loadings, np.array(rates["monthly_drift"]), transition, covariance
    premium = np.diag(sigma * rates["risk_price"])
    if rates["type"] == "dtafns":
        weights, neutral = np.array([1, 1, 0]), rates["monthly_decay"] * NELSON_SIEGEL
        intercept = neutral @ rates["risk_neutral_mean"]
    else:
        weights, neutral = np.ones(len(sigma)), np.diag(rates["monthly_mean_reversion"]) - premium
        intercept = np.multiply(rates["monthly_mean_reversion"], rates["long_run_mean"])
    a, b = [0.0], [0 * sigma]
    for _ in range(tenors.max()):
        a.append(a[-1] - b[-1] @ intercept / 12 + b[-1] @ covariance @ b[-1] / 288)
        b.append(weights + (identity - neutral).T @ b[-1])
    offset, loadings = -12 * np.array(a)[tenors] / tenors, np.array(b)[tenors] / tenors[:, None]
    return offset, loadings, intercept, identity - neutral - premium, covariance


def simulate_yields(rates, months, seed, tenors=TENORS, noise_variance=2.5e-7, missing=0.0, year=1900):
    """A history that starts from the model's `factors`, and the true factors."""
    random = np.random.default_rng(seed)
    offset, loadings, intercept, transition, covariance = state_space(rates, tenors)
    factors = [np.array(rates["factors"])]
    for shock in random.normal(size=(months - 1, len(intercept))) @ np.linalg.cholesky(covariance).T:
        factors.append(intercept + transition @ factors[-1] + shock)
    yields = offset + factors @ loadings.T + random.normal(0, noise_variance**0.5, (months, len(tenors)))
    rows = np.where(random.random(yields.shape) < missing, None, yields).tolist()
    return {"dates": month_ends(months, year), "tenors_months": tenors, "rates": rows}, np.array(factors)


def next_log_variance(variance, log_variance, shock):
    size = variance["magnitude"] * (abs(shock) - np.sqrt(2 / np.pi))
    return (
        variance["constant"] + variance["asymmetry"] * shock + size + variance["persistence"] * log_variance
    )


def _deviations(variance, shocks):
    logs = [np.log(variance["volatility"] ** 2 / 12)]
    for shock in shocks:
        logs.append(next_log_variance(variance, logs[-1], shock))
    return np.exp(np.array(logs) / 2)


def simulate_returns(economy, factors, dates, seed):
    """Log returns `index0`, `index1` and so on, and `fund`; and each one's true volatility at the end."""
    random, rates, (fund,) = np.random.default_rng(seed), economy["rates"], economy["funds"]
    months, indices = len(factors) - 1, economy["equity"]["indices"]
    if rates["type"] == "dtafns":
        interest, neutral = factors[:-1, :2].sum(axis=1) / 12, rates["monthly_decay"] * np.array([0, 1, 1])
    else:
        premium = np.multiply(rates["monthly_volatility"], rates["risk_price"])
        interest, neutral = factors[:-1].sum(axis=1) / 12, rates["monthly_mean_reversion"] - premium
    shocks = np.linalg.cholesky(economy["equity"]["correlation"]) @ random.normal(size=(len(indices), months))
    own = random.normal(size=months)
    basis = _deviations(fund["basis_variance"], own)
    series = {"fund": interest + fund["monthly_intercept"] + basis[:-1] * own}
    series["fund"] += (factors[1:] - (1 - neutral) * factors[:-1]) @ fund["rate_loadings"]
    series["fund"] += factors[:-1] @ fund.get("level_loadings", 0 * neutral)
    today = {"fund": basis[-1] * 12**0.5}
    for at, (index, shock, loading) in enumerate(zip(indices, shocks, fund["index_loadings"], strict=True)):
        deviation = _deviations(index["variance"], shock)
        excess = deviation[:-1] * (index["risk_price"] - deviation[:-1] / 2 + shock)
        series[f"index{at}"], today[f"index{at}"] = interest + excess, deviation[-1] * 12**0.5
        series["fund"] += loading * (excess + interest * (fund.get("index_returns") == "total"))
    returns = {name: values.tolist() for name, values in series.items()}
    return {"dates": dates[1:], "series": returns, "holds": "log-returns"}, today
