import signal

import pytest

from hotgraph.daemon.sources.base import SourceError
from tests.support.daemon_process import Daemon

from .brokers import MockKafka, tls_in_front
from .feeds import KafkaFeed
from .rig import NODES, SETTINGS, Rig, as_json, minute, rows, source_config, write_graph

confluent_kafka = pytest.importorskip("confluent_kafka")


@pytest.mark.parametrize("most_held", [10, 200_000])
def test_catching_up_waits_for_the_slowest_partition(kafka, tmp_path, monkeypatch, most_held):
    monkeypatch.setattr("hotgraph.daemon.sources.kafka.source.BATCH", 7)
    monkeypatch.setattr("hotgraph.daemon.sources.kafka.source._MOST_HELD", most_held)
    feed = KafkaFeed(kafka)
    feed.send(rows(*range(15)))
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(*range(15)))
        assert rig.status.late_readings == rig.status.backlog == 0


def test_the_group_shows_what_is_stored(kafka, tmp_path):
    feed = KafkaFeed(kafka)
    feed.publish([None, *(as_json(*row) for row in rows(0))])
    observer = confluent_kafka.Consumer({"bootstrap.servers": kafka.address, "group.id": "hotgraph-city"})
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(0))
        partition = confluent_kafka.TopicPartition(feed.topic, 0)
        rig.until(lambda: observer.committed([partition], 30)[0].offset == 1 + len(NODES))
        assert rig.status.outcomes == {"new": 1, "scanned": 1}
    observer.close()


@pytest.mark.parametrize(("code", "sent"), [(29, []), (30, rows(0))], ids=["topic", "group"])
def test_a_lasting_refusal_to_fetch_keeps_the_stream_down_and_fails_the_check(tmp_path, code, sent):
    with MockKafka() as server:
        feed = KafkaFeed(server)
        feed.send(sent)
        server.refuse_fetches(code)
        with pytest.raises(SourceError, match="uthorization failed"):
            source_config(feed.source).check()
        with Rig(tmp_path, feed.source) as rig:
            for _ in range(3):
                assert rig.status.cause == "source"
                rig.turn()
            server.allow_fetches()
            feed.send(rows(1))
            rig.expect(sent + rows(1))


@pytest.mark.parametrize("anew", [rows(2), rows(2, 3, 4)], ids=["shorter", "longer"])
def test_a_topic_that_was_made_anew_is_read_from_its_start(tmp_path, caplog, anew):
    for sent in (rows(0, 1), anew):
        with MockKafka() as server:
            server.create_topic("city", 1)
            server.produce("city", [(0, None, as_json(*row)) for row in sent])
            source = {"type": "kafka", "brokers": [server.address], "topic": "city", "grace": "1s"}
            with Rig(tmp_path, source) as rig:
                rig.expect(sent)
    assert "partition 0 is read from its start" in caplog.text


def test_a_deleted_topic_costs_only_its_stream(tansu, tmp_path):
    feeds = {name: KafkaFeed(tansu) for name in ("doomed", "other")}
    streams = {
        name: {"graph": "edges.csv", **SETTINGS, "source": feed.source} for name, feed in feeds.items()
    }
    write_graph(tmp_path)

    def deliver(name, number):
        feeds[name].send(rows(number))
        daemon.wait_for("last_snapshot_timestamp_seconds", minute(number).timestamp(), stream=name)

    with Daemon(tmp_path, streams) as daemon:
        deliver("doomed", 0)
        tansu.delete_topic(feeds["doomed"].topic)
        daemon.wait_for("stream_up", 0, stream="doomed")
        assert daemon.metric("source_crashes_total", stream="doomed") >= ("crashed (SIGSEGV)" in daemon.log)
        deliver("other", 0)
        tansu.create_topic(feeds["doomed"].topic, 3)
        deliver("doomed", 1)
        assert daemon.metric("stream_errors_total", stream="other") == 0
    assert f"topic {feeds['doomed'].topic} crashed" in daemon.log or "Unknown topic" in daemon.log


@pytest.mark.parametrize("anew", [rows(2), rows(2, 3, 4)], ids=["shorter", "longer"])
def test_a_topic_made_anew_behind_a_connected_clients_back_is_read_whole(tansu, tmp_path, caplog, anew):
    feed = KafkaFeed(tansu)
    feed.send(rows(0, 1))
    with Rig(tmp_path, feed.source, aggregate="sum") as rig:
        rig.expect(rows(0, 1))
        client = rig.stream._deliveries._source._topic._process
        client.send_signal(signal.SIGSTOP)
        tansu.delete_topic(feed.topic)
        tansu.create_topic(feed.topic, 3)
        feed.send(anew)
        client.send_signal(signal.SIGCONT)
        rig.expect(rows(0, 1) + anew)
        assert rig.status.source.gaps == 3
    assert "is read from its start: the topic was made anew" in caplog.text


def test_a_restart_after_a_batch_reads_nothing_twice(tansu, tmp_path):
    feed = KafkaFeed(tansu)
    feed.send(rows(0, 1))
    with Rig(tmp_path, feed.source, aggregate="sum") as rig:
        rig.expect(rows(0, 1))
        rig.restart()
        feed.send(rows(2))
        rig.expect_stored(rows(0, 1, 2))
        assert rig.status.source.gaps == rig.status.late_readings == 0


def test_records_that_expire_while_it_lags_are_counted_once(kafka, tmp_path, caplog):
    feed = KafkaFeed(kafka)
    feed.publish(as_json(*row) for row in rows(0))
    observer = confluent_kafka.Consumer({"bootstrap.servers": kafka.address, "group.id": "observer"})
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(0))
        client = rig.stream._deliveries._source._topic._process
        client.send_signal(signal.SIGSTOP)
        for _ in range(9):  # the mock cluster keeps 5 MB of a partition
            feed.publish([None], node=b"x" * 900_000)
        feed.publish(as_json(*row) for row in rows(1))
        client.send_signal(signal.SIGCONT)
        first, _ = observer.get_watermark_offsets(confluent_kafka.TopicPartition(feed.topic, 0), 30)
        rig.expect(rows(0, 1))
        lost = rig.status.source.lost_messages
        assert first - len(NODES) - 1 <= lost <= first - len(NODES)  # one fetch was under way
        assert (
            f'hotgraph_source_lost_messages_total{{stream="city"}} {lost}.0' in rig.http.get("/metrics").text
        )
        assert (rig.status.source.gaps, rig.status.errors) == (1, {})
        rig.restart()
        assert rig.status.source.gaps == 0
    observer.close()
    assert f"{lost} messages expired unread" in caplog.text


def test_mutual_tls(certificates, tmp_path):
    (authority, _), (client, key) = certificates["server"], certificates["client"]
    with MockKafka() as server:
        feed = KafkaFeed(server)
        feed.send(rows(0))
        with tls_in_front(int(server.address.split(":")[1]), certificates["server"], client) as port:
            server.advertise(port)
            source = feed.source | {"brokers": f"127.0.0.1:{port}", "tls": True}
            source |= {"ca_file": authority, "cert_file": client, "key_file": key}
            with pytest.raises(SourceError, match="certificate verify failed"):
                source_config(source | {"ca_file": client}).check()
            with Rig(tmp_path, source) as rig:
                rig.expect(rows(0))


def test_credentials_are_offered_and_never_shown(kafka):
    source = KafkaFeed(kafka).source | {
        "username": "ann",
        "password": "hush-hush",
        "mechanism": "SCRAM-SHA-512",
    }
    with pytest.raises(SourceError, match="SASL") as failure:  # the mock cluster has no SASL
        source_config(source).check()
    assert "hush" not in str(failure.value)
