"""Readings from every partition of a Kafka topic.

The offsets that count are those stored with the findings. They are committed to the consumer group too, but
only so that the usual tools can show the lag.

An offset means nothing in a topic that was made anew, and a client that is not fetching just then never hears
of that. So records are used only once the broker is seen to have, still, the one that was read before them.
"""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from ..base import Context, Delivery, Position, Source, Tally
from ..isolation import isolated
from ..messages import BATCH, BATCH_BYTES, Message, MessageReader
from .client import PartitionView, Record, Topic
from .keys import KafkaKeys

log = logging.getLogger(__name__)

_HUNG_SECONDS = 120
_SURVEY_SECONDS = 10
"""How often to look for new partitions, which also shows that the brokers still answer."""
_MOST_HELD = 200_000
"""With more readings than this in open intervals, the partitions that are ahead wait for the slowest."""
_NO_RECORD = -1
"""The fingerprint at a partition's start."""


def _open(config: KafkaKeys, group: str, tally: Tally) -> Topic:
    return isolated(f"the Kafka client for topic {config.topic}", _HUNG_SECONDS, tally, Topic, config, group)


def check(config: KafkaKeys) -> None:
    with closing(_open(config, "hotgraph-check", Tally())) as topic:
        topic.connect()
        topic.look(dict.fromkeys(topic.describe()[1], sys.maxsize), prove=True)


class Kafka(Source):
    def __init__(self, config: KafkaKeys, context: Context) -> None:
        self._name, self._stream, self._messages = (
            config.topic,
            context.stream,
            MessageReader(context, config.grace),
        )
        self._tally = context.tally
        stored = context.position if context.position.get("topic") == config.topic else {}
        self._offsets = {int(partition): offset for partition, offset in stored.get("offsets", {}).items()}
        self._last = {int(partition): int(mark) for partition, mark in stored.get("last", {}).items()}
        """The fingerprint of the record before each offset, which shows that the topic is still the same."""
        self._cluster = stored.get("cluster")
        self._assigned: set[int] = set()
        self._behind: set[int] = set()
        self._paused: set[int] = set()
        self._surveyed = float("-inf")
        self._jumped = False
        """Whether the offsets have moved without a record, since they were last delivered."""
        self._backlog = 0
        self._topic = _open(config, f"hotgraph-{context.stream}", context.tally)

    def _survey(self) -> None:
        """Take up the partitions that are not being read."""
        starting = not self._assigned
        if starting:
            self._topic.connect()
        cluster, partitions = self._topic.describe()
        if new := partitions - self._assigned:
            views = self._topic.look({p: self._offsets.get(p, 0) for p in new}, prove=starting)
            moved = self._cluster not in (None, cluster)
            # One partition that differs speaks for those that cannot tell.
            doubted = moved or any(self._matches(p, view) is False for p, view in views.items())
            for partition, view in views.items():
                self._place(partition, view, doubted)
            self._topic.read_from({partition: self._offsets[partition] for partition in new})
        if starting:
            self._offsets = {p: self._offsets[p] for p in partitions}
            self._last = {p: mark for p, mark in self._last.items() if p in partitions}
            self._cluster = cluster
        self._assigned |= new
        self._behind |= new
        self._surveyed = time.monotonic()

    def _matches(self, partition: int, view: PartitionView) -> bool | None:
        """Whether the partition is the one that was read. None if the record that would tell is gone."""
        offset, before = self._offsets.get(partition, 0), view.before
        if before.is_end:
            return False if before.offset < offset else None
        if partition in self._last and before.offset == offset - 1:
            return before.fingerprint == self._last[partition]
        return None

    def _place(self, partition: int, view: PartitionView, doubted: bool) -> None:
        offset, matches = self._offsets.get(partition), self._matches(partition, view)
        if offset is not None:
            if matches or offset == view.first or (matches is None and not doubted and offset > view.first):
                return
            if doubted:
                cause = "the topic was made anew or cut short, and what was unread in it is lost"
            else:
                cause = f"{view.first - offset} messages expired unread; raise the topic's retention"
                self._tally.lost_messages += view.first - offset
            log.warning("%s: partition %d is read from its start: %s", self._stream, partition, cause)
            self._tally.gaps += 1
            self._jumped = True
        self._offsets[partition], self._last[partition] = view.first, _NO_RECORD

    def _is_same_topic(self, records: list[Record]) -> bool:
        """Ask after one partition: of those that gave these records, the one that had been read furthest."""
        known = {record.partition for record in records if self._offsets[record.partition]}
        partition = max(known or self._assigned, key=self._offsets.__getitem__)
        if not (offset := self._offsets[partition]):
            return True
        return self._matches(partition, self._topic.look({partition: offset})[partition]) is not False

    def _start_again(self) -> None:
        """Drop what the client has fetched ahead, and have the next survey place every partition."""
        self._topic.pause((), resume=self._paused)
        self._topic.stop_reading(self._assigned)
        self._assigned, self._behind, self._paused = set(), set(), set()
        self._surveyed = float("-inf")

    def poll(self) -> Iterator[Delivery]:
        while True:
            if surveying := time.monotonic() - self._surveyed > _SURVEY_SECONDS:
                self._survey()
            records, emptied, astray = self._topic.consume(BATCH, BATCH_BYTES)
            if (records or surveying or astray) and not self._is_same_topic(records):
                records, astray = [], True
            messages = [message for record in records if (message := self._unwrap(record))]
            ends = self._topic.ends(self._behind) if self._behind else {}
            self._backlog = sum(max(end - self._offsets[partition], 0) for partition, end in ends.items())
            acknowledge = partial(self._commit, dict(self._offsets) if messages else {})
            lanes = {partition: partition not in self._behind and not astray for partition in self._assigned}
            jumped, self._jumped = self._jumped, False
            yield from self._messages.take(
                messages, lanes, self._position(), acknowledge, emptied=emptied, moved=jumped
            )
            if astray:
                self._start_again()
            else:
                self._level()
            if emptied:
                return

    def _position(self) -> Position:
        return {
            "topic": self._name,
            "offsets": {str(p): offset for p, offset in self._offsets.items()},
            "last": {str(p): mark for p, mark in self._last.items()},
            "cluster": self._cluster,
        }

    def _commit(self, offsets: dict[int, int]) -> None:
        if offsets:
            self._topic.commit(offsets)

    def _unwrap(self, record: Record) -> Message | None:
        partition = record.partition
        if record.is_end:
            self._behind.discard(partition)
            return None
        self._behind.add(partition)
        self._offsets[partition], self._last[partition] = record.offset + 1, record.fingerprint
        if not record.value:  # a tombstone
            return None
        node = record.key.decode(errors="replace") if record.key else None
        return Message(f"offset {record.offset} of {self._name}/{partition}", record.value, node, partition)

    def _level(self) -> None:
        ahead = set()
        if self._behind and self._messages.held > _MOST_HELD:
            ahead = self._behind - {min(self._behind, key=self._messages.progress)}
        if ahead != self._paused:
            self._topic.pause(ahead - self._paused, resume=self._paused - ahead)
            self._paused = ahead

    def backlog(self) -> int:
        return self._backlog

    def close(self) -> None:
        self._topic.close()
