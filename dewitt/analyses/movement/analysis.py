"""`analyses/movement`: values each request on the route from the opening one to the closing one."""

import re
from dataclasses import replace
from typing import Any

from dewitt import catalog
from dewitt.analyses.movement.report import build_result, charts
from dewitt.analyses.movement.request import MovementRequest
from dewitt.analyses.movement.result import MovementResult
from dewitt.analyses.movement.route import USUAL_ORDER, Route, Stages
from dewitt.analyses.positions import PositionRound, essential
from dewitt.analyses.side_by_side import Nested
from dewitt.core.calculation import Calculation
from dewitt.core.editing import edited, once_a_request
from dewitt.core.effects import Edit, Solves
from dewitt.core.errors import FieldError
from dewitt.core.positions import Position
from dewitt.core.rounds import Plan
from dewitt.core.schema import suggestion
from dewitt.core.timeline import TIME

# The runs that are not numbered by the stages done.
OPENING, CLOSING, AS_SENT = "opening", "closing", "as sent"
_OTHER_NAMES = {"time": TIME, "the curve": "curve", "lapses": "lapse"}


@once_a_request
def _given_route(request: MovementRequest) -> Route:
    calculation = catalog.calculation(request.calculation)
    return Route(
        calculation, *(essential(calculation, getattr(request, end), end) for end in (OPENING, CLOSING))
    )


def _route(request: MovementRequest, held: dict[Any, list[Edit]]) -> Route:
    """Between the requests as they stand once what they solve for is written in."""
    given = _given_route(request)
    if not held:
        return given
    if request.__dict__.get("_held", (None,))[0] != held:
        ends = ((given.opening, OPENING), (given.closing_as_given, CLOSING))
        request.__dict__["_held"] = (
            held,
            Route(given.calculation, *(edited(own, held.get(end, [])) for own, end in ends)),
        )
    return request.__dict__["_held"][1]


def _solved_for(request: MovementRequest) -> list[str]:
    route = _given_route(request)
    ends = [end for end in (route.opening, route.closing) if isinstance(end, Solves)]
    return list(dict.fromkeys(name for end in ends for name in end.solved_for()))


def _plain(name: str) -> str:
    words = re.sub(r"[-_\s]+", " ", name.strip().lower())
    return _OTHER_NAMES.get(words, words)


def _order(request: MovementRequest) -> list[str]:
    known = list(dict.fromkeys([*USUAL_ORDER, *_given_route(request).fields.values()]))
    spelt, order = {_plain(name): name for name in known}, list[str]()
    for number, name in enumerate(request.order):
        if _plain(name) not in spelt:
            hint = suggestion(name, known, "steps")
            raise FieldError(f"order.{number}", f"'{name}' is no step between these requests; {hint}")
        if (step := spelt[_plain(name)]) in order:
            raise FieldError(f"order.{number}", f"'{step}' is named twice")
        order.append(step)
    return order


def _check(request: MovementRequest) -> None:
    route = _given_route(request)
    first, last = (end.today() for end in route.ends)
    if first and last and last < first:
        raise FieldError("closing", f"its date, {last}, is before the opening one, {first}: swap the two")
    _order(request)


class MovementRound(PositionRound[MovementRequest]):
    """Where the requests solve for something, a first set of runs finds it."""

    held: dict[Any, list[Edit]]
    stages: Stages | None

    def valuation(self, request: MovementRequest, key: int | str) -> Nested:
        route = _route(request, self.held)
        if isinstance(key, str):
            own = {OPENING: route.opening, CLOSING: route.closing, AS_SENT: route.closing_as_given}[key]
            return Nested(route.calculation, own, key)
        assert self.stages
        done = [step for stage in self.stages.steps[:key] for step in stage]
        return Nested(route.calculation, route.request(frozenset(done)), done[-1] if done else OPENING)

    def needs_schedule(self, request: MovementRequest, key: int | str) -> bool:
        """A book says for itself what it expects."""
        route = _given_route(request)
        return route.months > 0 and not route.is_book

    def steps(self, request: MovementRequest) -> Plan:
        route = _route(request, self.solved)
        stages = route.stages(_order(request))
        runs = [*range(len(stages.steps) + 1), *[AS_SENT] * (route.closing_as_given is not route.closing)]
        return replace(self, held=self.solved, stages=stages).start(request, runs)

    def finish(self, request: MovementRequest, positions: dict[int | str, Position]) -> MovementResult | Plan:
        if self.stages is None:
            return self.steps(request)
        in_turn = [positions[number] for number in range(len(self.stages.steps) + 1)]
        as_sent = positions.get(AS_SENT) if in_turn[-1].net_value.std_error else None
        return build_result(_route(request, self.held), self.stages, in_turn, as_sent, _solved_for(request))


def _plan(request: MovementRequest) -> Plan:
    first = MovementRound([], {}, {}, {}, None)
    return first.start(request, [OPENING, CLOSING], 0.3) if _solved_for(request) else first.steps(request)


def _work(request: MovementRequest) -> float:
    """A book's rows are matched only on a worker, so each of their steps is counted."""
    route = _given_route(request)
    runs = len(set(route.fields.values())) + 7
    return runs * max(map(route.calculation.work, (route.opening, route.closing_as_given)))


explain_movement = Calculation(
    name="analyses/movement",
    summary="Explain the change in net value between two dates, step by step",
    request=MovementRequest,
    result=MovementResult,
    plan=_plan,
    check=_check,
    work=_work,
    charts=charts,
)
