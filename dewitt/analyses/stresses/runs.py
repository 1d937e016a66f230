"""The requests that a set of stresses stands for."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from dewitt.analyses.stresses.terms import Stress
from dewitt.core.calculation import Calculation
from dewitt.core.editing import models_in, split_path, value_at, with_value
from dewitt.core.errors import FieldError, InputError, Location, validation_error
from dewitt.core.references import is_reference
from dewitt.core.schema import Schema
from dewitt.core.shocks import Edit

# A run that is repeated to find standard errors keeps this share of its paths, but no fewer than this many.
_REPEAT_SHARE, _FEWEST_REPEAT_PATHS = 1 / 16, 2000
_PATH_COUNTS = ("paths", "outer_paths", "paths_today")


@contextmanager
def blamed_on(*field: str | int, after: str = "") -> Iterator[None]:
    """Turns the faults of a nested request into those of the field that holds it, or that changed it."""
    try:
        yield
    except InputError as error:
        raise validation_error(
            (field, f"{after}, {fault}") if after else ((*field, fault.field), fault.message)
            for fault in error.faults
        ) from None


def _holds_reference(value: Any) -> bool:
    entries = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ()
    return is_reference(value) or any(map(_holds_reference, entries))


def _seeds(request: Schema) -> dict[Location, int]:
    models = ((path, model) for path, model in models_in(request) if "seed" in type(model).model_fields)
    return {(*path, "seed"): value_at(model, ("seed",)) for path, model in models}


def _repeat_paths(paths: int) -> int:
    return min(paths, max(int(paths * _REPEAT_SHARE / 2) * 2, _FEWEST_REPEAT_PATHS))


class Runs:
    """Run 0 is the base, then come the stresses, then any target. Only a few are held: a book is large."""

    def __init__(
        self,
        calculation: Calculation[Any, Any],
        base: Schema,
        stresses: Sequence[Stress],
        cumulative: bool,
        target: Schema | None,
        context: Any,
    ) -> None:
        self.calculation, self.cumulative = calculation, cumulative
        self.names = ["base", *(stress.name for stress in stresses), *(["unexplained"] if target else [])]
        self.seed = next(iter(_seeds(base).values()), 0)
        self._base, self._stresses, self._target = self._on_seed(base), stresses, target
        self._context = context
        self.request = lru_cache(maxsize=3)(self._build)
        self.repeat = lru_cache(maxsize=3)(self._repeat)
        self.work = [calculation.work(self.request(run)) for run in range(len(self.names))]
        # The edits now hold what their references stood for.
        self._context = None

    def before(self, run: int) -> int:
        """The run that this one's change is measured from."""
        return run - 1 if self.cumulative else 0

    def _edited(self, request: Schema, edits: Iterable[Edit], context: Any = None) -> Schema:
        data: Any = request
        for path, value in edits:
            data = with_value(data, path, value)
        return request if data is request else self.calculation.request.parse(data, context)

    def _on_seed(self, request: Schema) -> Schema:
        """Greeks that a request asks for are no headline figures, so they are not found."""
        edits: list[Edit] = [(path, self.seed) for path, seed in _seeds(request).items() if seed != self.seed]
        if getattr(request, "greeks", None) is not None:
            edits.append((("greeks",), None))
        return self._edited(request, edits)

    def _build(self, run: int) -> Schema:
        if run == 0:
            return self._base
        if self._target and run > len(self._stresses):
            return self._on_seed(self._target)
        stress, field = self._stresses[run - 1], f"stresses.{run - 1}"
        request = self.request(self.before(run))
        with blamed_on("stresses", run - 1, "edits", after="after these edits"):
            try:
                edits = [(split_path(path), value) for path, value in stress.edits.items()]
                request = self._edited(request, edits, self._context)
                for path in [path for path, value in stress.edits.items() if _holds_reference(value)]:
                    stress.edits[path] = value_at(request, split_path(path))
            except InputError:
                raise
            except (ValueError, AttributeError, LookupError, TypeError) as error:
                cause = (
                    str(error) if isinstance(error, ValueError) else "a later edit replaces an earlier one"
                )
                raise FieldError(f"{field}.edits", cause) from None
        for number, shock in enumerate(stress.shocks):
            try:
                edits = list(shock.edits(request))
            except FieldError as error:
                raise FieldError(f"{field}.shocks.{number}.{error.field}", error.message) from None
            if not edits:
                raise FieldError(f"{field}.shocks.{number}", f"the request has no {shock.needs}")
            with blamed_on("stresses", run - 1, "shocks", number, after="after this shock"):
                request = self._edited(request, edits)
        return self._on_seed(request)

    def _path_counts(self, request: Schema) -> dict[Location, int]:
        simulation = getattr(request, "simulation", None)
        counts = {name: getattr(simulation, name, None) for name in _PATH_COUNTS}
        return {("simulation", name): count for name, count in counts.items() if count}

    def _repeat(self, run: int, repeat: int) -> Schema:
        """The run with fewer paths, on another seed that all runs share."""
        request = self.request(run)
        seed = (self.seed + (repeat + 1) * 0x9E3779B97F4A7C15) % 2**53
        fewer = [(path, _repeat_paths(count)) for path, count in self._path_counts(request).items()]
        return self._edited(request, [*fewer, *((path, seed) for path in _seeds(request))])

    def repeat_share(self) -> float:
        """Roughly what a repeat costs, as a share of its run; 0 if the base has no paths."""
        counts = self._path_counts(self._base).values()
        return max((_repeat_paths(count) / count for count in counts), default=0.0)
