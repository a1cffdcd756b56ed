"""Reading past detections. The command line and the HTTP API ask through this class too."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Literal, Self

from sqlalchemy import Connection, func, or_, select

from hotgraph.detectors.outlook import SHOWN_BEFORE, shown_span

from ..arguments import When, check_limit, checked_id, checked_text, parse_span, parse_time
from ..connecting.connections import Connections
from ..errors import NotFound, StorageError
from ..migrations import require_current
from ..records import Detection, Event, EventDetail, Mute, Page, Scan, ScanDetail, Series, Stream
from ..schema import tables
from ..streams import expected_values, mutes
from ..streams.checkpoints import START
from ..streams.lookups import event_row, interval, stream_row
from ..streams.measures import check_measures, default_measure
from ..streams.networks import StoredNetwork, load_network
from ..streams.timeline import timeline
from . import queries
from .cursors import fetch_page


class History:
    """A read-only view of a database, safe beside a running daemon and from any thread.

    `since` and `until` take a time (UTC unless it has a zone) or an age such as "2d"; `until` itself is left
    out. Lists come newest first, a page at a time: pass a page's `next` as `cursor`, with the same filters.
    A bad argument raises ValueError, an unknown name or id NotFound, and the rest StorageError.
    """

    def __init__(self, url: str) -> None:
        self._connections = Connections(url, read_only=True)
        self._format_checked = False
        self._outlooks = expected_values.Reader()

    def streams(
        self, *, stream: str | None = None, limit: int = 1000, cursor: str | None = None
    ) -> Page[Stream]:
        """The streams, by name."""
        with self._reading(stream) as connection:
            name = tables.streams.c.name
            query = queries.STREAMS if stream is None else queries.STREAMS.where(name == stream)
            page = fetch_page(connection, query, [name], limit, cursor, ascending=True)
        return Page([queries.to_stream(row) for row in page.items], page.next)

    def events(
        self,
        *,
        stream: str | None = None,
        since: When | None = None,
        until: When | None = None,
        node: str | None = None,
        measure: str | None = None,
        state: Literal["open", "closed"] | None = None,
        oldest_first: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Event]:
        """The events that were open at any moment from `since` to `until`, by when they started."""
        c, query = tables.events.c, select(tables.events)
        start, end = parse_span(since, until)
        if stream is not None:
            query = query.where(
                queries.in_stream(tables.events, stream, by_index=node is None and measure is None)
            )
        if start is not None:
            query = query.where(or_(*queries.not_ended_before(start)))
        if node is not None:
            query = queries.events_touching(query, checked_text(node))
        if measure is not None:
            query = queries.events_in(query, measure)
        if state is not None:
            query = query.where(queries.in_state(state))
        with self._reading(stream, measure) as connection:
            if start is not None and not (cursor and oldest_first):
                start = queries.earliest_start(connection, start)
            page = fetch_page(connection, query, [c.started, c.id], limit, cursor, oldest_first, (start, end))
            return Page(queries.to_events(connection, page.items), page.next)

    def event(self, id: int) -> EventDetail:
        """One event, with its growth and its nodes."""
        with self._reading() as connection:
            row = event_row(connection, id)
            (event,) = queries.to_events(connection, [row])
            growth = queries.event_growth(connection, row.id)
            nodes = queries.event_members(connection, row.id, row.stream)
        return EventDetail(**vars(event), growth=growth, nodes=nodes)

    def detections(
        self,
        *,
        stream: str | None = None,
        since: When | None = None,
        until: When | None = None,
        node: str | None = None,
        measure: str | None = None,
        state: Literal["open", "closed"] | None = None,
        event: int | None = None,
        alert: bool | None = None,
        oldest_first: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Detection]:
        """Clusters with their nodes, alerting or not. `state` is that of the event a cluster belongs to.

        Those of a withdrawn event come only if that `event` is asked for.
        """
        node, event = node and checked_text(node), event and checked_id(event)
        query, leading = queries.select_detections(stream, node, state, event, alert, measure)
        span = parse_span(since, until)
        with self._reading(stream, measure) as connection:
            if event and queries.is_archived(connection, event):
                query = queries.select_withdrawn(stream, state, event, alert)
                leading = tables.withdrawn_detections
            keys = list(leading.c["time", "stream", "rank"])
            page = fetch_page(connection, query, keys, limit, cursor, oldest_first, span)
            found = queries.to_detections(connection, page.items)
        if node is not None and leading is tables.withdrawn_detections:
            found = [one for one in found if any(member.node == node for member in one.nodes)]
        return Page([one for one in found if measure is None or measure in one.measures], page.next)

    def scans(
        self,
        stream: str,
        *,
        since: When | None = None,
        until: When | None = None,
        oldest_first: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Scan]:
        """A summary of each snapshot that was scanned."""
        query, span = select(tables.scans).where(tables.scans.c.stream == stream), parse_span(since, until)
        with self._reading(stream) as connection:
            page = fetch_page(connection, query, [tables.scans.c.time], limit, cursor, oldest_first, span)
        return Page([Scan(**row._asdict()) for row in page.items], page.next)

    def snapshot(self, stream: str, *, at: When | None = None) -> ScanDetail:
        """What the last snapshot up to `at` showed; by default, the newest."""
        scans, detections = tables.scans, tables.detections
        query = select(scans).where(scans.c.stream == stream).order_by(scans.c.time.desc()).limit(1)
        with self._reading(stream) as connection:
            scan = connection.execute(
                query if at is None else query.where(scans.c.time <= parse_time(at))
            ).first()
            if scan is None:
                raise NotFound(f"stream {stream!r} has no scan {'yet' if at is None else 'that early'}")
            found = select(detections).where(detections.c.stream == stream, detections.c.time == scan.time)
            clusters = queries.to_detections(connection, connection.execute(found.order_by("rank")).all())
            neighbours = queries.neighbouring_times(connection, stream, scan.time)
        return ScanDetail(**scan._asdict(), **neighbours._asdict(), detections=clusters)

    def timeline(
        self, stream: str, *, since: When | None = None, until: When | None = None, points: int = 500
    ) -> list[Scan]:
        """At most `points` scans for a chart, oldest first, `until` included.

        Where there are more, each stands for an equal stretch of time: its strongest alert, or else its
        strongest scan.
        """
        check_limit(points, "points")
        with self._reading(stream) as connection:
            return timeline(connection, stream, *parse_span(since, until), points)

    def series(
        self,
        stream: str,
        *,
        node: str,
        since: When | None = None,
        until: When | None = None,
        measure: str | None = None,
    ) -> Series:
        """A node's observed and expected values, `until` included; by default, the latest hundred.

        Of several measures, it is by default the first by name.
        """
        start, end = parse_span(since, until)
        with self._reading(stream, measure) as connection:
            row = stream_row(connection, stream)
            measure = measure or default_measure(row)
            mutes.check_nodes(connection, stream, [node])
            if not (end := min(filter(None, [end, row.last_time]), default=None)):
                return Series([node], [], measure=measure)
            start = start or end - min(SHOWN_BEFORE * interval(row.settings), end - START)
            return self._outlooks.series(connection, row, measure, [node], start, end)

    def event_series(self, id: int, *, measure: str | None = None) -> Series:
        """The same for the nodes that an event had at its peak, from well before its onset.

        Of several measures, it is by default the one that was most abnormal then.
        """
        with self._reading() as connection:
            (event,) = queries.to_events(connection, [event_row(connection, id)])
            clusters = queries.clusters_at(connection, event.id, event.peak_time)
            members = [node for one in clusters for node in one.nodes]
            nodes = [one.node for one in members or queries.event_members(connection, event.id, event.stream)]
            row = stream_row(connection, event.stream)
            check_measures([row], [] if measure is None else [measure])
            measure = measure or next((name for one in clusters for name in one.measures), None)
            span = shown_span(event.started, event.last_seen, interval(row.settings))
            return self._outlooks.series(connection, row, measure, nodes, *span, onset=event.started)

    def mutes(
        self, stream: str, *, expired: bool = False, limit: int = 100, cursor: str | None = None
    ) -> Page[Mute]:
        """The mutes that are active or planned, and those that have `expired` if asked for."""
        with self._reading() as connection:
            row = stream_row(connection, stream)
            page = fetch_page(
                connection, mutes.listed(row, expired), [tables.mutes.c.id], limit, cursor, False
            )
        return Page([mutes.to_mute(one, row) for one in page.items], page.next)

    def close(self) -> None:
        self._connections.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _reading(self, stream: str | None = None, measure: str | None = None) -> Iterator[Connection]:
        path, name = self._connections.path, self._connections.name
        if path and not self._format_checked and not path.is_file():
            raise StorageError(f"{name} does not exist; the daemon creates it when it first runs")
        with self._connections.reading() as connection:
            if not self._format_checked:
                require_current(connection, name)
                self._format_checked = True
            asked = [] if stream is None else [stream_row(connection, stream)]
            if measure is not None:
                every = select(*tables.streams.c["name", "settings", "measures"])
                check_measures(asked or connection.execute(every), [measure])
            yield connection


def network_at(history: History, stream: str, time: datetime) -> str:
    """The digest of the network that the stream had at a scan's time, or else has now."""
    scans, streams = tables.scans.c, tables.streams.c
    then = select(scans.network).where(scans.stream == stream, scans.time == time).scalar_subquery()
    with history._reading() as connection:
        return str(
            connection.scalar(select(func.coalesce(then, streams.network)).where(streams.name == stream))
        )


def network_of(history: History, digest: str) -> StoredNetwork:
    """Not a method, as its type is not public."""
    with history._reading() as connection:
        return load_network(connection, digest)


def deviations_at(history: History, stream: str, time: datetime, measure: str | None = None) -> bytes | None:
    """A signed byte for each node of the stream's present network. None if that scan has no outlook."""
    with history._reading(stream, measure) as connection:
        row = stream_row(connection, stream)
        return history._outlooks.deviations(connection, row, measure or default_measure(row), time)


def withdrawn_ids(history: History, stream: str) -> set[int]:
    c = tables.events.c
    with history._reading() as connection:
        return set(connection.scalars(select(c.id).where(c.stream == stream, c.withdrawn)))


def stored_id(history: History, event: int, stream: str | None) -> int:
    """The id of an event that is given by its id, or by its number within a stream."""
    if stream is None or event >= tables.EVENTS_PER_STREAM:
        return event
    with history._reading() as connection:
        return tables.event_id(stream_row(connection, stream).number, event)
