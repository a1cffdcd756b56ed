"""SaTScan's coordinate, population and network files."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from ...common.errors import UserError
from ...common.wording import quote
from .. import limits
from ..options import ReadOptions
from ..tables.blocks import Block, Header
from ..tables.files import Document
from ..tables.numbers import Numbers
from ..tables.satscan import word_rows
from .draft import Draft, texts
from .node_table import populations


def read_population(document: Document, options: ReadOptions) -> Draft:
    """Location, time, population and covariates. Covariates are summed over, and censuses averaged."""
    rows = list(word_rows(document, options.encoding, 3, "a location, a time and a population"))
    header = Header(document.name, ("population",), delimiter=" ")
    block = Block.of(header, [line for line, _ in rows], (words[2:3] for _, words in rows))
    censuses: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for (_, words), size in zip(rows, populations(block, Numbers(options.decimal), 0), strict=True):
        if size is not None:
            censuses[words[0]][words[1]] += size
    population = {node: fmean(sizes.values()) for node, sizes in censuses.items()}
    return Draft("SaTScan population", nodes=list(population), population=population, bare=True)


def read_coordinates(document: Document, options: ReadOptions) -> Draft:
    document.check_count(limits.NODES, "nodes")
    rows = word_rows(document, options.encoding, 3, "a location and two coordinates")
    return unnamed_coordinates((f"{document.name}, line {line}", words) for line, words in rows)


def unnamed_coordinates(rows: Iterable[tuple[str, Sequence[str]]]) -> Draft:
    """A location, then latitude and longitude or Cartesian coordinates. The rows do not say which."""
    points: dict[str, tuple[float, float]] = {}
    for place, (node, *words) in rows:
        if points.setdefault(node, position := point(place, words)) != position:
            raise UserError(f"{place}: {quote(node)} has other coordinates on an earlier line; remove one")
    on_globe = all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in points.values())
    geographic = on_globe and not all(x.is_integer() and y.is_integer() for x, y in points.values())
    if geographic:
        points = {node: (lon, lat) for node, (lat, lon) in points.items()}
    understood = "id, latitude, longitude" if geographic else "id, x, y"
    return Draft(
        "points", list(points), points=points, geographic=geographic, bare=True, understood=understood
    )


def read_links(document: Document, options: ReadOptions) -> Draft:
    """Two locations and perhaps their distance, or one location that has no link."""
    document.check_count(limits.EDGES, "edges")
    rows = [words for _, words in word_rows(document, options.encoding)]
    ends = texts(node for words in rows if len(words) > 1 for node in words[:2])
    return Draft("SaTScan network", nodes=[words[0] for words in rows if len(words) == 1], ends=[ends])


def point(place: str, words: Sequence[str]) -> tuple[float, float]:
    try:
        x, y = (float(word.replace(",", ".")) for word in words)
    except ValueError:
        x = y = math.nan
    if not abs(x) + abs(y) < 1e100:
        raise UserError(f"{place}: expected two coordinates, not {quote(' '.join(words))}")
    return x, y
