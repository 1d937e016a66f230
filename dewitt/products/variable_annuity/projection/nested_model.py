"""A policy as the nesting machinery sees it. An outer state is the policy's, and then the economy's."""

from collections.abc import Sequence

import numpy as np

from dewitt.economies.scenarios import Generator
from dewitt.nesting.model import Figure, Inner, Outer
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Measure
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import CLAIM_ROWS
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.projector import Projector, income_months
from dewitt.products.variable_annuity.request import PolicyInMarket

FIGURES = (Figure("guarantee_cost", -1.0, never_negative=True), Figure("net_value", 1.0))
# What is observed along the outer paths.
IN_FORCE, ACCOUNT = range(2)
# The bond that stands for interest rates among the features is no longer than this.
_LONGEST_BOND_MONTHS = 180
_MONTHS_IN_BATCH = 16_000


def _weights() -> Array:
    """[figure, the kernel's present value]."""
    flow = np.eye(kernel.FIGURES)
    claims = flow[list(CLAIM_ROWS.values())].sum(axis=0)
    income = flow[[kernel.GUARANTEE_FEES, kernel.OTHER_FEES, kernel.SURRENDERS]].sum(axis=0)
    return np.array([claims, income - claims - flow[kernel.POLICY_COSTS] - flow[kernel.COMMISSION]])


class AnnuityModel:
    def __init__(self, request: PolicyInMarket) -> None:
        self._economy, self._book = request.economy, request.book()
        self._months, self._weights = self._book.months, _weights()
        self._projector = Projector(self._book, self._economy.outlook(self._months))
        self._opening = self._projector.opening_state()
        self._state = aligned_zeros(*self._opening.shape)
        self._markets: dict[tuple[Measure, int, int], tuple[Generator, Market]] = {}

    def blocks_in_batch(self, year: int) -> int:
        return min(_MONTHS_IN_BATCH // max(self._months - 12 * year, 1), 128)

    def _market(self, measure: Measure, first: int, last: int) -> tuple[Generator, Market]:
        if (key := (measure, first, last)) not in self._markets:
            months = last - first
            record = {months, *(due for due in income_months(self._book, first) if due < months)}
            generator = self._economy.generator(measure, months, sorted(record), first)
            market = Market(self._book, Opening.of(self._economy, self._book), generator.block, first)
            self._markets = {key: (generator, market)}
        return self._markets[key]

    def outer(self, year: int, draws: Sequence[Draws]) -> Outer:
        month, own = min(12 * year, self._months), len(self._state)
        generator, market = self._market("real-world", 0, max(month, 1))
        blocks = []
        for each in draws:
            block = generator.draw(each)
            market.refresh()
            self._state[:] = self._opening
            self._projector.advance(market, self._state, 0, month)
            economy = block.states[-1] if month else generator.start
            paid = self._weights @ self._projector.figures
            blocks.append(np.vstack([self._state, economy, block.discount[month], paid]))
        state, (discount,), paid = np.split(np.hstack(blocks), [-1 - len(FIGURES), -len(FIGURES)])
        account, in_force = state[kernel.ACCOUNT], state[kernel.IN_FORCE]
        size = account + np.maximum(state[kernel.LIVING_BASE], state[kernel.DEATH_BASE]) + 1e-100
        running = month < self._months
        return Outer(
            state=state,
            exact=np.zeros_like(paid),
            scale=in_force * size * running,
            features=self._features(month, state[:own], state[own:], size) if running else state[:0],
            discount=discount,
            settled=paid * [[figure.sign] for figure in FIGURES],
            observed=np.array([in_force, account]),
        )

    def _features(self, month: int, policy: Array, economy: Array, size: Array) -> Array:
        """Shares, which stay between 0 and 1 however far the account strays."""
        terms, account = self._book.terms[0], policy[kernel.ACCOUNT]
        (bond,) = self._economy.future_bond_prices(
            month, np.ascontiguousarray(economy), [min(self._months - month, _LONGEST_BOND_MONTHS)]
        )
        has_balance = terms["living"] == kernel.WITHDRAWAL and terms["term_months"]
        living = policy[kernel.BALANCE if has_balance else kernel.LIVING_BASE]
        owed = policy[kernel.DEATH_BASE] if terms["living"] == kernel.NO_GUARANTEE else living
        amounts = [account, living, policy[kernel.DEATH_BASE], *policy[kernel.HOLDINGS :]]
        features = [
            account / (account + owed * bond + 1e-100),
            np.log(bond),
            *(row / size for row in amounts),
        ]
        features += [policy[kernel.LIVING_LIFTS], policy[kernel.DEATH_LIFTS], account == 0]
        if cost := self._projector.policies.policy_cost[month]:
            features.append(cost / (size + cost))
        return np.vstack([*features, economy])

    def inner(self, year: int, state: Array, draws: Sequence[Draws]) -> Inner:
        month, own, projector = 12 * year, len(self._state), self._projector
        generator, market = self._market("risk-neutral", month, self._months)
        rows = np.empty((kernel.OUTPUTS + len(generator.block.controls), state.shape[1]))
        for index, each in enumerate(draws):
            lanes = np.s_[index * LANES : (index + 1) * LANES]
            self._state[:] = state[:own, lanes]
            if year:
                generator.start[:] = state[own:, lanes]
            block = generator.draw(each)
            market.refresh()
            projector.advance(market, self._state, month, self._months)
            rows[: kernel.OUTPUTS, lanes] = projector.outputs
            rows[kernel.OUTPUTS :, lanes] = block.controls * state[kernel.IN_FORCE, lanes]
        return Inner(self._weights @ rows[: kernel.FIGURES], rows[kernel.FIGURES :])
