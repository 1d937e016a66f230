"""Puts requests on the same random numbers, and makes the smaller runs that show their sampling error."""

from dewitt.core.editing import edited, models_in, value_at
from dewitt.core.errors import Location
from dewitt.core.schema import Schema

# A run that is repeated to find standard errors keeps this share of its paths, but no fewer than this many.
_REPEAT_SHARE, _FEWEST_REPEAT_PATHS = 1 / 16, 2000
_PATH_COUNTS = ("paths", "outer_paths", "paths_today")


def _seeds(request: Schema) -> dict[Location, int]:
    models = ((path, model) for path, model in models_in(request) if "seed" in type(model).model_fields)
    return {(*path, "seed"): value_at(model, ("seed",)) for path, model in models}


def seed_of(request: Schema) -> int:
    return next(iter(_seeds(request).values()), 0)


def on_seed(request: Schema, seed: int) -> Schema:
    return edited(request, [(path, seed) for path, own in _seeds(request).items() if own != seed])


def _repeat_paths(paths: int) -> int:
    return min(paths, max(int(paths * _REPEAT_SHARE / 2) * 2, _FEWEST_REPEAT_PATHS))


def _path_counts(request: Schema) -> dict[Location, int]:
    simulation = getattr(request, "simulation", None)
    counts = {name: getattr(simulation, name, None) for name in _PATH_COUNTS}
    return {("simulation", name): count for name, count in counts.items() if count}


def repeated(request: Schema, repeat: int) -> Schema:
    """The run with fewer paths, on another seed. Runs that share a seed share those of their repeats."""
    seed = (seed_of(request) + (repeat + 1) * 0x9E3779B97F4A7C15) % 2**53
    fewer = [(path, _repeat_paths(count)) for path, count in _path_counts(request).items()]
    return edited(request, [*fewer, *((path, seed) for path in _seeds(request))])


def repeat_share(request: Schema) -> float:
    """A repeat's share of its run's paths; 0 if there are none."""
    return max((_repeat_paths(count) / count for count in _path_counts(request).values()), default=0.0)


def paths_of(request: Schema) -> int:
    """0 if it has no simulation."""
    return _path_counts(request).get(("simulation", "paths"), 0)


def on_paths(request: Schema, paths: int) -> Schema:
    """None is another's mirror image: control variates need independent samples, and these are few."""
    unpaired = [(("simulation", "antithetic"), False)] * hasattr(
        value_at(request, ("simulation",)), "antithetic"
    )
    return edited(request, [(("simulation", "paths"), paths), *unpaired])
