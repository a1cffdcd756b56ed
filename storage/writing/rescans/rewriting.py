"""Carrying out a plan: the scans and events from a draft's start on are rewritten."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any, NamedTuple, cast

from sqlalchemy import Connection, delete, func, insert, select, update

from hotgraph.detectors.snapshot import Cluster, Departure, Result

from ...reading.queries import to_detections
from ...records import Detection, DetectionNode, Reason
from ...schema.inserts import insert_rows
from ...schema.tables import (
    OF_A_SCAN,
    AnyRow,
    detections,
    event_measures,
    event_nodes,
    events,
    scans,
    stored_time,
    withdrawn_detections,
)
from ...streams import paging, timeline
from ...streams.lookups import interval
from ...streams.mutes import clock
from ...streams.states import load_state
from ..events import DRIFT, NOT_WITHDRAWN, Events
from ..results import Results
from .draft import Draft, open_tracks
from .on_record import read_events
from .plan import Fate, Plan

_AT_ONCE = 50
_d = detections.c


class Effect(NamedTuple):
    """What a rescan did to the events, by id."""

    opened: list[int]
    withdrawn: dict[int, Reason]


class Rewriting:
    """Within the transaction that also stores the draft's state."""

    def __init__(self, connection: Connection, stream: AnyRow, rows: Events, draft: Draft) -> None:
        self._connection, self._stream, self._rows, self._draft = connection, stream, rows, draft
        draft.note_carried()
        query = select(scans).where(scans.c.stream == stream.name, scans.c.time >= draft.start)
        self._scans = {row.time: row for row in connection.execute(query)}
        for time in self._scans.keys() - draft.versions.keys():
            draft.revisions.add(time, "removed")
        self.settled = {time for time, scan in self._scans.items() if self._is_settled(scan)}
        """The times of the scans that only a change in their own readings may replace."""
        slack = DRIFT * interval(stream.settings)
        recorded = read_events(connection, stream, draft.start, slack)
        self._plan = Plan(draft, recorded, self.settled, slack, rows.new_id)
        self._new = {fate.id for fate in self._plan.fates if fate.recorded is None}

    def _is_settled(self, scan: AnyRow) -> bool:
        until, recompute_from = self._stream.changed_after, self._draft.recompute_from
        if until is None or scan.time > until or (recompute_from and scan.time >= recompute_from):
            return False
        return not scan.learning  # which had found nothing to keep

    def carry_out(self, horizon: timedelta) -> Effect:
        """An event that it reveals may be paged if it is open, or was seen within the `horizon`."""
        fates, effect = self._plan.fates, Effect(sorted(self._new), {})
        self._hand_over_tracks()
        for fate in fates:
            if fate.recorded and fate.recorded.sightings and not fate.stands:
                effect.withdrawn.update(self._withdraw(fate))
            elif fate.recorded and fate.recorded.ended is None and not fate.stands:
                self._update(fate.id, ended=fate.ended)
        self._rewrite_scans()
        for fate in fates:
            if fate.stands:
                self._summarise(fate)
                if fate.ended is None or self._is_revealed(fate, horizon):
                    paging.propose(self._connection, self._stream.name, [fate.id])
        timeline.renew_peaks(self._connection, self._stream.name, self._draft.start)
        return effect

    def _is_revealed(self, fate: Fate, horizon: timedelta) -> bool:
        if (fate.recorded and fate.recorded.latest) or not fate.sightings:
            return False
        recent = self._draft.scanned[-1] - max(one.time for one in fate.sightings) <= horizon
        return recent and any(map(self._draft.revisions.behind, fate.sightings))

    def _hand_over_tracks(self) -> None:
        """The detector goes on with the draft's open events, and with those that stay open without it."""
        draft, plan = self._draft, self._plan
        tracks = open_tracks(draft.state)
        ids = {one["id"]: plan.ids[one["id"]] for one in tracks if one["id"] in plan.ids}
        if held := [one for one in plan.fates if one.ended is None and one.id not in ids.values()]:
            known, entry = self._rows.tracked(), dict(cast(dict[str, Any], draft.state.get("events", {})))
            before = open_tracks(load_state(self._connection, self._stream.name, only="events"))
            for fate in held:
                own = [one for one in before if known.get(one["id"]) == fate.id]
                for track in own:
                    entry["count"] = entry.get("count", 0) + 1
                    ids[entry["count"]] = fate.id
                    tracks = [
                        t for t in tracks if t["id"] in ids or t["nodes"].keys().isdisjoint(track["nodes"])
                    ]
                    tracks.append(track | {"id": entry["count"]})
                if not own and fate.recorded:
                    fate.ended = max([fate.recorded.last_seen, *(one.time for one in fate.sightings)])
            draft.apply({"events": entry | {"open": tracks}})
        self._rows.track_only(ids)

    def _withdraw(self, fate: Fate) -> dict[int, Reason]:
        """Or merge it, if another has taken its place. Either way it keeps what it showed."""
        shown = self._connection.execute(select(detections).where(_d.event_id == fate.id)).all()
        archived = [asdict(one) for one in to_detections(self._connection, shown)]
        for one in archived:
            del one["measures"]  # its departures name them
        self._connection.execute(insert(withdrawn_detections), archived)
        self._update(fate.id, ended=fate.ended, merged_into=fate.merged_into)
        if fate.merged_into:
            return {}
        reason = fate.reason or "outweighed"
        self._update(fate.id, withdrawn=True, withdrawn_at=clock(), withdrawn_reason=reason)
        paging.call_off(self._connection, fate.id)
        return {fate.id: reason}

    def _rewrite_scans(self) -> None:
        fates = [fate for fate in self._plan.fates if fate.stands]
        owners: dict[datetime, dict[int, int]] = defaultdict(dict)
        kept: dict[datetime, set[int]] = defaultdict(set)
        for fate in fates:
            for one in [*(one for part in fate.parts for one in part.sightings), *fate.adopted]:
                owners[one.time][one.rank] = fate.id
            for one in fate.kept:
                kept[one.time].add(one.rank)
        on_record = (one for fate in self._plan.fates if fate.recorded for one in fate.recorded.sightings)
        disturbed = owners.keys() | {one.time for one in on_record if one.rank not in kept[one.time]}
        left = {time for time in self.settled - disturbed if time not in self._draft.revisions}
        starts = sorted(_started(fate) for fate in fates)
        ends = sorted(fate.ended for fate in fates if fate.ended)

        def open_at(time: datetime) -> int:
            return bisect_right(starts, time) - bisect_right(ends, time)

        for time in left:
            if open_at(time) != self._scans[time].open_events:
                scan = update(scans).where(scans.c.stream == self._stream.name, scans.c.time == time)
                self._connection.execute(scan.values(open_events=open_at(time)))
        held = {
            time: self._clusters(time, ranks) for time, ranks in kept.items() if ranks and time not in left
        }
        self._delete(sorted(self._scans.keys() - left))
        writing = Results(self._connection, self._stream, self._stream.network)
        for count, result in enumerate(self._results(sorted(held.keys() - set(self._draft.scanned))), 1):
            if result.time not in left:
                clusters = self._combined(result, owners[result.time], held.get(result.time, []))
                writing.add(replace(result, clusters=clusters), open_at(result.time))
            if count % _AT_ONCE == 0:
                writing.flush()
        writing.flush()

    def _results(self, unscannable: Sequence[datetime]) -> Iterator[Result]:
        yield from self._draft.results
        for scan in (self._scans[time] for time in unscannable):
            yield Result(
                scan.time, (), (), 0, scan.threshold, scan.learning, scan.coverage, 0.0, 0, scan.outage
            )

    def _combined(self, result: Result, owners: dict[int, int], held: list[Cluster]) -> tuple[Cluster, ...]:
        clusters, taken = [], {node for one in held for node in one.nodes}
        for rank, one in enumerate(result.clusters, 1):
            if id := owners.get(rank):
                clusters.append(replace(one, event=id, alert=one.alert or one.unpaged, unpaged=False))
                if id in self._new:
                    self._new.remove(id)
                    self._rows.add(id, one, result.time)
            elif not one.event and taken.isdisjoint(one.nodes):
                clusters.append(one)
        return tuple(sorted([*clusters, *held], key=lambda one: -one.strength) if held else clusters)

    def _clusters(self, time: datetime, ranks: set[int]) -> list[Cluster]:
        query = select(detections).where(_d.stream == self._stream.name, _d.time == time, _d.rank.in_(ranks))
        rows = self._connection.execute(query.order_by(_d.rank)).all()
        return [_as_cluster(one) for one in to_detections(self._connection, rows)]

    def _delete(self, times: Sequence[datetime]) -> None:
        for first in range(0, len(times), 500):
            for table in OF_A_SCAN:
                chosen = table.c.stream == self._stream.name, table.c.time.in_(times[first : first + 500])
                self._connection.execute(delete(table).where(*chosen))

    def _summarise(self, fate: Fate) -> None:
        """Bring its row and its nodes in line with its clusters."""
        old, connection, own = fate.recorded, self._connection, _d.event_id == fate.id
        self._update(fate.id, ended=fate.ended, merged_into=fate.merged_into, **NOT_WITHDRAWN)
        if old and old.latest and fate.kept == old.sightings and len(fate.sightings) == len(fate.kept):
            return
        steps = select(_d.time, func.max(_d.score).label("score"), func.sum(_d.size).label("size"))
        c = steps.where(own).group_by(_d.time).subquery().c
        last, score, size = connection.execute(select(*map(func.max, c))).one()
        self._update(fate.id, started=_started(fate), last_seen=last, peak_score=score, peak_size=size)
        connection.execute(delete(withdrawn_detections).where(withdrawn_detections.c.event_id == fate.id))
        in_order = sorted(fate.sightings, key=lambda one: one.time, reverse=True)
        for table, part in ((event_nodes, attrgetter("nodes")), (event_measures, attrgetter("measures"))):
            later = [table.c.joined >= self._draft.start] if old and old.earlier else []
            connection.execute(delete(table).where(table.c.event_id == fate.id, *later))
            joined = {
                name: stored_time(one.time, connection.dialect) for one in in_order for name in part(one)
            }
            insert_rows(connection, table, [(fate.id, *pair) for pair in joined.items()], "keep")

    def _update(self, id: int, **values: Any) -> None:
        self._connection.execute(update(events).where(events.c.id == id).values(values))


def _started(fate: Fate) -> datetime:
    old = fate.recorded
    return old.started if old and old.earlier else min(one.time for one in fate.sightings)


def _as_cluster(detection: Detection) -> Cluster:
    same = ("score", "strength", "p_value", "alert", "since", "direction", "unpaged")
    return Cluster(
        tuple(one.node for one in detection.nodes),
        *_figures(detection.nodes),
        event=detection.event_id,
        measures=tuple(detection.measures),
        departures=tuple(
            Departure(one.measure, one.direction, *_figures(one.nodes)) for one in detection.departures
        ),
        **{name: getattr(detection, name) for name in same},
    )


def _figures(nodes: Sequence[DetectionNode]) -> tuple[tuple[float | None, ...], tuple[float | None, ...]]:
    return tuple(one.value for one in nodes), tuple(one.expected for one in nodes)
