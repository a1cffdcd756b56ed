"""Every snapshot that a stream was given: the queue, and what was scanned or kept aside.

A time may have several versions, each of which holds all that was known when it was made. Their statuses are:

- pending: waits to be scanned
- scanned: what the stored results came from
- late, corrected: came after the stream had passed that time; a rescan takes them up
- refused: the detector cannot scan it under the present settings
- replaced: gave way to a later version
- removed: was struck out by the operator
- expired: was scanned, and retention has left only its digest, by which a resend is still known
- future: stamped too far ahead; counts only if it is sent again when its time has come
- held: only readings that overlap stored ones, until it is known whether they add or replace
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, select, update

from hotgraph.detectors.arrays import Bools, Ints
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.snapshot import Snapshot

from ..schema.encoding import unpack
from ..schema.inserts import finite, insert_rows
from ..schema.tables import AnyRow, snapshots, stored_time
from .contents import SOLE, Content, Encoded, as_snapshot
from .networks import load_ids
from .readings import WHOLE, Rules

Outcome = Literal["new", "duplicate", "late", "corrected", "future", "held"]
REVISED = ("late", "corrected")
KEPT_ASIDE = (*REVISED, "future")
_WAITING = ("pending", "late", "corrected", "refused")
_CURRENT = (*_WAITING, "scanned", "expired")
"""The newest version with one of these statuses is what is known of its time."""

_c = snapshots.c
_of_stream = _c.stream == bindparam("of")
_at_time = _of_stream & (_c.time == bindparam("at"))
_this_version = _at_time & (_c.version == bindparam("number"))
_VERSIONS = select(*_c["version", "status", "digest", "network", "receipt", "measures"]).where(_at_time)
_VERSIONS = _VERSIONS.order_by(_c.version)
_STORED = select(*_c["time", "network", "data", "readings", "measures", "total"])
_CONTENT = _STORED.where(_this_version)
_PENDING = _STORED.where(_of_stream, _c.status == "pending")
_PENDING = _PENDING.where(_c.time <= bindparam("until")).order_by(_c.time).limit(bindparam("most"))
_END = datetime.max.replace(tzinfo=UTC)
_MARK = update(snapshots).where(_this_version).values(status=bindparam("to"))
_OVERTAKEN = update(snapshots).where(_of_stream, _c.status == "pending", _c.time < bindparam("at"))
_OVERTAKEN = _OVERTAKEN.values(status="late")


class NodeOrder:
    """The current network's order of nodes, into which values stored under other networks are put by id."""

    def __init__(self, digest: str, graph: Graph, first_measure: str | None = None) -> None:
        self.digest, self.graph = digest, graph
        self._first_measure = first_measure
        """The name for what was stored while the stream had one measure."""
        self._positions: dict[str, Ints] = {}

    def positions(self, connection: Connection, digest: str) -> Ints:
        """Where each node of that network is now; -1 if it has gone."""
        if digest not in self._positions:
            found = [self.graph.index.get(node, -1) for node in load_ids(connection, digest)]
            self._positions[digest] = np.array(found, np.int32)
        return self._positions[digest]

    def fits(self, row: AnyRow) -> bool:
        """Whether it is stored just as it would be today."""
        return row.network == self.digest and not (self._first_measure and row.measures is None)

    def content(self, connection: Connection, row: AnyRow) -> Content:
        stored = Encoded(row.data, row.readings, row.measures)
        # Format 0001 kept neither totals nor readings.
        content = Content.decoded(stored, WHOLE if row.total is None else 0)
        if self._first_measure and row.measures is None:
            content = Content({self._first_measure: content.parts[SOLE]})
        if row.network == self.digest:
            return content
        return content.moved(self.positions(connection, row.network), len(self.graph))

    def snapshot(self, connection: Connection, row: AnyRow) -> Snapshot:
        if self.fits(row):
            return as_snapshot(row.time, unpack(row.data), tuple(json.loads(row.measures or "[]")))
        return self.content(connection, row).snapshot(row.time)


class Version(NamedTuple):
    """What is now known of a time that the stream has passed."""

    snapshot: Snapshot
    number: int
    changed: dict[str, Bools] | None
    """By measure, the nodes whose readings differ from those that were scanned. None if this one was."""


def _receipt(rules: Mapping[str, Rules]) -> str | None:
    return next((its.receipt for its in rules.values()), None)


def _newest(versions: Sequence[AnyRow], statuses: Sequence[str]) -> AnyRow | None:
    return next((version for version in reversed(versions) if version.status in statuses), None)


class Snapshots:
    """One stream's snapshots, within a transaction."""

    def __init__(self, connection: Connection, stream: str, order: NodeOrder) -> None:
        self._connection, self._stream, self._order = connection, stream, order

    def receive(
        self, time: datetime, new: Content, rules: Mapping[str, Rules], *, passed: bool, future: bool
    ) -> Outcome:
        """Merge readings into what is known of their time, which the stream may have `passed`."""
        if new.size != (size := len(self._order.graph)):
            raise ValueError(f"a snapshot of {new.size} values does not fit {size} nodes")
        versions, digest = self._versions(time), new.digest
        if future:
            if any(version.digest == digest for version in versions):
                return "duplicate"
            self._add(time, new, rules, "future")
            return "future"
        for version in versions:
            if version.status == "future" and version.digest == digest:
                self._mark(time, version, "removed")
        counted = [version for version in versions if version.status not in ("future", "removed")]
        if any(its.overlap != "replace" for its in rules.values()) and any(
            one.receipt == _receipt(rules) if one.receipt else one.digest == digest for one in counted
        ):
            return "duplicate"
        current = _newest(versions, _CURRENT)
        if current is None:
            self._add(time, new, rules, "late" if passed else "pending")
            return "late" if passed else "new"
        if current.status != "expired":
            return self._merge(time, new, rules, passed)
        if current.digest == digest:
            return "duplicate"
        self._add(time, new, rules, "corrected")
        return "corrected"

    def _merge(self, time: datetime, new: Content, rules: Mapping[str, Rules], passed: bool) -> Outcome:
        versions = self._versions(time)
        current = _newest(versions, _CURRENT)
        assert current is not None
        old = self._load(time, current)
        content, held = old.merged(new, rules)
        outcome: Outcome = "duplicate"
        if content.differences(old):
            if current.status in _WAITING:
                self._mark(time, current, "replaced")
            kept_as = "corrected" if _newest(versions, ("scanned", "expired")) else "late"
            self._add(time, content, rules, kept_as if passed else "pending")
            outcome = "corrected" if passed or old.parts.keys() & new.parts.keys() else "new"
        elif not content.same_as(old):  # other readings with the same result
            self._mark(time, current, "replaced")
            self._add(time, content, rules, current.status)
        if held:
            self._add(time, held, rules, "held")
            return "held"
        return outcome

    def take_up_held(self, rules: Rules, last_time: datetime | None) -> int:
        """Merge what was held, in the order in which it came. Returns how many deliveries' worth that was."""
        query = select(*_c["time", "version", "receipt"]).where(
            _c.stream == self._stream, _c.status == "held"
        )
        rows = self._connection.execute(query.order_by(_c.time, _c.version)).all()
        for row in rows:
            current = _newest(self._versions(row.time), _CURRENT)
            if current and current.status != "expired":
                passed = last_time is not None and row.time <= last_time
                held = self._load(row.time, row)
                self._merge(
                    row.time, held, dict.fromkeys(held.parts, replace(rules, receipt=row.receipt)), passed
                )
            self._mark(row.time, row, "replaced")
        return len(rows)

    def remove(self, time: datetime) -> bool:
        """Strike out every version. False if there is none."""
        struck = update(snapshots).where(_at_time, _c.status.not_in(("removed", "expired")))
        key = {"of": self._stream, "at": time}
        return bool(self._connection.execute(struck.values(status="removed"), key).rowcount)

    def mark_scanned(self, snapshot: Snapshot) -> None:
        content, versions = Content.of_snapshot(snapshot), self._versions(snapshot.time)
        candidates = (one for one in reversed(versions) if one.status not in ("held", "future", "expired"))
        same = next((one for one in candidates if self._is_same(snapshot.time, content, one)), None)
        if same is None:
            self._add(snapshot.time, content, {}, "scanned")
        elif same.status != "removed":  # as it may have been while it was being solved
            self._mark(snapshot.time, same, "scanned")
        # Others may have joined the queue meanwhile.
        for version in versions:
            if version.status == "pending" and version is not same:
                self._mark(snapshot.time, version, "corrected")

    def mark_refused(self, time: datetime) -> None:
        if version := _newest(self._versions(time), ("pending",)):
            self._mark(time, version, "refused")

    def mark_overtaken(self, last_time: datetime) -> None:
        """What is still queued from before the newest scan has become late."""
        self._connection.execute(_OVERTAKEN, {"of": self._stream, "at": last_time})

    def pending(self, limit: int, until: datetime | None = None) -> list[Snapshot]:
        chosen = {"of": self._stream, "until": until or _END, "most": limit}
        rows = self._connection.execute(_PENDING, chosen).all()
        return [self._order.snapshot(self._connection, row) for row in rows]

    def scanned(self, before: datetime | None, limit: int) -> list[Snapshot]:
        """The newest first."""
        query = _STORED.where(_c.stream == self._stream, _c.status == "scanned")
        query = query if before is None else query.where(_c.time < before)
        rows = self._connection.execute(query.order_by(_c.time.desc()).limit(limit)).all()
        return [self._order.snapshot(self._connection, row) for row in rows]

    def passed(
        self, after: datetime | None, until: datetime, revised_from: datetime | None, limit: int
    ) -> list[Version]:
        """The oldest first. Before `revised_from` they are as they were scanned, and then as known."""
        while True:
            span = [
                _c.stream == self._stream,
                _c.time <= until,
                *([] if after is None else [_c.time > after]),
            ]
            times = select(_c.time).where(*span).distinct().order_by(_c.time).limit(limit)
            if (after := max(self._connection.scalars(times), default=None)) is None:
                return []
            query = _STORED.add_columns(_c.version, _c.status).where(*span, _c.time <= after)
            query = query.where(_c.status.in_(("scanned", "refused", *REVISED)))
            rows = self._connection.execute(query.order_by(_c.time, _c.version))
            counted = (row for row in rows if row.status == "scanned" or row.time >= (revised_from or _END))
            if found := [self._version([*group]) for _, group in groupby(counted, lambda row: row.time)]:
                return found

    def _version(self, rows: Sequence[AnyRow]) -> Version:
        newest, scanned = rows[-1], _newest(rows, ("scanned",))
        if newest is scanned:
            return Version(self._order.snapshot(self._connection, newest), newest.version, None)
        content = self._order.content(self._connection, newest)
        before = None if scanned is None else self._order.content(self._connection, scanned)
        return Version(content.snapshot(newest.time), newest.version, content.differences(before))

    def mark_rescanned(self, time: datetime, number: int, status: Literal["scanned", "refused"]) -> None:
        """This version takes the place of any that was scanned. A newer one goes on waiting."""
        for version in self._versions(time):
            if version.version == number and version.status != "removed":
                self._mark(time, version, status)
            elif version.status == "scanned":
                self._mark(time, version, "replaced")

    def _versions(self, time: datetime) -> Sequence[AnyRow]:
        return self._connection.execute(_VERSIONS, {"of": self._stream, "at": time}).all()

    def _load(self, time: datetime, version: AnyRow) -> Content:
        key = {"of": self._stream, "at": time, "number": version.version}
        return self._order.content(self._connection, self._connection.execute(_CONTENT, key).one())

    def _is_same(self, time: datetime, content: Content, version: AnyRow) -> bool:
        if self._order.fits(version):
            return bool(version.digest == content.digest)
        return not content.differences(self._load(time, version))

    def _add(self, time: datetime, content: Content, rules: Mapping[str, Rules], status: str) -> None:
        key = self._stream, stored_time(time, self._connection.dialect)
        versions = self._versions(time)
        number = versions[-1].version + 1 if versions else 1
        data, readings, measures = content.encoded()
        zero_filled, values = any(its.zero_filled for its in rules.values()), content.values
        senders = None if zero_filled else int(np.count_nonzero(~np.isnan(values)))
        fullness = senders, finite(np.nansum(values)) or 0.0
        row = *key, number, status, content.digest, self._order.digest, data, readings, _receipt(rules)
        insert_rows(self._connection, snapshots, [(*row, *fullness, measures)])

    def _mark(self, time: datetime, version: AnyRow, status: str) -> None:
        self._connection.execute(
            _MARK, {"of": self._stream, "at": time, "number": version.version, "to": status}
        )
