"""Pages, what withdrawn events showed, rescans that take effect at once, and several measures in a stream."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")

_MID_RESCAN = "SELECT name FROM hotgraph_streams WHERE rescan_until IS NOT NULL"
_CARRYING_OVER = (
    # It was not noted which events were paged, so all count as paged.
    "INSERT INTO hotgraph_pages (event_id, stream, stage) SELECT id, stream, 'sent' FROM events",
    # A rescan under way had removed the findings after its position, and queued their snapshots again.
    "UPDATE hotgraph_snapshots SET status = 'late' WHERE status = 'pending' AND time <= "
    "(SELECT rescan_until FROM hotgraph_streams WHERE name = hotgraph_snapshots.stream)",
    "INSERT INTO hotgraph_requests (stream, id, since, recompute) SELECT stream, 1, min(time), false "
    "FROM hotgraph_snapshots JOIN hotgraph_streams ON name = stream WHERE rescan_until IS NOT NULL "
    "AND status = 'late' AND (last_time IS NULL OR time > last_time) GROUP BY stream",
    # It had also reopened the events of that time. If they go on, the rescan opens them once more.
    f"UPDATE events SET ended = last_seen WHERE ended IS NULL AND stream IN ({_MID_RESCAN}) "
    "AND id IN (SELECT event_id FROM hotgraph_tracks)",
    f"DELETE FROM hotgraph_tracks WHERE stream IN ({_MID_RESCAN})",
    "INSERT INTO hotgraph_requests (stream, id, since, recompute) "
    "SELECT name, 2, recompute_from, false FROM hotgraph_streams WHERE recompute_from IS NOT NULL",
    "UPDATE hotgraph_streams SET changed_after = last_time, last_time = coalesce(rescan_until, last_time)",
)


def upgrade() -> None:
    _create_tables()
    _add_measures()
    op.add_column("events", sa.Column("withdrawn_at", TIME))
    op.add_column("events", sa.Column("withdrawn_reason", sa.Text))
    for name in ("changed_after", "backfill_until", "backfill_seen"):
        op.add_column("hotgraph_streams", sa.Column(name, TIME))
    op.add_column("hotgraph_streams", sa.Column("replayed", sa.Boolean))
    for statement in _CARRYING_OVER:
        op.execute(statement)
    for table, columns in (
        ("hotgraph_streams", ("recompute_from", "rescan_after", "rescan_until")),
        ("hotgraph_checkpoints", ("last_event", "open_events")),
    ):
        with op.batch_alter_table(table) as batch:
            for name in columns:
                batch.drop_column(name)


def _create_tables() -> None:
    op.create_table(
        "withdrawn_detections",
        sa.Column("event_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("stream", sa.Text, nullable=False),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("rank", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("score", sa.Double, nullable=False),
        sa.Column("p_value", sa.Double),
        sa.Column("alert", sa.Boolean, nullable=False),
        sa.Column("strength", sa.Double, nullable=False),
        sa.Column("since", TIME, nullable=False),
        sa.Column("direction", sa.Text, nullable=False),
        sa.Column("unpaged", sa.Boolean, nullable=False),
        sa.Column("nodes", sa.Text, nullable=False),
        sa.Column("departures", sa.Text, nullable=False),
    )
    op.create_table(
        "hotgraph_requests",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("since", TIME, nullable=False),
        sa.Column("recompute", sa.Boolean, nullable=False),
        sa.Column("mute", sa.Integer),
    )
    op.create_table(
        "hotgraph_pages",
        sa.Column("event_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("stream", sa.Text, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("due", TIME),
        sa.Column("measures", sa.Text),
    )
    op.create_index("hotgraph_pages_by_stage", "hotgraph_pages", ["stream", "stage"])


def _add_measures() -> None:
    for table in ("hotgraph_streams", "hotgraph_mutes", "hotgraph_snapshots"):
        op.add_column(table, sa.Column("measures", sa.Text))
    op.create_table(
        "detection_measures",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("rank", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("measure", sa.Text, primary_key=True),
        sa.Column("measure_rank", sa.Integer, nullable=False),
        sa.Column("direction", sa.Text, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("expected", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "detection_measures_by_measure", "detection_measures", ["measure", "time", "stream", "rank"]
    )
    op.create_table(
        "detection_measure_nodes",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("rank", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("measure", sa.Text, primary_key=True),
        sa.Column("node", sa.Text, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("expected", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "event_measures",
        sa.Column("event_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("measure", sa.Text, primary_key=True),
        sa.Column("joined", TIME, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("event_measures_by_measure", "event_measures", ["measure", "event_id"])
    op.create_table(
        "hotgraph_measure_outlooks",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("measure", sa.Text, primary_key=True),
        sa.Column("block", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
