"""Reports of the shapes that the town does not have: long, and empty."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hotgraph.daemon.reading import Network
from hotgraph.daemon.web.dashboard.report import Report
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Cluster, Event, Result

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def report():
    settings = Settings(kind="reading", timezone="Europe/Berlin")
    return Report(Network(Graph(["a", "b"], [(0, 1)])), settings, "</script><b>title")


def test_a_report_of_nothing_still_opens(visit, report, tmp_path):
    report.write(tmp_path / "report.html")
    page = visit((tmp_path / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text("</script><b>title")
    expect(page.locator("#map-note")).to_have_text("2 nodes, computed layout")


def test_a_year_of_events_can_all_be_reached(visit, report, tmp_path):
    for hour in range(365 * 24):
        time = datetime(2023, 1, 1, tzinfo=UTC) + timedelta(hours=hour)
        number = hour // 100 + 1 if hour % 100 == 0 else None
        score = 50 if number else 1
        cluster = Cluster(
            ("a", "b"), (-3, None), (2, 2), score, score, 0.5, bool(number), number, time, "low"
        )
        events = (Event(number, time, time, time, score, 2),) if number else ()
        report.add(Result(time, (cluster,), events, len(events), 10, 0, 0.5, 0, 1))
    report.write(tmp_path / "report.html")
    page = visit((tmp_path / "report.html").as_uri())
    expect(page.locator("#event-list a")).to_have_count(50)
    page.get_by_role("button", name="Show older events").click()
    expect(page.locator("#event-list a")).to_have_count(88)

    # One snapshot in a hundred alerts, yet a click on the whole year lands on an event near it.
    timeline = page.locator("#timeline-canvas[aria-busy=false]")
    across = 38 + (timeline.bounding_box()["width"] - 46) * 4400.5 / (365 * 24)
    timeline.click(position={"x": across, "y": 50})
    expect(page.locator("h1")).to_have_text("Event 45")
    expect(page.locator(".answer")).to_have_text(
        ["Around a", "Mon 3 Jul 2023, 10:00 GMT+2", "5 below expected"]
    )
    expect(page.locator("#node-rows td")).to_have_text(["−3", "2", "missing", "2"])


def test_what_did_not_alert_is_told_and_a_street_map_is_only_linked(visit, tmp_path):
    network = Network(
        Graph(["a", "b"], [(0, 1)]), {"a": "Oak St"}, np.array([[13.4, 52.5], [13.5, 52.6]]), True
    )
    report, time = Report(network, Settings(kind="reading", every="1d", unit="km/h"), "x"), datetime.now(UTC)
    cluster = Cluster(("a",), (20,), (50,), 9, 9, 0.001, False, None, time, "low", unpaged=True)
    report.add(Result(time, (cluster,), (), 0, 5, 0, 1, 0, 1, suspects=("b",), network_shift=-5))
    report.write(tmp_path / "report.html")
    page = visit((tmp_path / "report.html").as_uri())
    expect(page.locator(".notice")).to_contain_text(["unusually low", "max_events: Oak St", "shares: b"])
    expect(page.locator("#facts")).to_contain_text(
        "Mean 20 km/h, expected 50p = 0.001 · less than once in 24 hours"
    )
    link = page.locator("#facts").get_by_role("link", name="Street map")
    expect(link).to_have_attribute("href", re.compile(r"openstreetmap.org/\?mlat=52.5000&mlon=13.4000"))
