"""The contract in plain NumPy, as the thesis states it, on an economy's monthly blocks."""

from types import SimpleNamespace

import numpy as np
from scipy.stats import binom


def _prices(request, q, year, states):
    growth, left = 1 + request.contract.guaranteed_growth, len(q) - year
    bonds = request.economy.future_bond_prices(12 * year, states, range(0, 12 * left + 1, 12))
    endowment, annuity, alive = 0.0, 0.0 * bonds[0], 1.0
    for lag in range(left):
        annuity = annuity + alive * bonds[lag]
        endowment = endowment + growth**lag * alive * q[year + lag] * bonds[lag + 1]
        alive *= 1 - q[year + lag]
    return endowment + growth**left * alive * bonds[left], annuity


def run(request, measure, draws, uniforms):
    """Histories [time, path], and the discounted benefits less premiums of each path."""
    contract, q = request.contract, request.cell().mortality
    years, growth = len(q), 1 + contract.guaranteed_growth
    generator = request.economy.generator(measure, 12 * years, range(0, 12 * years + 1, 12))
    blocks = [[array.copy() for array in generator.draw(each)[:5]] for each in draws]
    monthly, discount, _, _, states = (
        np.concatenate(arrays, axis=-1) for arrays in zip(*blocks, strict=True)
    )
    fund = np.tensordot(request.allocation(), monthly, 1).reshape(years, 12, -1).prod(axis=1)
    discount, one = discount[::12], np.ones(fund.shape[1])
    premium = contract.credited_premium
    total = premium + (contract.extra_premium or 0)
    rows = [(contract.lives * one, contract.benefit * one, 0 * one, 0 * one)]
    loss = 0 * one
    for k in range(1, years + 1):
        before, benefit, account, augmented = rows[-1]
        chance, u = q[k - 1], uniforms[k - 1]
        deaths = binom.ppf(u, before, chance) if chance <= 0.5 else before - binom.ppf(u, before, 1 - chance)
        lives = before - deaths
        account = (account + before * premium) * (fund[k - 1] - contract.spread) - deaths * benefit
        augmented = (augmented + before * total) * (fund[k - 1] - contract.expense_spread) - deaths * benefit
        loss += deaths * benefit * discount[k] - before * total * discount[k - 1]
        endowment, annuity = _prices(request, q, k, states[k])
        with np.errstate(all="ignore"):
            lifted = 0 * one
            if contract.bonus == "standard":
                lifted = (account / lives + premium * annuity) / endowment
            elif contract.bonus == "compound-reversionary":
                reserve, interest = benefit * endowment - premium * annuity, discount[k - 1] / discount[k]
                spared = benefit * (chance * before - deaths) + reserve * ((1 - chance) * before - lives)
                excess = np.where(reserve > 0, spared / (reserve * lives), 0)
                rate = np.maximum((fund[k - 1] + excess - contract.spread - interest) / interest, 0)
                lifted = benefit * (1 + rate * np.maximum(reserve, 0) / (benefit * endowment))
        rows.append((lives, np.maximum(np.where(lives > 0, lifted, 0), growth * benefit), account, augmented))
    lives, benefit, account, augmented = np.swapaxes(rows, 0, 1)
    augmented[-1] -= lives[-1] * benefit[-1]
    loss += lives[-1] * benefit[-1] * discount[-1]
    return SimpleNamespace(
        history=np.array([lives, benefit, account, augmented]), loss=loss, discount=discount
    )
