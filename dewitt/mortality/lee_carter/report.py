"""The charts of `calibrations/lee-carter`."""

import numpy as np

from dewitt.core.charts import Band, Chart, Series
from dewitt.mortality.lee_carter.result import LeeCarterCalibrationResult


def charts(result: LeeCarterCalibrationResult) -> list[Chart]:
    band = f"{result.band_level * 100:g}% band"
    ages = [row.age for row in result.ages]

    def by_age(title: str, label: str, values: list[float]) -> Chart:
        sources = [row.source for row in result.ages]
        series = [
            Series(
                name,
                [value if found == source else None for value, found in zip(values, sources, strict=True)],
            )
            for name, source in (("Fitted", "fit"), ("Kannisto's law", "closure"))
            if source in sources
        ]
        return Chart(title, "Age (years)", label, ages, series)

    past, future = [row.index for row in result.years[:-1]], result.projected_index
    index = Chart(
        "The mortality index",
        "Year",
        "Index",
        [row.year for row in result.years[:-1]] + [row.year for row in future],
        [
            Series("Fitted", [*past, future[0].index, *[None] * (len(future) - 1)]),
            Series("Projected", [*[None] * len(past), *(row.index for row in future)]),
        ],
        [Band(band, past + [row.low for row in future], past + [row.high for row in future])],
    )
    expectancies = []
    for age in dict.fromkeys(row.age for row in result.life_expectancy):
        rows = [row for row in result.life_expectancy if row.age == age]
        series = [
            Series("Period", [row.period for row in rows]),
            Series("Cohort", [row.cohort for row in rows]),
        ]
        bands = [Band(f"Period, {band}", [row.low for row in rows], [row.high for row in rows])]
        expectancies.append(
            Chart(f"Life expectancy at age {age}", "Year", "Years", [row.year for row in rows], series, bands)
        )
    cells = result.residuals
    births, cohort = np.unique(np.subtract(cells.year, cells.age), return_inverse=True)
    means = np.bincount(cohort, cells.residual) / np.bincount(cohort)
    return [
        by_age(
            f"Mortality in {result.years[-1].year}",
            "Log of the yearly force",
            np.log([row.force for row in result.ages]).tolist(),
        ),
        by_age(
            "Sensitivity to the index", "Change in the log force", [row.sensitivity for row in result.ages]
        ),
        index,
        *expectancies,
        Chart(
            "Mean residual by year of birth",
            "Year of birth",
            "Deviance residual" if result.method == "poisson" else "Residual of the log rate",
            births.tolist(),
            [Series("Mean residual", means.tolist(), "points")],
        ),
    ]
