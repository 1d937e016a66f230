"""A cohort's benefits and accounts, year by year, along a batch of scenarios."""

from typing import NamedTuple

from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES, inline, kernel, require_lanes
from dewitt.numerics.vector_math import positive_part
from dewitt.products.participating.market import DISCOUNT, GROWTH, STRADDLE

# Rows of a cohort's history. The first three are its state, after that day's lapses. Then come two prices for
# one life: of the endowment for each unit of benefit, and of the premiums for each unit a year.
LIVES, BENEFIT, ACCOUNT, AUGMENTED, ENDOWMENT, ANNUITY, HISTORY_ROWS = range(7)
# With lapses or expenses it also has: the lives before that day's lapses, what each lapse is paid, and the
# past year's expenses, with interest, for each life at its start.
SURVIVORS, SURRENDER, COSTS, ROWS_WITH_OUTGO = range(HISTORY_ROWS, HISTORY_ROWS + 4)
STATE_ROWS = AUGMENTED
NO_BONUS, STANDARD, REVERSIONARY = range(3)
# Rows of the outcome: the present value of all bonuses, and then the control variates.
OUTCOME_ROWS = 7
_GUARANTEED, _INVESTED, _FUND_GAIN, _RESERVE_GAIN, _NEAR, _FAR, WORK_ROWS = range(7)


class SoFar(NamedTuple):
    """What has happened in a year before its first simulated day."""

    due: float  # 1 if the premium is still to be paid, and 0 if it has been
    growth: float  # of the fund
    interest: float  # growth of the bank account
    deaths: float
    spared: float


NEW_YEAR = SoFar(1.0, 1.0, 1.0, 0.0, 0.0)


class Rules(NamedTuple):
    """A contract as numbers."""

    bonus: int
    growth: float  # one plus the guaranteed growth
    spread: float
    expense_spread: float
    premium: float  # the credited part
    total_premium: float
    mortality: Array
    first_year: SoFar
    surrender_terms: Array  # [share of the policy reserve or of the benefit, time]
    # For the control variates.
    volatility: float
    bonds_are_exact: bool


@kernel
def price(flows: Array, bonds: Array, history: Array) -> None:
    """Fills the two prices in `history[block, row, lane]`, from `flows[price, time]` and `bonds[term, path]`.

    Bonds of one path stand for all.
    """
    require_lanes(history)
    for block in range(len(history)):
        for row in range(2):
            out, certain = history[block, ENDOWMENT + row], flows[row, 0]
            terms = flows.shape[1] - 1
            if bonds.shape[1] == 1:
                for term in range(terms):
                    certain += flows[row, term + 1] * bonds[term, 0]
                terms = 0
            for i in range(LANES):
                out[i] = certain
            for term in range(terms):
                flow, prices = flows[row, term + 1], bonds[term, block * LANES : (block + 1) * LANES]
                for i in range(LANES):
                    out[i] += flow * prices[i]


@inline
def _grow(
    account: int,
    premium: float,
    spread: float,
    so_far: SoFar,
    growth: Array,
    now: Array,
    alive: int,
    then: Array,
) -> None:
    """The spread is taken on what the account was when the year began."""
    premium, spread = premium * so_far.due, spread / so_far.growth
    for i in range(LANES):
        claims = (now[LIVES, i] - then[alive, i] + so_far.deaths) * now[BENEFIT, i]
        then[account, i] = (now[account, i] + now[LIVES, i] * premium) * (growth[i] - spread) - claims


@inline
def _standard_bonus(rules: Rules, now: Array, alive: int, then: Array) -> None:
    for i in range(LANES):
        lives, least = then[alive, i], rules.growth * now[BENEFIT, i]
        afforded = (then[ACCOUNT, i] + lives * rules.premium * then[ANNUITY, i]) / (
            lives * then[ENDOWMENT, i]
        )
        then[BENEFIT, i] = least if (lives == 0.0) | (afforded < least) else afforded


@inline
def _reversionary_bonus(
    rules: Rules,
    so_far: SoFar,
    chance: float,
    growth: Array,
    before: Array,
    after: Array,
    now: Array,
    alive: int,
    then: Array,
) -> None:
    for i in range(LANES):
        lives, benefit = then[alive, i], now[BENEFIT, i]
        reserve = benefit * then[ENDOWMENT, i] - rules.premium * then[ANNUITY, i]
        spared = lives - (1.0 - chance) * now[LIVES, i] + so_far.spared
        earned = (so_far.growth * growth[i] - rules.spread) * reserve + spared * (benefit - reserve) / lives
        lifted = benefit + (earned * after[i] / (so_far.interest * before[i]) - reserve) / then[ENDOWMENT, i]
        least = rules.growth * benefit
        then[BENEFIT, i] = least if (lives == 0.0) | (reserve <= 0.0) | (lifted < least) else lifted


@inline
def _pay_outgo(rules: Rules, time: int, now: Array, then: Array) -> None:
    of_reserve, of_benefit = rules.surrender_terms[0, time], rules.surrender_terms[1, time]
    for i in range(LANES):
        reserve = then[BENEFIT, i] * then[ENDOWMENT, i] - rules.premium * then[ANNUITY, i]
        then[SURRENDER, i] = of_reserve * positive_part(reserve) + of_benefit * then[BENEFIT, i]
    for i in range(LANES):
        surrenders = (then[SURVIVORS, i] - then[LIVES, i]) * then[SURRENDER, i]
        then[ACCOUNT, i] -= surrenders
        then[AUGMENTED, i] -= surrenders + now[LIVES, i] * then[COSTS, i]


@inline
def _advance_year(rules: Rules, year: int, block: int, alive: int, yearly: Array, history: Array) -> None:
    """`alive` is the row of those who survive the year."""
    now, then, growth = history[year, block], history[year + 1, block], yearly[GROWTH, year, block]
    so_far = SoFar(1.0, 1.0, 1.0, 0.0, 0.0) if year else rules.first_year
    _grow(ACCOUNT, rules.premium, rules.spread, so_far, growth, now, alive, then)
    _grow(AUGMENTED, rules.total_premium, rules.expense_spread, so_far, growth, now, alive, then)
    if rules.bonus == STANDARD:
        _standard_bonus(rules, now, alive, then)
    elif rules.bonus == REVERSIONARY:
        before, after = yearly[DISCOUNT, year, block], yearly[DISCOUNT, year + 1, block]
        _reversionary_bonus(rules, so_far, rules.mortality[year], growth, before, after, now, alive, then)
    else:
        for i in range(LANES):
            then[BENEFIT, i] = rules.growth * now[BENEFIT, i]


@kernel
def advance(rules: Rules, yearly: Array, history: Array) -> None:
    """Fills the benefit and both accounts in `history[time, block, row, lane]`, onwards from time 0."""
    require_lanes(yearly)
    require_lanes(history)
    for block in range(history.shape[1]):
        for year in range(len(history) - 1):
            if history.shape[2] == HISTORY_ROWS:
                _advance_year(rules, year, block, LIVES, yearly, history)
            else:
                _advance_year(rules, year, block, SURVIVORS, yearly, history)
                _pay_outgo(rules, year + 1, history[year, block], history[year + 1, block])


@inline
def _surprise(change: float, size: float) -> float:
    """In a certain market a gain is only rounding error, which must not pass for a control variate."""
    return 0.0 if abs(change) < 1e-9 * size else change


@inline
def _exposures(rules: Rules, years_left: int, due: float, now: Array, work: Array) -> None:
    """What rides on the fund, and weights that fall as this year's and later bonuses go out of reach."""
    if rules.bonus == STANDARD:
        reach, premium = 1.0 / years_left**0.5, due * rules.premium
        for i in range(LANES):
            cost = now[LIVES, i] * now[BENEFIT, i] * now[ENDOWMENT, i]
            deficit = cost - now[LIVES, i] * rules.premium * now[ANNUITY, i] - now[ACCOUNT, i]
            distance = positive_part(deficit) / (rules.volatility * cost + 1e-300)
            work[_INVESTED, i] = min(now[LIVES, i], 1.0) * now[ACCOUNT, i] + now[LIVES, i] * premium
            work[_NEAR, i] = 1.0 / (1.0 + 3.0 * distance * distance)
            work[_FAR, i] = 1.0 / (1.0 + reach * distance) ** 2
    else:
        for i in range(LANES):
            reserve = now[BENEFIT, i] * now[ENDOWMENT, i] - rules.premium * (now[ANNUITY, i] - due)
            work[_INVESTED, i] = now[LIVES, i] * positive_part(reserve)
            work[_NEAR, i] = 1.0
            work[_FAR, i] = 0.1 * years_left


@inline
def _reserve_gain(
    rules: Rules, chance: float, due: float, before: Array, after: Array, now: Array, then: Array, gain: Array
) -> None:
    """The year's surprise in the value of the guaranteed cash flows, which interest rates alone cause."""
    for i in range(LANES):
        benefit = now[BENEFIT, i]
        opening = benefit * now[ENDOWMENT, i] - rules.premium * (now[ANNUITY, i] - due)
        closing = rules.growth * benefit * then[ENDOWMENT, i] - rules.premium * then[ANNUITY, i]
        change = after[i] * (chance * benefit + (1.0 - chance) * closing) - before[i] * opening
        gain[i] = now[LIVES, i] * _surprise(change, before[i] * benefit)


@kernel
def value_bonuses(rules: Rules, yearly: Array, history: Array, work: Array, outcome: Array) -> None:
    """Fills `outcome[block, row, lane]` for the whole cohort. A year's deaths are paid at their mean."""
    require_lanes(yearly)
    require_lanes(history)
    require_lanes(work)
    require_lanes(outcome)
    years = len(history) - 1
    for block in range(history.shape[1]):
        out = outcome[block]
        for i in range(LANES):
            work[_GUARANTEED, i] = history[0, block, BENEFIT, i]
            work[_RESERVE_GAIN, i] = 0.0
        for row in range(OUTCOME_ROWS):
            for i in range(LANES):
                out[row, i] = 0.0
        for year in range(years):
            now, then, chance = history[year, block], history[year + 1, block], rules.mortality[year]
            before, after = yearly[DISCOUNT, year, block], yearly[DISCOUNT, year + 1, block]
            growth, straddle = yearly[GROWTH, year, block], yearly[STRADDLE, year, block]
            for i in range(LANES):
                out[0, i] += after[i] * chance * now[LIVES, i] * (now[BENEFIT, i] - work[_GUARANTEED, i])
            for i in range(LANES):
                work[_GUARANTEED, i] *= rules.growth
            due = 1.0 if year else rules.first_year.due
            _exposures(rules, years - year, due, now, work)
            if rules.bonds_are_exact:
                _reserve_gain(rules, chance, due, before, after, now, then, work[_RESERVE_GAIN])
            for i in range(LANES):
                work[_FUND_GAIN, i] = work[_INVESTED, i] * _surprise(
                    after[i] * growth[i] - before[i], before[i]
                )
                work[_INVESTED, i] *= before[i] * _surprise(straddle[i], 1.0)
            for i in range(LANES):
                out[1, i] += work[_FUND_GAIN, i]
                out[2, i] += work[_RESERVE_GAIN, i]
                out[3, i] += work[_FAR, i] * work[_FUND_GAIN, i]
                out[4, i] += work[_FAR, i] * work[_RESERVE_GAIN, i]
                out[5, i] += work[_NEAR, i] * work[_FAR, i] * work[_FUND_GAIN, i]
                out[6, i] += work[_NEAR, i] * work[_INVESTED, i]
        last, discount = history[years, block], yearly[DISCOUNT, years, block]
        for i in range(LANES):
            out[0, i] += discount[i] * last[LIVES, i] * (last[BENEFIT, i] - work[_GUARANTEED, i])
