"""`calibrations/term-structure`. Each start, on the whole history or before a test window, is one part."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import FieldError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.fitting import Fit, check_fixed, diagnose, diagnostic_warnings, require_observations
from dewitt.fitting.likelihood import Climb
from dewitt.numerics.arrays import Array
from dewitt.rates.gaussian.not_for_valuation import REASON
from dewitt.rates.term_structure.families import FAMILIES, Family
from dewitt.rates.term_structure.forecast_model import DynamicNelsonSiegel, FittedRates
from dewitt.rates.term_structure.kalman import Filtered
from dewitt.rates.term_structure.out_of_sample import Trial, score
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.report import charts
from dewitt.rates.term_structure.request import TermStructureCalibrationRequest
from dewitt.rates.term_structure.result import FactorHistory, TenorFit, TermStructureCalibrationResult
from dewitt.rates.term_structure.starts import starting_point

_MOST_WINDOWS = 120


def family_of(request: TermStructureCalibrationRequest) -> Family:
    return FAMILIES[request.model](request.factors, request.fixed)


def _check(request: TermStructureCalibrationRequest) -> None:
    family, panel, least = family_of(request), request.panel(), request.factors + 1
    check_fixed(family.parameters, request.fixed)
    months = f"months that each have {least} or more yields"
    require_observations("history", panel.months_with(least), family.months_needed, months)
    if request.out_of_sample:
        field, windows = "out_of_sample.first_test_date", request.windows(panel)
        if not windows:
            raise FieldError(field, f"nothing is left to test on: the yields end on {panel.dates[-1]}")
        found = panel.first(windows[0][0]).months_with(least)
        require_observations(field, found, family.months_needed, f"earlier {months}")
        if len(windows) > _MOST_WINDOWS:
            raise FieldError(
                "out_of_sample.window_months",
                f"it makes {len(windows)} windows, and the limit is {_MOST_WINDOWS}: lengthen them",
            )


class Start(Record):
    months: int | None  # that are fitted; all if None
    number: int


def _plan(request: TermStructureCalibrationRequest) -> Plan:
    windows = request.windows(request.panel()) if request.out_of_sample else []
    lengths = [None, *(first for first, _ in windows)]
    return StartsRound().plan([Start(months, start) for months in lengths for start in range(request.starts)])


class StartsRound(Round[TermStructureCalibrationRequest, Start, Climb]):
    def run(self, request: TermStructureCalibrationRequest, part: Start, checkpoint: Checkpoint) -> Climb:
        family, panel, prior = family_of(request), request.panel(), request.prior(request.factors)
        if part.months:
            panel = panel.first(part.months)
        start = starting_point(family, panel, prior.mean if request.initial_state else None, part.number)
        return family.likelihood(panel, prior).maximise(start, checkpoint)

    def combine(
        self, request: TermStructureCalibrationRequest, partials: Iterable[Climb]
    ) -> TermStructureCalibrationResult:
        family, panel, prior = family_of(request), request.panel(), request.prior(request.factors)
        ends = iter(partials)

        def next_fit(fitted: Panel) -> tuple[Fit, Filtered]:
            fit = family.likelihood(fitted, prior).best(islice(ends, request.starts), fitted.observations)
            return fit, Filtered.run(family.systems(fit.point[None], panel.tenors), panel, prior)

        fit, filtered = next_fit(panel)
        trials = []
        for first, end in request.windows(panel):
            earlier, run = next_fit(panel.first(first))
            trials.append(Trial(first, end, run, earlier.converged))
            if fit.converged and not earlier.converged:
                fit = replace(fit, failure=f"on the yields before {panel.dates[first]}, {earlier.failure}")
        fields = fit.result_fields(request, request.yield_warnings(request.history, panel))
        model = family.model(fit.values, filtered.means[-1])
        if not isinstance(model, DynamicNelsonSiegel):
            curves = {
                "observed_curve": panel.last_curve(),
                "initial_curve": panel.last_curve() if request.anchor else None,
            }
            model = model.model_copy(update=curves)
        errors = filtered.standardised_errors(panel)
        diagnostics = [diagnose(f"{tenor} months", errors[:, at]) for at, tenor in enumerate(panel.tenors)]
        fields["warnings"] += _model_warnings(model) + diagnostic_warnings(diagnostics)
        smoothed, design = filtered.smoothed(), request.out_of_sample
        scores = score(panel, trials, design.horizons_months) if design else None
        if design and scores:
            unscored = set(design.horizons_months) - {row.horizon_months for row in scores.forecast_errors}
            fields["warnings"] += [
                f"No forecast {horizon} months ahead can be scored: set an earlier first_test_date."
                for horizon in sorted(unscored)
            ]
        return TermStructureCalibrationResult(
            parameters=model,
            as_of=panel.dates[-1],
            initial_curve=panel.last_curve(),
            noise_variance=fit.values[-1],
            states=FactorHistory(
                dates=panel.dates,
                short_rate=smoothed[:, : None if request.model == "vasicek" else 2].sum(axis=1).tolist(),
                filtered=filtered.means.tolist(),
                filtered_std_error=np.sqrt(filtered.covariances.diagonal(0, 1, 2).clip(0)).tolist(),
                smoothed=smoothed.tolist(),
            ),
            tenors=_tenor_fits(panel, filtered.yields(filtered.means)),
            diagnostics=diagnostics,
            out_of_sample=scores,
            **fields,
        )


def _model_warnings(model: FittedRates) -> list[str]:
    warnings = []
    if np.abs(np.triu(model.correlation or [[1.0]], 1)).max() > 0.99:
        warnings.append(
            "Two factors move almost as one, so their separate values and parameters mean little, though "
            "the yields that they give are sound. Fewer factors, or dtafns, may fit as well."
        )
    if isinstance(model, DynamicNelsonSiegel):
        return [*warnings, f"{REASON}."]
    for factor in np.flatnonzero(model.affine().real_world_reversion.diagonal() < 1e-4):
        warnings.append(
            f"Factor {factor} (counting from 0) has no real-world mean reversion, so real-world projections "
            "drift without limit. Its risk_price can be held in `fixed`."
        )
    return warnings


def _tenor_fits(panel: Panel, fitted: Array) -> list[TenorFit]:
    fits = []
    for tenor, observed, ours in zip(panel.tenors, panel.yields.T, fitted.T, strict=True):
        errors = (observed - ours)[np.isfinite(observed)]
        fits.append(
            TenorFit(
                tenor_months=tenor,
                observations=len(errors),
                mean_error=errors.mean() if len(errors) else None,
                root_mean_square_error=np.sqrt(np.mean(errors**2)) if len(errors) else None,
                last_observed=observed[-1] if np.isfinite(observed[-1]) else None,
                last_fitted=ours[-1],
            )
        )
    return fits


def _work(request: TermStructureCalibrationRequest) -> float:
    panel = request.panel()
    (months, tenors), parameters = panel.yields.shape, len(family_of(request).parameters)
    patterns = len({row.tobytes() for row in np.isfinite(panel.yields)})
    products = months + 2 * min(months, patterns * tenors) + 4 * request.factors * patterns
    evaluation = 1e-5 + 5e-8 * months + 3e-10 * request.factors * (tenors + 20) * products
    steps = 300 if request.model == "vasicek" else 60
    return 0.1 + request.starts * (1 + len(request.windows(panel))) * steps * 2 * parameters * evaluation


calibrate_term_structure = Calculation(
    name="calibrations/term-structure",
    summary="Fit a model of interest rates to a history of yields, by Kalman maximum likelihood",
    request=TermStructureCalibrationRequest,
    result=TermStructureCalibrationResult,
    plan=_plan,
    check=_check,
    work=_work,
    charts=charts,
    saves=lambda request: "yield-forecast" if request.model == "dynamic-nelson-siegel" else "rates",
)
