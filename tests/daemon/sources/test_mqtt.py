import gzip
import json
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotgraph.daemon.sources.base import SourceError
from tests.support.servers import free_port, program

from .brokers import Mosquitto, sized
from .feeds import MqttFeed
from .rig import Rig, as_json, minute, rows, source_config


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_burst_longer_than_the_window_arrives_whole(mosquitto, tmp_path, protocol):
    feed, count = MqttFeed(mosquitto), {"5": 2500, "3.1.1": 100}[protocol]
    with Rig(tmp_path, feed.source | {"protocol": protocol, "grace": "3s"}, aggregate="sum") as rig:
        feed.send([(minute(0), "7", 1)] * count)
        rig.expect([(minute(0), "7", count)])


def test_a_retained_message_is_taken_once(mosquitto, tmp_path):
    feed = MqttFeed(mosquitto)
    feed.publish([as_json(minute(0), "7", 2)], retain=True)
    with Rig(tmp_path, feed.source) as rig:
        rig.expect([(minute(0), "7", 2)])
        rig.restart()
        feed.send(rows(1))
        rig.expect([(minute(0), "7", 2), *rows(1)])
        assert rig.status.late_readings == 0


def test_a_former_topic_is_no_longer_read(mosquitto, tmp_path):
    old, new = MqttFeed(mosquitto), MqttFeed(mosquitto)
    with Rig(tmp_path, old.source) as rig:
        old.send(rows(0))
        rig.expect(rows(0))
        rig.stop()
        old.send(rows(1))
        rig.keys["source"] = old.source | {"topic": new.source["topic"]}
        rig.start()
        new.send(rows(2))
        rig.expect(rows(0, 2))


def test_credentials_and_mutual_tls(certificates, tmp_path):
    pytest.importorskip("paho.mqtt")
    (authority, key), (client, client_key) = certificates["server"], certificates["client"]
    passwords, port = tmp_path / "passwords", free_port()
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "ann", "right"], check=True)
    lines = ["allow_anonymous true", f"listener {port} 127.0.0.1"]
    lines += [f"password_file {passwords}", f"certfile {authority}", f"keyfile {key}", f"cafile {client}"]
    with Mosquitto(
        tmp_path, *lines, "require_certificate true", first="per_listener_settings true"
    ) as server:
        feed = MqttFeed(server)
        source = feed.source | {"url": f"mqtts://127.0.0.1:{port}", "username": "ann", "password": "right"}
        source |= {"ca_file": authority, "cert_file": client, "key_file": client_key}
        source_config(source).check()
        with pytest.raises(SourceError, match="Not authorized"):
            source_config(source | {"password": "wrong"}).check()
        with pytest.raises(SourceError, match="certificate verify failed"):
            source_config(source | {"ca_file": client}).check()
        with Rig(tmp_path, source) as rig:
            feed.send(rows(0))
            rig.expect(rows(0))


def test_properties_that_the_client_library_refuses_stop_nothing(mosquitto, tmp_path):
    def text(characters):
        return len(characters.encode()).to_bytes(2) + characters.encode()

    properties = [
        b"\x26" + text("unit") + text("\ufeffkm/h"),  # a user property
        b"\x26" + text("\ufeff") + text(""),
        b"\x03" + text("\ufefftext/json"),  # the content type
        b"\x08" + text("replies/\ufeff"),  # the response topic
        b"\x01\x02",  # a payload format that does not exist
        (b"\x26" + text("a") + text("b" * 1000)) * 100,
    ]
    feed = MqttFeed(mosquitto)
    with Rig(tmp_path, feed.source) as rig:
        for row, one in zip(rows(0), properties, strict=True):
            mosquitto.publish_packet(f"{feed.prefix}/\ufeff/level".encode(), one, as_json(*row).encode())
        rig.expect(rows(0))
        assert not rig.status.errors


@given(
    st.binary(max_size=20), st.binary(max_size=300), st.binary(max_size=20), st.sampled_from([b"", b"\0\7"])
)
def test_any_topic_and_properties_give_the_payload(topic, properties, payload, packet_id):
    pytest.importorskip("paho.mqtt")
    from hotgraph.daemon.sources.mqtt.client import plain_publish

    packet = bytearray(len(topic).to_bytes(2) + topic + packet_id + sized(properties) + payload)
    plain = plain_publish(0x32 if packet_id else 0x30, packet, has_properties=True)
    assert plain[2 + len(topic) :] == packet_id + b"\0" + payload
    assert plain[2 : 2 + len(topic)].decode() == topic.decode(errors="replace") or b"?" in plain


@pytest.mark.parametrize("timezone", ["America/Los_Angeles", "Asia/Tokyo"])
def test_no_payload_stops_the_stream(mosquitto, tmp_path, timezone):
    times = ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "1000-01-01", 0, -1e18, 1e308, None, [], "\0"]
    odd = [json.dumps({"time": time, "node": "7", "value": 1}) for time in times]
    odd += [as_json(minute(0), node, 1) for node in ("\0", "\ud800", "x" * 10**6, None, {})]
    odd += [as_json(minute(0), "7", value) for value in (1e308, float("inf"), 10**400, [], "\0")]
    odd += ["[" * 10**5, b"\xff\xfe\0", b"\x1f\x8b", b"PK\3\4", b"PAR1", gzip.compress(b"0" * (40 << 20), 1)]
    feed = MqttFeed(mosquitto)
    with Rig(tmp_path, feed.source, timezone=timezone) as rig:
        feed.publish(odd)
        feed.send(rows(1))
        rig.until(lambda: rig.seen[-len(rows(1)) :] == rows(1))
        assert rig.status.outcomes["rejected"] and not rig.status.errors


def test_a_lost_session_is_counted(mosquitto, tmp_path, caplog):
    feed = MqttFeed(mosquitto)
    with Rig(tmp_path, feed.source) as rig:
        feed.send(rows(0))
        rig.expect(rows(0))
        rig.keys["source"] = feed.source | {"client_id": f"{feed.prefix}-unknown"}
        rig.restart()
        assert rig.status.source.gaps == 1
    assert "the broker has lost the session" in caplog.text
