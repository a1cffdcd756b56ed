"""Readings from an MQTT broker: a persistent session at QoS 1, acknowledged by hand once stored."""

import logging
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv5, MQTTv311, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..base import Context, Delivery, Source, SourceError
from ..messages import BATCH, BATCH_BYTES, Message, MessageReader
from .client import TolerantClient
from .keys import MqttKeys

log = logging.getLogger(__name__)

_ANSWER_SECONDS = 15
_KEEPALIVE_SECONDS = 10  # a silent break must show within the default grace, or intervals would close early
_SESSION_SECONDS = 30 * 86400
_MOST_IN_FLIGHT = 65535
"""A broker drops what overflows its own short queue, so ask it to send bursts on at once."""
_MOST_BYTES = 64 << 20
_MESSAGE_BYTES = 1000
"""What a message costs in memory beside its payload."""
_OLD_WINDOW = 10
"""Under MQTT 3.1.1 a broker may send no more than this until they are acknowledged."""


class _Connection:
    """One connection, never renewed: an acknowledgement means nothing on another."""

    def __init__(self, config: MqttKeys, client_id: str, wake: Callable[[], None], *, lasting: bool) -> None:
        self._config, self._wake, self._modern = config, wake, config.protocol == "5"
        self._changed = threading.Condition()
        self._messages: deque[MQTTMessage] = deque()
        self._bytes = 0
        self._fault: str | None = None
        self._subscribed = self.resumed = False
        self.client = client = TolerantClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if self._modern else not lasting,
            protocol=MQTTv5 if self._modern else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        if config.username:
            client.username_pw_set(config.username, config.plain_password or None)
        if config.encrypted:
            client.tls_set_context(config.tls_context())
        self._connect(lasting)

    def _connect(self, lasting: bool) -> None:
        url, options = urlsplit(self._config.url), dict[str, Any]()
        if self._modern:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _SESSION_SECONDS if lasting else 0
            properties.ReceiveMaximum = _MOST_IN_FLIGHT
            options = {"clean_start": not lasting, "properties": properties}
        port = url.port or (8883 if self._config.encrypted else 1883)
        try:
            self.client.connect(str(url.hostname), port, _KEEPALIVE_SECONDS, **options)
        except (OSError, UnicodeError) as error:
            raise SourceError(f"cannot reach {self._config.url}: {error}") from None
        self.client.loop_start()
        with self._changed:  # a resumed session's backlog may come before the answer
            self._changed.wait_for(lambda: self._subscribed or self._fault or self._messages, _ANSWER_SECONDS)
            fault = self._fault or (None if self._subscribed or self._messages else "did not answer")
        if fault:
            self.close()
            raise SourceError(f"{self._config.url} {fault}")

    def _fail(self, fault: str) -> None:
        with self._changed:
            self._fault = self._fault or fault
            self._changed.notify_all()

    def _on_connect(self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, *__: Any) -> None:
        if reason.is_failure:
            advice = '; try protocol = "3.1.1"' if reason == "Unsupported protocol version" else ""
            self._fail(f"refused the connection: {reason}{advice}")
        else:
            self.resumed = flags.session_present
            client.subscribe(self._config.topic, qos=1)

    def _on_subscribe(self, _client: Client, _: Any, _id: int, reasons: list[ReasonCode], *__: Any) -> None:
        if reasons[0].is_failure:
            self._fail(f"refused the subscription to {self._config.topic}: {reasons[0]}")
        with self._changed:
            self._subscribed = True
            self._changed.notify_all()

    def _on_disconnect(self, _client: Client, _: Any, _flags: Any, reason: ReasonCode, *__: Any) -> None:
        self._fail(f"closed the connection: {reason}")

    def _on_message(self, _client: Client, _: Any, message: MQTTMessage) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._bytes < _MOST_BYTES or self._fault)
            self._messages.append(message)
            self._bytes += len(message.payload) + _MESSAGE_BYTES
            pressing = len(self) == (BATCH if self._modern else _OLD_WINDOW) or self._bytes >= _MOST_BYTES
            self._changed.notify_all()
        if pressing:
            self._wake()

    def __len__(self) -> int:
        return len(self._messages)

    def take(self) -> list[MQTTMessage]:
        """What came before a break is still given, since at QoS 0 it would not come again."""
        with self._changed:
            batch: list[MQTTMessage] = []
            size = 0
            while self._messages and len(batch) < BATCH and size < BATCH_BYTES:
                batch.append(self._messages.popleft())
                size += len(batch[-1].payload)
            self._bytes -= size + len(batch) * _MESSAGE_BYTES
            self._changed.notify_all()
        if self._fault and not batch:
            raise SourceError(f"{self._config.url} {self._fault}")
        return batch

    @property
    def drained(self) -> bool:
        return not (self._messages or self._fault)

    def acknowledge(self, messages: list[MQTTMessage]) -> None:
        for message in messages:
            self.client.ack(message.mid, message.qos)

    def close(self) -> None:
        self._fail("was closed")
        self.client.disconnect()
        self.client.loop_stop()


def check(config: MqttKeys) -> None:
    with closing(_Connection(config, f"hotgraph-check-{uuid4().hex[:8]}", lambda: None, lasting=False)):
        return


def _fingerprint(message: MQTTMessage) -> str:
    return f"{message.mid:x}.{zlib.crc32(message.topic.encode() + message.payload):x}"


class Mqtt(Source):
    def __init__(self, config: MqttKeys, context: Context) -> None:
        self._topic, self._messages = config.topic, MessageReader(context, config.grace)
        self._levels = config.topic.split("/")
        self._stored = deque[str](context.position.get("stored", "").split())
        """The newest messages. After a crash the broker sends some again, and they must not add up twice."""
        self._stored_before = set(self._stored)
        client_id = config.client_id or f"hotgraph-{context.stream}"
        self._connection = _Connection(config, client_id, context.wake, lasting=True)
        former_topic = context.position.get("topic")
        if former_topic and not self._connection.resumed:
            log.warning("%s: the broker has lost the session, and what it held for it", context.stream)
            context.tally.gaps += 1
        if former_topic not in (None, config.topic):
            self._connection.client.unsubscribe(former_topic)
        self._has_retained = former_topic == config.topic and self._connection.resumed

    def poll(self) -> Iterator[Delivery]:
        while True:
            batch = self._connection.take()
            fresh = [message for message in batch if self._is_fresh(message)]
            self._stored.extend(map(_fingerprint, fresh))
            messages = [
                Message(f"a message on {m.topic}", bytes(m.payload), self._node(m.topic)) for m in fresh
            ]
            drained = self._connection.drained
            position = {"topic": self._topic, "stored": " ".join(self._stored)}
            acknowledge = partial(self._acknowledge, batch)
            yield from self._messages.take(messages, {0: drained}, position, acknowledge, emptied=drained)
            if drained:
                return

    def _acknowledge(self, batch: list[MQTTMessage]) -> None:
        """Forget only as many as are acknowledged: one commit may hold any number of batches."""
        self._connection.acknowledge(batch)
        for _ in range(min(len(batch), len(self._stored) - 2 * BATCH)):
            self._stored.popleft()

    def _is_fresh(self, message: MQTTMessage) -> bool:
        return not (
            not message.payload  # it only clears a retained message
            or (message.retain and self._has_retained)
            or (message.dup and _fingerprint(message) in self._stored_before)
            or not topic_matches_sub(self._topic, message.topic)
        )

    def _node(self, topic: str) -> str | None:
        """The level that the filter's last + stands for, or else the last that its # does."""
        levels = topic.split("/")
        named = [level for level, pattern in zip(levels, self._levels, strict=False) if pattern == "+"]
        return named[-1] if named else levels[-1] if self._levels[-1] == "#" else None

    def backlog(self) -> int:
        return len(self._connection)

    def close(self) -> None:
        self._connection.close()
