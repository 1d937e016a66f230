"""One part of a set: its sums for the checks, its values for the fans, and its rows for the file."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.analyses.scenarios import export
from dewitt.analyses.scenarios.request import ScenariosRequest
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.economies.base import BaseEconomy
from dewitt.economies.martingale import yearly_horizons
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, simulate
from dewitt.numerics.jit import LANES
from dewitt.numerics.tally import NO_ROWS

SHORT_RATE, DISCOUNT, FIRST_FUND = range(3)
_MOST_FAN_NUMBERS = 10_000_000


def variables(request: ScenariosRequest) -> list[str]:
    return ["short_rate", "discount_factor", *(f"fund_{n + 1}" for n in range(request.economy.fund_count))]


def fan_paths(request: ScenariosRequest) -> int:
    numbers = len(variables(request)) * len(yearly_horizons(request.horizon_months))
    return min(request.drawn().paths, max(_MOST_FAN_NUMBERS // numbers // LANES, 1) * LANES)


def without_floor(economy: BaseEconomy) -> MixedFund | None:
    """The same economy with no rate floor, if it has one."""
    if not isinstance(economy, MixedFund) or economy.rates.floor is None:
        return None
    return economy.model_copy(update={"rates": economy.rates.model_copy(update={"floor": None})})


def _sums(values: Array, antithetic: bool) -> Array:
    """[sum or sum of squares, ...] over the last axis, whose twins are first averaged."""
    samples = (values[..., ::2] + values[..., 1::2]) / 2 if antithetic else values
    return np.stack([samples.sum(axis=-1), np.square(samples).sum(axis=-1)])


class CheckSums(NamedTuple):
    """Each is [sum or sum of squares, ...] over the paths. The gaps are from what no arbitrage requires."""

    low_rates: Array  # [by month or by path, threshold]
    # The rest are for a risk-neutral set.
    bond_gaps: Array = NO_ROWS  # [horizon]
    fund_gaps: Array = NO_ROWS  # [fund, horizon]
    unfloored_gaps: Array = NO_ROWS  # [horizon]: of the same paths without the rate floor, if there is one


class SetPart(Record):
    totals: Totals  # it adds up CheckSums, and keeps [variable, horizon, path] for the fans
    rows: NDArray[np.uint8] | None  # for the file


def sample(
    request: ScenariosRequest, bonds: Array | None, part: PathRange, checkpoint: Checkpoint
) -> SetPart:
    """`bonds` are today's prices at the horizons, for a risk-neutral set."""
    months, simulation, economy = request.horizon_months, request.drawn(), request.economy
    horizons, thresholds = yearly_horizons(months), floats(request.rate_thresholds)[:, None, None]
    # One month more gives the short rate at the horizon.
    generator = economy.generator(request.measure, months + 1)
    unfloored = without_floor(economy) if bonds is not None else None
    twin = unfloored.generator(request.measure, months) if unfloored else None
    last_in_fans = fan_paths(request)

    def value(batch: Batch) -> Outcomes:
        block = generator.draw(batch.draws[0])
        values = np.ones((FIRST_FUND + economy.fund_count, months + 1, LANES))
        values[SHORT_RATE], values[DISCOUNT] = block.short_rate, block.discount[:-1]
        np.cumprod(block.growth[:, :-1], axis=1, out=values[FIRST_FUND:, 1:])
        yearly = batch.in_order(values[:, horizons])
        below = batch.in_order(np.count_nonzero(values[SHORT_RATE, 1:] < thresholds, axis=1))
        checked = [np.stack([below / months, below > 0])]
        if bonds is not None:
            # Gaps, not levels, so that the squares lose no digits.
            checked += [yearly[DISCOUNT] - bonds[:, None], yearly[DISCOUNT] * yearly[FIRST_FUND:] - 1]
            if twin is not None:
                checked.append(batch.in_order(twin.draw(batch.draws[0]).discount[horizons]) - bonds[:, None])
        kept = [yearly if batch.first_path < last_in_fans else yearly[..., :0]]
        kept += [batch.in_order(values)] if request.export else []
        return Outcomes(kept=kept, added=[_sums(each, simulation.antithetic) for each in checked])

    totals = simulate(simulation.draws(), part, value, checkpoint)
    fans, *exported = totals.kept
    rows = export.encode(request, variables(request), part.first, exported[0]) if exported else None
    return SetPart(Totals([], [fans], totals.added), rows)
