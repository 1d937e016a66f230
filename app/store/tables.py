"""The database's tables. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)


class Instant(TypeDecorator[datetime]):
    """SQLite forgets the time zone, so every time is stored and read as UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


# SQLite numbers only a column declared INTEGER, and that holds 64 bits there.
Serial = BigInteger().with_variant(Integer(), "sqlite")
metadata = MetaData()
# The migration that reaches these tables.
REVISION = "0003"

jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", String(36), nullable=False),
    Column("calculation", String(100), nullable=False),
    Column("status", String(10), nullable=False),
    Column("progress", Double, nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("started_at", Instant),
    Column("finished_at", Instant),
    Column("error", JSON(none_as_null=True)),
    Column("notes", JSON, nullable=False),
    # The name of the API key; empty while the service has none.
    Column("requested_by", String(100), nullable=False),
    Column("request_id", String(100)),
    Column("idempotency_key", String(255)),
    Column("body_hash", String(64)),
    Column("format_version", Integer, nullable=False),
    Column("seed", BigInteger),
    Column("references", JSON, nullable=False),
    # What it took from other jobs, as its provenance shows it. Null before revision 0003.
    Column("earlier_jobs", JSON(none_as_null=True)),
    Column("versions", JSON, nullable=False),
    Column("build", String(16), nullable=False),
    # The source of the newest build that has had the job. Null if that was of revision 0001.
    Column("source", String(16)),
    Column("workers", JSON, nullable=False),
    Column("result_hash", String(64)),
    # The lease under which the result's files were written.
    Column("files_token", String(32)),
    Column("saved_as", String(120)),
    Column("rerun_of", String(36)),
    Column("expected_hash", String(64)),
    # The round under way fills the progress bar from round_start for a length of round_weight.
    Column("round_start", Double, nullable=False),
    Column("round_weight", Double, nullable=False),
    Column("parts_total", Integer, nullable=False),
    Column("parts_done", Integer, nullable=False),
    UniqueConstraint("id", name="uq_jobs_id"),
    UniqueConstraint("requested_by", "idempotency_key", name="uq_jobs_idempotency"),
    Index("ix_jobs_status", "status", "number"),
    Index("ix_jobs_calculation", "calculation", "number"),
    Index("ix_jobs_calculation_status", "calculation", "status", "number"),
    Index("ix_jobs_requested_by", "requested_by", "number"),
    Index("ix_jobs_created_at", "created_at"),
    sqlite_autoincrement=True,
)

_DUE, _OPEN = text("due_at IS NOT NULL"), text("free_at IS NOT NULL")
parts = Table(
    "parts",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("tier", Integer, nullable=False),
    # When it can next be claimed, in seconds on the database's clock: 0 at first, then the lease's end.
    # Null once it is done.
    Column("due_at", Double),
    # The same, for builds of revision 0001. Their workers check no revision, so it is kept null.
    Column("free_at", Double),
    Column("token", String(32)),
    Column("worker", String(200)),
    Column("attempts", Integer, nullable=False),
    Column("progress", Double, nullable=False),
    Column("payload", LargeBinary),
    Column("partial", LargeBinary),
    Index("ix_parts_due", "tier", "job_number", "position", sqlite_where=_DUE, postgresql_where=_DUE),
    Index("ix_parts_open", "tier", "job_number", "position", sqlite_where=_OPEN, postgresql_where=_OPEN),
)

# Requests, results, uploads and output files: compressed, and in pieces.
pieces = Table(
    "pieces",
    metadata,
    Column("owner", String(30), primary_key=True),
    Column("name", String(200), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# Datasets and parameter sets. Their content never changes.
items = Table(
    "items",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("category", String(20), nullable=False),
    Column("name", String(100), nullable=False),
    Column("version", Integer, nullable=False),
    Column("kind", String(50), nullable=False),
    Column("description", Text),
    Column("content_hash", String(64), nullable=False),
    Column("format_version", Integer, nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("created_by", String(100), nullable=False),
    Column("details", JSON, nullable=False),
    # The calibration that made a parameter set.
    Column("job_number", Serial, ForeignKey("jobs.number")),
    Column("deleted", Boolean, nullable=False),
    Column("idempotency_key", String(255)),
    Column("body_hash", String(64)),
    UniqueConstraint("name", "category", "version", name="uq_items_version"),
    Index("ix_items_idempotency", "idempotency_key", "created_by", "category", unique=True),
    Index("ix_items_job", "job_number"),
    sqlite_autoincrement=True,
)

# What each job refers to, which therefore cannot be deleted.
job_items = Table(
    "job_items",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True),
    Column("item_number", Serial, ForeignKey("items.number"), primary_key=True),
    Index("ix_job_items_item", "item_number"),
)

# The jobs that each job refers to, which therefore cannot be pruned.
job_links = Table(
    "job_links",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True),
    Column("earlier_number", Serial, ForeignKey("jobs.number"), primary_key=True),
    Index("ix_job_links_earlier", "earlier_number"),
)

workers = Table(
    "workers",
    metadata,
    Column("name", String(200), primary_key=True),
    Column("build", String(16), nullable=False),
    Column("alive_until", Double, nullable=False),
    # Null for a worker of revision 0001.
    Column("source", String(16)),
)

builds = Table(
    "builds",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("source", String(16), nullable=False),
    # Padded with zeros, so that it sorts.
    Column("version", String(30), nullable=False),
    UniqueConstraint("source", name="uq_builds_source"),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", String(100), primary_key=True),
    Column("role", String(10), nullable=False),
    Column("secret_hash", String(64), nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("revoked", Boolean, nullable=False),
    UniqueConstraint("secret_hash", name="uq_api_keys_secret"),
)

# Running totals for the metrics, so that a scrape reads no jobs and pruning lowers no counter.
counters = Table(
    "counters",
    metadata,
    Column("metric", String(20), primary_key=True),
    Column("calculation", String(100), primary_key=True),
    Column("label", String(20), primary_key=True),
    Column("count", BigInteger, nullable=False),
    Column("total", Double, nullable=False),
)
