"""What only a running daemon has: new data, states, outages and the token."""

import pytest

from tests.support.daemon_process import Daemon

from . import town

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def folder(tmp_path):
    town.write_network(tmp_path)
    return tmp_path


def test_it_follows_a_stream_from_empty_to_alerting_and_through_a_restart(visit, folder):
    with Daemon(folder, {"town": town.stream(folder, "town", [])}) as daemon:
        page = visit(f"{daemon.url}/")
        expect(page.locator("#notices")).to_have_text("Waiting for the first snapshot.")
        town.write_counts(folder / "town/a.csv", range(4))
        expect(page.locator("#badge")).to_have_text("Quiet")
        town.write_counts(folder / "town/b.csv", [4])
        expect(page.locator("h1")).to_have_text("Event 1")
        expect(page.locator("#stream-list")).to_contain_text("Alerting")
        daemon.stop()
        expect(page.locator("#connection")).to_have_text("Disconnected")
        expect(page.locator("#node-rows tr")).to_have_count(4)
        town.write_counts(folder / "town/c.csv", [5])
        daemon.start()
        expect(page.locator("#node-rows tr")).to_have_count(9)
        expect(page.locator("#connection")).to_have_text("Live")


def test_many_streams_show_their_states_the_most_urgent_first(visit, folder):
    streams = {
        "a-quiet": town.stream(folder, "a", range(15)),
        "b-learning": town.stream(folder, "b", range(3), significance="history"),
        "c-stale": town.stream(folder, "c", range(2), stale_after="1ms"),
        "d-alerting": town.stream(folder, "d", range(6)),
        **{f"empty-{i}": town.stream(folder, f"e{i}", []) for i in range(6)},
    }
    with Daemon(folder, streams) as daemon:
        daemon.wait_for("snapshots_total", 26)
        page = visit(f"{daemon.url}/")
        expect(page.locator("#subtitle")).to_contain_text("d-alerting")
        page.get_by_label("Filter streams").fill("-")
        expect(page.locator("#stream-list .state").first).to_have_text("Alerting")
        for name, state, notice in [
            ("b-learning", "Learning", "Alerts can start after"),
            ("c-stale", "Stale", "No data since Mon 1 Jul 2024, 06:30"),
        ]:
            page.get_by_label("Filter streams").fill(name)
            expect(page.locator("#stream-list a")).to_have_text([name + state])
            page.locator("#stream-list a").click()
            expect(page.locator("#notices")).to_contain_text(notice)
        page.goto(f"{daemon.url}/?stream=a-quiet")
        expect(page.locator("#badge")).to_have_text("Closed")

        del daemon.streams["a-quiet"]
        assert daemon.reload()
        page.reload()
        expect(page.locator("#map-note")).to_have_text("144 nodes")


def test_it_asks_for_the_token_once_and_keeps_the_link(visit, folder):
    token, streams = "correct-horse-battery-staple", {"town": town.stream(folder, "town", range(6))}
    with Daemon(folder, streams, token=token, allow_anonymous=False) as daemon:
        assert daemon.http.get("/api/v1/streams/town/drawing").status_code == 401
        daemon.wait_for("snapshots_total", 6)
        page = visit(f"{daemon.url}/?stream=town")
        field = page.get_by_label("Access token")
        field.fill("wrong")
        field.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("did not accept")
        field.fill(token)
        field.press("Enter")
        expect(page.locator("h1")).to_have_text("Event 1")
        page.reload()
        expect(page.locator("#map-note")).to_have_text("144 nodes")
        assert token not in page.url + daemon.log
        page.get_by_role("button", name="Sign out").click()
        expect(field).to_be_visible()


def test_an_event_is_labelled_and_muted_with_the_token(visit, folder):
    with Daemon(folder, {"town": town.stream(folder, "town", range(6))}, token="sesame") as daemon:
        daemon.wait_for("event_open", 1)
        page = visit(f"{daemon.url}/?stream=town")
        dialog = page.get_by_role("dialog")
        page.get_by_role("button", name="Label…").click()
        dialog.get_by_role("combobox").select_option("data-fault")
        dialog.get_by_label("Note").fill(town.MARKUP[0])
        for token, outcome in [("wrong", "did not accept"), ("sesame", f"Data fault. {town.MARKUP[0]}")]:
            dialog.get_by_label("Token").fill(token)
            dialog.get_by_role("button", name="Save").click()
            expect(page.locator("body")).to_contain_text(outcome)

        page.get_by_role("button", name="Mute area…").click()
        dialog.get_by_label("Reason").fill(town.MARKUP[1])
        for until, outcome in [("soon", "'soon' is not an end"), ("6h", "9 nodes · until 1 Jul 2024, 17:30")]:
            dialog.get_by_label("Until").fill(until)
            dialog.get_by_role("button", name="Mute").click()
            expect(page.locator("body")).to_contain_text(outcome)
        expect(page.locator("#badge")).to_have_text("Muted")
        assert daemon.metric("event_open") is None
        assert page.locator("body :is(img, script)").count() == 0

        page.get_by_role("button", name="Lift the mute").click()
        dialog.get_by_role("button", name="Lift").click()
        expect(page.locator("#badge")).to_have_text("Open")
        expect(page.locator("#mutes")).to_be_hidden()


def test_routes_are_strict_and_cached(daemon):
    policy = daemon.http.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    for path in ("/static/main.js", "/api/v1/streams/town/drawing"):
        tag = daemon.http.get(path).headers["ETag"]
        assert daemon.http.get(path, headers={"If-None-Match": tag}).status_code == 304
    plain = daemon.http.get("/api/v1/streams/town/drawing", headers={"Accept-Encoding": "identity"})
    assert len(plain.json()["ids"]) == town.SIDE**2
    for path in ("/static/routes.py", "/api/v1/streams/other/drawing", "/api/v1/streams/%00/drawing"):
        assert daemon.http.get(path).status_code == 404
