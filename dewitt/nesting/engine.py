"""A projection's plan, and the combination of its parts one year at a time."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import Estimate
from dewitt.nesting.model import Figure, NestedModel
from dewitt.nesting.parts import (
    FALL_LEVELS,
    NoisyValues,
    PartRunner,
    Regressed,
    StateRange,
    YearValues,
    positions,
    runs_today,
)
from dewitt.nesting.request import ProjectionSettings
from dewitt.nesting.result import (
    FallQuantile,
    OneYearFall,
    ProjectionSummary,
    RegressionCheck,
    RegressionCheckState,
    RegressionCheckYear,
)
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import part_work
from dewitt.numerics.jit import LANES
from dewitt.risk import LossSample, ValueAtRisk, sample_size_warnings
from dewitt.risk.fan import FanRow

_TAIL = 0.025
# An error beyond the check's own noise is reported once it passes this share of the values' range.
_TOLERATED_FIT_ERROR = 0.03
# Inner noise widens the distribution; this much widening is reported.
_TOLERATED_WIDENING = 0.02


class Projected(NamedTuple):
    """`today` and `falls` have one entry for each figure. The tables start in year 0."""

    today: list[Estimate]
    falls: list[OneYearFall]
    tables: dict[str, list[FanRow]]
    check: RegressionCheck | None
    summary: ProjectionSummary
    warnings: list[str]

    def result_fields(self, input_warnings: list[str]) -> dict[str, Any]:
        """What every projection's result has, and the tables. The capital is that of the last figure."""
        return {
            "one_year_capital": self.falls[-1].value_at_risk,
            "one_year_fall": self.falls[-1],
            "regression_check": self.check,
            "simulation": self.summary,
            "warnings": input_warnings + self.warnings,
            **self.tables,
        }


@dataclass(frozen=True)
class Nesting:
    """The contract has `months` left, and can be projected to `last_year`. It costs as much as `weight`
    single policies."""

    settings: ProjectionSettings
    figures: Sequence[Figure]
    months: int
    last_year: int
    weight: float = 1.0

    def _states(self, year: int) -> tuple[int, int]:
        """How many there are, and the path-months that each takes."""
        simulation, left = self.settings.simulation, max(self.months - 12 * year, 0)
        if year == 0:
            runs, paths = runs_today(simulation.paths_today)
            return runs, paths * left
        return simulation.outer_paths, 12 * year + self.settings.inner_paths(year) * left

    @property
    def _years(self) -> list[int]:
        return [0, *self.settings.projected_years(self.last_year)]

    @property
    def path_months(self) -> int:
        total, simulation = (
            sum(math.prod(self._states(year)) for year in self._years),
            self.settings.simulation,
        )
        if self.settings.method == "nested":
            return total
        checked = sum(max(self.months - 12 * year, 0) for year in self._years[1:])
        return total + checked * simulation.check_states * simulation.check_paths

    def parts(self) -> list[StateRange]:
        work, parts = int(part_work(self.path_months * self.weight) / self.weight), []
        for year in self._years:
            count, each = self._states(year)
            size = count if year and self.settings.method == "regression" else max(work // each, 1)
            parts += [StateRange(year, first, min(size, count - first)) for first in range(0, count, size)]
        return parts

    def run(
        self, model: NestedModel, part: StateRange, checkpoint: Checkpoint, noisy: Sequence[NoisyValues] = ()
    ) -> YearValues:
        own = [each for each in noisy if each.year == part.year]
        values, controls = [each.values for each in own], [each.controls for each in own]
        given = NoisyValues(part.year, np.hstack(values), np.hstack(controls)) if own else None
        with np.errstate(all="ignore"):
            return PartRunner(self.settings, self.figures, model).run(part, checkpoint, given)

    def sampling_parts(self, paths: int) -> list[StateRange]:
        """Where one year's regression is too long for one part: its inner paths, about `paths` at a time.

        Every state must have a scale until the contract ends. `run` then takes what `sample` found.
        """
        count, parts = self.settings.simulation.outer_paths, list[StateRange]()
        for year in self._years[1:] if self.settings.method == "regression" else ():
            size = LANES * max(paths // self.settings.inner_paths(year) // LANES, 1)
            firsts = range(0, count * (12 * year < self.months), size)
            parts += [StateRange(year, first, min(size, count - first)) for first in firsts]
        return parts

    def sample(self, model: NestedModel, part: StateRange, checkpoint: Checkpoint) -> NoisyValues:
        with np.errstate(all="ignore"):
            return PartRunner(self.settings, self.figures, model).sample(part, checkpoint)

    def combine(
        self, partials: Iterable[YearValues], amounts: Callable[[Array, Array], dict[str, Array]]
    ) -> Projected:
        """`amounts` names what to tabulate, from a year's values [figure, path] and what was observed."""
        settings, simulation = self.settings, self.settings.simulation
        years = (list(parts) for _, parts in groupby(partials, lambda partial: partial.year))
        parts = next(years)
        runs, noise = _joined(parts).values, _joined(parts).noise
        values, errors = runs.mean(axis=1, keepdims=True), np.sqrt(noise) / runs.shape[1]
        opening = positions(self.figures, parts[0].settled, parts[0].discount, values)
        today = [Estimate(value=v, std_error=e) for v, e in zip(values[:, 0], errors, strict=True)]
        at_start = amounts(values, parts[0].observed)
        tables = {name: [FanRow.of(0, row)] for name, row in at_start.items()}
        falls, checks = list[OneYearFall](), _Checks(self.figures)
        widened: list[int] = []
        for found in map(_joined, years):
            year, values, regressed = found.year, found.values, found.regressed
            for name, row in amounts(values, found.observed).items():
                tables[name].append(FanRow.of(year, row))
            spreads = values.var(axis=1)
            if year == 1:
                closing = positions(self.figures, found.settled, found.discount, values)
                fit_errors = (
                    regressed.fit_errors if regressed else [[0.0] * (3 + len(FALL_LEVELS))] * len(values)
                )
                falls = [
                    self._fall(*each) for each in zip(opening - closing, errors, fit_errors, strict=True)
                ]
                spreads = np.minimum(spreads, closing.var(axis=1))
            if regressed:
                checks.add(year, regressed)
            elif np.any(found.noise / simulation.outer_paths > 2 * _TOLERATED_WIDENING * spreads + 1e-20):
                widened.append(year)
        warnings = sample_size_warnings(
            [ValueAtRisk(level=settings.level)], simulation.outer_paths, "simulation.outer_paths"
        )
        if widened:
            warnings.append(
                f"The inner paths' noise widens the distributions by more than {_TOLERATED_WIDENING:.0%} in "
                f"{_named(widened)}, so tail figures are overstated. Raise simulation.inner_paths."
            )
        summary = ProjectionSummary(
            method=settings.method,
            outer_paths=simulation.outer_paths,
            inner_paths=settings.inner_paths(2),
            first_year_inner_paths=settings.inner_paths(1),
            seed=simulation.seed,
        )
        check = RegressionCheck(years=checks.years, states=checks.states) if checks.years else None
        return Projected(today, falls, tables, check, summary, warnings + checks.warnings())

    def _fall(self, falls: Array, todays_error: float, fit_errors: Sequence[float]) -> OneYearFall:
        """Standard errors count the outer paths, today's value and the regression's noise."""
        sample, level = LossSample(falls), self.settings.level

        def whole(found: Estimate, fit_error: float) -> Estimate:
            return Estimate(value=found.value, std_error=math.hypot(found.std_error, todays_error, fit_error))

        overall, beyond, at_risk, *at_levels = fit_errors
        return OneYearFall(
            level=level,
            value_at_risk=whole(sample.value_at_risk(level), at_risk),
            conditional_tail_expectation=whole(sample.conditional_tail_expectation(level), beyond),
            mean=whole(sample.mean(), overall),
            quantiles=[
                FallQuantile(level=each, fall=whole(sample.value_at_risk(each), error))
                for each, error in zip(FALL_LEVELS, at_levels, strict=True)
            ],
        )


def _joined(parts: Sequence[YearValues]) -> YearValues:
    """All the states of one year."""
    by_state = zip(
        *((part.discount, part.settled, part.observed, part.values) for part in parts), strict=True
    )
    discount, settled, observed, values = (np.concatenate(rows, axis=-1) for rows in by_state)
    noise = sum((part.noise for part in parts[1:]), parts[0].noise)
    return YearValues(parts[0].year, discount, settled, observed, values, noise, parts[0].regressed)


def _named(years: Sequence[int]) -> str:
    return f"year{'s' * (len(years) > 1)} {', '.join(map(str, years))}"


class _Checks:
    """Gathers the regression's errors."""

    def __init__(self, figures: Sequence[Figure]) -> None:
        self._figures = figures
        self.years: list[RegressionCheckYear] = []
        self.states: list[RegressionCheckState] = []
        self._poor: dict[str, list[int]] = {}

    def add(self, year: int, regressed: Regressed) -> None:
        check = regressed.check
        for index, figure in enumerate(self._figures):
            fitted, exact, noise = check.regression[index], check.exact[index], check.errors[index]
            gaps, ranks = fitted - exact, check.ranks[:, index]
            in_tail = (np.abs(ranks - 0.5) >= 0.5 - _TAIL).any(axis=0)
            found = RegressionCheckYear(
                figure=figure.name,
                year=year,
                terms=regressed.terms[index],
                mean_error=gaps.mean(),
                root_mean_square_error=np.sqrt(np.mean(gaps**2)),
                largest_error=np.abs(gaps).max(),
                largest_tail_error=np.abs(gaps[in_tail]).max(initial=0),
                exact_std_error=np.sqrt(np.mean(noise**2)),
            )
            self.years.append(found)
            tolerated = _TOLERATED_FIT_ERROR * np.ptp(exact) + 1e-9 * np.abs(exact).max()
            if found.root_mean_square_error > math.hypot(2 * found.exact_std_error, tolerated):
                self._poor.setdefault(figure.name, []).append(year)
            self.states += [
                RegressionCheckState(
                    figure=figure.name,
                    year=year,
                    value_rank=ranks[0, state],
                    fall_rank=ranks[1, state],
                    regression=fitted[state],
                    exact=Estimate(value=exact[state], std_error=noise[state]),
                )
                for state in np.argsort(ranks[0])
            ]

    def warnings(self) -> list[str]:
        return [
            f"The regression misses the exact {name} by more than {_TOLERATED_FIT_ERROR:.0%} of its range in "
            f"{_named(years)}; see regression_check. Raise simulation.inner_paths, or use the nested method."
            for name, years in self._poor.items()
        ]
