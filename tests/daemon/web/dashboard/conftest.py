import pytest

from hotgraph.daemon.cli import main
from tests.support.daemon_process import Daemon
from tests.support.servers import program

from . import town


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    sync_api.expect.set_options(timeout=60_000)
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens an address. The test fails on a script error, a breach of the policy or an outside request."""
    contexts, faults = [], []

    def log(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def open_page(url, width=1300, height=800, **options):
        context = browser.new_context(viewport={"width": width, "height": height}, **options)
        context.set_default_timeout(60_000)
        contexts.append(context)
        page = context.new_page()
        own = (url.partition("?")[0].partition("#")[0], "data:")
        page.on("pageerror", faults.append)
        page.on("console", log)
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    town.write_network(folder)
    with Daemon(folder, {"town": town.stream(folder, "town", range(town.HOURS))}) as running:
        running.wait_for("snapshots_total", town.HOURS)
        yield running


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    town.write_network(folder)
    town.write_counts(folder / "town", range(town.HOURS))
    flags = [f"--{name}={value}" for name, value in town.SETTINGS.items()]
    flags += [f"--nodes={folder}/nodes.csv", f"--report={folder}/report.html"]
    assert main(["scan", f"{folder}/edges.csv", f"{folder}/town", *flags]) == 0
    return folder / "report.html"


@pytest.fixture(params=["daemon", "report"])
def address(request):
    """Where the town is shown, ready for a query: once from each back end."""
    source = request.getfixturevalue(request.param)
    return f"{source.url}/?" if request.param == "daemon" else f"{source.as_uri()}#"
