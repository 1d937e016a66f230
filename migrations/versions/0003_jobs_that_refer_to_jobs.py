"""The earlier jobs whose request or result a job has taken."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("jobs", sa.Column("earlier_jobs", sa.JSON(none_as_null=True)))
    op.create_table(
        "job_links",
        sa.Column("job_number", SERIAL, nullable=False),
        sa.Column("earlier_number", SERIAL, nullable=False),
        sa.ForeignKeyConstraint(["job_number"], ["jobs.number"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["earlier_number"], ["jobs.number"]),
        sa.PrimaryKeyConstraint("job_number", "earlier_number"),
    )
    op.create_index("ix_job_links_earlier", "job_links", ["earlier_number"])
