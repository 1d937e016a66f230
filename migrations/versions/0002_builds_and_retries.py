"""The order of builds, a queue that workers of revision 0001 cannot see, and idempotency keys for items."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "builds",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("source", sa.String(length=16), nullable=False),
        sa.Column("version", sa.String(length=30), nullable=False),
        sa.PrimaryKeyConstraint("number"),
        sa.UniqueConstraint("source", name="uq_builds_source"),
    )
    op.add_column("jobs", sa.Column("source", sa.String(length=16)))
    op.add_column("parts", sa.Column("due_at", sa.Double()))
    op.add_column("workers", sa.Column("source", sa.String(length=16)))
    op.execute("UPDATE parts SET due_at = 0, free_at = NULL, token = NULL WHERE free_at IS NOT NULL")
    due = sa.text("due_at IS NOT NULL")
    op.create_index(
        "ix_parts_due", "parts", ["tier", "job_number", "position"], sqlite_where=due, postgresql_where=due
    )
    op.add_column("items", sa.Column("idempotency_key", sa.String(length=255)))
    op.add_column("items", sa.Column("body_hash", sa.String(length=64)))
    op.create_index(
        "ix_items_idempotency", "items", ["idempotency_key", "created_by", "category"], unique=True
    )
