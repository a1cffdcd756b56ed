"""The page on Chicago's 46,357 nodes: its layout, and frames while panning, zooming and scrubbing.

Usage: python -m benchmarks.page DATA_FOLDER
"""

import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Page, sync_playwright

from hotgraph.daemon.reading import Network
from hotgraph.daemon.web.dashboard.report import Report
from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot

from .datasets import load_graph, load_values

SETTINGS = Settings(
    kind="count", statistic="kulldorff", shape="free", max_size=5000, clusters=1, significance="none"
)
FRAMES = 180

# Sends one input event a frame, which Playwright's own mouse is too slow to do, and times the frames.
_DRIVE = """async ([id, type, frames]) => {
  const canvas = document.getElementById(id), box = canvas.getBoundingClientRect(), times = [];
  for (let i = 0; i <= frames; i++) {
    times.push(await new Promise(requestAnimationFrame));
    const clientX = box.x + box.width * (0.5 + 0.4 * Math.sin(i / 15)), clientY = box.y + box.height / 2;
    const input = { clientX, clientY, pointerId: 1, buttons: 1, deltaY: i % 60 < 30 ? -35 : 35 };
    canvas.dispatchEvent(type === "wheel" ? new WheelEvent(type, input) : new PointerEvent(type, input));
  }
  return times;
}"""


def _settle(page: Page) -> None:
    page.wait_for_timeout(200)
    page.wait_for_selector("#map-canvas[aria-busy=false]", timeout=120_000)


def _gesture(page: Page, cpu_seconds: Callable[[], float], canvas: str, event: str) -> str:
    page.click("#zoom-all")
    _settle(page)
    page.hover(f"#{canvas}")
    page.mouse.down()
    before = cpu_seconds()
    frames = np.diff(page.evaluate(_DRIVE, [canvas, event, FRAMES]))
    work = 1000 * (cpu_seconds() - before) / FRAMES
    page.mouse.up()
    return f"{np.median(frames):.1f} ms, {np.percentile(frames, 95):.1f} ms ({work:.1f} ms of CPU)"


def _browse(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")

        def cpu_seconds() -> float:
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return float(next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime"))

        began = time.perf_counter()
        page.goto(report.as_uri())
        _settle(page)
        print(f"| open the report, until all is drawn | {time.perf_counter() - began:.1f} s |")
        for name, canvas, event in [
            ("panning", "map-canvas", "pointermove"),
            ("zooming", "map-canvas", "wheel"),
            ("scrubbing", "timeline-canvas", "pointermove"),
        ]:
            figures = _gesture(page, cpu_seconds, canvas, event)
            print(f"| frame while {name}: median, 95% | {figures} |")
        browser.close()


def _fill(report: Report, graph: Graph, counts: Floats) -> None:
    """Each year's best 5,000 blocks, all marked as alerts: the most that the page is asked to draw."""
    snapshots = (
        Snapshot(datetime(2001 + i, 1, 1, tzinfo=UTC), row, np.full(len(graph), row.mean()))
        for i, row in enumerate(counts)
    )
    for result in Detector(graph, SETTINGS).run(snapshots):
        report.add(replace(result, clusters=tuple(replace(one, alert=True) for one in result.clusters)))


def main(data: Path) -> None:
    graph = load_graph(data / "chicago")
    report = Report(Network(graph), SETTINGS, "chicago")
    _fill(report, graph, load_values(data / "chicago/burglaries.csv.gz", graph))
    print("| Chicago, drawn without a GPU | measured |\n|---|---|")
    with TemporaryDirectory() as folder:
        path, began = Path(folder) / "chicago.html", time.perf_counter()
        report.write(path)
        print(f"| compute the layout and write the report | {time.perf_counter() - began:.1f} s |")
        print(f"| size of the report | {path.stat().st_size / 1e6:.1f} MB |")
        _browse(path)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
