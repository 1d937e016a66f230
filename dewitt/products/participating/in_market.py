"""A cohort, its assumptions and an economy: what every calculation on it starts from."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from dewitt.core.conventions import add_months
from dewitt.core.effects import BaseShock, Effect, StandIn
from dewitt.core.errors import FieldError, Location
from dewitt.core.schema import DecimalRange, require_length
from dewitt.core.shocks import ExpenseShock, MassLapseShock
from dewitt.economies import Economy, require_future_bonds
from dewitt.economies.exposure import effect_when_invested
from dewitt.mortality.assumptions import Insured
from dewitt.mortality.life import Survival
from dewitt.numerics.arrays import Array
from dewitt.products.in_force import Elapsed, PolicyAdjustments, PolicyAssumptions, return_warnings
from dewitt.products.participating.cell import Cell, Today, today
from dewitt.products.participating.result import ParticipatingPremiumSplit
from dewitt.products.participating.terms import ParticipatingContract

PremiumPart = Literal["credited_premium", "extra_premium"]


class ParticipatingAdjustments(PolicyAdjustments):
    """Sudden changes at the valuation date. The typed shocks of `analyses/stresses` set them."""

    expense_spread_factor: Annotated[float, DecimalRange(0, 10)] = 1.0
    """Multiplies `contract.expense_spread`, which may then exceed the spread that pays for it."""


class CohortInMarket(PolicyAssumptions):
    """What every calculation on a participating cohort starts from."""

    contract: ParticipatingContract
    """The policy and the cohort's state."""
    insured: Insured
    """The age today, and the mortality, of every life."""
    economy: Economy
    """The market model and its state today. It must be able to price bonds in a future state."""
    solve_for: PremiumPart | None = None
    """The part of the premium that is set to make it fair. If left out: nothing when `credited_premium` is
    given; `extra_premium` under the standard bonus when neither part is, with the non-participating
    premium credited; otherwise `credited_premium`."""
    adjustments: ParticipatingAdjustments | None = None
    """A mass lapse at the valuation date, and a change of the expense spread; none if left out."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        contract = self.contract
        contract.check_state(self.elapsed)
        require_future_bonds(self.economy)
        self.economy.require_date(self.valuation_date)
        require_length(
            "contract.allocation", contract.allocation, self.economy.fund_count, "fund of the economy"
        )
        if self.solve_for and not self.elapsed.is_at_issue:
            raise FieldError("solve_for", "a cohort in force has its premium already: leave this out")
        if self.solve_for and getattr(contract, self.solve_for) is not None:
            raise FieldError(
                "solve_for", f"contract.{self.solve_for} is given, so it cannot be found: leave one out"
            )
        if self.expenses and self.expenses.annual_account_share:
            raise FieldError(
                "expenses.annual_account_share",
                "a participating policy has no account of its own. For a cost that is a share of the "
                "cohort's, give contract.expense_spread",
            )
        self.cell()
        return self

    @cached_property
    def _elapsed(self) -> Elapsed:
        return self.contract.elapsed(self.valuation_date)

    @property
    def elapsed(self) -> Elapsed:
        return self._elapsed

    @property
    def years_left(self) -> int:
        """The current one included."""
        return self.contract.term_years - self.elapsed.months // 12

    def months(self, years: int) -> int:
        """To the end of so many policy years, the current one included."""
        return 12 * years - self.elapsed.months % 12

    @property
    def _adjusted(self) -> ParticipatingAdjustments:
        return self.adjustments or ParticipatingAdjustments()

    @property
    def unknown(self) -> PremiumPart | None:
        contract = self.contract
        if self.solve_for or contract.credited_premium is not None:
            return self.solve_for
        by_extra = contract.bonus == "standard" and contract.extra_premium is None
        return "extra_premium" if by_extra else "credited_premium"

    def effect_of(self, shock: BaseShock) -> Effect:
        if isinstance(shock, MassLapseShock):
            field, before = "adjustments.mass_lapse", self._adjusted.mass_lapse
            stand_in = StandIn([("contract", "lives")], lambda _: Effect.of({field: before}))
            return Effect.of({field: shock.after(before)}) + Effect(stand_ins=[stand_in])
        effect = effect_when_invested(self, self.economy, shock, self._accounts_after)
        if isinstance(shock, ExpenseShock) and self.contract.expense_spread:
            field, before = "adjustments.expense_spread_factor", self._adjusted.expense_spread_factor
            stand_in = StandIn([("contract", "expense_spread")], lambda _: Effect.of({field: before}))
            effect += Effect.of({field: before * shock.factor}) + Effect(stand_ins=[stand_in])
        return self._pinned_accounts() + effect if effect.edits else effect

    def before_edits(self, paths: Sequence[Location]) -> Effect:
        return Effect() if any(path[0] == "contract" for path in paths) else self._pinned_accounts()

    def _today(self) -> Today:
        bonds = self.economy.bond_prices(self.months(self.years_left))
        return today(self.cell(), self.contract.credited_premium or 0.0, bonds)

    def _accounts(self) -> dict[str, float]:
        """Those that are given or, in force, the policy reserve in place of a missing reference account."""
        contract = self.contract
        held = {"account": contract.account, "augmented_account": contract.augmented_account}
        if contract.account is None and not self.elapsed.is_at_issue:
            found = self._today()
            held = {name: getattr(found, name) for name in held}
        return {name: own for name, own in held.items() if own is not None}

    def _pinned_accounts(self) -> Effect:
        """Assets that moved with the reserve for which they stand would hide the loss."""
        return Effect.of(self._accounts() if self.contract.account is None else {}).at("contract")

    def _accounts_after(self, factors: Array) -> Effect:
        """The allocation is restored at once."""
        growth, contract, warnings = float(factors @ self.allocation()), self.contract, []
        moved = {name: own * growth for name, own in self._accounts().items()}
        if self.elapsed.is_part_way:
            moved["return_so_far"] = (1 + (contract.return_so_far or 0.0)) * growth - 1
        elif contract.bonus == "compound-reversionary":
            warnings.append(
                "On an anniversary the fund's move comes before the new year's return is measured, so it "
                "changes the accounts but no reversionary bonus."
            )
        return Effect.of(moved, *warnings).at("contract")

    def solved_for(self) -> list[str]:
        return [f"contract.{self.unknown}"] if self.unknown else []

    def holding_premium(self, found: ParticipatingPremiumSplit) -> Effect:
        parts = {
            "contract.credited_premium": found.credited.value,
            "contract.extra_premium": found.extra.value,
        }
        return Effect.of(parts | {"solve_for": None})

    def survival(self, age: float, years: int) -> Survival:
        insured = self.insured.model_copy(update={"age": age})
        return insured.survival(self.months(years), self.valuation_date, self.elapsed.months)

    def cell(self) -> Cell:
        return self.cells_at(self.insured.age, [self.contract])[0]

    def cells_at(self, age: float, contracts: Sequence[ParticipatingContract]) -> list[Cell]:
        """The contracts may differ from the request's in term, guarantee and spread."""
        elapsed, adjusted, longest = self.elapsed, self._adjusted, max(each.term_years for each in contracts)
        done, passed = divmod(elapsed.months, 12)
        monthly = np.r_[np.ones(passed), self.survival(age, longest - done).monthly].reshape(-1, 12)
        mortality, lapses = 1 - monthly.prod(axis=1), self.lapse_rates(longest)[done:]
        alive = np.cumprod(np.c_[np.ones(len(monthly)), monthly[:, :-1]], axis=1).ravel()[passed:]
        costs = alive * self.monthly_costs(elapsed, len(alive))
        spared = self._spared_so_far(age) * (1 - mortality[0])
        return [
            Cell(
                contract=contract,
                age=age,
                elapsed=elapsed,
                mortality=mortality[: contract.term_years - done],
                lapses=np.r_[lapses[: contract.term_years - done - 1], 0.0],
                costs=costs[: 12 * contract.term_years - elapsed.months],
                initial_cost=self.initial_cost(elapsed),
                expense_spread=contract.expense_spread * adjusted.expense_spread_factor,
                mass_lapse=adjusted.mass_lapse,
                spared_so_far=spared,
            )
            for contract in contracts
        ]

    def _spared_so_far(self, age: float) -> float:
        contract, passed = self.contract, self.elapsed.months % 12
        if contract.deaths_so_far is None or contract.bonus != "compound-reversionary":
            return 0.0
        if not passed:
            return -contract.deaths_so_far
        selected, day = self.insured.years_since_selection, self.valuation_date
        then = {
            "age": max(age - passed / 12, 0),
            "years_since_selection": selected and max(selected - passed / 12, 0),
            # A catastrophe starts today.
            "mortality": self.insured.mortality.model_copy(update={"first_year_addition": 0.0}),
        }
        survival = self.insured.model_copy(update=then).survival(
            passed, day and add_months(day, -passed), self.elapsed.months - passed
        )
        return contract.lives - float(survival.monthly.prod()) * (contract.lives + contract.deaths_so_far)

    def allocation(self) -> list[float]:
        shares = self.contract.allocation or [1.0] + [0.0] * (self.economy.fund_count - 1)
        return [share / sum(shares) for share in shares]

    def input_warnings(self, ages: list[float], years: int) -> list[str]:
        warnings = list(dict.fromkeys(text for age in ages for text in self.survival(age, years).warnings))
        warnings += self.economy.warnings(self.months(years)) + self.elapsed.warnings
        for field in ("return_so_far", "interest_so_far"):
            warnings += return_warnings(field, getattr(self.contract, field))
        if self.elapsed.months % 12 and self.contract.deaths_so_far is None and self.cell().mortality[0]:
            warnings.append(
                "contract.deaths_so_far is not given, so no benefit is owed for deaths since the last "
                "anniversary. Give their number, or 0, unless the accounts have paid them already."
            )
        if self.economy.has_rate_floor:
            warnings.append(
                "The short rate has a floor, which the model's bond prices leave out. Policy reserves, and "
                "so bonuses, use those prices; market values are simulated with the floor."
            )
        if self.contract.allocation is None and self.economy.fund_count > 1:
            warnings.append("contract.allocation is not given, so the accounts are wholly in the first fund.")
        return warnings

    def account_warnings(self) -> list[str]:
        contract = self.contract
        if self.elapsed.is_at_issue:
            return []
        reserve = contract.lives * self._today().policy_reserve
        small = [
            f"contract.{name} ({own:.6g}) is under a tenth of the policy reserve ({reserve:.6g}). It is the "
            "whole cohort's account, not one life's."
            for name, own in self._accounts().items()
            if contract.lives > 1 and 0 < own < 0.1 * reserve
        ]
        if contract.augmented_account is not None:
            return small
        stand_in = "the policy reserve" if contract.account is None else "contract.account"
        return [
            *small,
            f"contract.augmented_account is not given, so it starts at {stand_in}. The shadow reserve does "
            "not depend on it; the net value, shortfalls, amounts at risk and own funds do.",
        ]

    def real_world_warnings(self) -> list[str]:
        if not getattr(self.insured.mortality, "volatility", 0):
            return []
        return [
            "Deaths are drawn at certain rates, without the volatility of insured.mortality, so the "
            "real-world figures leave out the risk that its trend changes."
        ]
