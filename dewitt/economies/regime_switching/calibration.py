"""`calibrations/regime-switching`: EM from several starts, then the best of each size taken to its peak."""

import math
from collections.abc import Iterable
from dataclasses import replace

from dewitt.core.calculation import Calculation
from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round, stage
from dewitt.economies.regime_switching.estimation import Estimation
from dewitt.economies.regime_switching.filters import iterate
from dewitt.economies.regime_switching.findings import Findings
from dewitt.economies.regime_switching.report import charts
from dewitt.economies.regime_switching.request import RegimeSwitchingCalibrationRequest
from dewitt.economies.regime_switching.result import RegimeCandidate, RegimeSwitchingCalibrationResult
from dewitt.economies.regime_switching.series import Timeline
from dewitt.fitting import FitStart, diagnostic_warnings, information_criteria
from dewitt.fitting.likelihood import Climb
from dewitt.numerics.arrays import Array

_Request = RegimeSwitchingCalibrationRequest
# Iterations, and the gain in log-likelihood at which they stop: for every start, and then for the best.
_EXPLORE, _FINISH = (300, 1e-5), (2000, 1e-9)


class Start(Record):
    regimes: int
    number: int


class Explored(Record):
    """Where EM ended from one start. It has a point unless it has a problem."""

    regimes: int
    point: Array | None
    problem: str | None
    start: FitStart


class Peak(Record):
    """The best fit of one number of regimes. It has a climb unless it has a problem."""

    regimes: int
    climb: Climb | None
    problem: str | None


def _plan(request: _Request) -> Plan:
    counts = request.regime_counts()
    parts = [Start(count, number) for count in counts for number in range(request.starts if count > 1 else 1)]
    return ExploreRound().plan(parts, weight=0.6)


class ExploreRound(Round[_Request, Start, Explored]):
    def run(self, request: _Request, part: Start, checkpoint: Checkpoint) -> Explored:
        estimation = Estimation(request.timeline(), part.regimes)
        run = iterate(
            estimation.timeline.data, estimation.start(part.number), *_EXPLORE, checkpoint=checkpoint
        )
        defined = math.isfinite(run.log_likelihood)
        problem = estimation.collapse(run.model) if defined else "the likelihood is undefined"
        height = None if problem else run.log_likelihood
        start = FitStart(
            log_likelihood=height, converged=run.converged and not problem, iterations=run.iterations
        )
        return Explored(part.regimes, None if problem else estimation.point(run.model), problem, start)

    def combine(self, request: _Request, partials: Iterable[Explored]) -> Plan:
        def height(run: Explored) -> float:
            return -math.inf if run.start.log_likelihood is None else run.start.log_likelihood

        runs = list(partials)
        groups = [[run for run in runs if run.regimes == count] for count in request.regime_counts()]
        starts = [[run.start for run in group] for group in groups]
        return FinishRound(starts).plan([max(group, key=height) for group in groups])


class FinishRound(Round[_Request, Explored, Peak]):
    starts: list[list[FitStart]]  # for each number of regimes

    def run(self, request: _Request, part: Explored, checkpoint: Checkpoint) -> Peak:
        if part.point is None:
            return Peak(part.regimes, None, part.problem)
        estimation = Estimation(request.timeline(), part.regimes)
        data, model = estimation.timeline.data, estimation.model(part.point)
        run = iterate(data, model, *_FINISH, checkpoint=stage(checkpoint, 0, 0.5))
        # EM's last steps can be tiny far from the peak. Newton's confirm it, and mend it if need be.
        end = estimation.likelihood().maximise(
            estimation.snapped(run.model.by_deviation()), stage(checkpoint, 0.5, 1)
        )
        problem = (
            estimation.collapse(estimation.model(end.point))
            if end.is_defined
            else "the likelihood is undefined"
        )
        return Peak(part.regimes, None if problem else end, problem)

    def combine(self, request: _Request, partials: Iterable[Peak]) -> RegimeSwitchingCalibrationResult:
        return _result(request, self.starts, list(partials))


def _candidate(request: _Request, timeline: Timeline, peak: Peak) -> RegimeCandidate:
    estimation = Estimation(timeline, peak.regimes)
    likelihood = estimation.likelihood()
    free = len(likelihood.parameters) - len(likelihood.fixed)
    common = {"regimes": peak.regimes, "chosen": False, "free_parameters": free}
    if (end := peak.climb) is None:
        return RegimeCandidate(
            **common, log_likelihood=None, aic=None, bic=None, problem=peak.problem, forecast_errors=[]
        )
    findings, problem = Findings(request, estimation, end.point), end.failure or None
    try:
        findings.economy()
    except CalculationError as error:
        problem = str(error)
    return RegimeCandidate(
        **common,
        log_likelihood=end.log_likelihood,
        **information_criteria(end.log_likelihood, free, timeline.observations),
        problem=problem,
        forecast_errors=findings.forecast_errors(),
    )


def _result(
    request: _Request, starts: list[list[FitStart]], peaks: list[Peak]
) -> RegimeSwitchingCalibrationResult:
    timeline = request.timeline()
    candidates = [_candidate(request, timeline, peak) for peak in peaks]
    scores = {
        at: getattr(each, request.criterion) for at, each in enumerate(candidates) if each.bic is not None
    }
    if not scores:
        raise CalculationError(
            f"no fit was found: from every start {candidates[0].problem}. Use fewer regimes, more starts or "
            "a longer history"
        )
    at = min(scores, key=lambda at: (candidates[at].problem is not None, scores[at]))
    candidates[at] = candidates[at].model_copy(update={"chosen": True})
    estimation = Estimation(timeline, candidates[at].regimes)
    climb = peaks[at].climb
    assert climb is not None
    fit = estimation.likelihood().best([climb], timeline.observations)
    fit = replace(fit, starts=starts[at])
    findings = Findings(request, estimation, fit.point)
    economy, diagnostics = findings.economy(), findings.diagnostics()
    warnings = _choice_warnings(request, candidates) + _data_warnings(request, timeline, findings)
    return RegimeSwitchingCalibrationResult(
        parameters=economy,
        **fit.result_fields(
            request, warnings + economy.parameter_warnings() + diagnostic_warnings(diagnostics)
        ),
        initial_curve=request.last_curve(),
        regimes=estimation.regimes,
        chain_fitted_to=[series.name for series in timeline.series],
        step_months=timeline.step_months,
        transition_probabilities=findings.model.transition.tolist(),
        mortality_correlation=findings.mortality_correlation(),
        forecast_errors=findings.forecast_errors(),
        candidates=candidates,
        diagnostics=diagnostics,
        history=findings.history(),
    )


def _choice_warnings(request: _Request, candidates: list[RegimeCandidate]) -> list[str]:
    warnings = [
        f"The fit with {each.regimes} regimes could not be chosen: {each.problem}."
        for each in candidates
        if each.problem and not each.chosen
    ]
    if len(candidates) > 1 and candidates[-1].chosen:
        warnings.append(f"{request.criterion.upper()} chose the most regimes tried. See max_regimes.")
    return warnings


def _data_warnings(request: _Request, timeline: Timeline, findings: Findings) -> list[str]:
    fitted = "today's prices of options" if request.anchor and request.last_curve() else "today's prices"
    warnings = [f"Historical estimates serve as pricing parameters: the economy is not fitted to {fitted}."]
    dates, latest = timeline.dates(), timeline.months[-1]
    for series in timeline.series:
        if latest - series.months[-1] > 24 * series.step_years:
            warnings.append(
                f"`{series.name}` ends in {series.months[-1] // 12}, and the other data in {dates[-1].year}. "
                "The economy starts from each series' own last value."
            )
    if request.mortality and request.mortality.force_today is None:
        cohort = timeline.series[-1]
        warnings.append(
            f"Mortality starts from the cohort's force in {cohort.months[-1] // 12}, "
            f"{cohort.lags[-1] + cohort.moves[-1]:.3g}. For a life of another age set mortality.force_today."
        )
    leaving = 1 - findings.model.transition.diagonal().min()
    if request.mortality and timeline.step_months == 1 and leaving > 1 / 12:
        warnings.append(
            f"A regime lasts {1 / leaving:.2g} months on average, but each year's change of mortality takes "
            "the regime of one month. The regimes' mortality_volatility is therefore blurred together."
        )
    if request.rates and request.rates.tenor > 12:
        warnings.append(f"The {request.rates.tenor:g}-month yield stands for the short rate.")
    for field, unknown in (
        ("rate_equity_correlation", request.index and not timeline.data.paired),
        ("mortality.rate_correlation", request.mortality and not findings.mortality_correlation()),
    ):
        if request.rates and unknown:
            warnings.append(f"{field} is set to 0: the series have too few dates in common.")
    if findings.switching_gap > 1e-6:
        warnings.append(
            "No chain in continuous time has exactly the fitted transition probabilities. Those of "
            f"parameters.switching_rates differ from them by up to {findings.switching_gap:.2g}."
        )
    return warnings


calibrate_regime_switching = Calculation(
    name="calibrations/regime-switching",
    summary="Fit regimes to the history of rates, an index and mortality",
    request=RegimeSwitchingCalibrationRequest,
    result=RegimeSwitchingCalibrationResult,
    plan=_plan,
    work=lambda request: sum(
        0.02 * count * request.starts + 0.005 * count**4 + 0.1 for count in request.regime_counts()
    ),
    charts=charts,
    saves="economy",
)
