"""A policy as the nesting machinery sees it. An outer state is the policy's, and then the economy's."""

from collections.abc import Sequence

import numpy as np

from dewitt.economies.scenarios import Generator
from dewitt.nesting.model import Inner, Outer
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.numerics.named_rows import height, named
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Measure
from dewitt.products.variable_annuity.engine.book import (
    DEATH,
    LIVING,
    NO_GUARANTEE,
    WITHDRAWAL,
    premiums_left,
)
from dewitt.products.variable_annuity.engine.ledger import State
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.projector import Projector
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.projection.figures import FIGURE_WEIGHTS, FIGURES, SIGNS, typical_bond
from dewitt.products.variable_annuity.request import PolicyInMarket

_MONTHS_IN_BATCH = 16_000


class PolicyModel:
    def __init__(self, request: PolicyInMarket) -> None:
        self._economy, self._book = request.economy, own_book(request)
        self._months = self._book.months
        self._projector = Projector(self._book, self._economy.outlook(self._months))
        self._opening = self._projector.opening_state()
        self._markets: dict[tuple[Measure, int, int], tuple[Generator, Market]] = {}

    def blocks_in_batch(self, year: int) -> int:
        return min(_MONTHS_IN_BATCH // max(self._months - 12 * year, 1), 128)

    def _market(self, measure: Measure, first: int, last: int) -> tuple[Generator, Market]:
        if (key := (measure, first, last)) not in self._markets:
            months = last - first
            record = {months, *(due for due in self._book.income_months(first) if due < months)}
            generator = self._economy.generator(measure, months, sorted(record), first)
            market = Market(self._book, Opening.of(self._economy, self._book), months, first)
            self._markets = {key: (generator, market)}
        return self._markets[key]

    def outer(self, year: int, draws: Sequence[Draws]) -> Outer:
        month, own = min(12 * year, self._months), len(self._opening)
        generator, market = self._market("real-world", 0, max(month, 1))
        blocks = []
        for each in draws:
            block = generator.draw(each)
            found = self._projector.advance(market.scenarios(block), self._opening, 0, month)
            economy = block.states[-1] if month else generator.start
            blocks.append(
                np.vstack([found.state, economy, block.discount[month], FIGURE_WEIGHTS @ found.values])
            )
        state, (discount,), paid = np.split(np.hstack(blocks), [-1 - len(FIGURES), -len(FIGURES)])
        policy = named(state, State)
        size = policy.account + np.maximum(policy.living_base, policy.death_base) + 1e-100
        size += self._premiums_left(month, policy) * self._book.terms["premium"]
        running = month < self._months
        return Outer(
            state=state,
            exact=np.zeros_like(paid),
            scale=policy.in_force * size * running,
            features=self._features(month, state[:own], state[own:], size) if running else state[:0],
            discount=discount,
            settled=paid * SIGNS,
            observed=np.array([policy.in_force, policy.account]),
        )

    def _premiums_left(self, month: int, policy: State) -> Array:
        terms = self._book.terms[0]
        return premiums_left(terms, terms["months_elapsed"] + month) * (policy.account > 0)

    def _features(self, month: int, rows: Array, economy: Array, size: Array) -> Array:
        """Shares, which stay between 0 and 1 however far the account strays."""
        terms, policy = self._book.terms[0], named(rows, State)
        account = policy.account
        bond = typical_bond(self._economy, month, economy, self._months)
        has_balance = terms["living"] == WITHDRAWAL and terms["term_months"]
        living = policy.balance if has_balance else policy.living_base
        owed = policy.death_base if terms["living"] == NO_GUARANTEE else living
        amounts = [account, living, policy.death_base, *rows[height(State) :]]
        if (premiums := self._premiums_left(month, policy)).any():
            cover = terms["premium_cover"][DEATH if terms["living"] == NO_GUARANTEE else LIVING]
            amounts.append(premiums * terms["premium"])
            account, owed = account + premiums * terms["premium"] * np.sqrt(bond), owed + premiums * cover
        features = [
            account / (account + owed * bond + 1e-100),
            np.log(bond),
            *(row / size for row in amounts),
        ]
        features += [policy.living_lifts, policy.death_lifts, account == 0]
        if cost := self._projector.policies.rules.policy_costs[month]:
            features.append(cost / (size + cost))
        return np.vstack([*features, economy])

    def inner(self, year: int, state: Array, draws: Sequence[Draws]) -> Inner:
        month, own, in_force = 12 * year, len(self._opening), named(state, State).in_force
        generator, market = self._market("risk-neutral", month, self._months)
        values, controls = [], []
        for index, each in enumerate(draws):
            lanes = np.s_[index * LANES : (index + 1) * LANES]
            if year:
                generator.start[:] = state[own:, lanes]
            block = generator.draw(each)
            found = self._projector.advance(market.scenarios(block), state[:own, lanes], month, self._months)
            values.append(found.values)
            controls.append(np.concatenate([found.gains, block.controls * in_force[lanes]]))
        return Inner(FIGURE_WEIGHTS @ np.hstack(values), np.hstack(controls))
