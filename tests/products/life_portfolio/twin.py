"""One model point, month by month, as the manual defines it. It shares only `survival` with the product."""

import math
from collections import defaultdict

from dewitt.mortality.life import Life


def in_year(entries, month):
    return entries[min(month // 12, len(entries) - 1)] if entries else 0


def survival(mortality, age, duration, today):
    """By month from today. Nobody dies before the sale, and nobody outlives 120."""
    monthly = mortality.survival(Life(age + duration / 12, duration / 12, today), 1200).monthly
    return [
        1 if t < -duration else p * (age + (duration + t + 1) / 12 < 120 + 1e-7)
        for t, p in enumerate(monthly)
    ]


def project(row, product, request, mortalities, today):
    """Payments as (kind, month, months to payment, amount), and the policies at each month's start."""
    duration, term = row["duration_months"], 12 * (row.get("term_years") or math.inf)
    alive = survival(mortalities[row["sex"]], row["age_at_issue"], duration, today)
    second = None
    if "second_sex" in row:
        second = survival(mortalities[row["second_sex"]], row["second_age_at_issue"], duration, today)
    months = [(t, duration + t) for t in range(1150) if 0 <= duration + t < term]
    if product["type"] == "annuity":
        paid, policies = _annuity(row, product, months, alive, second)
    else:
        paid, policies = _assurance(row, product, request, months, alive)
    costs = request["expenses"]
    for t, m in months:
        upkeep = (
            costs["annual_amount"]
            / 12
            * (1 + costs["inflation"]) ** (t / 12)
            * in_year(costs["policy_year_factors"], m)
        )
        paid.append(("expenses", t, t, policies[t] * (upkeep + costs["initial_amount"] * (m == 0))))
    commissions = product.get("commission_rates")
    paid += [
        ("commissions", t, t, each * in_year(commissions, duration + t))
        for kind, t, _, each in paid
        if kind == "premiums"
    ]
    return paid, policies


def _assurance(row, product, request, months, alive):
    paid, policies, count, assured = [], defaultdict(float), row["count"], row["sum_assured"]
    for t, m in months:
        policies[t] = count
        if m % (12 // row["premiums_per_year"]) == 0 and m < 12 * (row["premium_years"] or math.inf):
            paid.append(("premiums", t, t, count * row["premium"]))
        deaths = count * (1 - alive[t])
        lapses = (count - deaths) * (1 - (1 - in_year(request["lapse"]["annual_rates"], m)) ** (1 / 12))
        when = {"month-start": t, "month-end": t + 1, "policy-year-end": t + 12 - m % 12}[
            request["claim_timing"]
        ]
        if product["type"] != "pure-endowment":
            paid.append(("claims", max(when - 1, t), when, deaths * assured))
        paid.append(("surrenders", t, t + 1, lapses * assured * in_year(product.get("surrender_values"), m)))
        count -= deaths + lapses
    if months and "endowment" in product["type"]:
        paid.append(("maturities", t, t + 1, count * assured))
    return paid, policies


def _annuity(row, product, months, alive, second):
    first, other = [1.0], [1.0 if second else 0.0]
    for t in range(1199):
        first.append(first[-1] * alive[t])
        other.append(other[-1] * second[t] if second else 0.0)
    period, guaranteed, duration = (
        12 // row["payments_per_year"],
        12 * row["guaranteed_years"],
        row["duration_months"],
    )
    policies = {
        t: row["count"] * (1 if m < guaranteed else 1 - (1 - first[t]) * (1 - other[t])) for t, m in months
    }
    paid = [("premiums", t, t, row["count"] * row["premium"]) for t, m in months if m == 0]
    for start in range(0, months[-1][1] + 1 if months else 0, period):
        in_arrears = product["timing"] == "arrears"
        when = start + period * in_arrears - duration
        if in_arrears <= when < 1200:
            weight = (
                1
                if start < guaranteed
                else first[when] + row.get("reversion", 0) * other[when] * (1 - first[when])
            )
            payment = row["annual_amount"] * period / 12 * (1 + row["escalation"]) ** (start // 12)
            paid.append(("annuities", when - in_arrears, when, row["count"] * payment * weight))
    return paid, policies
