"""`calibrations/lee-carter`."""

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from dewitt.core.calculation import Calculation
from dewitt.core.calibration import ParameterEstimate
from dewitt.core.errors import CalculationError, InputError
from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import Estimate
from dewitt.fitting.result import information_criteria
from dewitt.mortality.lee_carter import cautions
from dewitt.mortality.lee_carter import fit as fitting
from dewitt.mortality.lee_carter.fit import Criterion, Fit
from dewitt.mortality.lee_carter.model import LeeCarter
from dewitt.mortality.lee_carter.projection import project_index, project_life_expectancy
from dewitt.mortality.lee_carter.report import charts
from dewitt.mortality.lee_carter.request import Cells, LeeCarterCalibrationRequest
from dewitt.mortality.lee_carter.result import (
    LeeCarterAge,
    LeeCarterCalibrationResult,
    LeeCarterResiduals,
    LeeCarterYear,
)
from dewitt.mortality.lee_carter.walk import (
    RandomWalk,
    index_noise,
    noise_in_steps,
    random_walk,
    walk_behind_noise,
)
from dewitt.numerics.arrays import Array, floats

# A step of the index this many of its typical steps from the usual one is a shock, such as an epidemic.
_SHOCK = 4.0
# Noise of less than this share of the steps' variance moves the volatility by far less than its own error.
_NOTABLE_NOISE = 0.1


def _log_rates(cells: Cells) -> Array:
    return np.log(np.where(cells.rates > 0, cells.rates, np.nan))


def _fit(request: LeeCarterCalibrationRequest, cells: Cells) -> tuple[Fit, Criterion, Array]:
    """The fit, what it minimises, and its residuals."""
    log_rates = _log_rates(cells)
    fit, criterion = fitting.singular_value_fit(log_rates), fitting.least_squares(log_rates)
    deaths, exposures = cells.deaths, cells.exposures
    if request.chosen_method == "poisson":
        assert deaths is not None
        assert exposures is not None
        criterion = fitting.poisson(deaths, exposures)
        fit = fitting.refine(fit, criterion)
        expected = criterion(fit.log_rates).curvature
        return (
            fit,
            criterion,
            np.sign(deaths - expected) * np.sqrt(2 * fitting.half_deviances(deaths, expected)),
        )
    if np.isnan(log_rates).any():
        fit = fitting.refine(fit, criterion)
    if request.match_deaths and deaths is not None and exposures is not None:
        fit = fitting.match_deaths(fit, deaths, exposures)
    return fit, criterion, log_rates - fit.log_rates


def _walk(
    request: LeeCarterCalibrationRequest, cells: Cells, fit: Fit
) -> tuple[RandomWalk, dict[str, Any], list[str]]:
    """The model's walk, the sizes of the steps and of their noise, and any warning."""
    years, variances = floats(cells.years), index_noise(request, cells, fit)
    plain, noise = random_walk(years, fit.index), noise_in_steps(years, variances)
    clean = walk_behind_noise(years, fit.index, variances)
    is_notable = noise**2 > _NOTABLE_NOISE * plain.volatility**2 and noise > 1e-9
    is_removed = request.index_noise == "remove" if request.index_noise else is_notable
    sizes = {"volatility_with_noise": plain.volatility, "noise_volatility": noise}
    return (
        clean if is_removed else plain,
        sizes,
        cautions.of_noise(plain, clean, noise, is_removed) if is_notable else [],
    )


def _model(request: LeeCarterCalibrationRequest, cells: Cells, fit: Fit, walk: RandomWalk) -> LeeCarter:
    levels = fit.levels
    if request.jump_off == "observed":
        levels = levels + np.nan_to_num(_log_rates(cells) - fit.log_rates)[:, -1]
    parameters = {
        "first_age": int(cells.ages[0]),
        "levels": levels.tolist(),
        "sensitivities": fit.sensitivities.tolist(),
        "index": fit.index[-1],
        "index_year": int(cells.years[-1]),
        "drift": walk.drift,
        "volatility": walk.volatility,
        "drift_std_error": walk.drift_error,
        "closure": request.closure,
    }
    try:
        return LeeCarter.parse(parameters)
    except InputError as error:
        raise CalculationError(
            f"the fit gave a model that cannot be used ({error.faults[0]}). Leave out ages with few deaths"
        ) from None


def _likelihood(cells: Cells, fit: Fit, free_parameters: int, observations: int) -> dict[str, Any]:
    if cells.deaths is None or cells.exposures is None:
        return dict.fromkeys(["log_likelihood", "deviance", "aic", "bic"])
    deaths = cells.deaths
    deviance = 2 * fitting.poisson(deaths, cells.exposures)(fit.log_rates).total
    value = float(np.nansum(xlogy(deaths, deaths) - deaths - gammaln(deaths + 1))) - deviance / 2
    return {"log_likelihood": value, "deviance": deviance} | information_criteria(
        value, free_parameters, observations
    )


def _explained_variance(cells: Cells, fit: Fit) -> float:
    observed = _log_rates(cells)
    spread = np.nansum((observed - np.nanmean(observed, axis=1, keepdims=True)) ** 2)
    return float(1 - np.nansum((observed - fit.log_rates) ** 2) / spread)


def _warnings(request: LeeCarterCalibrationRequest, cells: Cells, fit: Fit, model: LeeCarter) -> list[str]:
    warnings = list(cells.warnings)
    if len(cells.years) < 15:
        warnings.append(f"Only {len(cells.years)} years were fitted, so the drift and volatility are rough.")
    elif np.ptp(np.diff(fit.index) / np.diff(cells.years)) > 1e-9:
        steps = (np.diff(fit.index) - model.drift * np.diff(cells.years)) / np.sqrt(np.diff(cells.years))
        distances = np.abs(steps - np.median(steps))
        if len(shocks := cells.years[1:][distances > _SHOCK * 1.4826 * np.median(distances)]):
            warnings.append(
                f"The index jumps in {', '.join(map(str, shocks))}, which raises its volatility. If an "
                "epidemic or a war is the cause and is not expected again, name its years in exclude_years."
            )
    if model.drift > 0:
        warnings.append("The drift is positive, so the projection has mortality rising for ever.")
    elif len(rising := cells.ages[fit.sensitivities < 0]):
        warnings.append(
            f"The sensitivity is negative at age(s) {', '.join(map(str, rising))}, so the projection has "
            "mortality there rising for ever."
        )
    if request.closure == "certain-death" and model.last_age < 99:
        warnings.append(
            f"Everyone dies on reaching age {model.limiting_age}, so life expectancies and life annuities "
            "will be too low."
        )
    if model.limiting_age > model.last_age + 1:
        levels, sensitivities = model.closed()
        closure = (levels + sensitivities * model.index)[len(cells.ages) - 1 :]
        if closure[-1] - closure[0] < 1e-9:
            warnings.append(
                f"Kannisto's law does not fit the last ten ages, so the force at age {model.last_age} is "
                "held level beyond it. Set last_age lower."
            )
        elif model.last_age < 80:
            warnings.append(
                f"Kannisto's law describes ages from about 80, and is used here from age {model.last_age}."
            )
    warnings += cautions.of_jump_off(cells, fit, request.jump_off == "observed")
    return warnings + cautions.of_cohorts(cells, fit)


def _calibrate(request: LeeCarterCalibrationRequest, checkpoint: Checkpoint) -> LeeCarterCalibrationResult:
    cells = request.cells()
    fit, criterion, residuals = _fit(request, cells)
    warnings = request.convergence_warnings(
        fit.converged,
        f"after {fit.iterations} steps it had found no peak. Leave out ages or years with very few deaths",
    )
    walk, sizes, noise_warnings = _walk(request, cells, fit)
    model = _model(request, cells, fit, walk)

    rows, columns = np.nonzero(np.isfinite(residuals))
    free_parameters = 2 * len(cells.ages) + len(cells.years) - 2
    dispersion = float(np.nansum(residuals**2)) / max(len(rows) - free_parameters, 1)
    widening = max(dispersion, 1) if request.chosen_method == "poisson" else dispersion
    errors = fitting.standard_errors(fit, criterion, widening) or [floats([])] * 3
    level_errors, sensitivity_errors, index_errors = (dict(enumerate(group.tolist())) for group in errors)

    wanted = request.life_expectancy
    projected = project_index(model, int(cells.years[-1]), walk, wanted)
    usual_ages = [age for age in (model.first_age, 65) if age in cells.ages]
    expectancies, band_warnings = project_life_expectancy(model, projected, wanted.ages or usual_ages)
    return LeeCarterCalibrationResult(
        parameters=model,
        converged=fit.converged,
        method=request.chosen_method,
        drift=Estimate(value=walk.drift, std_error=walk.drift_error),
        volatility=Estimate(value=walk.volatility, std_error=walk.volatility_error),
        **sizes,
        estimates=[
            ParameterEstimate(name="drift", value=walk.drift, std_error=walk.drift_error, status="estimated"),
            ParameterEstimate(
                name="volatility",
                value=walk.volatility,
                std_error=walk.volatility_error if walk.volatility else None,
                status="estimated" if walk.volatility else "lower-bound",
            ),
        ],
        **_likelihood(cells, fit, free_parameters, len(rows)),
        dispersion=dispersion,
        explained_variance=_explained_variance(cells, fit),
        observations=len(rows),
        free_parameters=free_parameters,
        iterations=fit.iterations,
        band_level=wanted.level,
        ages=[
            LeeCarterAge(
                age=model.first_age + row,
                source="fit" if row < len(cells.ages) else "closure",
                level=level,
                level_std_error=level_errors.get(row),
                sensitivity=sensitivity,
                sensitivity_std_error=sensitivity_errors.get(row),
                force=np.exp(level + sensitivity * model.index),
            )
            for row, (level, sensitivity) in enumerate(zip(*model.closed(), strict=True))
        ],
        years=[
            LeeCarterYear(year=year, index=fit.index[column], std_error=index_errors.get(column))
            for column, year in enumerate(cells.years.tolist())
        ],
        projected_index=projected,
        life_expectancy=expectancies,
        residuals=LeeCarterResiduals(
            age=cells.ages[rows].tolist(),
            year=cells.years[columns].tolist(),
            residual=residuals[rows, columns].tolist(),
        ),
        warnings=warnings + _warnings(request, cells, fit, model) + noise_warnings + band_warnings,
    )


calibrate_lee_carter = Calculation.direct(
    _calibrate,
    name="calibrations/lee-carter",
    summary="Fit the Lee-Carter mortality model, and project life expectancy",
    request=LeeCarterCalibrationRequest,
    result=LeeCarterCalibrationResult,
    work=lambda request: 0.1,
    charts=charts,
    saves="mortality",
)
