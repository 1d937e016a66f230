"""Whole valuations beside a plain NumPy projection of the same scenarios."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.projector import Projector
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from tests.economies import markets
from tests.products.variable_annuity.engine.twin import CLAIMS, project
from tests.products.variable_annuity.helpers import LIVING, MAKEHAM, request, splits, value
from tests.products.variable_annuity.reference import CHARGES, DYNAMIC_LAPSE

BLENDS = [
    {"share": 0.5, "blend": [0.6, 0.4, 0], "annual_fee": 0.008},
    {"share": 0, "blend": [0, 1, 0]},
    {"share": 0.5, "blend": [0.1, 0.2, 0.7], "annual_fee": 0.001},
]
BASES = [{"type": "return-of-premium"}, {"type": "roll-up", "annual_rate": 0.04}, {"type": "ratchet"}]


def assert_equals_twin(contract, **changes):
    fees = {"annual_fee": 0.02, "annual_fund_fee": 0.004, "annual_guarantee_fee": 0.01}
    data = request(
        contract | fees | {"surrender_charges": CHARGES},
        expenses={
            "annual_amount": 0.4,
            "inflation": 0.03,
            "annual_account_share": 0.005,
            "policy_year_factors": [3, 2, 1],
        },
        simulation={"paths": LANES, "seed": 4, "antithetic": False, "control_variates": False},
        **{"lapse": DYNAMIC_LAPSE} | changes,
    )
    checked, result = VariableAnnuityRequest.parse(data), value(data)
    months = checked.months
    block = checked.economy.generator(checked.measure, months, [months]).draw(Draws(4, 0, 0, False))
    flows, in_force = project(checked, block)
    for name, estimate in splits(result).items():
        values = (flows[name] * block.discount[1:]).sum(axis=0)
        assert estimate.value == pytest.approx(values.mean(), rel=1e-10), name
        assert estimate.std_error == pytest.approx(values.std(ddof=1) / LANES**0.5, rel=1e-7, abs=1e-10), name

    columns = {
        "fees": flows["guarantee_fees"] + flows["other_fees"],
        "surrender_charges": flows["surrender_charges"],
        **{f"{name}_claims": flows[name] for name in CLAIMS},
        "expenses": flows["per_policy"] + flows["account_share"],
    }
    net = np.tensordot([1, 1] + [-1] * 6, list(columns.values()), 1)
    for name, monthly in (columns | {"net": net, "net_present_value": net * block.discount[1:]}).items():
        yearly = np.add.reduceat(monthly.mean(axis=1), range(0, months, 12))
        assert [getattr(year, name) for year in result.cash_flows] == pytest.approx(yearly, abs=1e-10), name
    closing = in_force.mean(axis=1)[[*range(11, months - 1, 12), -1]]
    assert [year.in_force for year in result.cash_flows] == pytest.approx(closing, rel=1e-10)
    return result


@pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
@pytest.mark.parametrize(
    ("economy", "allocation"),
    [
        (markets.THREE_FUNDS, [0.5, 0.2, 0.3]),
        (markets.vasicek_market("rbc", "assumption"), [0.3, 0.7]),
        (markets.nelson_siegel_market(), None),
    ],
    ids=["black-scholes", "vasicek", "nelson-siegel"],
)
def test_every_economy_under_both_measures(economy, allocation, measure):
    ratchet = {"trigger": 1.1, "until_month": 70, "applies_to": ["maturity", "death"]}
    contract = {"death_guarantee": 90, "ratchet": ratchet, "allocation": allocation, "months_elapsed": 17}
    assert_equals_twin(contract, economy=economy, measure=measure)


RATCHETS = st.fixed_dictionaries(
    {
        "trigger": st.floats(1, 1.2),
        "max_per_year": st.integers(1, 3),
        "until_month": st.none() | st.integers(0, 100),
        "guarantee_ratio": st.sampled_from([0.75, 1, 1.1]),
        "applies_to": st.sampled_from([["maturity"], ["death"], ["death", "maturity"]]),
        "used_this_year": st.integers(0, 1),
    }
)


@settings(max_examples=80, derandomize=True, database=None, deadline=None)
@given(
    elapsed=st.integers(0, 90),
    left=st.integers(1, 60),
    maturity=st.sampled_from([100, 70, None]),
    death=st.sampled_from([95, 120, None]),
    ratchet=RATCHETS,
    max_rate=st.sampled_from([0.1, 0.02, 0.25, 0.95]),
)
def test_any_contract(elapsed, left, maturity, death, ratchet, max_rate):
    contract = {
        "term_months": elapsed + left,
        "months_elapsed": elapsed,
        "maturity_guarantee": maturity,
        "death_guarantee": death,
        "ratchet": ratchet | ({} if elapsed % 12 else {"used_this_year": 0}),
    }
    assert_equals_twin(contract, lapse=DYNAMIC_LAPSE | {"max_rate": max_rate})


@pytest.mark.parametrize("base", BASES, ids=lambda base: base["type"])
@pytest.mark.parametrize("living", LIVING)
def test_every_guarantee_on_every_base(living, base):
    contract = LIVING[living] | {
        "months_elapsed": 29,
        "death_guarantee": 110,
        "living_guarantee_base": base,
        "death_guarantee_base": BASES[BASES.index(base) - 1],
        "funds": BLENDS,
    }
    result = assert_equals_twin(contract, economy=markets.THREE_FUNDS)
    assert splits(result)[living.removeprefix("lifetime-")].value > 0.1


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(
    living=st.sampled_from([*LIVING, "withdrawal", None]),
    elapsed=st.integers(0, 50),
    schedule=st.fixed_dictionaries(
        {"payments_per_year": st.sampled_from([1, 2, 4, 12]), "first_month": st.none() | st.integers(1, 66)}
    ),
    premium=st.none()
    | st.fixed_dictionaries(
        {
            "annual_amount": st.sampled_from([2, 30]),
            "payments_per_year": st.sampled_from([1, 2, 4, 12]),
            "term_months": st.none() | st.integers(1, 130),
            "guarantee_ratio": st.sampled_from([1, 0.75, 0]),
        }
    ),
    base=st.sampled_from([*BASES, *(BASES[1] | {"until_month": month} for month in (0, 59, 60))]),
    renewal=st.sampled_from([None, 25]),
    funds=st.sampled_from([BLENDS, None]),
)
def test_any_schedule_of_withdrawals_premiums_and_renewals(
    living, elapsed, schedule, premium, base, renewal, funds
):
    contract = LIVING.get(living, {"maturity_guarantee": None}) | {
        "months_elapsed": elapsed,
        "regular_premium": premium,
        "death_guarantee": 110,
        "death_guarantee_base": base,
        "living_guarantee_base": base if living else BASES[0],
        "funds": funds,
    }
    for name, terms in (("withdrawal", schedule), ("accumulation", {"renewal_term_months": renewal})):
        if f"{name}_guarantee" in contract:
            contract[f"{name}_guarantee"] = contract[f"{name}_guarantee"] | terms
    assert_equals_twin(
        contract,
        economy=markets.THREE_FUNDS,
        insured={"age": 95 if living == "lifetime-withdrawal" else 60, "mortality": MAKEHAM},
    )


@pytest.mark.parametrize("living", LIVING)
def test_every_guarantee_under_random_rates_and_a_monthly_ratchet(living):
    ratchet = {"trigger": 1.05, "applies_to": [living.removeprefix("lifetime-")]}
    assert_equals_twin(LIVING[living] | {"ratchet": ratchet}, economy=markets.vasicek_market("assumption"))


@pytest.mark.parametrize("living", LIVING)
def test_a_projection_restarts_from_the_state_it_reached(living):
    funds = [{"share": 0.4, "blend": [0.5, 0.5], "annual_fee": 0.01}, {"share": 0.6, "blend": [0, 1]}]
    contract = LIVING[living] | {
        "months_elapsed": 5,
        "death_guarantee": 100,
        "ratchet": {"trigger": 1.05, "applies_to": ["death"]},
        "surrender_charges": CHARGES,
        "regular_premium": {"annual_amount": 6, "payments_per_year": 4, "term_months": 60},
        "funds": funds,
    }
    economy = markets.vasicek_market("rbc", "assumption")
    checked = VariableAnnuityRequest.parse(request(contract, lapse=DYNAMIC_LAPSE, economy=economy))
    book, stop = own_book(checked), 27
    due = book.income_months()
    block = checked.economy.generator("risk-neutral", book.months, due).draw(Draws(1, 0, 0, False))
    later = block._replace(
        growth=block.growth[:, stop:].copy(),
        discount=block.discount[stop:] / block.discount[stop],
        slots=block.slots[stop:],
    )
    projector, opening = Projector(book), Opening.of(checked.economy, book)

    def advance(block, state, first, last):
        market = Market(book, opening, book.months - first, first)
        return projector.advance(market.scenarios(block), state, first, last)

    today = projector.opening_state()
    early = advance(block, today, 0, stop)
    in_two_steps = early.values + block.discount[stop] * advance(later, early.state, stop, book.months).values
    np.testing.assert_allclose(
        in_two_steps, advance(block, today, 0, book.months).values, rtol=1e-11, atol=1e-12
    )


@pytest.mark.parametrize("rates", [[0, 0.2, 0.1, 0.03], [0.1, 0]])
def test_lapses_by_policy_year(rates):
    contract = {"term_months": 72, "months_elapsed": 7, "maturity_guarantee": 100}
    assert_equals_twin(contract, lapse={"type": "policy-year", "annual_rates": rates})
