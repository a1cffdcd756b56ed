"""The columns of a row's position, and their cells as numbers."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.arrays import Bools, Floats

from ..graphs.network import Network
from ..graphs.node_table import coordinate_columns
from ..options import ReadOptions
from ..tables.blocks import Block, Header, fits, plain_key, words

LATITUDE_WORDS, LONGITUDE_WORDS = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
_PAIR = re.compile(r"(?i)(point ?)?[(\[]?-?\d+\.\d+[,; ]+-?\d+\.\d+[)\]]?")


class Position(NamedTuple):
    x: int
    y: int
    geographic: bool
    """The columns are named as longitude and latitude."""

    def told(self, header: Header) -> str:
        roles = header.roles(lat=self.y, lon=self.x) if self.geographic else header.roles(x=self.x, y=self.y)
        return ", ".join(roles)


def position_columns(header: Header, options: ReadOptions) -> Position | None:
    """By the settings, by the usual names, or as the only pair with such words, as in `start_lat`."""
    if found := coordinate_columns(header, options):
        return Position(*found)
    said = [words(name) - {"coord", "coordinate"} for name in header.names[:100]]
    for x_words, y_words in ((LONGITUDE_WORDS, LATITUDE_WORDS), ({"x"}, {"y"})):
        xs, ys = ([i for i, own in enumerate(said) if own & wanted] for wanted in (x_words, y_words))
        if len(xs) == len(ys) == 1 and said[xs[0]] - x_words == said[ys[0]] - y_words:
            return Position(xs[0], ys[0], x_words is LONGITUDE_WORDS)
    return None


def takes_position(
    block: Block,
    node: int | None,
    fit: Callable[[Sequence[str]], int],
    network: Network,
    kind: str,
    options: ReadOptions,
) -> Position | None:
    """The position, if rows are to be placed by it and not by the column `node`."""
    header = block.header
    for setting in network.left_settings:
        header.chosen(setting, getattr(options, setting))
    if options.node_column:
        return None
    if (position := position_columns(header, options)) is None:
        for i in range(min(len(header.names), 50)) if options.place_within or has_areas(network) else ():
            if block.mostly(i, _PAIR.fullmatch) and not fit(block.sample(i if node is None else node)):
                raise header.fault(f"{header.title(i)} holds both coordinates; split it into lat and lon")
        return None
    if node is None or network.left_settings:
        return position
    if not (options.place_within or (kind == "count" and has_areas(network))):
        return None
    # A list of cases has columns such as `id` or `district` for purposes of its own.
    cells = block.sample(node)
    numbers_cases = plain_key(header.names[node]) == "id" and len(set(cells)) == len(cells)
    return position if not fit(cells) or (numbers_cases and options.layout == "cases") else None


def has_areas(network: Network) -> bool:
    return "Polygon" in next(iter(network.geometry.values()), {}).get("type", "")


def has_text(block: Block, position: Position) -> Bools:
    """Which rows have figures where a coordinate should be, as degrees and minutes are."""
    return fits(block.columns(position.x), r"\d") & fits(block.columns(position.y), r"\d")


def coordinates(block: Block, position: Position) -> tuple[Floats, Floats]:
    """NaN where a row has no position. No cell is refused, since the message would quote it."""
    x, y = (_numbers(block.columns(column)) for column in position[:2])
    known = np.isfinite(x) & np.isfinite(y)
    return np.where(known, x, np.nan), np.where(known, y, np.nan)


def _numbers(texts: pa.Array) -> Floats:
    try:
        numbers = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        texts = pc.replace_substring(pc.replace_substring(texts, ",", "."), "−", "-")
        readable = pc.match_substring_regex(texts, r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$")
        numbers = pc.if_else(readable, texts, "nan").cast(pa.float64())
    return np.asarray(numbers.to_numpy())
