"""The mixed-fund economy in plain NumPy, as the papers state it. It reads a request's raw JSON."""

import numpy as np

DT = 1 / 12


def _rate_dynamics(rates):
    """Short-rate weights, intercept, and the risk-neutral and real-world reversions."""
    premium = np.diag(np.multiply(rates["monthly_volatility"], rates["risk_price"]))
    if rates["type"] == "vasicek":
        kappa_p = np.diag(rates["monthly_mean_reversion"])
        return np.ones(len(kappa_p)), kappa_p @ rates["long_run_mean"], kappa_p - premium, kappa_p
    decay = rates["monthly_decay"]
    kappa_q = np.array([[0, 0, 0], [0, decay, -decay], [0, 0, decay]])
    return np.array([1, 1, 0]), kappa_q @ rates["risk_neutral_mean"], kappa_q, kappa_q + premium


def _next_variance(egarch, h, z):
    log_h = (
        egarch["constant"]
        + egarch["asymmetry"] * z
        + egarch["magnitude"] * (np.abs(z) - np.sqrt(2 / np.pi))
        + egarch["persistence"] * np.log(h)
    )
    return np.maximum(np.exp(np.clip(log_h, -30, 0)), egarch.get("monthly_variance_floor", 0))


def simulate(market, measure, normals, start=None):
    """Growth [fund, month, path], short rates [month, path] and states [time, variable, path]."""
    rates, funds, equity = market["rates"], market["funds"], market.get("equity", {"indices": []})
    weights, c, kappa_q, kappa_p = _rate_dynamics(rates)
    kappa = kappa_q if measure == "risk-neutral" else kappa_p
    indices, p, q = equity["indices"], len(c), len(equity["indices"])
    sigma, c = np.array(rates["monthly_volatility"]), c[:, None]
    rate_covariance = np.outer(sigma, sigma) * rates.get("correlation", 1)
    gamma = np.array(equity.get("correlation", np.eye(q)))
    price = np.array([index["risk_price"] for index in indices])[:, None]
    egarchs = [index["variance"] for index in indices] + [fund["basis_variance"] for fund in funds]
    if start is None:
        today = rates["factors"] + [np.log(egarch["volatility"] ** 2 / 12) for egarch in egarchs]
        start = np.outer(today, np.ones(normals.shape[-1]))
    x, h = start[:p], np.exp(start[p:])

    growth, short_rates, states = [], [], [start]
    for draw in normals:
        r = np.maximum(weights @ x, -np.inf if rates.get("floor") is None else rates["floor"])
        e, w = np.linalg.cholesky(rate_covariance) @ draw[:p], np.linalg.cholesky(gamma) @ draw[p : p + q]
        next_x = c + x - kappa @ x + e
        z = w - price if measure == "risk-neutral" else w
        index_excess = price * np.sqrt(h[:q]) - h[:q] / 2 + np.sqrt(h[:q]) * z
        real_world_shocks, returns = list(z), []
        for fund, own, own_h in zip(funds, draw[p + q :], h[q:], strict=True):
            psi, psi_s = np.array(fund["rate_loadings"]), np.array(fund.get("index_loadings", []))
            explained = (
                fund["monthly_intercept"]
                + psi @ (next_x - (1 - np.diag(kappa_q))[:, None] * x)
                + np.array(fund.get("level_loadings", np.zeros(p))) @ x
                + psi_s @ (index_excess + (r * DT if fund.get("index_returns") == "total" else 0))
            )
            if measure == "risk-neutral":
                a = psi_s[:, None] * np.sqrt(h[:q])
                variance = psi @ rate_covariance @ psi + np.einsum("jn,jk,kn->n", a, gamma, a) + own_h
                excess = -variance / 2 + psi @ e + (a * w).sum(axis=0) + np.sqrt(own_h) * own
            else:
                excess = explained + np.sqrt(own_h) * own
            # Under either measure, the real-world shock is the regression's residual.
            real_world_shocks.append((excess - explained) / np.sqrt(own_h))
            returns.append(r * DT + excess)
        x, h = next_x, np.array(list(map(_next_variance, egarchs, h, real_world_shocks)))
        growth.append(np.exp(returns))
        short_rates.append(r)
        states.append(np.vstack([x, np.log(h)]))
    return np.swapaxes(growth, 0, 1), np.array(short_rates), np.array(states)
