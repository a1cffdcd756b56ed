"""Several measures on the dashboard, and in a report."""

import pytest

from hotgraph.daemon.cli import main
from tests.support import clinics
from tests.support.clinics import EAST, LEARNED, MARKUP, cases, count
from tests.support.daemon_process import Daemon

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

TOKEN = "the-token-of-the-tests"
OUTBREAKS = {"measles": EAST, MARKUP: EAST}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clinics")
    clinics.write_graph(folder)
    (folder / "inbox").mkdir()
    for place in (folder, folder / "inbox"):
        (place / "cases.csv").write_text(
            cases(range(LEARNED)) + cases([LEARNED], OUTBREAKS).partition("\n")[2]
        )
    return folder


@pytest.fixture(scope="module")
def daemon(folder):
    keys = {"measure_column": "disease", "source": {"type": "directory", "path": "inbox", "poll": "100ms"}}
    with Daemon(folder, {"clinics": clinics.KEYS | keys}, token=TOKEN, allow_anonymous=True) as running:
        running.wait_for("alert_active", 1)
        yield running


@pytest.fixture(scope="module")
def report(folder):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in clinics.KEYS.items() if key != "graph"]
    flags += ["--measure-column=disease", f"--report={folder}/report.html"]
    assert main(["scan", f"{folder}/districts.csv", f"{folder}/cases.csv", *flags]) == 0
    return folder / "report.html"


def test_an_event_shows_each_of_its_measures(visit, address):
    page = visit(f"{address}event=1")
    expect(page.locator("#place")).to_contain_text(f"{MARKUP}, measles")
    expect(page.locator("#measure-rows button")).to_have_text([MARKUP, "measles"])
    for name in (MARKUP, "measles"):
        counts = [count(LEARNED, name, int(node), OUTBREAKS) for node in EAST]
        page.get_by_role("button", name=name, exact=True).click()
        expect(page.locator("#measure-rows li", has_text=name)).to_contain_text(f"Total {sum(counts)}")
        expect(page.locator("#node-count")).to_contain_text(name)
        assert sorted(map(int, page.locator("#node-rows td:nth-child(2)").all_inner_texts())) == sorted(
            counts
        )
        expect(page.get_by_role("img", name=f"Observed {sum(counts)}.")).to_be_visible()
    page.select_option("#measure-choice", "flu")
    quiet = sum(count(LEARNED, "flu", int(node), {}) for node in EAST)
    expect(page.get_by_role("img", name=f"Observed {quiet}.")).to_be_visible()


def test_one_measure_of_an_area_is_muted(visit, daemon):
    page = visit(f"{daemon.url}/?event=1")
    page.click("#mute-event")
    page.select_option("[name=measure]", "measles")
    for name, text in (("until", "30d"), ("reason", "recount"), ("token", TOKEN)):
        page.fill(f"#answer [name={name}]", text)
    page.click("#answer-submit")
    expect(page.locator("#mute-list")).to_contain_text("3 nodes · measles")
    expect(page.locator("#badge")).to_have_text("Open")
