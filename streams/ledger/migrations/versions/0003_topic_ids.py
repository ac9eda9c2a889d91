"""The id of the topic in which each offset counts."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("offsets", sa.Column("topic_id", sa.Text))
