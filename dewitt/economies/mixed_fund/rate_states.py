"""The rate factors of a history, which the fits to returns take as known."""

from dataclasses import dataclass

from dewitt.numerics.arrays import Array


@dataclass(frozen=True)
class RateStates:
    """The smoothed factors on each month of a panel."""

    factors: Array
    # The interest earned in the month up to each date; NaN for the first.
    interest: Array
    noise_variance: float
