"""`hotgraph events`: list past events, or show one."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.terminal import notice, print_table
from ..common.wording import figure, lasted, once_in, printable, probability
from .help import flag_groups
from .querying import (
    DATABASE_FLAGS,
    DatabaseUrl,
    MeasureName,
    NodeId,
    Since,
    State,
    StreamName,
    Until,
    open_history,
    streams_by_name,
    zoned_times,
)
from .run import DEFAULT_CONFIG, ConfigFile

if TYPE_CHECKING:
    from hotgraph.storage import Detection, DetectionNode, Event, EventDetail, History, Measure, Stream

_BAR_WIDTH = 24


@flag_groups(
    {"Which events": "stream since until node measure state", "Output": "limit json", **DATABASE_FLAGS}
)
def events(
    id: Annotated[
        int | None,
        typer.Argument(metavar="ID", help="Show this event in full; with --stream, by its number."),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    database: DatabaseUrl = None,
    stream: StreamName = None,
    since: Since = None,
    until: Until = None,
    node: NodeId = None,
    measure: MeasureName = None,
    state: State = None,
    limit: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The most rows in a table. By default 50; all with --json."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object per event.")] = False,
) -> None:
    """List past events, newest first, or show one.

    Examples:
      # What is going on now
      hotgraph events --state open

      # What has touched one node in the last week
      hotgraph events --since 7d --node bridge

      # How event 12 grew, and its worst nodes
      hotgraph events 12 --stream traffic
    """
    from hotgraph.storage import all_pages
    from hotgraph.storage.reading.history import stored_id

    from ..exporting.formats import to_json

    with open_history(config, database) as history:
        found: Iterable[Event]
        if id is None:
            where = {"stream": stream, "node": node, "measure": measure}
            found = all_pages(history.events, **where, since=since, until=until, state=state)
        else:
            found = [history.event(id := stored_id(history, id, stream))]
        if json:
            for event in islice(found, limit):
                print(to_json(event))
        elif id is None:
            _list(history, found, limit or 50)
        else:
            _show(history, history.event(id), limit or 50)


def _list(history: "History", found: Iterable["Event"], limit: int) -> None:
    shown, streams = list(islice(found, limit + 1)), streams_by_name(history)
    if not shown:
        notice("No events match.")
        return
    zone, time = zoned_times([streams[one.stream] for one in shown])
    named = any(one.measures for one in shown)
    print_table(
        [
            ">event",
            "stream",
            f"started{zone}",
            "lasted",
            "state",
            ">peak score",
            ">peak size",
            "label",
            "place",
            *["measures"] * named,
        ],
        [
            [
                str(e.number),
                e.stream,
                time(e.stream, e.started),
                _lasted(e, streams[e.stream]),
                _state(e),
                f"{e.peak_score:.2f}",
                str(e.peak_size),
                e.label or "",
                e.place or "",
                *[", ".join(e.measures)] * named,
            ]
            for e in shown[:limit]
        ],
    )
    if len(shown) > limit:
        notice(f"These are the newest {limit}; --limit shows more.")


def _show(history: "History", event: "EventDetail", limit: int) -> None:
    from hotgraph.storage.records import REASONS

    stream = streams_by_name(history, event.stream)[event.stream]
    zone, write = zoned_times([stream])
    time = partial(write, event.stream)
    print(printable(f"Event {event.number} in {event.stream}, at {event.place}: {_state(event)}"))
    print(f"Id         {event.id}")
    print(f"Started    {time(event.started)}{zone}")
    print(f"Last seen  {time(event.last_seen)}")
    print(
        f"Lasted     {_lasted(event, stream)}"
        + (f"; closed at {time(event.ended)}" if event.ended else " so far")
    )
    print(f"Peak       score {event.peak_score:.2f}, size {event.peak_size}; {len(event.nodes)} nodes in all")
    if event.measures:
        print(printable(f"Measures   {', '.join(event.measures)}"))
    if event.label:
        print(printable(f"Label      {event.label}" + (f": {event.note}" if event.note else "")))
    if event.withdrawn:
        when = f"at {time(event.withdrawn_at)}: " if event.withdrawn_at else ""
        print(f"Withdrawn  {when}{REASONS[event.withdrawn_reason]}")
    if event.peak_time:
        just_after = event.peak_time + timedelta.resolution
        clusters = history.detections(event=event.id, since=event.peak_time, until=just_after).items[::-1]
        p_value = min((step.p_value for step in event.growth if step.p_value is not None), default=None)
        if stream.every and stream.first_time and stream.last_time and p_value is not None:
            span = once_in(p_value, timedelta(seconds=stream.every), stream.last_time - stream.first_time)
            how_often = (
                f"less than once in {span[5:]}" if span.startswith("over") else f"about once in {span}"
            )
            print(f"By chance  {how_often} (p-value {probability(p_value)})")
        _show_growth(event, time, limit)
        when = " to ".join(map(time, sorted({clusters[0].since, event.peak_time})))
        if event.measures:
            _show_measures(clusters, stream, when, limit)
        else:
            print(f"\nNodes at the peak score, {when}, the most unusual first")
            _show_nodes([n for one in clusters for n in one.nodes], stream, clusters[0].direction, limit)


def _show_growth(event: "EventDetail", time: Callable[[datetime], str], limit: int) -> None:
    stride = -(-len(event.growth) // limit)
    steps = event.growth[::stride]
    top = max(step.score for step in event.growth)
    bars = ["#" * max(1, round(_BAR_WIDTH * step.score / top)) if top > 0 else "" for step in steps]
    print("\nGrowth" + (f", one snapshot in {stride}" if stride > 1 else ""))
    print_table(
        ["time", ">size", ">score", "alert", ""],
        [
            [time(step.time), str(step.size), f"{step.score:.2f}", "yes" if step.alert else "no", bar]
            for step, bar in zip(steps, bars, strict=True)
        ],
    )


def _show_measures(clusters: Sequence["Detection"], stream: "Stream", when: str, limit: int) -> None:
    from hotgraph.detectors.outlook import together

    departures = [one for cluster in clusters for one in cluster.departures]
    directions = {one.measure: one.direction for one in departures}
    members = {
        name: [n for one in departures if one.measure == name for n in one.nodes] for name in directions
    }
    measures, rows = {one.name: one for one in stream.measures}, []
    for name, nodes in members.items():
        figures = together(((one.value, one.expected) for one in nodes), measures[name].kind)
        rows.append([name, directions[name], *map(figure, figures), measures[name].unit or ""])
    print(f"\nMeasures at the peak score, {when}")
    print_table(["measure", "direction", ">observed", ">expected", ""], rows)
    for name, nodes in members.items():
        print(f"\nNodes in {printable(name)}, the most unusual first")
        _show_nodes(nodes, measures[name], directions[name], limit)


def _show_nodes(
    nodes: Sequence["DetectionNode"], what: "Stream | Measure", direction: str, limit: int
) -> None:
    from hotgraph.detectors.outlook import unusualness

    members = sorted(nodes, key=lambda one: -unusualness(one.value, one.expected, what.kind, direction))
    print_table(
        ["node", "name", ">observed" + printable(f" ({what.unit})") * bool(what.unit), ">expected"],
        [[one.node, one.name or "", figure(one.value), figure(one.expected)] for one in members[:limit]],
    )
    if len(members) > limit:
        print(f"and {len(members) - limit} more; --limit shows them")


def _state(event: "Event") -> str:
    from hotgraph.storage.schema.tables import event_number

    if event.withdrawn:
        return "withdrawn"
    if event.merged_into is not None:
        return f"merged into {event_number(event.merged_into)}"
    return "closed" if event.ended else "open, muted" if event.muted else "open"


def _lasted(event: "Event", stream: "Stream") -> str:
    return lasted(event.started, event.last_seen, timedelta(seconds=stream.every or 0))
