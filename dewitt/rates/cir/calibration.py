"""`calibrations/cir`: the Cox-Ingersoll-Ross rate from a history, by exact likelihood."""

import math
from collections.abc import Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Round
from dewitt.fitting import (
    Likelihood,
    diagnose,
    diagnostic_warnings,
)
from dewitt.fitting.likelihood import Climb
from dewitt.numerics.arrays import floats
from dewitt.numerics.simulation import MONTH
from dewitt.rates.cir.density import log_density, standardised
from dewitt.rates.cir.model import CirRates
from dewitt.rates.cir.report import charts
from dewitt.rates.cir.request import PARAMETERS, CirCalibrationRequest, RatePath
from dewitt.rates.cir.result import CirCalibrationResult, CirYield
from dewitt.rates.market import observed_curve
from dewitt.tables import YieldHistory

_STARTING_REVERSIONS = (None, 0.1, 2.0)


def _likelihood(request: CirCalibrationRequest, path: RatePath) -> Likelihood:
    steps = path.steps()
    return Likelihood(lambda x: log_density(x[0], x[1], x[2], *steps).sum(), PARAMETERS, request.fixed)


class StartsRound(Round[CirCalibrationRequest, float | None, Climb]):
    """A part is a starting mean reversion; None takes a regression's."""

    def run(self, request: CirCalibrationRequest, part: float | None, checkpoint: Checkpoint) -> Climb:
        path = request.path()
        years, start, end = path.steps()
        weights = 1 / np.sqrt(start * years)
        design = np.column_stack([years, -start * years]) * weights[:, None]
        _, regressed = np.linalg.lstsq(design, (end - start) * weights)[0]
        volatility = math.sqrt(np.mean(((end - start) * weights) ** 2))
        return _likelihood(request, path).maximise(
            [part or max(regressed, 0.01), path.rates.mean(), volatility], checkpoint
        )

    def combine(self, request: CirCalibrationRequest, partials: Iterable[Climb]) -> CirCalibrationResult:
        path = request.path()
        fit = _likelihood(request, path).best(partials, len(path.rates) - 1)
        speed, mean, volatility = fit.values
        today = path.rates[-1] if request.short_rate is None else request.short_rate
        model = CirRates(
            short_rate=today,
            mean_reversion=speed,
            long_run_mean=mean,
            volatility=volatility,
            observed_curve=observed_curve(
                request.history.tenors_months, request.history.array()[path.rows[-1]]
            ),
        )
        diagnostics = [diagnose("the rate", standardised(speed, mean, volatility, *path.steps()))]
        span = path.steps()[0].sum()
        warnings = [
            "Historical estimates serve as pricing parameters: the model is not fitted to today's curve."
        ]
        if request.tenor > 12:
            warnings.append(f"The {request.tenor:g}-month yield stands for the short rate.")
        if "mean_reversion" not in request.fixed and speed * span < 16:
            warnings.append(
                f"Over {span:.3g} years the estimate of mean_reversion tends to be too high, by about "
                f"{4 / span:.2g}. Consider a longer history, or hold it with `fixed`."
            )
        return CirCalibrationResult(
            parameters=model,
            **fit.result_fields(request, warnings + diagnostic_warnings(diagnostics)),
            first_date=path.dates[0],
            last_date=path.dates[-1],
            steps_per_year=fit.observations / span,
            feller_ratio=2 * speed * mean / volatility**2,
            diagnostics=diagnostics,
            yields=_yields(model, request.history, path.rows[-1]),
        )


def _yields(model: CirRates, history: YieldHistory, row: int) -> list[CirYield]:
    observed = dict(zip(history.tenors_months, history.rates[row], strict=True))
    tenors = sorted(
        {1.0, 3.0, 12.0, 24.0, 60.0, 120.0, 240.0, 360.0, *list(observed)[:: len(observed) // 20 + 1]}
    )
    a, b = model.bond_terms(floats(tenors) * MONTH)
    return [
        CirYield(tenor_months=tenor, model=total / (tenor * MONTH), observed=observed.get(tenor))
        for tenor, total in zip(tenors, b * model.short_rate - a, strict=True)
    ]


calibrate_cir = Calculation(
    name="calibrations/cir",
    summary="Fit the Cox-Ingersoll-Ross rate to a history by exact likelihood",
    request=CirCalibrationRequest,
    result=CirCalibrationResult,
    plan=lambda request: StartsRound().plan(_STARTING_REVERSIONS),
    work=lambda request: 0.1 + 1e-4 * len(request.history.dates),
    charts=charts,
    saves="cir",
)
