"""The first format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    _create_public_tables()
    _create_private_tables()


def _create_public_tables() -> None:
    op.create_table(
        "scans",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("alert", sa.Boolean, nullable=False),
        sa.Column("score", sa.Double),
        sa.Column("strength", sa.Double),
        sa.Column("threshold", sa.Double),
        sa.Column("p_value", sa.Double),
        sa.Column("size", sa.Integer),
        sa.Column("open_events", sa.Integer, nullable=False),
        sa.Column("learning", sa.Integer, nullable=False),
        sa.Column("coverage", sa.Double, nullable=False),
        sa.Column("outage", sa.Boolean, nullable=False),
        sa.Column("stuck", sa.Integer, nullable=False),
        sa.Column("network", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "detections",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("rank", sa.Integer, primary_key=True),
        sa.Column("event_id", sa.BigInteger),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("score", sa.Double, nullable=False),
        sa.Column("p_value", sa.Double),
        sa.Column("alert", sa.Boolean, nullable=False),
        sa.Column("strength", sa.Double, nullable=False),
        sa.Column("since", TIME, nullable=False),
        sa.Column("direction", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "detections_alerting",
        "detections",
        ["time", "stream", "rank"],
        sqlite_where=sa.text("alert"),
        postgresql_where=sa.text("alert"),
    )
    op.create_index(
        "detections_by_event",
        "detections",
        ["event_id", "time", "rank"],
        sqlite_where=sa.text("event_id IS NOT NULL"),
        postgresql_where=sa.text("event_id IS NOT NULL"),
    )
    op.create_index("detections_by_time", "detections", ["time", "stream", "rank"])
    op.create_table(
        "detection_nodes",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("rank", sa.Integer, primary_key=True),
        sa.Column("node", sa.Text, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("expected", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_index("detection_nodes_by_node", "detection_nodes", ["node", "time", "stream", "rank"])
    op.create_table(
        "events",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("stream", sa.Text, nullable=False),
        sa.Column("started", TIME, nullable=False),
        sa.Column("ended", TIME),
        sa.Column("peak_score", sa.Double, nullable=False),
        sa.Column("peak_size", sa.Integer, nullable=False),
        sa.Column("last_seen", TIME, nullable=False),
        sa.Column("merged_into", sa.BigInteger),
    )
    op.create_index("events_by_end", "events", ["ended", "stream"])
    op.create_index("events_by_start", "events", ["started", "id"])
    op.create_index("events_by_stream", "events", ["stream", "started", "id"])
    op.create_table(
        "event_nodes",
        sa.Column("event_id", sa.BigInteger, primary_key=True),
        sa.Column("node", sa.Text, primary_key=True),
        sa.Column("joined", TIME, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("event_nodes_by_node", "event_nodes", ["node", "event_id"])
    op.create_table(
        "nodes",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("node", sa.Text, primary_key=True),
        sa.Column("name", sa.Text),
        sa.Column("lat", sa.Double),
        sa.Column("lon", sa.Double),
        sa.Column("x", sa.Double),
        sa.Column("y", sa.Double),
        sqlite_with_rowid=False,
    )


def _create_private_tables() -> None:
    op.create_table(
        "hotgraph_streams",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, nullable=False, unique=True),
        sa.Column("writer", sa.Text),
        sa.Column("network", sa.Text),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("last_time", TIME),
        sa.Column("generation", sa.Integer, nullable=False),
        sa.Column("generation_scans", sa.Integer, nullable=False),
        sa.Column("position", sa.Text, nullable=False),
    )
    op.create_table(
        "hotgraph_networks",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("node_count", sa.Integer, nullable=False),
        sa.Column("edge_count", sa.Integer, nullable=False),
        sa.Column("ids", sa.LargeBinary, nullable=False),
        sa.Column("edges", sa.LargeBinary, nullable=False),
        sa.Column("geographic", sa.Boolean, nullable=False),
        sa.Column("names", sa.LargeBinary, nullable=False),
        sa.Column("coordinates", sa.LargeBinary),
        sa.Column("geometry", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "hotgraph_snapshots",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("time", TIME, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("network", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary),
    )
    op.create_index("hotgraph_snapshots_by_status", "hotgraph_snapshots", ["stream", "status", "time"])
    op.create_table(
        "hotgraph_peaks",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("level", sa.Integer, primary_key=True),
        sa.Column("bucket", sa.Integer, primary_key=True),
        sa.Column("time", TIME, nullable=False),
        sa.Column("alert", sa.Boolean, nullable=False),
        sa.Column("strength", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "hotgraph_states",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("generation", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary),
    )
    op.create_table(
        "hotgraph_checkpoints",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("generation", sa.Integer, primary_key=True),
        sa.Column("time", TIME),
        sa.Column("last_event", sa.BigInteger, nullable=False),
        sa.Column("open_events", sa.Text, nullable=False),
    )
