"""`hotgraph scan`: the whole pipeline over a file or folder, with no database."""

from pathlib import Path
from typing import Annotated

import typer

from hotgraph.detectors.settings import Settings

from ..common.errors import UserError
from ..common.memory import collecting_seldom, load_arrow_without_pandas, load_numba, loading_for_good
from ..common.terminal import compiling_announced, notice, progress
from ..reading import ReadOptions
from .help import flag_groups
from .options import FIRST_SETTINGS, FURTHER_SETTINGS, model_flags


@flag_groups({**FIRST_SETTINGS, "Output": "report as_json", **FURTHER_SETTINGS, "Workers": "dask"})
@model_flags
def scan(
    graph: Annotated[Path, typer.Argument(metavar="GRAPH", help="The network, such as an edge list.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data file, or a folder of them.")],
    settings: Settings,
    options: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON per snapshot.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a self-contained HTML report.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
) -> None:
    """Find the events in a file or folder of past data.

    It needs no config or database, and only --kind is required. A flag that describes the data or the
    detector is also a key of a stream's config, with underscores for dashes.

    Examples:
      # Jams: speeds that are lower than usual, with a report to open in a browser
      hotgraph scan edges.csv speeds.csv --kind reading --direction low --report jams.html

      # Outbreaks: a folder of daily cases, on a map of districts
      hotgraph scan districts.geojson cases/ --kind count --timezone Europe/Berlin

      # A table with column names of its own, and a line of JSON per snapshot
      hotgraph scan calls.csv log.csv --kind reading --node-column service --value-column p95 --json

      # Two measures in one scan, of which one is bad when it is low
      hotgraph scan edges.csv roads.csv --kind reading --value-column speed,queue --measure speed=low
    """
    with loading_for_good():
        load_arrow_without_pandas()
        load_numba()
        from ..reading import Reader, read_network, survey
        from ..service.file_scan import SPARSE, check_not_empty, detector_for
        from ..workers.executor import Executor
        from .scan_output import Summary, json_line

    if report is not None:
        check_report_path(report, [graph, data, options.nodes])
    with Executor(dask) as executor, compiling_announced(), collecting_seldom():
        executor.check()
        network = read_network(graph, options)
        series = Reader(network, settings, options).read_path(data, whole=True)
        check_not_empty(str(data), series)
        notice("\n".join(survey(network, series, components=False).lines()))
        if series.sparse:
            notice(SPARSE)
        detector = detector_for(network, settings, series, notice)
        summary = Summary(network, detector.settings, len(series), series.measures)
        page = None
        if report is not None:
            from ..web.dashboard.report import Report

            page = Report(network, detector.settings, title=data.name)
        for result in progress(executor.run(detector, series), len(series), "Scanning"):
            if as_json:
                print(json_line(result, detector.settings) + "\n", end="", flush=True)  # in one write
            else:
                summary.add(result)
            if page is not None:
                page.add(result)
    if not as_json:
        print(summary.text())
    if page is not None and report is not None:
        page.write(report)
        notice(f"Wrote {report}")


def check_report_path(report: Path, inputs: list[Path | None]) -> None:
    """Before the scan, which may be long."""
    if report.is_dir() or not report.parent.is_dir():
        raise UserError(f"--report {report}: must be a file in a folder that exists")
    if any(path is not None and path.resolve() == report.resolve() for path in inputs):
        raise UserError(f"--report {report}: would overwrite an input file")
