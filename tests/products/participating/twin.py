"""The contract in plain NumPy, as the thesis and the manual state it, on an economy's monthly blocks."""

from types import SimpleNamespace

import numpy as np
from scipy.stats import binom


def _prices(request, q, month, states):
    """On the anniversary `month` months from today; `q` is of the years after it."""
    growth, left = 1 + request.contract.guaranteed_growth, len(q)
    bonds = request.economy.future_bond_prices(month, states, range(0, 12 * left + 1, 12))
    endowment, annuity, alive = 0.0, 0.0 * bonds[0], 1.0
    for lag in range(left):
        annuity = annuity + alive * bonds[lag]
        endowment = endowment + growth**lag * alive * q[lag] * bonds[lag + 1]
        alive *= 1 - q[lag]
    return endowment + growth**left * alive * bonds[left], annuity


def _in_year(entries, year):
    return entries[min(year, len(entries) - 1)]


def _drawn(u, lives, chance):
    return binom.ppf(u, lives, chance) if chance <= 0.5 else lives - binom.ppf(u, lives, 1 - chance)


def run(request, measure, draws, uniforms, lapse_uniforms=None):
    """Histories [time, path], and each path's discounted cash flows."""
    contract, insured, costs = request.contract, request.insured, request.expenses
    done, passed = divmod(contract.months_elapsed, 12)
    years, growth = contract.term_years - done, 1 + contract.guaranteed_growth
    ends = [0, *range(12 - passed, 12 * years - passed + 1, 12)]
    p = insured.survival(ends[-1], None, contract.months_elapsed).monthly
    q = [1 - p[ends[k] : ends[k + 1]].prod() for k in range(years)]
    generator = request.economy.generator(measure, ends[-1], ends)
    blocks = [[array.copy() for array in generator.draw(each)[:5]] for each in draws]
    monthly, by_month, _, _, states = (np.concatenate(rows, axis=-1) for rows in zip(*blocks, strict=True))
    monthly = np.tensordot(request.allocation(), monthly, 1)
    discount, one = by_month[ends], np.ones(monthly.shape[1])
    premium = contract.credited_premium
    total = premium + (contract.extra_premium or 0)
    initial = contract.lives * costs.initial_amount if costs and not contract.months_elapsed else 0
    opening = (
        contract.lives,
        contract.benefit,
        contract.account or 0,
        (contract.augmented_account or 0) - initial,
    )
    rows = [[each * one for each in opening]]
    loss, surrenders, expenses, spent = 0 * one, 0 * one, initial * one, 0 * one
    for k in range(1, years + 1):
        before, benefit, account, augmented = rows[-1]
        chance, policy_year = q[k - 1], done + k - 1
        deaths = _drawn(uniforms[k - 1], before, chance)
        lives = before - deaths
        fund, interest = monthly[ends[k - 1] : ends[k]].prod(axis=0), discount[k - 1] / discount[k]
        if k == 1 and passed:
            # Back to the last anniversary, just after its premium.
            so_far = 1 + contract.return_so_far
            account, augmented, fund = account / so_far, augmented / so_far, fund * so_far
            interest, deaths = interest * (1 + contract.interest_so_far), deaths + contract.deaths_so_far
            earlier = insured.model_copy(update={"age": insured.age - passed / 12})
            chance = 1 - earlier.survival(12, None, 12 * done).monthly.prod()
        else:
            account, augmented = account + before * premium, augmented + before * total
            loss -= before * total * discount[k - 1]
        spent += contract.expense_spread * augmented * discount[k]
        account = account * (fund - contract.spread) - deaths * benefit
        augmented = augmented * (fund - contract.expense_spread) - deaths * benefit
        loss += deaths * benefit * discount[k]
        for month in range(ends[k - 1], ends[k]) if costs else ():
            amount = costs.annual_amount / 12 * _in_year(costs.policy_year_factors, policy_year)
            paid = before * p[ends[k - 1] : month].prod() * amount * (1 + costs.inflation) ** (month / 12)
            expenses += paid * by_month[month + 1]
            augmented = augmented - paid * by_month[month + 1] / discount[k]
        endowment, annuity = _prices(request, q[k:], ends[k], states[k])
        with np.errstate(all="ignore"):
            lifted = 0 * one
            if contract.bonus == "standard":
                lifted = (account / lives + premium * annuity) / endowment
            elif contract.bonus == "compound-reversionary":
                reserve, began = benefit * endowment - premium * annuity, lives + deaths
                spared = benefit * (chance * began - deaths) + reserve * ((1 - chance) * began - lives)
                excess = np.where(reserve > 0, spared / (reserve * lives), 0)
                rate = np.maximum((fund + excess - contract.spread - interest) / interest, 0)
                lifted = benefit * (1 + rate * np.maximum(reserve, 0) / (benefit * endowment))
        benefit = np.maximum(np.where(lives > 0, lifted, 0), growth * benefit)
        if request.lapse and k < years:
            lapses = _drawn(lapse_uniforms[k - 1], lives, _in_year(request.lapse.annual_rates, policy_year))
            each = np.maximum(benefit * endowment - premium * annuity, 0)
            each *= 1 - _in_year([*contract.surrender_charges, 0], policy_year)
            if contract.surrender_values:
                each = benefit * _in_year(contract.surrender_values, policy_year)
            lives, account, augmented = lives - lapses, account - lapses * each, augmented - lapses * each
            surrenders += lapses * each * discount[k]
        rows.append((lives, benefit, account, augmented))
    lives, benefit, account, augmented = np.swapaxes(rows, 0, 1)
    augmented[-1] -= lives[-1] * benefit[-1]
    return SimpleNamespace(
        history=np.array([lives, benefit, account, augmented]),
        loss=loss + lives[-1] * benefit[-1] * discount[-1] + surrenders + expenses,
        surrenders=surrenders,
        expenses=expenses,
        spent=spent,
        discount=discount,
    )
