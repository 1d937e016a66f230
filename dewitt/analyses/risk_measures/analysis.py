"""`analyses/risk-measures`: the risk measures of a user's own sample of losses."""

from dewitt.analyses.risk_measures.report import charts
from dewitt.analyses.risk_measures.request import RiskMeasuresRequest
from dewitt.analyses.risk_measures.result import RiskMeasuresResult
from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint
from dewitt.risk.fitting import FittedDensity, FromSample, misfit_warnings
from dewitt.risk.histogram import LossHistogram
from dewitt.risk.sample import LossSample, low_level_warnings, sample_size_warnings


def _measure(request: RiskMeasuresRequest, checkpoint: Checkpoint) -> RiskMeasuresResult:
    sample = LossSample(request.losses, request.antithetic_pairs)
    fitted = None if isinstance(request.method, FromSample) else FittedDensity(sample, request.method)
    source = fitted or sample
    warnings = low_level_warnings(request.measures)
    warnings += sample_size_warnings(request.measures, sample.size, "losses")
    figures = source.figures(request.measures)
    if fitted:
        warnings += fitted.warnings() + misfit_warnings(sample, request.measures, figures)
    return RiskMeasuresResult(
        mean=sample.mean(),
        standard_deviation=sample.losses.std(ddof=1),
        size=sample.size,
        method=request.method.type,
        measures=figures,
        quantiles=source.quantile_table(request.quantile_levels),
        density=fitted.fit() if fitted else None,
        histogram=LossHistogram.of(sample, fitted.density if fitted else None),
        warnings=warnings,
    )


def _work(request: RiskMeasuresRequest) -> float:
    figures = len(request.measures) + len(request.quantile_levels)
    fitting = 0 if isinstance(request.method, FromSample) else 0.1 + 0.02 * figures
    return fitting + len(request.losses) * (3e-7 + 3e-8 * figures)


measure_risk = Calculation.direct(
    _measure,
    name="analyses/risk-measures",
    summary="Risk measures of a sample of losses, with standard errors",
    request=RiskMeasuresRequest,
    result=RiskMeasuresResult,
    work=_work,
    charts=charts,
)
