"""One-factor Hull-White fitted to swaptions, by its closed form."""

import numpy as np

from dewitt.core.rounds import Checkpoint, stage
from dewitt.fitting import Parameter
from dewitt.fitting.least_squares import Descent, LeastSquares
from dewitt.numerics.arrays import Array, floats
from dewitt.rates.gaussian.hull_white import ShortRate
from dewitt.rates.gaussian.swaptions import swaption_prices
from dewitt.rates.swaption_fit.quotes import QuotedSwaptions

_STARTING_REVERSIONS = (0.0, 0.1, 1.0)
_HIGHEST_VOLATILITY = 0.1
_LIMITS = (Parameter("mean_reversion", 0, 3.0, 0.1), Parameter("volatility", 1e-7, _HIGHEST_VOLATILITY, 0.01))


class OneFactor:
    """The parameters are the mean reversion and the volatility. A `reversion` holds the first."""

    def __init__(
        self, market: QuotedSwaptions, reversion: float | None = None, days_per_year: int = 365
    ) -> None:
        self._market, self._reversion, self._days_per_year = market, reversion, days_per_year
        self.search = _search_at(reversion)

    def prices(self, parameters: Array) -> Array:
        rate, swaps = ShortRate.quoted(parameters[0], parameters[1], self._days_per_year), self._market.swaps
        return swaption_prices(rate, swaps, swaps.sides_out_of_the_money)

    def fit(self, checkpoint: Checkpoint) -> Descent:
        waiting = stage(checkpoint, 0, 0)
        if self._reversion is not None:
            return self._fit_volatility(self._reversion, waiting)
        fits = (self._fit_volatility(reversion, waiting) for reversion in _STARTING_REVERSIONS)
        return self._descend(
            self.search, min(fits, key=lambda fit: fit.cost).values, stage(checkpoint, 0.5, 1)
        )

    def ran_to_a_limit(self, fit: Descent) -> bool:
        reversion, volatility = fit.values / [limit.high for limit in _LIMITS]
        return bool(volatility > 0.999 or (self._reversion is None and reversion > 0.999))

    def _fit_volatility(self, reversion: float, checkpoint: Checkpoint) -> Descent:
        # Near the money a price is nearly proportional to the volatility.
        guess = 0.01 * self._market.prices.sum() / max(self.prices(floats([reversion, 0.01])).sum(), 1e-300)
        start = floats([reversion, np.clip(guess, 1e-5, _HIGHEST_VOLATILITY / 2)])
        return self._descend(_search_at(reversion), start, checkpoint)

    def _descend(self, search: LeastSquares, start: Array, checkpoint: Checkpoint) -> Descent:
        def errors(parameters: Array) -> Array:
            return self._market.errors(self.prices(parameters))

        # This method lands on a bound, where the default one only comes close.
        return search.descend(errors, start, checkpoint, method="dogbox", ftol=1e-12, gtol=1e-12)


def _search_at(reversion: float | None) -> LeastSquares:
    return LeastSquares(_LIMITS, {} if reversion is None else {"mean_reversion": reversion})
