"""`hotgraph tune`: what a range of budgets would have paged on past data."""

import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotgraph.detectors.durations import parse_rate
from hotgraph.detectors.settings import Settings

from ..common.errors import UserError
from ..common.terminal import notice, prepare_search, print_table, progress
from ..common.wording import amount, examples
from ..reading import ReadOptions
from .help import flag_groups
from .options import FIRST_SETTINGS, FURTHER_SETTINGS, model_flags
from .querying import DatabaseUrl, open_history
from .run import DEFAULT_CONFIG, ConfigFile
from .scan import check_report_path

if TYPE_CHECKING:
    from hotgraph.detectors.snapshot import Result

    from ..reading import Incident, Network, Series
    from ..tuning.wording import Summary

log = logging.getLogger(__name__)


@flag_groups(
    {
        **FIRST_SETTINGS,
        "What to aim for": "pages incidents labels config database",
        "Output": "report as_json all_events",
        **FURTHER_SETTINGS,
    }
)
@model_flags
def tune(
    graph: Annotated[Path, typer.Argument(metavar="GRAPH", help="The network, such as an edge list.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Past data: a file, or a folder of them.")],
    *,
    pages: Annotated[str, typer.Option(metavar="RATE", help="The most pages that you want.")] = "2/week",
    incidents: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Known incidents: a table of name,start,end,nodes.")
    ] = None,
    labels: Annotated[
        str | None, typer.Option(metavar="STREAM", help="Take this stream's labelled events as known.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    database: DatabaseUrl = None,
    all_events: Annotated[
        bool, typer.Option("--all-events", help="List the events of every budget, not only the chosen one's.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the plots and tables as HTML.")
    ] = None,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Choose how often to be paged, by trying budgets on past data.

    A budget is a false-alarm rate together with a cap on events.
    It takes the settings of scan, and ends with the lines to put in the stream's config.

    Examples:
      # The settings that would have paged at most once a week
      hotgraph tune edges.csv speeds.csv --kind reading --direction low --pages 1/week

      # The same, choosing those that catch the most of the incidents that you know of
      hotgraph tune edges.csv cases/ --kind count --pages 1/week --incidents known.csv
    """
    from ..reading import Reader, read_incidents, read_network, survey
    from ..service.file_scan import SPARSE, check_not_empty, detector_with
    from ..tuning.comparing import Known, compare
    from ..tuning.report import report_html
    from ..tuning.wording import Summary
    from ..workers.executor import Executor

    _check(settings, pages)
    if labels is None and (database or config != DEFAULT_CONFIG):
        raise UserError("--config and --database only say where --labels are; give settings as flags")
    if report is not None:
        check_report_path(report, [graph, data, options.nodes, incidents])
    network = read_network(graph, options)
    known = Known(read_incidents(incidents, network.graph, settings.timezone, options) if incidents else ())
    if labels is not None:
        from ..tuning.labels import read_labels

        with open_history(config, database) as history:
            labelled = read_labels(history, labels)
        known = Known([*known.incidents, *labelled.incidents], labelled.mistakes)
    series = Reader(network, settings, options).read_path(data, whole=True)
    check_not_empty(str(data), series)
    notice("\n".join(survey(network, series, components=False).lines()))
    if series.sparse:
        notice(SPARSE)
    known = Known(*(_covered(some, network, series) for some in (known.incidents, known.mistakes)))
    prepare_search()
    first = detector_with(network, settings, every=series.every)
    if len(series) <= (needed := max(first.snapshots_to_learn, 1)):
        raise UserError(
            f"{data}: is too short to tune on ({len(series):,} of at least {needed + 1:,} snapshots)"
        )
    with Executor() as executor:

        def scan(chosen: Settings) -> Iterator["Result"]:
            label = f"Scanning at a rate of {chosen.budget:.2g}"
            return progress(executor.run(detector_with(network, chosen), series), len(series), label)

        summary = Summary(compare(network, first.settings, scan, known, pages))
    if as_json:
        print(json.dumps(summary.as_json(), allow_nan=False))
    else:
        _print(summary, all_events)
    if report is not None:
        report.write_text(report_html(summary, data.name), encoding="utf-8", errors="replace", newline="\n")
        notice(f"Wrote {report}")


def _check(settings: Settings, pages: str) -> None:
    if settings.significance == "none":
        raise UserError("--significance none never alerts, so there is no budget to choose")
    try:
        parse_rate(pages)
    except ValueError:
        raise UserError(f"--pages: {pages!r} is not a rate; write it as in 2/week or 5/month") from None


def _covered(incidents: Sequence["Incident"], network: "Network", series: "Series") -> list["Incident"]:
    """No budget could catch the others, so they would only count as missed."""
    first, last, nodes = series.times[0], series.times[-1], network.graph.index.keys()

    def is_covered(one: "Incident") -> bool:
        begun = one.start <= last or bool(series.every and one.start < last + series.every)
        return begun and one.end >= first and not nodes.isdisjoint(one.nodes)

    if beyond := [one.name for one in incidents if not is_covered(one)]:
        log.warning("left out %s beyond the data: %s", amount(len(beyond), "incident"), examples(beyond))
    return list(filter(is_covered, incidents))


def _print(summary: "Summary", all_events: bool) -> None:
    """The long tables come first, so that the answer stays on the screen."""
    for table in (summary.events(all_events), summary.incidents(), summary.budgets()):
        if table.rows:
            print(f"{table.title}:")
            print_table(table.headings, table.rows)
            print()
    print(*summary.notes(), "", f"{summary.advice()}\nIn the stream's config:", "", sep="\n")
    print(summary.config())
