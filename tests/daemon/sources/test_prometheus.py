import json
import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.sources.base import SourceError
from hotgraph.daemon.sources.prometheus.client import Client
from hotgraph.daemon.sources.prometheus.spans import Spans
from tests.support.prometheus_server import Prometheus
from tests.support.servers import Server

from .feeds import PrometheusFeed
from .rig import NODES, Rig, minute, rows, source_config

HASH_OF_RIGHT = "$2b$04$mNKry3x94IhwbLArMaQjE.K9VXCtO3I7Wsflz1fVbXxppSjhfqsWS"


@pytest.fixture
def feed(prometheus):
    return PrometheusFeed(prometheus)


def test_a_range_that_is_too_large_is_asked_for_in_parts(feed, tmp_path):
    feed.send(rows(*range(19)))  # more samples than the server lets one query load
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(*range(19)))
        assert not rig.status.errors


def test_nan_and_infinity_are_missing_readings(feed, tmp_path):
    feed.send([(minute(0), node, value) for node, value in zip(NODES, [2, math.nan, math.inf], strict=False)])
    with Rig(tmp_path, feed.source) as rig:
        rig.expect([(minute(0), NODES[0], 2)])


def test_a_query_that_drops_the_label_holds_the_stream_until_mended(feed, tmp_path):
    feed.send(rows(0))
    with Rig(tmp_path, feed.source | {"query": f"sum({feed.source['query']})"}) as rig:
        assert "without the label 'node'" in rig.status.fault
        rig.keys["source"] = feed.source | {"history": None}
        rig.restart()
        rig.expect(rows(0))


def test_an_unlabelled_or_doubled_sample_costs_no_other(feed, tmp_path):
    feed.send(rows(0, 1, 2))
    feed.server.write([({"__name__": feed.metric}, minute(0), 1)])
    feed.send([(minute(1), NODES[0], 9)], copy="1")
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(0) + rows(1)[1:] + rows(2))
        assert (rig.status.outcomes["rejected"], rig.status.fault) == (2, None)


def test_a_series_that_is_written_late_is_fetched(feed, tmp_path):
    feed.send(rows(0, 1)[:-1])
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(0, 1)[:-1])
        feed.send(rows(1)[-1:] + rows(2))
        rig.expect_stored(rows(0, 1, 2))


def test_a_time_at_which_the_query_fails_is_passed_over(feed, tmp_path):
    feed.send(rows(0, 1, 2))
    feed.send([(minute(1), NODES[0], 9)], copy="1")
    query = f'label_replace({feed.source["query"]}, "copy", "", "", "")'
    with Rig(tmp_path, feed.source | {"query": query}) as rig:
        rig.expect(rows(0, 2))
        assert (rig.status.outcomes["rejected"], rig.status.fault) == (1, None)


def test_a_server_that_moves_the_steps_gives_each_value_its_own_time(feed, tmp_path, monkeypatch):
    ask = Client._ask

    def ask_earlier(client, start, end, step, **rest):
        shift = step if end > start else 0
        return ask(client, start=start - shift, end=end - shift, step=step, **rest)

    monkeypatch.setattr(Client, "_ask", ask_earlier)
    feed.send(rows(*range(9, 14)))
    with Rig(tmp_path, feed.source | {"history": f"{time.time() - minute(10).timestamp() - 35:.0f}s"}) as rig:
        rig.expect(rows(*range(10, 14)))


def test_what_a_store_that_was_down_left_out_is_fetched_later(feed, tmp_path, caplog):
    everything = rows(*range(8))
    remote = [row for row in everything if row[0] < minute(5) or row[1] == NODES[0]]
    feed.send(remote)
    config = {"remote_read": [{"url": f"{feed.server.url}/api/v1/read", "read_recent": True}]}
    with Prometheus(tmp_path / "front", config, ["--web.enable-remote-write-receiver"]) as front:
        labels = {"__name__": feed.metric}
        front.write((labels | {"node": row[1]}, *row[::2]) for row in everything if row not in remote)
        rig = Rig(tmp_path, feed.source | {"url": front.url})
        with feed.outage():
            rig.start()
            rig.expect([row for row in everything if row not in remote])
            rig.restart()
            assert rig.status.fault is None
            assert rig.status.source.partial >= 120
            assert (
                f'partial_snapshots{{stream="city"}} {rig.status.source.partial}'
                in rig.http.get("/metrics").text
            )
        rig.expect_stored(everything)
        rig.until(lambda: rig.status.source.partial == 0)
        rig.restart()
        assert "partial" not in rig.stream._recorder.position
        rig.stop()
    assert "only part of the answer" in caplog.text and "remote_read" in caplog.text


@pytest.mark.parametrize(
    ("remark", "partial"),
    [({"warnings": ["PromQL info: not a counter"]}, False), ({"isPartial": True}, True)],
)
def test_other_servers_remarks_are_told_from_partial_answers(feed, tmp_path, monkeypatch, remark, partial):
    ask = Client._ask
    monkeypatch.setattr(Client, "_ask", lambda client, **parameters: ask(client, **parameters) | remark)
    feed.send(rows(0))
    with Rig(tmp_path, feed.source) as rig:
        rig.expect(rows(0))
        assert bool(rig.status.source.partial) == partial


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 30), st.integers(1, 8))))
def test_spans_hold_what_a_set_would(changes):
    spans, minutes = Spans(), set()
    for adding, first, length in changes:
        (spans.add if adding else spans.remove)(minute(first), minute(first + length))
        (minutes.update if adding else minutes.difference_update)(range(first, first + length))
    held = spans.before(minute(25))
    assert [m for m in range(40) for start, end in held if start <= minute(m) < end] == sorted(
        minutes & {*range(25)}
    )


def test_a_query_evaluated_at_the_end_bears_the_start_and_moves_nothing_stored(feed, tmp_path):
    def earlier(rows):
        return [(time - (minute(1) - minute(0)), *rest) for time, *rest in rows]

    feed.send(rows(1, 2))
    with Rig(tmp_path / "new", feed.source | {"evaluate_at": "end"}) as rig:
        rig.expect(earlier(rows(1, 2)))
    with Rig(tmp_path / "old", feed.source) as rig:
        rig.expect(rows(1, 2))
        rig.keys["source"] = feed.source | {"evaluate_at": "end"}
        feed.send(rows(3, 4, 5))
        rig.restart()
        rig.expect(rows(1, 2) + earlier(rows(4, 5)))


def test_check_shows_what_prometheus_says_of_the_query(feed):
    with pytest.raises(UserError, match="parse error"):
        source_config(feed.source | {"query": "sum("}).check()


def test_credentials_and_tls(certificates, tmp_path):
    authority, key = certificates["server"]
    web = {"tls_server_config": {"cert_file": str(authority), "key_file": str(key)}}
    (tmp_path / "web.yml").write_text(json.dumps(web | {"basic_auth_users": {"ann": HASH_OF_RIGHT}}))
    server = Prometheus(tmp_path, flags=["--web.config.file=web.yml"])
    server.ready = lambda: Server.ready(server) and "ready to receive" in server.log.read_text()
    source = {"type": "prometheus", "url": f"https://{server.address}", "ca_file": authority}
    source |= {
        "username": "ann",
        "password": "right",
        "query": 'label_replace(vector(2), "node", "7", "", "")',
    }
    with server:
        with pytest.raises(SourceError, match="401 Unauthorized; check the credentials"):
            source_config(source | {"password": "wrong"}).check()
        with pytest.raises(SourceError, match="certificate verify failed"):
            source_config(source | {"ca_file": None}).check()
        with Rig(tmp_path, source) as rig:
            assert rig.seen[0][1:] == ("7", 2)
