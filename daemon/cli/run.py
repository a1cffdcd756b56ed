"""`hotgraph run`"""

from pathlib import Path
from typing import Annotated

import typer

from ..common.memory import load_arrow_without_pandas, loading_for_good, share_one_heap
from ..process.signals import Signals

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", envvar="HOTGRAPH_CONFIG", help="The config file.")
]
DEFAULT_CONFIG = Path("hotgraph.toml")


def run(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Run the daemon. SIGHUP reloads the config; SIGTERM or Ctrl-C stops it."""
    signals = Signals()
    share_one_heap()
    with loading_for_good():
        load_arrow_without_pandas()
        from ..process.lifecycle import run_daemon

    run_daemon(config, signals)
