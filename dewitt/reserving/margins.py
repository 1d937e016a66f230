"""A run's distribution and risk adjustments, from its parts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dewitt.core.errors import CalculationError
from dewitt.numerics.arrays import Array
from dewitt.reserving.request import ClaimsMeasure, CostOfCapital
from dewitt.reserving.result import ClaimsBin, ClaimsFit
from dewitt.reserving.runs import Run, SimulatedClaims
from dewitt.risk import LossHistogram, LossSample, ValueAtRisk
from dewitt.risk.densities import Distribution, Lognormal, MomentDensity, Moments, Normal
from dewitt.risk.fitting import PowerSums, jackknife_errors, kolmogorov_smirnov

# With enough paths every fitted distribution is rejected, so only a gap of this size is worth a warning.
_NOTABLE_MISFIT = 0.02


@dataclass(frozen=True)
class Margin:
    """`terms` add up to the amount: one for each future year for a cost of capital, and otherwise one."""

    terms: Array
    std_error: float
    confidence_level: float

    @property
    def value(self) -> float:
        return float(self.terms.sum())


def describe(measure: ClaimsMeasure) -> dict[str, Any]:
    return {"measure": measure.type, "parameter": measure.parameter, "basis": getattr(measure, "basis", None)}


def fit_distribution(kind: str, mean: float, moments: Moments) -> Distribution | None:
    """It has that `mean` and the rest of `moments`. There is none if the payments are certain."""
    if moments.deviation == 0:
        return None
    if kind == "moment-density":
        return MomentDensity(Moments(mean, moments.deviation, moments.higher))
    return (Lognormal if kind == "lognormal" and mean > 0 else Normal)(mean, moments.deviation)


class Outcome:
    """The distribution of a run's discounted payments is centred on its best estimate."""

    def __init__(self, run: Run, partials: Sequence[SimulatedClaims]) -> None:
        self.run, self._partials = run, partials
        self.best_estimate = float(run.means[0])
        self._kind = run.request.distribution.type
        surprises = np.concatenate([partial.surprises for partial in partials])
        self._bias = float(surprises.mean()) if run.projection.recentred else 0.0
        self._sample = run.sample(surprises - self._bias)
        self._certain = self._sample.ordered[0] == self._sample.ordered[-1]
        if self._kind == "lognormal" and self.best_estimate <= 0 and not self._certain:
            raise CalculationError(
                f"{run.label}: the best estimate is {self.best_estimate:,.8g}, and a lognormal distribution "
                "needs a positive one. Use the `distribution` 'simulation' or 'normal'"
            )
        self._power_sums = np.sum([np.asarray(partial.power_sums) for partial in partials], axis=0)
        self._fitted: Callable[[int, int | None], Distribution | None] = cache(self._fit)
        self.distribution = None if self._kind == "simulation" else self._fitted(0, None)
        self._find_deviations()
        self.margins = [self._margin(measure) for measure in run.request.measures]
        self.fits = self._fits()

    def _find_deviations(self) -> None:
        projection = self.run.projection
        periods = projection.periods
        exact = projection.variances(np.vstack([self.run.discounts, np.ones(periods), np.eye(periods)]))
        if exact is not None:
            variances = np.append(exact[0], exact[1][1])
        else:
            means, squares = np.sum([part.sums for part in self._partials], axis=0) / self._sample.size
            variances = np.append(self._sample.losses.var(), squares - means**2)
            variances[variances < (1e-12 * self.run.volume) ** 2] = 0
        deviations = np.sqrt(self.run.require_finite(variances))
        self.deviation, self.undiscounted_deviation = deviations[:2].tolist()
        self.deviation_by_period, self.deviation_by_origin = np.split(deviations[2:], [periods])
        # Undiscounted: of the total in each coming year, and of each origin in the first.
        self.one_year_deviations: list[float] = []
        self.one_year_by_origin: list[float] = []
        if revisions := projection.revisions(np.ones(periods)):
            self.one_year_deviations = np.sqrt(self.run.require_finite(revisions[0])).tolist()
            self.one_year_by_origin = np.sqrt(revisions[1][0]).tolist()

    def _fit(self, row: int, without: int | None) -> Distribution | None:
        run = self.run
        moments = (
            None if self._power_sums.ndim else run.projection.moments(run.weights[row], run.request.degree)
        )
        if moments is None:
            if not self._power_sums[row, :, 2].any():
                return None
            moments = PowerSums(0, run.volume, self._power_sums[row]).moments(without)
        run.require_finite(np.array([moments.deviation, *moments.higher]))
        return fit_distribution(self._kind, run.means[row], moments)

    def _fitted_terms(self, measure: ClaimsMeasure, without: int | None = None) -> Array:
        if not isinstance(measure, CostOfCapital):
            fitted = self._fitted(0, without)
            return np.array([fitted.measure(measure) - fitted.mean if fitted else 0.0])
        if measure.basis == "one-year":
            kind = "normal" if self._kind == "normal" else "lognormal"
            years = [
                fit_distribution(kind, mean, Moments(mean, deviation))
                for mean, deviation in zip(*self.run.one_year_view(), strict=True)
            ]
        else:
            years = [self._fitted(row, without) for row in self.run.capital_rows(measure)]
        return self.run.charges(measure) * [
            year.quantile(measure.level) - year.mean if year else 0 for year in years
        ]

    def _margin(self, measure: ClaimsMeasure) -> Margin:
        error = 0.0
        if getattr(measure, "basis", None) == "one-year":
            terms = self._fitted_terms(measure)
        elif self._kind != "simulation":
            terms = self._fitted_terms(measure)
            if self._power_sums.ndim:
                error = float(jackknife_errors(lambda group: self._fitted_terms(measure, group).sum()))
        elif isinstance(measure, CostOfCapital):
            number = self.run.capital_measures.index(measure)
            shares = np.array([len(part.surprises) for part in self._partials]) / self._sample.size
            terms = shares @ [part.charges[number] for part in self._partials]
            error = math.hypot(*shares * [part.charge_errors[number] for part in self._partials])
        else:
            value, influence = self.run.margin(self._sample, measure)
            terms, error = np.array([value]), self._sample.std_error(influence)
        return Margin(terms, error, self._confidence(measure, float(terms.sum())))

    def _confidence(self, measure: ClaimsMeasure, amount: float) -> float:
        if isinstance(measure, ValueAtRisk) and not self._certain:
            return measure.level
        if self.distribution:
            return self.distribution.level_of(self.best_estimate + amount)
        return self._sample.level_of(amount)

    def margin_at(self, level: float) -> float:
        """The risk adjustment by value at risk."""
        if self.distribution:
            return self.distribution.quantile(level) - self.best_estimate
        return self._sample.quantile(level)

    @property
    def ordered_surprises(self) -> Array:
        return self._sample.ordered

    def _payments(self) -> LossSample:
        return self._sample.shifted(self.best_estimate)

    def _fits(self) -> list[ClaimsFit]:
        if self._certain or self.deviation == 0:
            return []
        run, payments = self.run, self._payments()
        degree = run.request.degree if self._kind == "moment-density" else 4
        moments = run.projection.moments(run.discounts, degree)
        if moments is None or not np.isfinite(moments.higher).all():
            moments = PowerSums.of(self._sample, degree, 0, float(np.ptp(self._sample.ordered))).moments()
        higher = [*moments.higher, None, None]
        measure = next((each for each in run.request.measures if not isinstance(each, CostOfCapital)), None)
        rows = []
        for kind in ("moment-density", "normal", "lognormal"):
            matched = moments if kind == "moment-density" else Moments(0, self.deviation)
            fitted = fit_distribution(kind, self.best_estimate, matched)
            if fitted is None or (kind == "lognormal" and self.best_estimate <= 0):
                continue
            statistic, p_value = kolmogorov_smirnov(payments, fitted)
            skewness, kurtosis = higher[:2] if kind == "moment-density" else (None, None)
            rows.append(
                ClaimsFit(
                    line=run.line.name,
                    distribution=kind,
                    ks_statistic=statistic,
                    ks_p_value=p_value,
                    risk_adjustment=fitted.measure(measure) - fitted.mean if measure else None,
                    skewness=skewness,
                    excess_kurtosis=None if kurtosis is None else kurtosis - 3,
                )
            )
        return rows

    def histogram(self) -> list[ClaimsBin]:
        bins = LossHistogram.of(self._payments(), self.distribution)
        fitted: Sequence[float | None] = bins.fitted_probability or [None] * len(bins.loss)
        return [
            ClaimsBin(line=self.run.line.name, amount=amount, probability=share, fitted_probability=expected)
            for amount, share, expected in zip(bins.loss, bins.probability, fitted, strict=True)
        ]

    def warnings(self) -> list[str]:
        if self._certain:
            return ["The link ratios of the steps still to come do not vary, so the risk adjustment is zero."]
        return self._simulation_warnings() + (self._fit_warnings() if self.distribution else [])

    def _simulation_warnings(self) -> list[str]:
        warnings, sample = [], self._sample
        spread = float(sample.losses.std())
        largest = np.abs(sample.ordered[[0, -1]]).max()
        allowed = 0.1 + 4 / math.sqrt(sample.size)
        if (
            largest**2 > max(0.1 * sample.size, 50) * spread**2
            or abs(spread - self.deviation) > allowed * spread
        ):
            warnings.append(
                "The deviation rests on a few extreme outcomes, so figures in the tail are unreliable. Look "
                "for link ratios from small amounts, and consider `exclusions`."
            )
        if abs(self._bias) > max(0.05 * abs(self.best_estimate), allowed * spread):
            warnings.append(
                f"The bootstrap's mean is {self._bias:+,.8g} from the best estimate, on which it was "
                "centred. The model suits this triangle poorly."
            )
        if self.best_estimate < 0:
            warnings.append(
                "The best estimate is negative: the triangle projects more recoveries than payments."
            )
        if any(margin.value < 0 for margin in self.margins):
            warnings.append("A risk adjustment is negative: at that level the mean exceeds the quantile.")
        return warnings

    def _fit_warnings(self) -> list[str]:
        warnings = self.distribution.warnings() if isinstance(self.distribution, MomentDensity) else []
        for fit in self.fits:
            if (
                fit.distribution == self._kind
                and fit.ks_statistic > _NOTABLE_MISFIT
                and fit.ks_p_value < 0.01
            ):
                warnings.append(
                    f"The {self._kind} distribution's probabilities are off the simulated ones by up to "
                    f"{fit.ks_statistic:.2g}. Prefer the `distribution` 'simulation'."
                )
        years = [self._fitted(row, None) for row in range(1, len(self.run.weights))]
        if self._kind == "lognormal" and any(isinstance(year, Normal) for year in years):
            warnings.append("Where a year's capital covers a mean of zero or less, it was taken as normal.")
        if any(isinstance(year, MomentDensity) and year.negative_mass > 1e-4 for year in years):
            warnings.append(
                "The moment-based density behind some years' capital turns negative, so the cost of capital "
                "is unreliable. Prefer the `distribution` 'simulation'."
            )
        return warnings
