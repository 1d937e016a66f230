"""What a run's estimates rest on: its pattern, the link ratios left out, and tests of the rest."""

import numpy as np

from dewitt.reserving.history import History
from dewitt.reserving.result import ClaimsExclusion, ClaimsNormality, ClaimsStep
from dewitt.reserving.runs import Run

_FEWEST_TESTED = 5
UNUSABLE = "starts from zero or less"


def development(run: Run) -> list[ClaimsStep]:
    return [
        ClaimsStep(
            line=run.line.name,
            triangle=history.name,
            from_age=history.ages[0] + step,
            link_ratios=history.counts[step] if step < history.steps else 0,
            factor=factor,
            sigma=sigma,
            estimated_factor=None if factor == pattern.estimates[step] else pattern.estimates[step],
        )
        for history, pattern in zip(run.projection.histories, run.projection.patterns, strict=True)
        for step, (factor, sigma) in enumerate(zip(pattern.factors, pattern.sigmas, strict=True))
    ]


def exclusions(run: Run) -> list[ClaimsExclusion]:
    rows = []
    for history in run.projection.histories:
        observed = History.of(history.name, getattr(run.line, history.name)).used
        kept_by_user = run.line.history(history.name).used
        for row, step in np.argwhere(observed & ~history.used):
            before, after = history.values[row, step : step + 2]
            rows.append(
                ClaimsExclusion(
                    line=run.line.name,
                    triangle=history.name,
                    origin=history.origins[row],
                    from_age=history.ages[step],
                    link_ratio=after / before if before else None,
                    reason=UNUSABLE if kept_by_user[row, step] else "requested",
                )
            )
    return rows


def normality(run: Run) -> list[ClaimsNormality]:
    from scipy.stats import shapiro
    from statsmodels.stats.diagnostic import lilliefors

    rows = []
    for history, pattern in zip(run.projection.histories, run.projection.patterns, strict=True):
        for step in range(history.steps):
            tested = history.used[:, step] & (history.values[:, step] > 0)
            before, after = history.values[tested, step : step + 2].T
            if len(before) < _FEWEST_TESTED or not 1e-12 < np.ptp(after / before) < 1e100:
                continue
            if run.model == "paid-incurred-chain":
                values = np.log(after / before)
            else:
                values = (after - pattern.estimates[step] * before) / np.sqrt(before)
            values = (values - values.mean()) / values.std()
            rows.append(
                ClaimsNormality(
                    line=run.line.name,
                    triangle=history.name,
                    from_age=history.ages[step],
                    link_ratios=len(values),
                    shapiro_wilk_p_value=shapiro(values).pvalue,
                    lilliefors_p_value=lilliefors(values)[1],
                )
            )
    return rows


def normality_warnings(run: Run, tests: list[ClaimsNormality]) -> list[str]:
    """Only the paid-incurred chain assumes it. The 5% is shared among the tests."""
    failed = [test for test in tests if test.shapiro_wilk_p_value < 0.05 / len(tests)]
    if run.model != "paid-incurred-chain" or not failed:
        return []
    places = ", ".join(f"{test.triangle} from age {test.from_age}" for test in failed)
    return [f"The log link ratios do not look normal, as the model assumes: {places}. See `normality`."]
