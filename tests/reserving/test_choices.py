"""Selected factors, chosen tails and premiums, against the chainladder package and published figures."""

import numpy as np
import pytest

from dewitt import InputError
from tests.reserving.helpers import MODELS, NO_DISCOUNT, column, line, sample, value, warns

pytestmark = pytest.mark.filterwarnings("ignore:::chainladder")
TAIL = {"type": "given", "factor": 1.05}


def reserves(method):
    return np.nan_to_num(method.ibnr_.values.ravel())


@pytest.mark.parametrize("model", MODELS[1:])
def test_selected_factors_agree_with_the_package(cl, model):
    factors = [3.2, 1.8, 1.45, 1.2, 1.1, 1.08, 1.05, 1.04, 1.0]
    pattern = cl.DevelopmentConstant({12 * age: x for age, x in enumerate(factors, 1)}, style="ldf")
    theirs = cl.Chainladder().fit(pattern.fit_transform(cl.load_sample("genins")))
    chosen = [{"age": age, "factor": factor} for age, factor in enumerate(factors, 1)]
    result = value(line("genins", model=model, selected_factors=chosen), paths=5000)
    assert column(result.origins, "reserve") == pytest.approx(reserves(theirs))
    assert result.development[0].estimated_factor == pytest.approx(3.4906, abs=1e-4)
    assert not warns(result, "suits this triangle poorly")


def test_a_selection_in_the_paid_incurred_chain_sets_the_last_steps_bridge():
    chosen = [
        {"age": 6, "factor": 1.03, "sigma": 0.01},
        {"age": 6, "factor": 0.99, "sigma": 0.02, "triangle": "incurred"},
    ]
    data = line(selected_factors=chosen)
    paid, incurred = (data[name]["values"][1][-1] for name in ("paid", "incurred"))
    ultimate = (paid * 1.03) ** 0.8 * (incurred * 0.99) ** 0.2 * np.exp(0.8 * 0.01**2 / 2)
    assert value(data).origins[1].ultimate == pytest.approx(ultimate)


def test_a_chosen_tail_sigma_gives_macks_mortgage_example():
    """Mack (1999), as R's ChainLadder prints it."""
    result = value(sample("mortgage", tail=TAIL | {"sigma": 71, "std_error": 0.02}), discount=NO_DISCOUNT)
    assert result.best_estimate.value == pytest.approx(16_875_554.55, abs=0.01)
    assert result.standard_deviation == pytest.approx(4_053_667.67, abs=0.01)
    assert column(result.origins[:3], "standard_deviation") == pytest.approx(
        [106_544, 179_977, 249_708], abs=1
    )


@pytest.mark.parametrize("factor", [1.05, 1])
def test_a_tail_over_several_years_keeps_the_chosen_deviation(factor):
    tail = {"type": "given", "factor": factor, "years": 4, "sigma": 71, "std_error": 0.02}
    oldest = value(sample("mortgage", tail=tail)).origins[0]
    assert oldest.standard_deviation == pytest.approx(106_544, abs=1)


def test_the_bootstrap_takes_a_tails_error():
    data = line("genins", model="odp-bootstrap", tail=TAIL | {"sigma": 0})
    known, doubted = (
        value(data | {"tail": data["tail"] | more}, paths=20_000) for more in ({}, {"std_error": 0.03})
    )
    added = doubted.origins[0].standard_deviation ** 2 - known.origins[0].standard_deviation ** 2
    assert np.sqrt(added) == pytest.approx(0.03 * 3_901_463, rel=0.03)
    assert (warns(known, "tail factor as known"), warns(doubted, "tail factor as known")) == (True, False)


def test_a_compared_model_keeps_its_own_sigmas():
    data = line(model="mack", compare_with=[MODELS[0]], tail=TAIL)
    plain, chosen = value(data), value(data | {"tail": TAIL | {"sigma": 5}})
    assert chosen.comparison[0].standard_deviation > plain.comparison[0].standard_deviation
    assert chosen.comparison[1] == plain.comparison[1]
    assert warns(chosen, "keeps its own")


def test_a_fitted_tail_that_turns_a_release_into_a_reserve_is_warned_of():
    growth = np.cumprod([1000, 1.10, 1.07, 1.05, 0.93, 0.95, 0.97])
    falling = {"paid": {"values": [(growth[: 7 - row] + row).tolist() for row in range(7)]}}
    plain, tailed = value(falling), value(falling | {"tail": {"type": "fitted", "curve": "inverse-power"}})
    assert plain.undiscounted_reserve.value < 0 < tailed.undiscounted_reserve.value
    assert warns(tailed, f"turns a release of {-plain.undiscounted_reserve.value:,.8g} into a reserve")
    assert warns(tailed, "fall from age 4, 5, 6")
    assert not warns(value(line("genins", tail={"type": "fitted"})), "fall from")


def test_a_fitted_paid_tail_that_lifts_falling_incurred_claims_is_warned_of():
    assert warns(value(line(tail={"type": "fitted", "curve": "inverse-power"})), "under `incurred` fall")


@pytest.fixture(scope="module")
def book(cl):
    """The package's triangle and premiums, and our line of the same."""
    both = cl.load_sample("ia_sample")
    rows = [row[~np.isnan(row)].tolist() for row in both["loss"].values[0, 0]]
    premiums = both["exposure"].latest_diagonal
    return both["loss"], premiums, {"paid": {"values": rows}, "premiums": premiums.values.ravel().tolist()}


def methods(cl, model):
    if model == "cape-cod":
        return cl.CapeCod(), {"model": model}
    return cl.BornhuetterFerguson(apriori=0.85), {"model": model, "expected_loss_ratio": 0.85}


@pytest.mark.parametrize("model", ["bornhuetter-ferguson", "cape-cod"])
@pytest.mark.parametrize("tail", [None, TAIL])
def test_the_premium_methods_agree_with_the_package(cl, book, model, tail):
    (triangle, premiums, data), (method, fields) = book, methods(cl, model)
    developed = cl.Development().fit_transform(triangle)
    method.fit(cl.TailConstant(1.05).fit_transform(developed) if tail else developed, sample_weight=premiums)
    result = value(data | fields | {"tail": tail})
    assert column(result.origins, "reserve") == pytest.approx(reserves(method))
    assert column(result.origins, "ultimate") == pytest.approx(method.ultimate_.values.ravel())
    ratio = method.apriori_.values.ravel()[0] if model == "cape-cod" else 0.85
    assert result.origins[-1].expected_loss_ratio == pytest.approx(ratio)


@pytest.mark.parametrize("model", ["bornhuetter-ferguson", "cape-cod"])
def test_their_deviations_agree_with_the_poisson_glm(cl, model):
    """The estimation error by the delta method, from a regression that knows nothing of resampling."""
    import statsmodels.api as sm

    data, premiums = line("genins"), np.linspace(6e6, 7e6, 10)
    payments = np.diff([row + [np.nan] * (10 - len(row)) for row in data["paid"]["values"]], prepend=0)
    past = ~np.isnan(payments)
    design = np.c_[np.repeat(np.eye(10), 10, axis=0), np.tile(np.eye(10)[:, 1:], (10, 1))]
    glm = sm.GLM(payments[past], design[past.ravel()], sm.families.Poisson()).fit(scale="X2")

    def reserve(parameters):
        fitted = np.exp(design @ parameters).reshape(10, 10)
        developed = np.sum(fitted * past, axis=1) / fitted.sum(axis=1)
        ratio = fitted[past].sum() / (premiums @ developed) if model == "cape-cod" else 0.85
        return ratio * premiums @ (1 - developed)

    mean = reserve(glm.params)
    slope = np.array([reserve(glm.params + 1e-6 * step) - mean for step in np.eye(19)]) / 1e-6
    result = value(
        data | methods(cl, model)[1] | {"premiums": premiums.tolist()}, discount=NO_DISCOUNT, paths=20_000
    )
    assert result.best_estimate.value == pytest.approx(mean)
    expected = np.sqrt(glm.scale * mean + slope @ glm.cov_params() @ slope)
    assert result.standard_deviation == pytest.approx(expected, rel=0.03)


def test_doubt_of_the_loss_ratio_adds_its_share_of_the_reserve(book):
    data = book[2] | {"model": "bornhuetter-ferguson", "expected_loss_ratio": 0.85}
    known, doubted = (value(data | more, paths=20_000) for more in ({}, {"loss_ratio_variation": 0.1}))
    added = np.sqrt(doubted.standard_deviation**2 - known.standard_deviation**2)
    assert added == pytest.approx(0.1 * known.best_estimate.value, rel=0.03)
    assert (warns(known, "loss_ratio_variation"), warns(doubted, "loss_ratio_variation")) == (True, False)


def test_an_origin_with_nothing_paid_is_reserved_and_a_null_premium_leaves_the_chain_ladder():
    data = {
        "paid": {"values": [[50, 80, 100], [45, 85, 106.25], [55, 75], [0]]},
        "model": "bornhuetter-ferguson",
    }
    result = value(data | {"premiums": [None, None, None, 200], "expected_loss_ratio": [0, 0, 0, 0.6]})
    assert column(result.origins, "reserve") == pytest.approx([0, 0, 75 * 0.25, 120 * (1 - 1 / 2)])
    assert column(result.origins, "expected_loss_ratio") == [None, None, None, 0.6]
    assert warns(value(data | {"premiums": [2e5] * 4, "expected_loss_ratio": 0.6}), "in one unit")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            {"selected_factors": [{"age": 12, "factor": 2}]},
            r"\[0\].age: the steps start from the ages 1 to 6",
        ),
        ({"selected_factors": [{"age": 1}]}, "give a `factor`"),
        ({"selected_factors": [{"age": 1, "factor": 2}] * 2}, "given twice"),
        ({"model": "cape-cod"}, "premiums: required"),
        ({"model": "cape-cod", "premiums": [1, 2]}, "premiums: give one entry for each origin: 7"),
        ({"model": "cape-cod", "premiums": [1] * 6 + [0]}, "origin 7 has a premium of 0"),
        ({"model": "bornhuetter-ferguson", "premiums": [1] * 7}, "expected_loss_ratio: required"),
        ({"model": "bornhuetter-ferguson", "expected_loss_ratio": 70}, "write 0.7"),
        ({"premiums": [1] * 7}, "premiums: only"),
        ({"expected_loss_ratio": 0.7}, "expected_loss_ratio: only"),
        ({"exposed_shares": [1] * 8}, "exposed_shares: there are only 7"),
    ],
)
def test_a_choice_that_cannot_be_used_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        value(line(**fields))


def test_joining_skewed_lines_says_how_far_a_copula_differs():
    fields = {"measures": [{"type": "value-at-risk", "level": 0.995}], "paths": 20_000}
    lines = [line("raa", name=name) for name in "abcd"]
    assert warns(value(*lines, correlation=np.eye(4).tolist(), **fields), "risk adjustment by -")
    assert not warns(value(*lines[:2], correlation=[[1, 1], [1, 1]], **fields), "copula")
