"""Checks a request, and fixes what it means: its defaults, its seed, and the versions that it refers to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic_core import from_json, to_json

from app.jobs.earlier import EarlierJobs
from app.settings import Settings
from app.store import items
from app.store.blobs import Allowance
from app.store.database import Database
from app.store.items import Category, Item
from dewitt.core.calculation import Calculation
from dewitt.core.errors import InputError
from dewitt.core.references import JOB_REQUEST, JOB_RESULT, pinned, require_kind
from dewitt.core.schema import Schema

# Work of at most this many seconds goes in the lane for millisecond calculations.
QUICK_SECONDS = 0.05


class StoredReferences:
    """Resolves references from the database, and remembers what each one meant.

    `given` is the request as the caller wrote it.
    """

    def __init__(
        self,
        database: Database,
        categories: Sequence[Category] = ("dataset", "parameter-set"),
        allowance: Allowance | None = None,
        given: Any = None,
    ) -> None:
        self._given = given
        self._allowance = allowance
        self._database = database
        self._categories = categories
        self.found: dict[str, Item] = {}
        self.jobs = EarlierJobs(allowance)

    def __call__(self, reference: str, kinds: Sequence[str]) -> Any:
        with self._database.read() as connection:
            if kinds and kinds[0] in (JOB_REQUEST, JOB_RESULT):
                return self.jobs.take(connection, reference, kinds[0])
            if reference not in self.found:
                named = items.matches(connection, reference, self._categories)
                fitting = [item for item in named if item.kind in kinds]
                if len(fitting) > 1 and self._is_only_in_an_earlier_job(reference):
                    fitting = [item for item in fitting if item.category == "dataset"]
                if len(fitting) > 1:
                    raise ValueError(f"'{reference}' names both a dataset and a parameter set; rename one")
                self.found[reference] = (fitting or named)[0]
            elif self.found[reference].kind not in kinds:
                named = items.matches(connection, reference, self._categories)
                if any(item.kind in kinds for item in named):
                    raise ValueError(
                        f"'{reference}' stands for both a dataset and a parameter set in this request; write "
                        "one of them with its version, and the other without"
                    )
            require_kind(reference, self.found[reference].kind, kinds)
            return from_json(items.content(connection, self.found[reference], self._allowance))

    def _is_only_in_an_earlier_job(self, reference: str) -> bool:
        """There it names a dataset, whatever parameter set has taken the same name since."""
        return self.jobs.has_dataset(reference) and reference.encode() not in to_json(self._given)


@dataclass(frozen=True)
class Resolved:
    """A request that means the same for ever. Datasets are pinned, and all else is written out."""

    calculation: Calculation[Any, Any]
    request: Schema
    document: bytes
    seed: int | None
    references: list[Item]
    is_quick: bool
    earlier: EarlierJobs

    def pins(self) -> list[dict[str, str]]:
        pins = [*(item.pin() for item in self.references), *self.earlier.references]
        return list({(pin["category"], pin["ref"]): pin for pin in pins}.values())


def resolve(
    database: Database,
    settings: Settings,
    calculation: Calculation[Any, Any],
    data: Any,
    is_stored: bool,
    allowance: Allowance | None = None,
) -> Resolved:
    categories: list[Category] = ["dataset"] if is_stored else ["dataset", "parameter-set"]
    references = StoredReferences(database, categories, allowance, data)
    request = calculation.request.parse(data, references)
    seconds = calculation.work(request)
    hours = seconds / 3600
    if hours > settings.max_job_core_hours:
        raise InputError.at(
            "",
            f"this job would take about {hours:.3g} hours of one core, and the limit is "
            f"{settings.max_job_core_hours:g} (DEWITT_MAX_JOB_CORE_HOURS). Ask for fewer paths, or split it",
        )
    if wanted := calculation.wanted_set(request):
        with database.read() as connection:
            items.next_version(connection, "parameter-set", *wanted, "save_as")
    datasets = {given: item.ref for given, item in references.found.items() if item.category == "dataset"}
    document = pinned(request, data, datasets, references.jobs.requests)
    used = {(item.category, item.ref): item for item in references.found.values()}
    is_quick = seconds <= QUICK_SECONDS
    return Resolved(
        calculation,
        request,
        to_json(document),
        _seed(document),
        list(used.values()),
        is_quick,
        references.jobs,
    )


def reopen(database: Database, calculation: Calculation[Any, Any], document: bytes) -> Schema:
    """A stored request. Its only references are to datasets."""
    return calculation.request.parse(from_json(document), StoredReferences(database, ["dataset"]))


def _seed(document: Mapping[str, Any]) -> int | None:
    if isinstance(document.get("seed"), int):
        return document["seed"]
    seeds = (_seed(value) for value in document.values() if isinstance(value, Mapping))
    return next((seed for seed in seeds if seed is not None), None)
