"""paho's client, changed so that no message can end its connection.

It refuses some properties that brokers pass on, such as text with U+FEFF in it. It then disconnects, and the
broker sends the same message again.
"""

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import VariableByteIntegers

_QOS_BITS = 0b110


def plain_publish(command: int, packet: bytearray, *, has_properties: bool) -> bytearray:
    """The same PUBLISH with a topic that is UTF-8, and without its properties, of which none is needed."""
    topic_end = 2 + int.from_bytes(packet[:2])
    topic = packet[2:topic_end].decode(errors="surrogateescape").encode(errors="replace")  # a ? for a byte
    start = end = topic_end + (2 if command & _QOS_BITS else 0)
    if has_properties:
        length, digits = VariableByteIntegers.decode(packet[start : start + 4])  # type: ignore[no-untyped-call]
        end += digits + length
    return packet[:2] + topic + packet[topic_end:start] + b"\0" * has_properties + packet[end:]


class TolerantClient(Client):
    def _handle_publish(self) -> MQTTErrorCode:
        arrived = self._in_packet
        arrived["packet"] = plain_publish(
            arrived["command"], arrived["packet"], has_properties=self.protocol == MQTTv5
        )
        return super()._handle_publish()
