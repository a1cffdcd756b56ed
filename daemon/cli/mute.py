"""`hotgraph mute`: add, lift and list mutes."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..common.errors import UserError
from ..common.terminal import notice, print_table
from ..common.wording import amount, examples
from .backfill import OneStream, choose_stream
from .help import flag_groups
from .querying import DATABASE_FLAGS, DatabaseUrl, open_feedback, streams_by_name, which_event, zoned_times
from .run import DEFAULT_CONFIG, ConfigFile

if TYPE_CHECKING:
    from hotgraph.storage import Mute, Stream


@flag_groups(
    {
        "Adding a mute": "until reason event measures since",
        "Listing and ending mutes": "expired lift json",
        "Which stream": "stream",
        **DATABASE_FLAGS,
    }
)
def mute(
    nodes: Annotated[
        list[str] | None, typer.Argument(metavar="NODE", help="The ids of nodes to mute.")
    ] = None,
    event: Annotated[
        int | None, typer.Option(metavar="N", help="Mute all that this event has touched.")
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measure",
            metavar="NAME",
            help="Mute only this measure; without nodes, everywhere. May be repeated.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="A duration such as 6h, or a time, in the stream's zone by default."
        ),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="By default, now. The past is rescanned."),
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for whoever looks next.")] = None,
    lift: Annotated[int | None, typer.Option(metavar="N", help="End this mute now.")] = None,
    expired: Annotated[bool, typer.Option("--expired", help="Also list mutes that have ended.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object per mute.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
    database: DatabaseUrl = None,
    stream: OneStream = None,
) -> None:
    """Mute nodes or an event's area until a time, or list the mutes.

    Muted nodes cannot alert and are not learned from. The daemon may be running.

    Examples:
      # Mute two nodes, or all that an event has touched
      hotgraph mute north-1 bridge --until 6h --reason "road works"
      hotgraph mute --event 12 --until 2d --reason "a festival"

      # List the mutes, and end one early
      hotgraph mute
      hotgraph mute --lift 3
    """
    from hotgraph.storage import all_pages

    from ..exporting.formats import to_json

    adding = bool(nodes or measures) or any(given is not None for given in (event, until, since, reason))
    if adding and lift is not None:
        raise UserError("--lift takes no nodes, measures, times or reason")
    with open_feedback(config, database) as (history, feedback):
        streams = streams_by_name(history, stream)
        if adding:
            if until is None or reason is None:
                raise UserError('a mute needs an end and a reason, as in --until 6h --reason "road works"')
            area = None if event is None else which_event(history, event, stream)
            name = area.stream if area else choose_stream(stream, list(streams))
            new = feedback.mute(
                name,
                nodes=nodes or (),
                event=area.id if area else None,
                measures=measures or (),
                since=since,
                until=until,
                reason=reason,
            )
            found = [new]
            if (last_time := streams[name].last_time) and new.since <= last_time:
                notice("The past is rescanned, and an event that this mute covers is withdrawn.")
        elif lift is not None:
            found = [feedback.lift(choose_stream(stream, list(streams)), lift)]
        else:
            found = [
                one for name in streams for one in all_pages(history.mutes, stream=name, expired=expired)
            ]
    if json:
        for one in found:
            print(to_json(one))
    elif found:
        _list(found, streams)
    else:
        notice("Nothing is muted.")


def _list(mutes: list["Mute"], streams: dict[str, "Stream"]) -> None:
    zone, time = zoned_times([streams[one.stream] for one in mutes])
    print_table(
        [">mute", "stream", "state", f"until{zone}", "from", "nodes", "reason"],
        [
            [
                str(one.id),
                one.stream,
                one.state,
                time(one.stream, one.until),
                time(one.stream, one.since) if one.state == "planned" else "",
                _covered(one),
                one.reason,
            ]
            for one in mutes
        ],
    )


def _covered(mute: "Mute") -> str:
    nodes = examples(mute.nodes) if 0 < len(mute.nodes) <= 3 else amount(len(mute.nodes), "node")
    return (nodes if mute.nodes else "all") + f", in {', '.join(mute.measures)}" * bool(mute.measures)
