"""`calibrations/lee-carter`, on synthetic and on published data."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import dewitt
from dewitt.core.errors import CalculationError, InputError
from dewitt.tables.grids import with_nulls
from tests.support.needs import data_file

AGES, YEARS = np.arange(70, 90), np.arange(1995, 2020)
LEVELS, SENSITIVITIES = -3.8 + 0.1 * (AGES - 70), np.linspace(1.5, 0.5, 20) / 20
INDEX = np.cumsum(-0.4 + 0.3 * np.random.default_rng(1).standard_normal(25))
INDEX -= INDEX.mean()
RATES = np.exp(LEVELS[:, None] + np.outer(SENSITIVITIES, INDEX))
EXPOSURES = np.full(RATES.shape, 20_000.0)


def table(**matrices):
    by_sex = {name: {"unstated": with_nulls(values)} for name, values in matrices.items()}
    return {"ages": AGES.tolist(), "years": YEARS.tolist(), **by_sex}


def sampled(seed=0):
    return np.random.default_rng(seed).poisson(RATES * EXPOSURES).astype(float)


def fit(deaths=None, exposures=EXPOSURES, **fields):
    data = {} if deaths is None else {"deaths": table(deaths=deaths), "exposures": table(exposures=exposures)}
    return dewitt.calibrate_lee_carter(data | fields, threads=1)


def index_of(result):
    return np.array([row.index for row in result.years])


@pytest.mark.parametrize("method", ["poisson", "singular-value"])
def test_exact_data_give_back_their_parameters_despite_holes(method):
    deaths, exposures = RATES * EXPOSURES, EXPOSURES.copy()
    deaths[3, 4], exposures[19, 0] = np.nan, 0
    result = fit(deaths, exposures, method=method)
    assert result.parameters.levels == pytest.approx(LEVELS, abs=1e-9)
    assert result.parameters.sensitivities == pytest.approx(SENSITIVITIES, abs=1e-9)
    assert index_of(result) == pytest.approx(INDEX, abs=1e-8)
    assert result.drift.value == pytest.approx(np.diff(INDEX).mean())
    assert result.volatility.value == pytest.approx(np.diff(INDEX).std(ddof=1))
    assert result.observations == RATES.size - 2
    assert "zero exposure, and are left out of the fit; the first is age 89 in 1995" in result.warnings[1]


def test_the_poisson_fit_is_statsmodels_fit_of_each_half_given_the_other():
    import statsmodels.api as sm

    deaths = sampled()
    result = fit(deaths)
    levels, sensitivities = np.array(result.parameters.levels), np.array(result.parameters.sensitivities)

    def regress(design, offset):
        return sm.GLM(deaths.ravel(), design, sm.families.Poisson(), offset=offset.ravel()).fit(tol=1e-12)

    by_age = regress(np.kron(np.eye(20), np.column_stack([np.ones(25), index_of(result)])), np.log(EXPOSURES))
    by_year = regress(np.kron(sensitivities[:, None], np.eye(25)), np.log(EXPOSURES) + levels[:, None])
    assert by_age.params == pytest.approx(np.column_stack([levels, sensitivities]).ravel(), abs=1e-8)
    assert by_year.params == pytest.approx(index_of(result), abs=1e-7)
    assert (result.log_likelihood, result.deviance) == pytest.approx((by_age.llf, by_age.deviance))
    assert result.residuals.residual == pytest.approx(by_age.resid_deviance, abs=1e-6)


def test_the_singular_value_fit_is_the_leading_eigenvector():
    rates = sampled() / EXPOSURES
    result = fit(rates=table(rates=rates))
    centred = np.log(rates) - np.log(rates).mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    assert (result.method, result.log_likelihood) == ("singular-value", None)
    assert result.parameters.sensitivities == pytest.approx(vectors[:, -1] / vectors[:, -1].sum())
    assert result.explained_variance == pytest.approx(values[-1] / values.sum())


def test_the_second_stage_gives_each_years_deaths():
    result = fit(sampled(), method="singular-value", match_deaths=True)
    model = result.parameters
    rates = np.exp(np.array(model.levels)[:, None] + np.outer(model.sensitivities, index_of(result)))
    assert (rates * EXPOSURES).sum(axis=0) == pytest.approx(sampled().sum(axis=0), rel=1e-10)


def test_standard_errors_match_the_spread_over_samples():
    results = [fit(sampled(seed), life_expectancy={"years": 1}) for seed in range(60)]
    for rows, value, error in [
        ("ages", "level", "level_std_error"),
        ("ages", "sensitivity", "sensitivity_std_error"),
        ("years", "index", "std_error"),
    ]:
        found = np.array(
            [
                [[getattr(row, name) for name in (value, error)] for row in getattr(r, rows)[:20]]
                for r in results
            ]
        )
        assert (found[..., 0].std(axis=0, ddof=1) / found[..., 1].mean(axis=0)).mean() == pytest.approx(
            1, abs=0.08
        )


def test_years_left_out_neither_count_nor_shorten_time():
    deaths = RATES * EXPOSURES
    deaths[:, 22:24] *= 1.3
    assert "The index jumps in 2017, 2019" in fit(deaths).warnings[0]
    result = fit(deaths, exclude_years=[2017, 2018])
    drift = (INDEX[-1] - INDEX[0]) / 24
    steps = np.append(np.diff(INDEX[:22]) - drift, (INDEX[-1] - INDEX[21] - 3 * drift) / 3**0.5)
    assert (result.drift.value, result.volatility.value) == pytest.approx(
        (drift, (steps @ steps / 21) ** 0.5)
    )
    assert (result.parameters.index_year, result.warnings) == (2019, [])
    assert fit(deaths, exclude_years=[2017, 2018, 2019]).parameters.index_year == 2016


def test_life_expectancy_is_the_integral_of_survival_and_its_band_holds_its_level():
    wanted = {"ages": [75], "years": 20, "level": 0.9}
    result = fit(sampled(), index_noise="keep", closure="certain-death", life_expectancy=wanted)
    model, last = result.parameters, result.life_expectancy[-1]

    def expectation(index):
        force = np.exp(np.array(model.levels[5:]) + np.array(model.sensitivities[5:]) * index)
        hazard = np.append(0, np.cumsum(force))
        return quad(lambda t: np.exp(-np.interp(t, range(16), hazard)), 0, 15, points=range(1, 15))[0]

    central = model.index + 20 * model.drift
    assert (last.year, result.ages[-1].age) == (2039, 89)
    assert last.period == pytest.approx(expectation(central))
    assert last.cohort == pytest.approx(expectation(central + model.drift * np.arange(15)))
    reach = 1.6448536 * model.volatility * (20 + 20**2 / 24) ** 0.5
    assert (last.low, last.high) == pytest.approx(
        (expectation(central + reach), expectation(central - reach))
    )


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def test_a_small_populations_noise_is_taken_out_of_the_volatility():
    asked = json.loads(Path(__file__).with_name("small-population.json").read_text())
    result, kept = (dewitt.calibrate_lee_carter(asked | more) for more in ({}, {"index_noise": "keep"}))
    assert result.parameters.volatility == pytest.approx(0.48, abs=0.05)
    assert kept.parameters.volatility == result.volatility_with_noise == pytest.approx(1.56, abs=0.005)
    assert warns(result, "That was taken out")
    assert warns(kept, "noise alone gives 1.44. It was kept")
    assert [row.index for row in result.projected_index] == [row.index for row in kept.projected_index]


def test_the_walk_behind_the_noise_is_statsmodels_local_level_with_a_drift():
    import statsmodels.api as sm

    from dewitt.mortality.lee_carter.walk import walk_behind_noise

    seen = INDEX + 0.4 * np.random.default_rng(2).standard_normal(25)
    seen[[7, 8]] = np.nan
    model = sm.tsa.UnobservedComponents(seen, "local linear deterministic trend", use_exact_diffuse=True)
    with model.fix_params({"sigma2.irregular": 0.16}):
        theirs = model.fit(disp=False, method="nm", xtol=1e-8).params[1]
    kept = ~np.isnan(seen)
    ours = walk_behind_noise(1.0 * YEARS[kept], seen[kept], np.full(23, 0.16))
    assert ours.volatility == pytest.approx(np.sqrt(theirs), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields", [{}, {"method": "singular-value"}, {"method": "singular-value", "match_deaths": True}, None]
)
def test_the_noise_is_the_spread_of_the_index_over_samples(fields):
    def one(seed):
        data = (
            {"rates": table(rates=sampled(seed) / EXPOSURES)} if fields is None else {"deaths": sampled(seed)}
        )
        return fit(**data, **(fields or {}), life_expectancy={"years": 1})

    results = [one(seed) for seed in range(25)]
    spread = np.diff([index_of(result) for result in results]).var(axis=0, ddof=1).mean()
    assert np.mean([result.noise_volatility for result in results]) == pytest.approx(spread**0.5, rel=0.08)


def test_noise_that_hides_the_walk_is_said_to():
    straight = np.exp(LEVELS[:, None] + np.outer(SENSITIVITIES, -0.4 * (YEARS - 2007))) * EXPOSURES
    result = fit(np.random.default_rng(1).poisson(straight).astype(float))
    assert (result.parameters.volatility, result.bounds_reached) == (0, ["volatility"])
    assert warns(result, "hides the index's own")
    assert result.projected_index[-1].high > result.projected_index[-1].index


def test_the_projection_can_jump_off_from_the_observed_rates():
    deaths = sampled()
    deaths[5, -1] = 0
    fitted, observed = (fit(deaths, jump_off=choice) for choice in ("fitted", "observed"))
    expected = np.where(AGES == 75, fitted.ages[5].force, deaths[:, -1] / EXPOSURES[:, -1])
    assert [row.force for row in observed.ages[:20]] == pytest.approx(expected)
    assert observed.parameters.sensitivities == fitted.parameters.sensitivities
    assert warns(observed, "Age(s) 75 have no deaths in 2019")
    assert not warns(observed, "sampling error")
    few = np.random.default_rng(0).poisson(RATES * 1000).astype(float)
    assert warns(fit(few, EXPOSURES / 20, jump_off="observed"), "sampling error of about")


def test_a_last_year_far_from_its_fit_and_a_cohort_effect_are_warned_of():
    assert not any(warns(fit(sampled()), words) for words in ("jump_off", "year of birth"))
    tilted = RATES * EXPOSURES * 50
    tilted[:, -1] *= np.linspace(1.15, 0.85, 20)
    fitted, observed = (
        fit(tilted, EXPOSURES * 50, closure="certain-death", jump_off=x) for x in ("fitted", "observed")
    )
    gap = observed.life_expectancy[0].period - fitted.life_expectancy[0].period
    assert warns(fitted, f"differs by {gap:+.2f} years")
    lucky = sampled() * np.where(YEARS - AGES[:, None] == 1935, 0.8, 1)
    assert warns(fit(lucky), "lives born in 1935")


def test_a_valuation_says_what_it_leaves_out_of_the_index():
    model = fit(sampled()).parameters.model_dump(exclude={"facts"})

    def annuity(**changes):
        asked = dewitt.example("valuations/life-annuity")
        asked["insured"] = {"age": 70, "mortality": model | changes}
        return dewitt.value_life_annuity(asked | {"simulation": {"paths": 1000, "seed": 1}}, threads=1)

    assert warns(annuity(), "drift is taken as known")
    assert not any(warns(annuity(drift_std_error=None), words) for words in ("as known", "above the central"))
    assert warns(annuity(volatility=1.2), "above the central projection")


def without(rows=slice(None), columns=slice(None)):
    exposures = EXPOSURES.copy()
    exposures[rows, columns] = 0
    return exposures


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"first_age": 60}, "first_age: 60 is outside the data"),
        ({"first_age": 80, "last_age": 75}, "last_age: 75 comes before"),
        ({"first_year": 2018}, "first_year: 2 year"),
        ({"exposures": without(rows=19)}, "last_age: age 89 has deaths in only 0 .*zero exposure"),
        ({"exposures": without(columns=2)}, "exclude_years: 1997 has no deaths .*zero exposure"),
        ({"exposures": EXPOSURES / 1000}, "deaths: the typical death rate"),
        ({"life_expectancy": {"ages": [65]}}, r"life_expectancy.ages\[0\]: 65 is outside the fit"),
        ({"match_deaths": True}, "match_deaths: it applies only"),
        ({"rates": table(rates=RATES)}, "deaths: .* not both"),
        ({"deaths": None, "rates": table(rates=RATES), "method": "poisson"}, "exposures: required"),
    ],
)
def test_bad_input_is_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        fit(**{"deaths": sampled(), **fields})


def test_rates_that_never_move_have_no_fit():
    with pytest.raises(CalculationError, match="no index to fit"):
        fit(np.outer(RATES[:, 0], np.full(25, 1000.0)))


def test_a_fit_that_runs_out_of_steps_is_an_error_unless_accepted(monkeypatch):
    monkeypatch.setattr("dewitt.mortality.lee_carter.fit._MOST_ITERATIONS", 1)
    with pytest.raises(CalculationError, match="did not converge"):
        fit(sampled())
    assert not fit(sampled(), accept_unconverged=True).converged


def read(name, **options):
    return dewitt.read_mortality_experience(data_file(f"mortality-experience/{name}"), **options).table


def test_both_methods_agree_on_england_and_wales():
    data = {
        "deaths": read("EWMaleData_Dxt.csv", holds="deaths"),
        "exposures": read("EWMaleData_Ext.csv", holds="exposures"),
        "first_age": 55,
        "last_age": 89,
    }
    poisson, classical = (
        dewitt.calibrate_lee_carter(data | {"method": m}) for m in ("poisson", "singular-value")
    )
    assert poisson.log_likelihood > classical.log_likelihood
    assert poisson.drift.value == pytest.approx(classical.drift.value, abs=classical.drift.std_error)


def test_rates_with_gaps_and_zeros_are_fitted_and_closed():
    result = dewitt.calibrate_lee_carter(
        {"rates": read("Ontario.Mx_1x1.txt"), "sex": "male", "last_age": 105}
    )
    assert result.converged
    assert [row.age for row in result.ages if row.source == "closure"] == list(range(106, 120))
    assert "missing rates" in result.warnings[0]
