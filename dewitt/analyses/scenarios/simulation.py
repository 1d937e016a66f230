"""One part of a set: its sums for the checks, its values for the fans, and its rows for the file."""

from typing import Any

import numpy as np

from dewitt.analyses.scenarios import export
from dewitt.analyses.scenarios.request import ScenariosRequest
from dewitt.core.calculation import Checkpoint, Payload
from dewitt.economies.base import BaseEconomy
from dewitt.economies.martingale import yearly_horizons
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import blocks, lanes_by_path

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


def sample(request: ScenariosRequest, shared: Payload, part: Payload, checkpoint: Checkpoint) -> Payload:
    months, simulation, economy = request.horizon_months, request.drawn(), request.economy
    horizons, thresholds = yearly_horizons(months), floats(request.rate_thresholds)[:, None, None]
    # One month more gives the short rate at the horizon.
    generator = economy.generator(request.measure, months + 1)
    bonds = shared.get("bonds")
    unfloored = without_floor(economy) if bonds is not None else None
    twin = unfloored.generator(request.measure, months) if unfloored else None
    sums: dict[str, Any] = {}
    fans, rows, first, last_in_fans = [], [], part["first_path"], fan_paths(request)

    def add(name: str, values: Array) -> None:
        sums[name] = sums.get(name, 0) + _sums(values, simulation.antithetic)

    for draws, paths in blocks(simulation, part, checkpoint):
        block, lanes = generator.draw(draws), lanes_by_path(paths, simulation.antithetic)
        values = np.ones((FIRST_FUND + economy.fund_count, months + 1, LANES))
        values[SHORT_RATE], values[DISCOUNT] = block.short_rate, block.discount[:-1]
        with np.errstate(all="ignore"):
            np.cumprod(block.growth[:, :-1], axis=1, out=values[FIRST_FUND:, 1:])
            yearly = values[:, horizons][..., lanes]
            below = np.count_nonzero(values[SHORT_RATE, 1:] < thresholds, axis=1)[:, lanes]
            add("low_rates", np.stack([below / months, below > 0]))
            if bonds is not None:
                # Gaps, not levels, so that the squares lose no digits.
                add("bonds", yearly[DISCOUNT] - bonds[:, None])
                add("funds", yearly[DISCOUNT] * yearly[FIRST_FUND:] - 1)
                if twin is not None:
                    add("unfloored", twin.draw(draws).discount[horizons][:, lanes] - bonds[:, None])
        if first < last_in_fans:
            fans.append(yearly)
        if request.export:
            rows.append(values[..., lanes])
        first += paths
    partial: dict[str, Any] = {"sums": sums, "fans": np.concatenate(fans, axis=-1) if fans else None}
    if request.export:
        partial["rows"] = export.encode(
            request, variables(request), part["first_path"], np.concatenate(rows, -1)
        )
    return partial
