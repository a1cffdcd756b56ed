"""`hotgraph copy`"""

from typing import Annotated

import typer

from ..common.errors import UserError


def copy(
    source: Annotated[str, typer.Argument(metavar="FROM", help="A database's URL, or an SQLite file.")],
    target: Annotated[str, typer.Argument(metavar="TO", help="The same, for a new or empty database.")],
) -> None:
    """Copy and verify a database, as from SQLite to Postgres.

    Stop the daemon first. What its streams have learned comes along, and FROM is left as it is.

    Examples:
      hotgraph copy hotgraph.db postgresql://hotgraph@db.example.org/hotgraph
    """
    from hotgraph.storage.errors import StorageError, StreamBusy
    from hotgraph.storage.upkeep.copying import copy_database

    try:
        counts = copy_database(*(url if "://" in url else f"sqlite:///{url}" for url in (source, target)))
    except StreamBusy as error:
        raise UserError(f"{error}; stop it first, or the copy would lack what comes next") from None
    except StorageError as error:
        raise UserError(str(error)) from None
    held = ", ".join(f"{name}: {counts[table]:,}" for name, table in _SHOWN.items())
    print(f"Copied and verified {sum(counts.values()):,} rows ({held}).")
    print("Set database in the config to the copy, and start the daemon.")


_SHOWN = {"streams": "hotgraph_streams", "scans": "scans", "events": "events"}
