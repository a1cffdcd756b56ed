"""The shipped configs, rules and dashboard, with a real daemon, Prometheus and Alertmanager."""

import re
from pathlib import Path

import pytest

from tests.daemon.service.test_beside_the_daemon import hotgraph
from tests.deploy.files import RULES, dashboard_queries, read_yaml
from tests.deploy.stack import running_stack
from tests.support import clinics
from tests.support.servers import eventually
from tests.support.town import drop

pytestmark = pytest.mark.slow

RELEASED_RULES = Path(__file__).with_name("released_rules.yml")
any_rules = pytest.mark.parametrize("rules", [RULES, RELEASED_RULES], ids=["today's", "released"])


@pytest.fixture
def stack(tmp_path):
    with running_stack(tmp_path) as stack:
        yield stack


@any_rules
def test_two_overlapping_events_are_two_notifications_and_a_mute_resolves_one(tmp_path, rules):
    with running_stack(tmp_path, rules) as stack:
        stack.scan()
        stack.let_pass()
        assert not stack.told("firing")

        stack.scan(jammed=True)
        eventually(lambda: stack.told("firing"))
        for _ in range(3):
            stack.scan(jammed=True, elsewhere=True)
        eventually(lambda: stack.told("firing")[1:])
        stack.mute(1)
        ((resolved,),) = eventually(lambda: stack.told("resolved"))

        (first,), (second,) = stack.told("firing")
        assert resolved["labels"] == first["labels"]
        assert (20 <= int(first["labels"]["place"]) < 30) and (45 <= int(second["labels"]["place"]) < 50)
        said = second["annotations"]
        assert said["summary"] == f"road is abnormal around {second['labels']['place']} (event 2)"
        figures = r"Started 2024-03-04 00:45:00 \S+ UTC. Nodes: 5. Observed [45]\S*, expected 0."
        assert re.fullmatch(figures, said["description"])
        assert said["page"] == f"{stack.daemon.url}/?stream=road&event=2"
        assert "<html" in stack.daemon.http.get(said["page"]).text

        queries = [q.replace("$stream", ".+").replace("$__rate_interval", "1m") for q in dashboard_queries()]
        expressions = " ".join(rule["expr"] for rule in read_yaml(rules)["groups"][0]["rules"])
        queries += re.findall(r"(?:hotgraph|process)_\w+", expressions)
        assert [query for query in queries if not stack.prometheus.query(query)] == []


def test_an_event_of_several_measures_is_one_notification_that_names_them(tmp_path):
    clinics.write_graph(tmp_path)
    east, today = clinics.EAST, clinics.LEARNED
    with running_stack(tmp_path, stream=clinics.KEYS | {"measure_column": "disease"}) as stack:
        drop(stack.road.inbox, "past.csv", clinics.cases(range(today)))
        drop(stack.road.inbox, "today.csv", clinics.cases([today], {"measles": east, "flu": east}))
        ((alert,),) = eventually(lambda: stack.told("firing"))
        drop(stack.road.inbox, "tomorrow.csv", clinics.cases([today + 1], dict.fromkeys(clinics.USUAL, east)))
        eventually(lambda: stack.daemon.metric("listed_measure_observed", measure=clinics.MARKUP))
        stack.let_pass()
        assert stack.story() == [("firing", 1)]
    assert alert["labels"]["measures"] == "flu, measles"
    figures = r"Nodes: 3. flu: observed \d+, expected \d+. measles: observed \d+, expected [\d.]+$"
    assert re.search(figures, alert["annotations"]["description"])


def test_an_event_that_ends_unseen_just_before_a_kill_still_pages(stack):
    stack.scan()
    stack.prometheus.stop()
    drop(stack.road.inbox, "brief.csv", stack.road.snapshots(6, jams=[0]))
    stack.wait_for_scans()
    stack.daemon.kill()
    stack.daemon.start()
    stack.prometheus.start()
    ((alert,),) = eventually(lambda: stack.told("firing"))
    assert alert["annotations"]["description"].endswith("It has ended.")


@pytest.mark.parametrize("way", ["inbox", "backfill"])
def test_past_files_page_only_for_what_is_still_going_on(stack, tmp_path, way):
    past = stack.road.snapshots(400, jams=[*range(10, 14), *range(100, 200), 399])
    if way == "inbox":
        drop(stack.road.inbox, "past.csv", past)
    else:
        (tmp_path / "past.csv").write_text(past)
        assert hotgraph(stack.daemon, "backfill", tmp_path / "past.csv")[0] == 0
    stack.wait_for_scans()
    eventually(lambda: stack.told("firing"))
    stack.let_pass()
    assert len(stack.daemon.http.get("/api/v1/events").json()["items"]) == 3
    assert stack.story() == [("firing", 3)]
    assert stack.daemon.metric("events_opened_total") == 1


def test_an_outage_and_a_kill_amid_a_rescan_notify_nobody(stack):
    daemon, road = stack.daemon, stack.road
    drop(road.inbox, "past.csv", road.snapshots(600, jams=range(10, 300)))
    stack.wait_for_scans()
    stack.scan(jammed=True, elsewhere=True)
    eventually(lambda: stack.told("firing")[1:])
    stack.mute(2)
    eventually(lambda: stack.told("resolved"))
    story = stack.story()

    with stack.command("backfill", "--from", "start") as command:
        daemon.wait_until(lambda: daemon.metric("snapshots_total", outcome="rescanned") > 20)
        command.kill()
    daemon.kill()
    stack.let_pass()
    daemon.start()
    daemon.wait_until(lambda: daemon.metric("snapshots_total", outcome="rescanned") == road.sent)
    daemon.wait_for("backlog", 0)
    stack.let_pass()
    assert stack.story() == story
    assert sorted(story) == [("firing", 2), ("firing", 3), ("resolved", 2)]
    assert daemon.metric("events_opened_total") == 0


def test_an_event_pages_once_through_a_database_outage_and_a_failover(tmp_path, postgres, postgres_url):
    with running_stack(tmp_path, database=postgres_url, standby=True) as stack:
        writer, standby = stack.daemons
        stack.scan(jammed=True)
        eventually(lambda: stack.told("firing"))

        with postgres.stopped():
            for daemon in stack.daemons:
                daemon.wait_for("database_up", 0)
            assert standby.metric("stream_standby") == 1
            stack.let_pass()
        for daemon in stack.daemons:
            daemon.wait_for("database_up", 1)
        if writer.metric("stream_standby"):
            writer, standby = standby, writer
        stack.let_pass()

        assert writer.stop() == 0
        standby.wait_for("stream_standby", 0)
        stack.let_pass()
        assert stack.story() == [("firing", 1)]
        stack.daemon = standby
        stack.mute(1)
        eventually(lambda: stack.told("resolved"))
        assert stack.story() == [("firing", 1), ("resolved", 1)]
