"""What a book of annuities is to the insurer, for the analyses."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.effects import Effect
from dewitt.core.positions import Position, PositionReader, columns
from dewitt.core.timeline import FUNDS, Cells, Expected, Rows
from dewitt.economies.base import BaseEconomy
from dewitt.numerics.noise import noise_of
from dewitt.numerics.tally import Sample
from dewitt.products.books import as_rows, as_table
from dewitt.products.positions import annuity_flows, require_market_value
from dewitt.products.variable_annuity.portfolio.expected import expected_file
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.result import AnnuityPortfolioResult
from dewitt.products.variable_annuity.portfolio.rows import in_force
from dewitt.products.variable_annuity.portfolio.simulation import PartValues
from dewitt.tables.policy_columns import PolicyColumns


class Reader(PositionReader[AnnuityPortfolioRequest, AnnuityPortfolioResult]):
    def __init__(self, request: AnnuityPortfolioRequest) -> None:
        super().__init__(request)
        # For each run of policies, under its first.
        self._runs: dict[int, Sample] = {}

    def essentials(self) -> Effect:
        require_market_value(self.request.measure)
        # The tail is not used, and at the usual level few paths would bring a warning about it.
        return Effect.of({"greeks": None, "group_by": [], "level": 0.5})

    def market(self) -> BaseEconomy:
        return self.request.economy

    def today(self) -> date:
        return self.request.today()

    def see(self, partial: PartValues) -> None:
        earlier = self._runs.get(first := partial.part.first_policy)
        self._runs[first] = earlier.join(partial.nets) if earlier else partial.nets

    def position(self, result: AnnuityPortfolioResult) -> Position:
        valued = in_force(self.request)
        in_files_order, runs = np.argsort(valued.order), self._runs.values()
        rows = np.concatenate([run.cell_means for run in runs])
        noise = np.concatenate([noise_of(run, lambda own: own.cell_means) for run in runs])
        return Position(
            net_value=result.net_value,
            in_force=np.append(valued.columns["weight"].sum(), columns(result.cash_flows, "in_force")),
            rows=rows[in_files_order],
            row_noise=noise[in_files_order],
            ids=list(valued.columns.texts["id"].rows(slice(None))),
            cash_flows=annuity_flows(result.cash_flows),
            unit_funds=result.account_value,
        )

    def rows(self) -> Rows:
        valued = in_force(self.request)
        return as_rows(valued.columns, "weight", {"fund_values": FUNDS}, len(valued.left_out))

    def with_rows(self, ids: NDArray[Any], cells: Cells) -> Effect:
        return as_table(self.request.policies, PolicyColumns, ids, cells)

    def expected(self, months: float, until: date | None) -> Expected:
        assert until
        return expected_file(self.request, round(months), until)
