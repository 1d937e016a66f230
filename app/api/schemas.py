"""What the routes answer with, apart from the calculations' own results."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from app.jobs.lifecycle import Status
from dewitt.mortality.soa import TableSummary
from dewitt.readers.kind import Reading


class Document(BaseModel):
    """Unlike a request, an answer may gain fields, so clients must not refuse unknown ones."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class FieldFault(Document):
    """One thing wrong with a request."""

    field: str
    """The path of the field, such as `contract.surrender_charges[0]`, or the line of a file."""
    message: str
    """What is wrong, and what would be accepted."""
    value: Any = None
    """What was given, if it was a number or text."""


class Problem(Document):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    """Always `about:blank`: the status says what kind of problem this is."""
    title: str
    """The status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong, and how to put it right."""
    errors: list[FieldFault] = []
    """Each field at fault."""
    request_id: str | None = None
    """Finds this request in the logs."""


class JobError(Document):
    """Why a job failed."""

    code: Literal["invalid-request", "no-result", "worker-lost", "out-of-memory", "internal-error"]
    """`no-result`: the request was valid, but has no answer that could be trusted."""
    detail: str
    """The cause, and what to change."""
    errors: list[FieldFault] = []
    """Each field at fault."""


class Pin(Document):
    """A dataset or parameter set as a job used it."""

    ref: str
    """Its name and version."""
    category: Literal["dataset", "parameter-set"]
    """Which of the two it is."""
    kind: str
    """What it holds."""
    sha256: str
    """Hash of its content."""


class JobPin(Document):
    """An earlier job that a request referred to."""

    id: str
    """The job's id."""
    calculation: str
    """What it ran."""
    part: Literal["request", "result"]
    """What was taken from it."""
    sha256: str
    """Hash of that."""


class Provenance(Document):
    """What an auditor needs to repeat a figure."""

    requested_by: str | None
    """Name of the API key; null if the service had none."""
    seed: int | None
    """The seed, as given or as drawn; null if the request has none."""
    references: list[Pin]
    """What the request referred to, itself or in the requests of earlier jobs."""
    jobs: list[JobPin]
    """The earlier jobs that it referred to."""
    versions: dict[str, str]
    """Dewitt and its numerical libraries. `build` is a hash of them all."""
    format_version: int
    """Format of the stored request and result."""
    result_sha256: str | None
    """Hash of the result and its files."""
    workers: int
    """Number of worker processes that took part."""


class JobSummary(Document):
    """One run of a calculation."""

    id: str
    """The job's id."""
    calculation: str
    """Its catalog name, such as `valuations/variable-annuity`."""
    status: Status
    """`succeeded`, `failed` and `cancelled` are final."""
    progress: float
    """From 0 to 1."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When a worker first took it."""
    finished_at: datetime | None
    """When it ended."""
    error: JobError | None
    """Set if it failed."""
    notes: list[str]
    """What the service did beyond the request, such as planning it again after an upgrade."""
    saved_as: str | None
    """The parameter set that a calibration stored, as `name@version`."""
    rerun_of: str | None
    """The job that this one repeats."""
    identical: bool | None
    """For a rerun, once both have succeeded: whether every digit of the result and its files is the same."""
    provenance: Provenance
    """Who asked, and with what software and data."""
    links: dict[str, str]
    """Paths of what can be read or done next."""


class Job(JobSummary):
    """One run of a calculation, with its result."""

    result: dict[str, Any] | None
    """Set once it has succeeded."""


class Page(Document):
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""


class JobPage(Page):
    """Jobs, newest first, without their results."""

    items: list[JobSummary]
    """The jobs."""


class TablePage(Page):
    """Built-in tables, those that match by name first."""

    items: list[TableSummary]
    """The tables."""
    total: int
    """Number of tables that match."""


class Stored(Document):
    name: str
    """Its name."""
    version: int
    """1 for the first under that name."""
    ref: str
    """What to write as `{"ref": ...}` to mean this very version."""
    kind: str
    """What it holds."""
    description: str | None
    """What its maker said of it."""
    sha256: str
    """Hash of its content."""
    created_at: datetime | None
    """When it was stored; null if it is built in."""
    created_by: str | None
    """Name of the API key that stored it."""
    versions: dict[str, str] = {}
    """The software that made it."""
    links: dict[str, str]
    """Paths of what can be read next."""


class Dataset(Stored):
    """An uploaded file, and how it was read."""

    options: dict[str, Any]
    """The options that it was uploaded with."""
    reading: Reading
    """Rows, range, units, and what was skipped."""
    file_bytes: int
    """Size of the original file."""
    file_sha256: str
    """Hash of the original file."""


class ParameterSetSummary(Stored):
    """A model's parameters under a name. It never changes."""

    built_in: bool
    """Whether it comes with Dewitt."""
    job: str | None = None
    """The calibration that made it."""
    data: list[Pin] = []
    """What that calibration, or the posted parameters, referred to."""
    converged: bool | None = None
    """Whether that calibration converged."""
    warnings: list[str] = []
    """That calibration's warnings."""


class ParameterSet(ParameterSetSummary):
    """A model's parameters under a name. It never changes."""

    parameters: dict[str, Any]
    """The model, as a request takes it."""


class DatasetPage(Page):
    """Datasets, newest first."""

    items: list[Dataset]
    """The datasets."""


class ParameterSetPage(Page):
    """Stored sets, newest first. The built-in ones follow on the last page."""

    items: list[ParameterSetSummary]
    """The sets, without their parameters."""


class Health(Document):
    """The state of the service."""

    status: Literal["ok"] = "ok"
    """Anything else is answered with a problem document."""
    checks: dict[str, str] = {}
    """What was checked."""
