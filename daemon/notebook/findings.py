"""What a scan returns, and how a notebook shows it."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from ..common.wording import amount, printable

_SANDBOX = "allow-scripts allow-popups allow-popups-to-escape-sandbox"  # popups for links to a street map


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """Tables of the data's own library, pandas or Polars; otherwise Arrow's."""

    events: Any
    """A row per event, with the figures and nodes of its peak."""
    detections: Any
    """A row per cluster, alerting or not."""
    detection_nodes: Any
    """A row per node of each cluster."""
    understood: str
    """Which column was taken for what."""
    _draw: Callable[[], str]
    """Left until it is asked for, since laying out a large graph takes longer than scanning it."""
    detection_measures: Any = None
    """Of several measures, a row for each that is abnormal in each cluster."""

    def write_report(self, path: str | PathLike[str]) -> None:
        """The report of `hotgraph scan --report`."""
        Path(path).write_text(self._draw(), encoding="utf-8", newline="\n")

    def __repr__(self) -> str:
        found = f"{amount(len(self.events), 'event')}, {amount(len(self.detections), 'detection')}"
        return "\n".join([f"<Findings: {found}>", *map(printable, self.understood.split("\n"))])

    def _repr_html_(self) -> str:
        # The frame keeps the report's styles and scripts apart from the notebook's.
        page, style = escape(self._draw()), "width:100%;height:760px;border:1px solid #8884"
        return f'<iframe title="hotgraph" sandbox="{_SANDBOX}" style="{style}" srcdoc="{page}"></iframe>'
