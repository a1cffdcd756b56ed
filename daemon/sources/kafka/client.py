"""All use of the Kafka client library. It runs in a process of its own, and gives back only plain values."""

import logging
import re
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from ...common.errors import UserError
from ..base import SourceError
from .keys import KafkaKeys

_ANSWER_SECONDS = 10
_REFUSAL_SECONDS = 1.5
_OUT_OF_RANGE = (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE)
_PEEKING = {"fetch.wait.max.ms": 10, "max.partition.fetch.bytes": 16384, "queued.min.messages": 1}
"""A broker sends the first batch of records whatever its size, and that is all that a peek needs."""


class Record(NamedTuple):
    partition: int
    offset: int
    key: bytes | None = None
    value: bytes | None = None
    is_end: bool = False
    """It is no record, and says that the partition ends at this offset."""

    @property
    def fingerprint(self) -> int:
        return zlib.crc32((self.key or b"") + (self.value or b""))


class Batch(NamedTuple):
    records: list[Record]
    emptied: bool
    """Whether that was all that the client had."""
    out_of_range: bool
    """Whether a partition has stopped, as the broker no longer has its next offset."""


class PartitionView(NamedTuple):
    """A partition as the broker has it now, seen from an offset."""

    first: int
    before: Record
    """The record before that offset; if it is gone, the next one, or else the partition's end."""


def client_settings(config: KafkaKeys, group: str) -> dict[str, Any]:
    protocols = ("SASL_PLAINTEXT", "SASL_SSL") if config.username else ("PLAINTEXT", "SSL")
    settings: dict[str, Any] = {
        "bootstrap.servers": config.brokers,
        "client.id": "hotgraph",
        "group.id": config.group or group,
        "security.protocol": protocols[config.tls],
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "auto.offset.reset": "error",
        "isolation.level": "read_committed",
        "queued.max.messages.kbytes": 8192,
        "fetch.queue.backoff.ms": 100,
    }
    if config.username:
        settings |= {"sasl.mechanism": config.mechanism, "sasl.username": config.username}
        settings["sasl.password"] = config.plain_password
    if config.tls:
        files = {
            "ca": config.ca_file,
            "certificate": config.cert_file,
            "key": config.key_file or config.cert_file,
        }
        settings |= {f"ssl.{name}.location": str(path) for name, path in files.items() if path}
    return settings


class Topic:
    """One consumer reads on. Another looks at what the broker has, without disturbing the first."""

    def __init__(self, config: KafkaKeys, group: str) -> None:
        self._config, self._complaint, self._fault = config, "", ""
        silent = logging.Logger("librdkafka")  # its complaints come through error_cb as well
        silent.addHandler(logging.NullHandler())
        settings = client_settings(config, group) | {"error_cb": self._hear, "logger": silent}
        try:
            self._reader, self._peeker = Consumer(settings), Consumer(settings | _PEEKING)
        except KafkaException as error:
            raise UserError(f"the Kafka settings cannot be used: {error.args[0].str()}") from None

    def _hear(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN or error.fatal():
            self._fault = error.str()
        else:
            self._complaint = error.str()  # the client retries these by itself

    def _failure(self, cause: str) -> SourceError:
        cause = re.sub(r" \(after \d+ms.*", "", cause)  # or each retry would be logged as a new fault
        return SourceError(f"cannot read {self._config.topic} from {self._config.brokers}: {cause}")

    def _at(self, partition: int, offset: int = OFFSET_BEGINNING) -> TopicPartition:
        return TopicPartition(self._config.topic, partition, offset)

    def connect(self) -> None:
        """Fail at once if every broker refuses, which a request shows only by timing out."""
        try:
            self._peeker.list_topics(self._config.topic, 1)
        except KafkaException:
            self._consume(self._peeker, 1, 1)

    def describe(self) -> tuple[str | None, set[int]]:
        """The cluster's id, and the topic's partitions."""
        try:
            metadata = self._peeker.list_topics(self._config.topic, _ANSWER_SECONDS)
        except KafkaException as error:
            self._peeker.poll(0)  # delivers the underlying cause
            raise self._failure(self._complaint or error.args[0].str()) from None
        topic = metadata.topics[self._config.topic]
        if topic.error is not None:
            raise self._failure(topic.error.str())
        self._fault = self._complaint = ""
        return metadata.cluster_id, set(topic.partitions)

    def _bounds(self, partition: int) -> tuple[int, int]:
        try:
            bounds = self._peeker.get_watermark_offsets(self._at(partition), _ANSWER_SECONDS)
        except KafkaException as error:
            raise self._failure(error.args[0].str()) from None
        if bounds is None:
            raise self._failure("no answer")
        return bounds

    def look(self, offsets: dict[int, int], *, prove: bool = False) -> dict[int, PartitionView]:
        """A broker that refuses to be read says so only in answer to a fetch; `prove` waits for that."""
        bounds = {partition: self._bounds(partition) for partition in offsets}
        # Tansu gives the start of its last batch as the end, and leaves a fetch beyond the end unanswered.
        places = [self._at(p, max(first, min(offsets[p], end) - 1)) for p, (first, end) in bounds.items()]
        found: dict[int, Record] = {}
        self._peeker.incremental_assign(places)
        deadline = time.monotonic() + _ANSWER_SECONDS
        while len(found) < len(offsets):
            if time.monotonic() > deadline:
                raise self._failure(self._complaint or "no answer to a fetch")
            batch = self._consume(self._peeker, 1000, 1 << 20, wait=0.1)
            if batch.out_of_range:
                raise self._failure("its oldest records are expiring as they are fetched")
            for record in batch.records:
                if record.partition not in found:
                    deadline = time.monotonic() + _ANSWER_SECONDS
                    if record.is_end or record.offset >= offsets[record.partition] - 1:
                        found[record.partition] = record
        # The client reports the end of an empty partition also when the fetch has failed.
        if prove and all(record.is_end for record in found.values()):
            deadline = time.monotonic() + _REFUSAL_SECONDS
            while time.monotonic() < deadline:
                self._consume(self._peeker, 1000, 1 << 20, wait=0.1)
        self._peeker.incremental_unassign(places)
        return {partition: PartitionView(bounds[partition][0], found[partition]) for partition in offsets}

    def read_from(self, offsets: dict[int, int]) -> None:
        self._reader.incremental_assign([self._at(*pair) for pair in offsets.items()])

    def stop_reading(self, partitions: Iterable[int]) -> None:
        self._reader.incremental_unassign([self._at(partition) for partition in partitions])

    def consume(self, most: int, most_bytes: int) -> Batch:
        return self._consume(self._reader, most, most_bytes)

    def _consume(self, consumer: Consumer, most: int, most_bytes: int, wait: float = 0) -> Batch:
        records: list[Record] = []
        size, out_of_range, one = 0, False, None
        try:
            while len(records) < most and size < most_bytes and (one := consumer.poll(wait)) is not None:
                wait, size, error = 0, size + len(one), one.error()
                if error and error.code() in _OUT_OF_RANGE:
                    out_of_range = True
                elif error and error.code() != KafkaError._PARTITION_EOF:
                    raise self._failure(error.str())
                else:
                    partition, offset = one.partition(), one.offset()
                    assert partition is not None and offset is not None
                    content = (None, None) if error else (one.key(), one.value())
                    records.append(Record(partition, offset, *content, is_end=bool(error)))
        except KafkaException as refusal:
            raise self._failure(refusal.args[0].str()) from None
        if self._fault:
            raise self._failure(self._complaint or self._fault)
        return Batch(records, one is None, out_of_range)

    def ends(self, partitions: Iterable[int]) -> dict[int, int]:
        """As last heard."""
        bounds = {p: self._reader.get_watermark_offsets(self._at(p), cached=True) for p in partitions}
        return {partition: pair[1] for partition, pair in bounds.items() if pair}

    def pause(self, partitions: Iterable[int], *, resume: Iterable[int]) -> None:
        self._reader.pause([self._at(partition) for partition in partitions])
        self._reader.resume([self._at(partition) for partition in resume])

    def commit(self, offsets: dict[int, int]) -> None:
        with suppress(KafkaException):
            self._reader.commit(offsets=[self._at(*pair) for pair in offsets.items()], asynchronous=True)

    def close(self) -> None:
        self._reader.close()
