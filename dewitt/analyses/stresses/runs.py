"""The requests that a set of stresses stands for."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from dewitt.analyses.held_requests import blamed_on
from dewitt.analyses.seeds import on_seed, repeated, seed_of
from dewitt.analyses.stresses.terms import GREEK_MOVES, Stress, StressGreekKind, greek_shock
from dewitt.core.calculation import Calculation
from dewitt.core.editing import edited, split_path, value_at
from dewitt.core.effects import BaseShock, Effect, GuardsEdits, Solves, StandIn, effect_on
from dewitt.core.errors import FieldError, InputError
from dewitt.core.references import is_reference
from dewitt.core.schema import Schema


def _holds_reference(value: Any) -> bool:
    entries = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ()
    return is_reference(value) or any(map(_holds_reference, entries))


def _effect(request: Schema, shock: BaseShock, field: str, has_fields: bool = True) -> Effect:
    try:
        effect = effect_on(request, shock)
    except FieldError as error:
        raise FieldError(f"{field}.{error.field}" if has_fields else field, error.message) from None
    if not effect.edits:
        raise FieldError(field, f"the request has no {shock.needs}")
    return effect


class Greek(NamedTuple):
    """A slope is the figure in the run `up`, less that in the run `down`, over `span`."""

    kind: StressGreekKind
    up: int
    down: int
    span: float


class _Changed(NamedTuple):
    request: Schema
    # Of the shocks so far, the earliest first.
    stand_ins: list[StandIn]
    warnings: list[str]

    def after(self, effect: Effect) -> "_Changed":
        request = edited(self.request, effect.edits)
        return _Changed(request, self.stand_ins + effect.stand_ins, self.warnings + effect.warnings)


class Runs:
    """Run 0 is the base. Then come the stresses, any target, and the moves behind any Greeks.

    Only a few are held: a book is large.
    """

    def __init__(
        self,
        calculation: Calculation[Any, Any],
        base: Schema,
        stresses: Sequence[Stress],
        cumulative: bool,
        target: Schema | None,
        greeks: Sequence[StressGreekKind],
        context: Any,
    ) -> None:
        self.calculation, self.cumulative = calculation, cumulative
        self.names = ["base", *(stress.name for stress in stresses), *(["unexplained"] if target else [])]
        self.reported = range(1, len(self.names))
        self.seed = seed_of(base)
        self._base, self._stresses, self._target = self._on_seed(base), stresses, target
        self._context = context
        self._moves: dict[int, BaseShock] = {}
        self.greeks = [self._add_greek(at, kind) for at, kind in enumerate(greeks)]
        self._changed = lru_cache(maxsize=3)(self._build)
        self.repeat = lru_cache(maxsize=3)(self._repeat)
        self.work, self.warnings, self.solved = [], [], []
        for run in range(len(self.names)):
            request = self.request(run)
            self.work.append(calculation.work(request))
            self.solved.append(request.solved_for() if isinstance(request, Solves) else [])
            self.warnings.append(list(dict.fromkeys(self._changed(run).warnings)))
        # The edits now hold what their references stood for.
        self._context = None

    def request(self, run: int) -> Schema:
        return self._changed(run).request

    def before(self, run: int) -> int:
        """The run that this one's change is measured from."""
        return run - 1 if self.cumulative else 0

    def _on_seed(self, request: Schema) -> Schema:
        """Greeks that a request asks for are no headline figures, so they are not found."""
        if getattr(request, "greeks", None) is not None:
            request = edited(request, [(("greeks",), None)])
        return on_seed(request, self.seed)

    def _add_greek(self, number: int, kind: StressGreekKind) -> Greek:
        """A field at the edge of its range, such as a volatility of 0, gets a one-sided difference."""
        size, ends = GREEK_MOVES[kind], []
        for side, by in (("up", size), ("down", -size)):
            shock = greek_shock(kind, by)
            try:
                edited(self._base, _effect(self._base, shock, f"greeks.{number}", False).edits)
            except InputError:
                ends.append(0)
                continue
            ends.append(len(self.names))
            self._moves[len(self.names)] = shock
            self.names.append(f"{kind}, {side}")
        if not any(ends):
            raise FieldError(f"greeks.{number}", f"the request cannot move by {size:g} either way")
        return Greek(kind, ends[0], ends[1], size * (2 if all(ends) else 1))

    def _build(self, run: int) -> _Changed:
        if run == 0:
            return _Changed(self._base, [], [])
        if run in self._moves:
            return _Changed(self._base, [], []).after(effect_on(self._base, self._moves[run]))
        if self._target and run > len(self._stresses):
            return _Changed(self._on_seed(self._target), [], [])
        stress, changed = self._stresses[run - 1], self._changed(self.before(run))._replace(warnings=[])
        with blamed_on("stresses", run - 1, "edits", after="after these edits"):
            changed = self._after_edits(changed, stress, f"stresses.{run - 1}.edits")
        for number, shock in enumerate(stress.shocks):
            effect = _effect(
                changed.request, shock.beside(stress.shocks), f"stresses.{run - 1}.shocks.{number}"
            )
            with blamed_on("stresses", run - 1, "shocks", number, after="after this shock"):
                changed = changed.after(effect)
        return changed._replace(request=self._on_seed(changed.request))

    def _after_edits(self, changed: _Changed, stress: Stress, field: str) -> _Changed:
        edits = [(split_path(path), value) for path, value in stress.edits.items()]
        paths, kept = [path for path, _ in edits], list[StandIn]()
        for stand_in in reversed(changed.stand_ins):
            if any(map(stand_in.is_replaced_by, paths)):
                changed = changed.after(stand_in.undone(changed.request))
            else:
                kept.insert(0, stand_in)
        changed = changed._replace(stand_ins=kept)
        if edits and isinstance(changed.request, GuardsEdits):
            changed = changed.after(changed.request.before_edits(paths))
        try:
            request = edited(changed.request, edits, self._context)
            for path in [path for path, value in stress.edits.items() if _holds_reference(value)]:
                stress.edits[path] = value_at(request, split_path(path))
        except InputError:
            raise
        except (ValueError, AttributeError, LookupError, TypeError) as error:
            cause = str(error) if isinstance(error, ValueError) else "a later edit replaces an earlier one"
            raise FieldError(field, cause) from None
        return changed._replace(request=request)

    def _repeat(self, run: int, repeat: int) -> Schema:
        return repeated(self.request(run), repeat)
