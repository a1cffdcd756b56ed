"""The view in real Chromium, the same from the daemon and from a report."""

import re

import pytest

from . import town

expect = pytest.importorskip("playwright.sync_api").expect

# The share of the way across and down at which the pixels in the alert's colour are centred.
_HOT_SPOT = """canvas => {
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  for (let i = 0; i < width * height; i++) {
    if (data[4 * i] === 0xe5 && data[4 * i + 1] === 0x45 && data[4 * i + 3] === 255) {
      [count, x, y] = [count + 1, x + (i % width), y + Math.floor(i / width)];
    }
  }
  return { count, x: x / count / width, y: y / count / height };
}"""


def hot_spot(page):
    page.evaluate("() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("#map-canvas[aria-busy=false]").evaluate(_HOT_SPOT)


def test_a_link_to_the_stream_says_where_since_when_and_how_bad(visit, address):
    page = visit(f"{address}stream=town", timezone_id="America/Denver")
    expect(page.locator("h1")).to_have_text("Event 2")
    expect(page.locator("#badge")).to_have_text("Open")
    where, since, how_bad = "Around Street 8 & 8", "Tue 2 Jul 2024, 02:30 GMT+5:30", "4.2× expected"
    expect(page.locator(".answer")).to_have_text([where, since, how_bad])
    expect(page.locator("#facts")).to_contain_text("9 connected nodes")
    expect(page.locator("#facts")).to_contain_text("Has lasted 3 h")
    expect(page.locator("#node-rows tr").first.locator("th, td")).to_have_text(["Street 8 & 8", "60", "10"])
    expect(page).to_have_url(f"{address}stream=town&event=2")
    spot = hot_spot(page)
    assert spot["x"] > 0.55 and spot["y"] < 0.45  # the north-east


def test_an_ended_event_opens_at_its_peak_and_replays_its_growth(visit, address):
    page = visit(f"{address}stream=town&event=1")
    expect(page.locator("#badge")).to_have_text("Closed")
    expect(page.locator("#node-rows tr")).to_have_count(16)
    expect(page.locator("#notices")).to_contain_text("event 2 is open now")
    page.evaluate("""() => {
      const rows = document.getElementById("node-rows");
      window.sizes = [];
      new MutationObserver(() => sizes.push(rows.children.length)).observe(rows, { childList: true });
    }""")
    page.get_by_role("button", name="Replay").click()
    expect(page.locator("#shown-time")).to_contain_text("12:30")
    expect(page.locator("#replay")).to_have_text("Replay")
    assert page.evaluate("sizes")[:4] == [4, 9, 16, 9]


def test_an_event_and_any_node_are_plotted_against_what_was_expected(visit, address):
    page = visit(f"{address}stream=town&event=1")
    plot, subject = page.locator("#course-canvas"), page.locator("#course-subject")
    expect(subject).to_have_text("Total of 16 nodes")
    expect(plot).to_have_accessible_name(re.compile("Observed 660. Expected 160, ordinarily 135 to 186"))
    expect(page.locator("#facts")).to_contain_text("p = 0.005 · less than once in 24 hours")
    expect(page.locator("#event-list .name")).to_have_text(["Street 8 & 8", town.MARKUP[0]])
    page.get_by_label("Find a node").fill("street 11 & 0")
    page.get_by_label("Find a node").press("Enter")
    expect(subject).to_have_text("Street 11 & 0")
    expect(plot).to_have_accessible_name(re.compile("Observed 10. Expected 10, ordinarily 4.41 to 16.9"))
    expect(page.locator("#map-tip")).to_contain_text("0 σ above expected")
    page.get_by_role("button", name="Whole event").click()
    expect(subject).to_have_text("Total of 16 nodes")


def test_names_that_look_like_html_stay_text(visit, address):
    page = visit(f"{address}stream=town&event=1")
    expect(page.locator(".answer").first).to_have_text(f"Around {town.MARKUP[0]}")
    for name in town.MARKUP:
        page.get_by_role("button", name=name, exact=True).focus()
        expect(page.locator("#map-tip p").first).to_have_text(name)
    page.get_by_role("button", name="Street 2 & 2").focus()
    expect(page.locator("#map-tip")).to_contain_text(f"Node {town.ODD_ID}")
    assert page.locator("body :is(img, b, script)").count() == 0
    assert page.evaluate("window.injected") is None


def test_scrubbing_moves_through_history_and_the_address_follows(visit, address):
    page = visit(f"{address}stream=town")
    timeline = page.get_by_role("slider")
    expect(timeline).to_have_attribute("aria-busy", "false")
    box = timeline.bounding_box()
    page.mouse.move(box["x"] + box["width"] - 20, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 38 + (box["width"] - 46) * 5.5 / town.HOURS, box["y"] + 50, steps=5)
    page.mouse.up()
    expect(page.locator("#shown-time")).to_contain_text("1 Jul 2024, 10:30")
    expect(page.locator("h1")).to_have_text("Event 1")
    expect(page).to_have_url(re.compile("at=2024-07-01T05:00:00Z"))
    assert hot_spot(page)["x"] < 0.45
    page.reload()
    expect(page.locator("#shown-time")).to_contain_text("1 Jul 2024, 10:30")


def test_it_works_by_keyboard(visit, address):
    page = visit(f"{address}stream=town")
    expect(page.locator("h1")).to_have_text("Event 2")
    timeline = page.get_by_role("slider")
    for _ in range(20):
        page.keyboard.press("Tab")
        if timeline.evaluate("element => element === document.activeElement"):
            break
    for key, time in [("ArrowLeft", "03:30"), ("Home", "05:30"), ("PageUp", "11:30"), ("End", "04:30")]:
        page.keyboard.press(key)
        expect(timeline).to_have_attribute("aria-valuetext", re.compile(time))
    link = page.locator("#event-list a", has_text="Event 1")
    link.press("Enter")
    expect(page.locator("h1")).to_have_text("Event 1")
    expect(link).to_be_focused()
    page.go_back()
    expect(page.locator("h1")).to_have_text("Event 2")


def test_back_returns_to_the_time_on_show_however_soon_a_link_was_followed(visit, address):
    page = visit(f"{address}stream=town")
    expect(page.locator("h1")).to_have_text("Event 2")
    timeline = page.get_by_role("slider")
    timeline.evaluate(
        """timeline => {
            timeline.dispatchEvent(new KeyboardEvent("keydown", { key: "Home" }));
            document.querySelector("#event-list li:last-child a").click();
        }"""
    )
    expect(page.locator("h1")).to_have_text("Event 1")
    page.go_back()
    expect(timeline).to_have_attribute("aria-valuetext", re.compile("05:30"))


def test_the_map_pans_and_zooms(visit, address):
    page = visit(f"{address}stream=town")
    before, canvas = hot_spot(page), page.locator("#map-canvas")
    box = canvas.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 100, y, steps=3)
    page.mouse.up()
    assert hot_spot(page)["x"] == pytest.approx(before["x"] - 100 / box["width"], abs=0.01)
    canvas.press("0")
    canvas.press("ArrowUp")
    assert hot_spot(page)["y"] == pytest.approx(before["y"] + 60 / box["height"], abs=0.01)
    canvas.press("0")
    page.get_by_role("button", name="Zoom out").click()
    assert hot_spot(page)["x"] - 0.5 == pytest.approx((before["x"] - 0.5) / 1.5, abs=0.01)


def test_a_phone_shows_the_answers_first_and_nothing_overflows(visit, address):
    page = visit(f"{address}stream=town&event=1", 360, 740, has_touch=True, color_scheme="dark")
    expect(page.locator(".answer")).to_have_count(3)
    expect(page.locator(".answer").last).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator("#event-list a", has_text="Event 2").tap()
    expect(page.locator("h1")).to_have_text("Event 2")
    expect(page.locator("h1")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("query", "notice"),
    [
        ("stream=<b>x</b>", "There is no stream named “<b>x</b>”"),
        ("stream=town&event=99", "no event 99"),
        ("event=99", "no event 99"),
    ],
)
def test_a_dead_link_says_so(visit, address, query, notice):
    expect(visit(address + query).locator("#notices")).to_contain_text(notice)


def test_an_event_is_found_by_its_id_alone(visit, address):
    expect(visit(f"{address}event=1").locator("h1")).to_have_text("Event 1")


def test_a_report_opens_on_its_strongest_event_and_asks_for_nothing(visit, report):
    page = visit(report.as_uri())
    expect(page.locator("h1")).to_have_text("Event 1")
    assert page.evaluate("performance.getEntriesByType('resource')") == []


def test_two_fingers_zoom_the_map(visit, report):
    page = visit(f"{report.as_uri()}#event=2", has_touch=True)
    before, box = hot_spot(page), page.locator("#map-canvas").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    screen = page.context.new_cdp_session(page)
    for kind, offsets in [("touchStart", (-120, 120)), ("touchMove", (-60, 60)), ("touchEnd", ())]:
        fingers = [{"x": x + offset, "y": y, "id": i} for i, offset in enumerate(offsets)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert hot_spot(page)["y"] - 0.5 == pytest.approx((before["y"] - 0.5) / 2, abs=0.02)


def test_it_works_under_a_path_of_a_proxy(browser, daemon):
    def forward(route):
        answer = daemon.http.get(route.request.url.replace("/tools/hotgraph/", "/"))
        status = answer.status_code if "/tools/hotgraph/" in route.request.url else 502
        route.fulfill(status=status, body=answer.content, content_type=answer.headers["Content-Type"])

    with browser.new_context() as context:
        context.route("**", forward)
        page = context.new_page()
        page.goto(f"{daemon.url}/tools/hotgraph/?stream=town")
        expect(page.locator("#map-note")).to_have_text("144 nodes")
        expect(page).to_have_url(f"{daemon.url}/tools/hotgraph/?stream=town&event=2")
        context.unroute_all(behavior="ignoreErrors")
