"""Keeps a case's own position out of messages, which are logged and stored beside a refused file."""

import re

import numpy as np

from ..graphs.network import Network
from ..tables.blocks import words
from .columns import LATITUDE_WORDS, LONGITUDE_WORDS

_POSITION_WORDS = LATITUDE_WORDS | LONGITUDE_WORDS | {"x", "y", "easting", "northing", "address", "geometry"}
_POSITION_WORDS |= {"location", "position", "point", "coordinates", "geom", "wkt"}
_NUMBER = re.compile(r"(?<![\w.:])(?<!line )(?<!row )-?(?:\d+[.,]\d+|\d{5,8})(?![.:]?\d)")


def is_position_name(name: str) -> bool:
    return bool(words(name) & _POSITION_WORDS)


def without_positions(network: Network, kind: str, message: str) -> str:
    """A broken row may have its position under any column, so every number that could be one is hidden."""
    if kind != "count" or network.coordinates is None:
        return message
    low, high = np.nanmin(network.coordinates, axis=0), np.nanmax(network.coordinates, axis=0)
    margin = np.maximum((high - low) / 4, 1 if network.geographic else 0)

    def hidden(found: re.Match[str]) -> str:
        number = float(found[0].replace(",", "."))
        on_map = ((low - margin <= number) & (number <= high + margin)).any()
        is_count = re.fullmatch(r"\d{1,3},\d{3}", found[0]) and message[: found.start()].endswith(" ")
        return "<coordinate>" if on_map and not is_count and found[0] not in network.graph.index else found[0]

    return _NUMBER.sub(hidden, message)
