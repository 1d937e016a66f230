"""The contract in plain NumPy, written from the manual. It shares no code with the kernel."""

import numpy as np

CLAIMS = ("maturity", "accumulation", "income", "withdrawal", "death")


def horizon(contract, age):
    if contract.term_months is None:
        return int((120 - age) * 12)
    months, renewals, terms = (
        contract.term_months - contract.months_elapsed,
        0,
        contract.accumulation_guarantee,
    )
    while (
        terms
        and age + (months + renewal_term(contract)) / 12 <= terms.last_age
        and renewals != terms.max_renewals
    ):
        months, renewals = months + renewal_term(contract), renewals + 1
    return months


def renewal_term(contract):
    return getattr(contract.accumulation_guarantee, "renewal_term_months", None) or contract.term_months


def calendar(contract, end):
    """The months from issue, up to `end`, at whose ends come withdrawals, maturities and premiums."""
    withdrawals = maturities = premiums = ()
    if withdrawal := contract.withdrawal_guarantee:
        period = 12 // withdrawal.payments_per_year
        withdrawals = range(withdrawal.first_month or period, end + 1, period)
    if contract.term_months:
        maturities = range(contract.term_months, end + 1, renewal_term(contract))
    if premium := contract.regular_premium:
        premiums = range(0, min(premium.term_months or end, end), 12 // premium.payments_per_year)
    return withdrawals, maturities, premiums


def annuity_ratio(checked, block, months):
    """The block must record the economy's state at its end, and at no other time."""
    alive = np.cumprod(np.r_[1, checked.survival().monthly[months:]])[::12]
    years = np.arange(len(alive))
    prices = checked.economy.future_bond_prices(months, block.states[0], list(12 * years))
    return alive @ prices / (alive @ (1 + checked.contract.income_guarantee.guaranteed_rate) ** -years)


def project(checked, block):
    """Each flow as [month, path], and the share in force at each month's end."""
    contract, lapse, expenses = checked.contract, checked.lapse, checked.expenses
    ratchet, withdrawal, paths = contract.ratchet, contract.withdrawal_guarantee, block.growth.shape[-1]
    if contract.funds:
        shares, blends, fees = map(
            np.array, zip(*(dict(fund).values() for fund in contract.funds), strict=True)
        )
    else:
        shares = np.array(contract.allocation or np.eye(len(block.growth))[0])
        blends, fees = np.eye(len(shares)), 0 * shares
    fees = fees + contract.annual_fee
    w = 1 - (1 - fees) ** (1 / 12)
    holdings = contract.account_value * np.outer(shares, np.ones(paths))
    base = {name: np.full(paths, contract.amount(name)) for name in CLAIMS if contract.amount(name)}
    living = next((name for name in base if name != "death"), None)
    balance = np.inf if withdrawal is None or withdrawal.lifetime else withdrawal.balance
    lifts = dict.fromkeys(base, ratchet.used_this_year if ratchet else 0)
    months = horizon(contract, checked.insured.age)
    withdrawals, maturities, premiums = calendar(contract, contract.months_elapsed + months)
    n, flows, in_force = np.ones(paths), [], []
    for step, p in enumerate(checked.survival().monthly[:months]):
        month, account = contract.months_elapsed + step + 1, holdings.sum(axis=0)
        year = (month - 1) // 12
        rate = lapse.max_rate if lapse.type == "dynamic" else np.take(lapse.annual_rates, year, mode="clip")
        if lapse.type == "dynamic" and base:
            bounds = [lapse.low_moneyness, lapse.high_moneyness]
            rate = np.interp(account / base[living or "death"], bounds, [lapse.min_rate, lapse.max_rate])
        s = (1 - (1 - rate) ** (1 / 12)) * (account > 0)
        grown = holdings * (blends @ block.growth[:, step])
        holdings = grown * (1 - w)[:, None]
        account = holdings.sum(axis=0)
        flow = dict.fromkeys(CLAIMS, 0 * n) | {
            "guarantee_fees": n * ((w * contract.guarantee_fee / fees) @ grown),
            "other_fees": n * ((w * contract.other_fee / fees) @ grown),
            "surrender_charges": n
            * p
            * s
            * account
            * [*contract.surrender_charges, *[0] * 99][(month - 1) // 12],
            "death": n * (1 - p) * np.maximum(base.get("death", 0) - account, 0),
            "per_policy": n
            * np.take(expenses.policy_year_factors, year, mode="clip")
            * expenses.annual_amount
            / 12
            * (1 + expenses.inflation) ** (step / 12),
            "account_share": n * grown.sum(axis=0) * expenses.annual_account_share / 12,
        }
        n = n * p * (1 - s)
        if ratchet and (ratchet.until_month is None or month <= ratchet.until_month):
            for name in set(ratchet.applies_to) & set(base):
                covered = ratchet.guarantee_ratio * account
                lift = (covered >= ratchet.trigger * base[name]) & (lifts[name] < ratchet.max_per_year)
                base[name], lifts[name] = np.where(lift, covered, base[name]), lifts[name] + lift
        if month % 12 == 0:
            lifts = dict.fromkeys(base, 0)
            for name in base:
                rule = contract.death_guarantee_base if name == "death" else contract.living_guarantee_base
                if rule.type == "roll-up" and (rule.until_month is None or month <= rule.until_month):
                    base[name] = base[name] * (1 + rule.annual_rate)
                if rule.type == "ratchet":
                    base[name] = np.maximum(base[name], account)
        if month in withdrawals:
            due = withdrawal.annual_rate * base["withdrawal"] / withdrawal.payments_per_year
            taken = np.minimum(due, balance)
            balance = balance - taken
            flow["withdrawal"] = n * np.maximum(taken - account, 0)
            holdings *= np.maximum(1 - taken / np.maximum(account, 1e-99), 0)
            account = holdings.sum(axis=0)
            if "death" in base:
                base["death"] = np.maximum(base["death"] - taken, 0)
        if living and month in maturities:
            owed = balance if withdrawal else base[living]
            if living == "income":
                owed = owed * annuity_ratio(checked, block, months)
            flow[living] = flow[living] + n * np.maximum(owed - account, 0)
            if living == "accumulation":
                base[living] = np.maximum(owed, account)
                holdings *= base[living] / account
        if month in premiums:
            premium, account = contract.regular_premium, holdings.sum(axis=0)
            paid = premium.annual_amount / premium.payments_per_year * (account > 0)
            holdings = holdings + paid * holdings / np.maximum(account, 1e-99)
            base = {name: amount + premium.guarantee_ratio * paid for name, amount in base.items()}
            balance = balance + premium.guarantee_ratio * paid
        flows.append(flow)
        in_force.append(n)
    return {name: np.array([flow[name] for flow in flows]) for name in flows[0]}, np.array(in_force)
