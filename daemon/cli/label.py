"""`hotgraph label`"""

from typing import Annotated, Literal

import typer

from ..common.errors import UserError
from ..common.wording import printable
from .backfill import OneStream
from .querying import DatabaseUrl, open_feedback, which_event
from .run import DEFAULT_CONFIG, ConfigFile


def label(
    event: Annotated[int, typer.Argument(metavar="EVENT", help="Its number in the stream, or its id.")],
    label: Annotated[
        Literal["real", "false-alarm", "data-fault", "none"],
        typer.Argument(metavar="LABEL", help="real, false-alarm or data-fault; none removes the label."),
    ],
    note: Annotated[str, typer.Option(metavar="TEXT", help="What was found.")] = "",
    config: ConfigFile = DEFAULT_CONFIG,
    database: DatabaseUrl = None,
    stream: OneStream = None,
) -> None:
    """Say whether an event was real.

    This replaces any earlier label and note. The daemon may be running.

    Examples:
      hotgraph label 12 real --note "a lorry on its side"
    """
    if note and label == "none":
        raise UserError("a note needs a label: real, false-alarm or data-fault")
    with open_feedback(config, database) as (history, feedback):
        found = which_event(history, event, stream)
        feedback.label(found.id, None if label == "none" else label, note)
    outcome = "has no label" if label == "none" else f"is labelled {label}"
    print(printable(f"Event {found.number} of {found.stream}, at {found.place}, {outcome}."))
