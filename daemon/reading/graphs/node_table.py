"""Tables of nodes: names, coordinates and population."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...common.errors import UserError
from ...common.wording import examples, quote
from .. import limits
from ..advice import Fault, Remedy, check_limit, each, warn
from ..options import ReadOptions
from ..tables.blocks import Block, Header, are_filled, column_key, counts_rows, plain_key, told_skipped, words
from ..tables.data_lines import without_text_rows
from ..tables.files import Document
from ..tables.formats import read_table
from ..tables.frames import Frame
from ..tables.numbers import Numbers
from ..tables.row_filter import check_flags
from .draft import Draft

NODE_NAMES = ["node", "nodeid", "sensorid", "stationid", "locationid", "siteid", "sensor", "station"]
NODE_NAMES += ["location", "site", "fips", "geoid", "zip", "zipcode", "district", "region", "id"]
NAME_NAMES = ("name", "nodename", "label", "stopname")
DESCRIBING_SETTINGS = tuple(f"{role}_column" for role in ("name", "population", "lat", "lon", "x", "y"))
POPULATION_NAMES = ("population", "pop")
_LONGITUDE_NAMES = ("lon", "longitude", "lng", "long", "stoplon")
_LATITUDE_NAMES = ("lat", "latitude", "stoplat")
_ID_NAMES = ("node", "nodeid", "id", *NODE_NAMES, "stopid")
_NAMES_BY_ROLE = {"id": (*_ID_NAMES, *NAME_NAMES), "name": NAME_NAMES, "population": POPULATION_NAMES}
_NOT_SIZES = {"id", "uid", "fid", "objectid", "code", "fips", "geoid", "zip", "x", "y", "age", "area", "type"}
_NOT_SIZES |= {"year", "month", "week", "day", "hour"}
_SIZE = re.compile(r"(0|[1-9][0-9]{0,11}|[1-9][0-9]{0,2}([ ,.][0-9]{3}){1,3})(\.0)?")


def is_node_header(names: Sequence[str], options: ReadOptions) -> bool:
    if options.id_column and column_key(options.id_column) in map(column_key, names):
        return True
    return any(plain_key(name) in _ID_NAMES for name in names[:50])


def _named(header: Header, options: ReadOptions, option: str) -> int | None:
    """The column that a setting names. It may be meant for the other of the graph and the node table."""
    name = getattr(options, option)
    return header.find((), option, name) if name is not None and header.called(name) else None


def coordinate_columns(header: Header, options: ReadOptions) -> tuple[int, int, bool] | None:
    """The columns of x and y, and whether they are longitude and latitude."""
    for x_option, y_option in (("lon_column", "lat_column"), ("x_column", "y_column")):
        x, y = _named(header, options, x_option), _named(header, options, y_option)
        if x is not None and y is not None:
            return x, y, x_option == "lon_column"
    for x_names, y_names in ((_LONGITUDE_NAMES, _LATITUDE_NAMES), (("x", "easting"), ("y", "northing"))):
        x, y = header.find(x_names), header.find(y_names)
        if x is not None and y is not None:
            return x, y, x_names is _LONGITUDE_NAMES
    return None


def coordinate_choices(block: Block) -> list[Remedy]:
    """For neighbouring columns of fractions. Degrees may come in either order."""
    names, fraction = block.header.names, re.compile(r"-?\d+[.,]\d+").fullmatch
    found = [i for i in range(min(len(names), 50)) if block.mostly(i, fraction)]
    pairs = [(names[a], names[b]) for a, b in pairwise(found) if b == a + 1]
    named = [(a, b) for a, b in pairs if words(a) ^ words(b) <= {*_LONGITUDE_NAMES, *_LATITUDE_NAMES}]
    pairs = [(a, b) if "lon" not in a.lower() and "x" not in words(a) else (b, a) for a, b in named or pairs]
    degrees = [Remedy({"lat_column": a, "lon_column": b}, "if those are degrees") for a, b in pairs]
    return degrees + [Remedy({"x_column": b, "y_column": a}, "if they are on a plane") for a, b in pairs]


def other_ids(sample: Block, cells: Callable[[str], list[str]]) -> dict[str, list[str]]:
    """The cells of the columns that tell the rows apart, and do not merely count them."""
    firsts = {name: sample.sample(i, 200) for i, name in enumerate(sample.header.names[:50]) if name}
    apart = [name for name, own in firsts.items() if len(set(own)) == len(own) and not counts_rows(own)]
    return {name: cells(name) for name in apart}


def could_be_ids(row_numbers: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether data that names nodes by these cells would seem to fit the rows' numbers too."""
    own = set(cells)
    return len(own) == len(cells) and not counts_rows(cells) and 2 * len(own & set(row_numbers)) >= len(own)


def size_columns(block: Block, columns: Iterable[int], least: Sequence[float] | None = None) -> list[str]:
    """The names of the columns that could be a population: whole numbers, each at least its `least`."""
    named, others = [], []
    for column in list(columns)[:200]:
        name = block.header.names[column]
        if any(word.startswith("pop") for word in words(name)):
            named.append(name)
        elif name and not words(name) & _NOT_SIZES and _are_sizes(block.sample(column, 200), least):
            others.append(name)
    return named + others


def _are_sizes(cells: Sequence[str], least: Sequence[float] | None) -> bool:
    sizes = [
        size
        for cell, floor in zip(cells, least or [0.0] * len(cells), strict=False)
        if _SIZE.fullmatch(cell) and (size := float(re.sub(r"[ ,.](?=\d{3})", "", cell))) >= floor
    ]
    return (
        len(sizes) >= 0.9 * len(cells) and len(set(sizes)) > 1 and max(sizes) >= 20 and not counts_rows(cells)
    )


def read_node_table(document: Document | Frame, options: ReadOptions) -> Draft:
    return describe_nodes(read_table(document, partial(is_node_header, options=options), options), options)


def describe_nodes(blocks: Iterable[Block], options: ReadOptions) -> Draft:
    draft, numbers = Draft(), Numbers(options.decimal)
    header = Header("", ())
    for block in blocks:
        if block.header is not header or not draft.nodes:
            header, roles = block.header, _roles(block, options)
            header.check_rows(limits.NODES, "nodes")
        if figures := [i for role, i in roles.items() if role not in ("id", "name")]:
            block = _without_units(block, roles["id"], figures)
        if not draft.nodes:
            _examine(block, roles, draft, options)
        ids = block.ids(roles["id"]).to_pylist()
        draft.nodes += ids
        check_limit(header.source, len(draft.nodes), limits.NODES, "nodes")
        unused = [i for i, name in enumerate(header.names[:50]) if name and i not in roles.values()]
        record = partial(_record, block, ids, unused)
        if "name" in roles:
            record(draft.names, "name", [name or None for name in block.columns(roles["name"]).to_pylist()])
        if found := coordinate_columns(header, options):
            draft.geographic = found[2]
            record(draft.points, "position", _points(block, numbers, *found))
        if "population" in roles:
            record(draft.population, "population", populations(block, numbers, roles["population"]))
            if len(set(ids)) < len(ids) and (apart := _telling_apart(block, ids, unused)):
                cause = f"a node's rows differ under {examples(apart)}, and its population is taken once"
                warn(f"{header.source}: {cause}; if they are its parts, add them up", "parts of a population")
        check_flags(block, unused, "nodes")
    draft.nodes = list(dict.fromkeys(draft.nodes))
    draft.understood += told_skipped([header])
    return draft


def _without_units(block: Block, node: int, figures: Sequence[int]) -> Block:
    """Less a row of units under the header, and notes that have no id."""
    suspects = ~are_filled(block.columns(node))
    for row in np.flatnonzero(block.lines[:2] <= block.header.line + 2):
        suspects[row] |= all(
            Numbers(None).is_text(block.cells[row * len(block.header.names) + i].as_py()) for i in figures
        )
    return without_text_rows(block, suspects, figures)


def _telling_apart(block: Block, ids: Sequence[str], columns: Iterable[int]) -> list[str]:
    """The names of those columns under which some node's rows differ."""
    kinds = {i: set(zip(ids, block.columns(i).to_pylist(), strict=True)) for i in columns}
    return [block.header.names[i] for i in kinds if len(kinds[i]) > len(set(ids))]


def _roles(block: Block, options: ReadOptions) -> dict[str, int]:
    header, roles = block.header, {}
    for role, usual in _NAMES_BY_ROLE.items():
        column = _named(header, options, f"{role}_column")
        if (column := header.find(usual) if column is None else column) is not None:
            roles[role] = column
    lacks_ids = roles.get("id") == roles.get("name") and not options.id_column
    if lacks_ids and header.row_names and not counts_rows(block.sample(0)):
        roles["id"] = 0
    if "id" not in roles:
        if "" not in header.names[:1]:  # or else the row names of a data frame are the ids
            header.find((), "id_column", options.id_column)
            taken = {*roles.values(), *(coordinate_columns(header, options) or ())[:2]}
            raise header.lacks("node ids", "id_column", sorted({*range(len(header.names))} - taken))
        roles = {"id": 0, **roles}
    if found := coordinate_columns(header, options):
        roles |= {"lat": found[1], "lon": found[0]} if found[2] else {"x": found[0], "y": found[1]}
    return roles


def _examine(block: Block, roles: dict[str, int], draft: Draft, options: ReadOptions) -> None:
    """Note how the table is understood. Refuse ids that only count the rows, if others may be meant."""
    header = block.header
    unused = [i for i in range(len(header.names)) if i not in roles.values()]
    draft.obeyed = {
        f"{role}_column" for role, i in roles.items() if _named(header, options, f"{role}_column") == i
    }
    draft.columns, draft.understood = header.names, header.told(header.roles(**roles), unused)
    draft.spare_sizes = size_columns(block, unused)
    if "id_column" in draft.obeyed:
        return
    draft.other_ids = other_ids(block, lambda name: block.columns(header.names.index(name)).to_pylist())
    ids = block.sample(roles["id"])
    counted = plain_key(header.names[roles["id"]]) in ("id", "") and ids and counts_rows(ids)
    if counted and (rivals := [i for i in unused[:200] if could_be_ids(ids, block.sample(i))]):
        raise header.lacks("node ids", "id_column", [*rivals, roles["id"]])


def _points(block: Block, numbers: Numbers, x: int, y: int, geographic: bool) -> list[Any]:
    points = numbers.columns(block, x, y).tolist()
    most_x, most_y = (360, 90) if geographic else (1e100, 1e100)
    for row, (east, north) in enumerate(points):
        if abs(east) > most_x or abs(north) > most_y:
            x_name, y_name = (block.header.names[i] for i in (x, y))
            cause = f"{block.at(row)}: latitude {north:.10g} and longitude {east:.10g} are not on the globe"
            if east == north:
                raise Fault(f"{cause}; if the position is unknown, leave it empty")
            raise Fault(
                cause,
                Remedy({"lat_column": x_name, "lon_column": y_name}, "if the columns are swapped"),
                Remedy({"x_column": x_name, "y_column": y_name}, "if they are not degrees"),
            )
    return [None if math.isnan(east + north) else (east, north) for east, north in points]


def populations(block: Block, numbers: Numbers, column: int) -> list[float | None]:
    sizes = numbers.columns(block, column).ravel().tolist()
    for row, size in enumerate(sizes):
        if size < 0 or size > 1e100:
            raise UserError(f"{block.at(row)}: {size:g} is not a population")
    return [None if math.isnan(size) else size for size in sizes]


def _record(
    block: Block, ids: list[str], unused: list[int], known: dict[str, Any], what: str, facts: Sequence[Any]
) -> None:
    for row, (node, fact) in enumerate(zip(ids, facts, strict=True)):
        if fact is not None and known.setdefault(node, fact) != fact:
            apart = _telling_apart(block, ids, unused)
            raise Fault(
                f"{block.at(row)}: node {quote(node)} has another {what} than in an earlier row"
                + (f", and its rows differ under {examples(apart)}" if apart else "")
                + "; keep one row for each node",
                *each("id_column", apart, "if that holds the ids"),
            )
