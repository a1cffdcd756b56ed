from datetime import timedelta

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from hotgraph.daemon.service.status import Findings, Status
from hotgraph.daemon.web.api import api_router
from hotgraph.storage import History
from tests.support.postgres import PASSWORD


def client_of(history):
    app, status = FastAPI(), Status(timedelta(hours=1), timedelta(hours=3), fault="no broker")
    app.include_router(api_router(history, lambda: {"roads": status}))
    return TestClient(app, base_url="http://testserver/api/v1")


@pytest.fixture
def client(history):
    return client_of(history)


def test_streams_carry_the_daemons_word_on_them(client):
    items = client.get("streams").json()["items"]
    assert [(one["name"], one["state"]) for one in items] == [("pipes", "stale"), ("roads", "alerting")]
    assert [(one["standby"], one["fault"]) for one in items] == [(False, None), (False, "no broker")]


@pytest.mark.parametrize(
    ("trouble", "state"),
    [
        ({}, "quiet"),
        ({"fault": "no broker"}, "failing"),
        *(({name: 1}, "behind") for name in ("undelivered", "unfinished", "set_aside", "held", "unusable")),
        ({"last": Findings(outage=True)}, "blind"),
        ({"tested": False}, "blind"),
        ({"nodes": {"a"}, "muted": {"a", "gone"}}, "blind"),
    ],
)
def test_quiet_means_that_all_was_scanned_and_could_have_alerted(history, trouble, state):
    app, status = FastAPI(), Status(timedelta(hours=1), timedelta(hours=3), **trouble)
    app.include_router(api_router(history, lambda: {"pipes": status}))
    assert TestClient(app).get("/api/v1/streams").json()["items"][0]["state"] == state


def test_a_detection_in_full(client):
    assert client.get("detections?event=1&until=2024-03-01T05:00+01:00").json() == {
        "items": [
            {
                "stream": "roads",
                "time": "2024-03-01T03:00:00Z",
                "rank": 1,
                "event_id": 1,
                "size": 1,
                "score": 5.0,
                "p_value": 0.001,
                "alert": True,
                "strength": 4.875,
                "since": "2024-03-01T03:00:00Z",
                "direction": "high",
                "nodes": [{"node": "007", "name": "Main St", "value": 5.0, "expected": 0.25}],
                "unpaged": False,
                "measures": [],
                "departures": [],
            }
        ],
        "next": None,
    }


@pytest.mark.parametrize("route", ["streams", "events", "detections", "streams/roads/scans"])
def test_lists_are_paged(client, route):
    whole = client.get(route, params={"limit": 100_000}).json()["items"]
    first = client.get(route, params={"limit": 1}).json()
    rest = client.get(route, params={"cursor": first["next"]}).json()
    assert (first["items"] + rest["items"], rest["next"]) == (whole, None)


def test_filters_and_details(client):
    assert [one["id"] for one in client.get("events?stream=roads&node=7&state=closed").json()["items"]] == [
        2,
        1,
    ]
    assert [step["size"] for step in client.get("events/2").json()["growth"]] == [1, 2, 3]
    assert client.get("streams/roads/snapshot?at=2024-03-01T04:30Z").json()["next"] == "2024-03-01T05:00:00Z"
    assert max(one["score"] for one in client.get("streams/roads/timeline?points=3").json()["items"]) == 15


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("events?since=soon", 400),
        ("events?cursor=x", 400),
        ("events?node=%00", 400),
        (f"events/{10**30}", 400),
        (f"detections?event={10**30}", 400),
        ("events?limit=0", 422),
        ("events?state=hot", 422),
        ("events?stream=';DROP TABLE events;--", 404),
        ("events/99", 404),
        ("events/99/series", 404),
        ("streams/roads/series", 422),
        ("streams/roads/series?node=x", 404),
        ("streams/nowhere/timeline", 404),
    ],
)
def test_bad_requests_say_why(client, route, status):
    answer = client.get(route)
    assert answer.status_code == status
    assert answer.json()["detail"]


def test_an_outage_is_a_503_that_passes(database, database_url, request):
    with History(database_url) as history:
        client = client_of(history)
        assert client.get("events").status_code == 503
        database.migrate()
        assert client.get("events").status_code == 200
        if database.can_stand_by:
            with request.getfixturevalue("postgres").stopped():
                answer = client.get("events")
            assert (answer.status_code, PASSWORD in answer.text) == (503, False)
            assert client.get("events").status_code == 200


def test_every_route_is_described():
    paths = client_of(History("sqlite:///unused.db")).app.openapi()["paths"]
    assert len(paths) == 9
    for path in paths.values():
        assert path["get"]["description"]
        assert "$ref" in path["get"]["responses"]["200"]["content"]["application/json"]["schema"]


@pytest.mark.parametrize("route", ["streams", "events", "detections"])
def test_an_empty_parameter_is_not_given(client, route):
    answer = client.get(f"{route}?stream=&limit=&cursor=&since=&state=&node=")
    assert (answer.status_code, answer.json()) == (200, client.get(route).json())


def test_bad_parameters_are_named_in_a_sentence(client):
    detail = client.get("events?limit=0&state=active").json()["detail"]
    assert "limit: " in detail
    assert "state: Input should be 'open' or 'closed'" in detail
