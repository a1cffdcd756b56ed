"""The report inside a notebook's page."""

import pyarrow as pa
import pytest

from hotgraph.daemon.notebook import scan

expect = pytest.importorskip("playwright.sync_api").expect


def test_findings_show_as_the_report_and_names_stay_text(visit, tmp_path):
    name = '"></iframe><b>Mill & Co'
    edges = pa.table({"source": range(8), "target": range(1, 9)})
    data = pa.table({"time": ["2024-01-01"] * 9, "node": range(9), "value": [0, 0, 5, 6, 0, 0, 0, 0, 0]})
    nodes = pa.table({"node": [3], "name": [name]})
    found = scan(edges, data, nodes=nodes, kind="zscore", significance="monte-carlo", replicates=99)
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{found._repr_html_()}", encoding="utf-8")
    page = visit((tmp_path / "notebook.html").as_uri())
    report = page.frame_locator("iframe")
    report.locator("#event-list a").first.click()
    expect(report.locator("#event-list a[aria-current=true]")).to_have_count(1)
    expect(report.locator("#node-rows")).to_contain_text(name)
    assert page.url.endswith("notebook.html") and not page.locator("b").count()
