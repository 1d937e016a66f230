"""The figures, warnings and waterfall of a movement."""

from collections.abc import Iterator, Sequence

import numpy as np

from dewitt.analyses.movement.result import MovedRows, MovementResult, MovementStep, TimePassing
from dewitt.analyses.movement.route import Route, Stages
from dewitt.analyses.movement.rows import MatchedRows
from dewitt.core.charts import Chart, Series
from dewitt.core.conventions import DAYS_PER_YEAR
from dewitt.core.positions import Position
from dewitt.core.schema import Estimate
from dewitt.core.timeline import DATA, EXITS, NEW, TIME, Expected
from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, floats

_MOST_FIELDS_NAMED = 6
# Durations are whole months, so they may be this far from what the dates say.
_MONTHS_OF_SLACK = 1.1
# More rows than this share with changed data, among enough of them, suggest that the ids are not kept.
_SUSPECT_SHARE, _ENOUGH_ROWS = 0.5, 20


def _estimate(value: float, noise: Array | float = 0.0) -> Estimate:
    return Estimate(value=value + 0.0, std_error=float(np.linalg.norm(noise)))


def _rows_text(count: int, words: str) -> list[str]:
    return [f"{count:,} row{'s' * (count > 1)} {words}"] if count else []


def _description(route: Route, steps: Sequence[str]) -> str:
    parts, rows, fields = [], route.rows, route.fields_of(steps)
    for step in steps if rows else ():
        assert rows
        whole = {TIME: (rows.ended, "ended"), EXITS: (rows.left, "gone"), NEW: (rows.is_new, "new")}
        parts += _rows_text(int(whole[step][0].sum()), whole[step][1]) if step in whole else []
        words = {EXITS: "with a lower count", NEW: "with a higher count", TIME: "older"}.get(step, "changed")
        parts += _rows_text(int(np.sum(rows.changed.get(step, 0))), words)
    more = [f"{len(fields) - _MOST_FIELDS_NAMED} more"] if len(fields) > _MOST_FIELDS_NAMED else []
    return ", ".join(parts + fields[:_MOST_FIELDS_NAMED] + more)


def _from_position(position: Position, months: float, curve: BaseCurve) -> Expected | None:
    if position.schedule and (count := round(months)):
        amounts = position.schedule.amounts.items()
        net = np.sum([own[:, :count] * (1 if name == "premiums" else -1) for name, own in amounts], axis=0)
        prices = curve.discount(floats(np.arange(net.shape[1] + 1) / 12))
        return Expected(count / 12, float(net.sum()), float(net[0] @ prices[:-1] + net[1] @ prices[1:]))
    flows, years = position.cash_flows, round(months / 12)
    if flows is None or not years or abs(months - 12 * years) > 0.25:
        return None
    net = flows.income - flows.claims - flows.expenses
    return Expected(years, float(net[:years].sum()), float(flows.present_values[:years].sum()))


def _time_passing(route: Route, done: frozenset[str], before: Position, after: Position) -> TimePassing:
    request, value = route.request(done), before.net_value.value
    market = route.reader(request).market()
    curve = market if isinstance(market, BaseCurve) else market.todays_curve()
    expected = route.expected_of(request) if done else route.expected
    expected = expected or _from_position(before, route.months, curve)
    years, flow, present_value = expected[:3] if expected else (route.months / 12, 0.0, 0.0)
    growth = 1 / float(curve.discount(floats([years]))[0])
    foreseen = (value - present_value) * growth
    return TimePassing(
        years=years,
        expected_cash_flows=_estimate(-flow) if expected else None,
        unwinding=_estimate(foreseen - value + flow, before.noise * (growth - 1)),
        other=_estimate(after.net_value.value - foreseen, after.noise - before.noise * growth),
    )


def _news_apart(step: MovementStep, time: TimePassing) -> tuple[list[MovementStep], TimePassing]:
    """Where the clock is the data, all that was not expected of the period is their news."""
    news = time.other
    change = Estimate(value=step.change.value - news.value, std_error=time.unwinding.std_error)
    then = step.net_value.model_copy(update={"value": step.net_value.value - news.value})
    steps = [
        MovementStep(name=TIME, change=change, net_value=then, description="as the opening data foresaw"),
        step.model_copy(update={"name": step.name.replace(TIME, DATA), "change": news}),
    ]
    return steps, time.model_copy(update={"other": _estimate(0)})


def _row_warnings(rows: MatchedRows) -> Iterator[str]:
    if rows.repeated:
        yield f"An earlier row's id comes again in {rows.repeated:,} rows. They are matched in their order."
    ends = ("opening", "new policies, if the closing book has them"), ("closing", "exits, if they were held")
    for count, (end, step) in zip(rows.left_out, ends, strict=True):
        if count and (rows.is_new if end == "opening" else ~rows.matched).any():
            yield f"Rows that were left out of the {end} book as bad ({count:,}) count as {step}."
    if not rows.matched.any():
        yield "No id is in both books, so every row counts as an exit or as new. Check that the ids are kept."
    elif (changed := int(rows.fixed_changed.sum())) > max(_SUSPECT_SHARE * rows.matched.sum(), _ENOUGH_ROWS):
        yield (
            f"Data that time does not move changed in {changed:,} of {int(rows.matched.sum()):,} matched "
            "rows. Check that a policy has the same id in both books."
        )


def _warnings(route: Route, opening: Position, closing: Position, solved: Sequence[str]) -> Iterator[str]:
    for text in dict.fromkeys([*opening.warnings, *closing.warnings]):
        ends = [text in opening.warnings, text in closing.warnings]
        yield text if all(ends) else f"At the {'opening' if ends[0] else 'closing'}: {text}"
    if solved:
        yield (
            f"What the requests solve for ({', '.join(solved)}) is held at its opening value, and moves to "
            "its closing value in a step of its own."
        )
    if route.rows:
        yield from _row_warnings(route.rows)
    first, last = (end.today() for end in route.ends)
    if first and last and last > first and not route.months:
        yield f"The date moved from {first} to {last}, and the durations did not, so no policy is older."
    elif (
        first
        and last
        and abs((by_dates := 12 * (last - first).days / DAYS_PER_YEAR) - route.months) > _MONTHS_OF_SLACK
    ):
        yield (
            f"The dates are {by_dates:.0f} months apart, and the durations {route.months:g}. The durations "
            "are taken as the time that has passed: check that each book is that of its date."
        )
    clock = route.ends[0].clock
    if clock and route.months > _MONTHS_OF_SLACK and not clock.keys() & route.fields_of([TIME]):
        yield (
            f"The date moved from {first} to {last}, and none of {', '.join(clock)} did. Check that the "
            "closing request has the ages and terms of its own date."
        )
    if route.experience:
        yield (
            f"The closing balances ({', '.join(route.experience)}) hold the period's cash flows, returns and "
            "exits together. They share a step with time passing, and are in time_passing.other."
        )
    yield from route.expected.warnings if route.expected else ()
    if not route.steps:
        yield "The two requests do not differ in anything that is valued."


def build_result(
    route: Route,
    stages: Stages,
    positions: Sequence[Position],
    as_sent: Position | None,
    solved: Sequence[str],
) -> MovementResult:
    """`positions` has the opening one, and that after each stage."""
    steps, time, done = list[MovementStep](), None, frozenset[str]()
    for stage, before, after in zip(stages.steps, positions, positions[1:], strict=False):
        name = " and ".join([*stage, *["experience"] * bool(TIME in stage and route.experience)])
        description = _description(route, stage)
        own = [
            MovementStep(
                name=name, change=after.less(before), net_value=after.net_value, description=description
            )
        ]
        if TIME in stage:
            time = _time_passing(route, done, before, after)
            if route.ends[0].clock_is_data and time.expected_cash_flows:
                own, time = _news_apart(own[0], time)
        steps, done = steps + own, done.union(stage)
    opening, closing, rows = positions[0], positions[-1], route.rows
    return MovementResult(
        opening_value=opening.net_value,
        change=closing.less(opening),
        closing_value=closing.net_value,
        unexplained=_estimate(0),
        calculation=route.calculation.name,
        opening_date=route.ends[0].today(),
        closing_date=route.ends[1].today(),
        steps=steps,
        time_passing=time,
        rows=rows
        and MovedRows(
            opening=len(rows.matched),
            ended=rows.ended.sum(),
            exits=rows.left.sum(),
            new=rows.is_new.sum(),
            closing=len(rows.is_new),
        ),
        closing_value_as_sent=as_sent and as_sent.net_value,
        warnings=[*_warnings(route, opening, closing, solved), *stages.warnings],
    )


def charts(result: MovementResult) -> list[Chart]:
    names = ["Opening", *(step.name[:1].upper() + step.name[1:] for step in result.steps), "Closing"]
    amounts = [result.opening_value, *(step.change for step in result.steps), result.closing_value]
    bars = Series("Net value", [amount.value for amount in amounts], "waterfall")
    return [Chart("From the opening to the closing net value", "", "Net value (currency)", names, [bars])]
