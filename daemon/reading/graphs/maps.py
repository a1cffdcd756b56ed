"""Maps, of any format: each feature is a node. Polygons that touch are joined, and so are lines that meet."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from hotgraph.detectors.labelled import id_text

from ...common.errors import UserError
from ...common.wording import examples, quote
from ..advice import Fault, each
from ..options import ReadOptions
from ..tables.blocks import Block, Header, Longs, column_key, counts_rows
from .distances import within
from .draft import Draft
from .node_table import NAME_NAMES, POPULATION_NAMES, could_be_ids, describe_nodes, other_ids, size_columns

_ID_NAMES = ("node", "nodeid", "id", "geoid", "fips", "code", "name")
# About a centimetre: enough for rounding, and less than any real gap.
_TOLERANCE_DEGREES, _TOLERANCE_PROJECTED = 1.5e-7, 0.015


@dataclass(frozen=True)
class Map:
    source: str
    form: str
    properties: Sequence[Mapping[str, Any]]
    own_ids: Sequence[Any]
    shapes: Any
    """A shapely array, in the file's own coordinates; None for a feature that has no shape."""
    may_be_degrees: bool = True
    in_degrees: Any = None
    """The shapes in longitude and latitude, where the file's projection is known."""

    def names(self) -> list[str]:
        return list(dict.fromkeys(name for properties in self.properties for name in properties))

    def column(self, *names: str) -> list[str]:
        """Each feature's first property of these names."""
        return [next((_text(one[name]) for name in names if name in one), "") for one in self.properties]


def _text(value: Any) -> str:
    return "" if value is None else id_text(value).encode(errors="replace").decode()


def read_map(features: Map, options: ReadOptions) -> Draft:
    draft, ids = _described(features, options)
    position = {node: i for i, node in enumerate(draft.nodes)}
    shapes = shapely.force_2d(features.shapes)
    coordinates, holders = shapely.get_coordinates(shapes, return_index=True)
    if not (finite := (np.abs(coordinates) < 1e100).all(axis=1)).all():
        place = f"{features.source}, feature {holders[finite.argmin()] + 1}"
        raise UserError(f"{place}: a coordinate is not a finite number")
    drawn = shapely.get_num_coordinates(shapes) > 0
    owners, shapes = np.array([position[node] for node in ids], np.int64)[drawn], shapes[drawn]
    if not len(shapes):
        return draft
    west, south, east, north = shapely.total_bounds(shapes)
    degrees = features.may_be_degrees and bool(max(-west, east) <= 360 and max(-south, north) <= 90)
    placed = shapes if features.in_degrees is None else shapely.force_2d(features.in_degrees[drawn])
    draft.geographic = degrees or features.in_degrees is not None
    _place_nodes(draft, owners, placed)
    dimensions = set(shapely.get_dimensions(shapes).tolist())
    if len(dimensions) > 1:
        raise UserError(f"{features.source}: mixes points, lines or polygons; keep only those that are nodes")
    draft.kind = f"{features.form} {('points', 'lines', 'polygons')[min(dimensions)]}"
    if dimensions == {0}:
        draft.bare = True
        return draft
    # Straight borders bend in another projection, so contact is judged in the file's own.
    tolerance = _TOLERANCE_DEGREES if degrees else _TOLERANCE_PROJECTED
    draft.join(owners[(_meeting if dimensions == {1} else _touching)(shapes, tolerance).T])
    if options.join_within:
        ends, holders = _ends(placed) if dimensions == {1} else (placed, np.arange(len(placed)))
        end, other, _ = within(shapely.STRtree(placed), ends, options.join_within, draft.geographic)
        draft.join(owners[np.column_stack([holders[end], other])])
        draft.obeyed.add("join_within")
    return draft


def _described(features: Map, options: ReadOptions) -> tuple[Draft, list[str]]:
    """The nodes with their names and population, and the node of each feature."""
    names = features.names()
    header, obeyed = Header(features.source, names, unit="feature"), set()

    def called(role: str, usual: Sequence[str]) -> list[str]:
        chosen = getattr(options, f"{role}_column")
        if chosen is not None and (found := header.called(chosen)):
            obeyed.add(f"{role}_column")
            return [names[i] for i in found]
        return [name for name in names if column_key(name) in usual]

    roles = {
        "id": called("id", ()),
        "name": called("name", NAME_NAMES),
        "population": called("population", POPULATION_NAMES),
    }
    if options.id_column == "id" and not roles["id"] and any(one is not None for one in features.own_ids):
        obeyed.add("id_column")
    elif not roles["id"]:
        roles["id"] = _id_properties(features, names)
    ids = features.column(*roles["id"]) if roles["id"] else list(map(_text, features.own_ids))
    if not all(ids):
        raise UserError(f"{header.at(ids.index('') + 1)}: has no {next(iter(roles['id']), 'id')}")
    rows = zip(ids, features.column(*roles["name"]), features.column(*roles["population"]), strict=True)
    block = Block.of(replace(header, names=("node", "name", "population")), range(1, len(ids) + 1), rows)
    draft = describe_nodes([block], ReadOptions(decimal=options.decimal))
    unused = [i for i, name in enumerate(names) if not any(name in used for used in roles.values())]
    told = [f"{role} {quote(used[0])}" for role, used in roles.items() if used]
    draft.kind, draft.columns, draft.obeyed = features.form, names, obeyed
    draft.understood = header.told(["the features' own ids"] * (not roles["id"]) + told, unused)
    first = [[_text(one.get(name)) for name in names] for one in features.properties[:200]]
    draft.spare_sizes = size_columns(sample := Block.of(header, range(len(first)), first), unused)
    if "id_column" not in obeyed:
        draft.other_ids = other_ids(sample, features.column)
    return draft, block.columns(0).to_pylist()


def _id_properties(features: Map, names: Sequence[str]) -> list[str]:
    """The property of ids, in its spellings; none if the features' own ids serve."""
    own = list(map(_text, features.own_ids))
    # GIS programs number features on export, so such ids come last.
    keys = [*_ID_NAMES[:3], *([] if counts_rows(own) else [""]), *_ID_NAMES[3:-1], "", _ID_NAMES[-1]]
    others = list(features.properties[0])[:200] if own else []
    for key in keys:
        spellings = [name for name in names if key and column_key(name) == key]
        ids = features.column(*spellings) if key else own
        if own and not any(ids):
            continue
        if key == "name" and all(ids) and len(set(ids)) < len(ids):
            break  # namesakes are not parts of one node
        if key in ("", "id") and counts_rows(ids):
            others = [name for name in others if column_key(name) not in POPULATION_NAMES]
            if rivals := [name for name in others if could_be_ids(ids, features.column(name))]:
                cause = f"its ids only count the features, and {examples(rivals)} numbers them otherwise"
                raise Fault(f"{features.source}: {cause}", *each("id_column", [*rivals, "id"]))
        return spellings
    distinct = [name for name in others if len(set(features.column(name)) - {""}) == len(own)]
    cause = f"cannot tell which of the properties {examples(others, 12)} holds the node ids"
    raise Fault(f"{features.source}: {cause}", *each("id_column", distinct))


def _ends(lines: Any) -> tuple[Any, Longs]:
    """The ends of lines, and the line of each."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    return np.concatenate([shapely.get_point(parts, 0), shapely.get_point(parts, -1)]), np.tile(owners, 2)


def _place_nodes(draft: Draft, owners: Longs, shapes: Any) -> None:
    """Features with one id, such as a district's islands, are parts of one node."""
    parts: dict[str, list[Any]] = {}
    for owner, geometry in zip(owners, shapes, strict=True):
        parts.setdefault(draft.nodes[owner], []).append(geometry)
    for node, own in parts.items():
        whole = own[0] if len(own) == 1 else shapely.union_all(shapely.make_valid(own))
        centre = whole.centroid
        draft.points[node] = centre.x, centre.y
        draft.geometry[node] = json.loads(shapely.to_geojson(whole))


def _touching(shapes: Any, tolerance: float) -> Any:
    """Pairs of polygons that share a point: queen contiguity."""
    return shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=tolerance)


def _meeting(shapes: Any, tolerance: float) -> Any:
    """Pairs of lines that share a vertex, or of which one ends on the other. A bridge does neither."""
    ends, owners = _ends(shapes)
    end, line = shapely.STRtree(shapes).query(ends, predicate="dwithin", distance=tolerance)
    coordinates, holders = shapely.get_coordinates(shapes, return_index=True)
    vertices = shapely.points(coordinates)
    shared = holders[shapely.STRtree(vertices).query(vertices)]
    return np.hstack([[owners[end], line], shared[:, shared[0] < shared[1]]])
