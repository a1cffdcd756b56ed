"""A map of equal cells that cover some data's positions.

Cells lie in rows of equal height, and each row has its own width in degrees, so that they have their true
size at any latitude. Rows count from the equator and cells from Greenwich: at one size, a place has the same
id in every grid.
"""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hotgraph.detectors.arrays import Floats

from ...common.errors import UserError
from ...common.wording import examples
from ..advice import Fault, Remedy, read_once
from ..graphs.node_table import coordinate_choices
from ..lengths import length_text, metres
from ..options import ReadOptions
from ..tables.blocks import Header
from ..tables.files import Document, data_files
from ..tables.formats import read_table
from .columns import coordinates, position_columns
from .placing import AT_ZERO, NO_POSITION, Tally, swapped

MOST_CELLS = 250_000
_SMALLEST, _LARGEST = 1, 1_000_000
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # of WGS 84
_OFF_GLOBE = "that are not on the globe"
_MARGIN = 2e-7
"""In degrees: more than the rounding of a cell's corners."""


class _Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float
    geographic: bool


class _Row(NamedTuple):
    number: int
    south: float
    north: float
    width: float
    columns: range


def write_grid(data: Path, cell: str, output: Path, options: ReadOptions) -> str:
    """Says what was written."""
    try:
        size = metres(cell)
    except ValueError as error:
        raise UserError(f"--cell: {error}") from None
    if not _SMALLEST <= size <= _LARGEST:
        raise UserError(f"--cell: {cell} is not from {length_text(_SMALLEST)} to {length_text(_LARGEST)}")
    documents = [Document.at(file) for file in (data_files(data) if data.is_dir() else [data])]
    extent = read_once(str(data), partial(_extent, str(data), documents), options)
    if _count(extent, size) > MOST_CELLS:
        enough = next(
            length
            for step in range(99)
            if _count(extent, metres(length := length_text(size * 1.5**step))) <= MOST_CELLS
        )
        raise UserError(
            f"--cell: {cell} makes over {MOST_CELLS:,} cells, as the positions span {_span(extent)}; "
            f"use {enough} or more, or remove rows that lie far from the rest"
        )
    rows = list(_rows(extent, size))
    # Without a reference system of its own, GeoJSON is taken to be in degrees.
    system = "" if extent.geographic else '"crs": {"type": "name", "properties": {"name": "metres"}}, '
    with output.open("w", encoding="utf-8") as file:
        file.write(f'{{"type": "FeatureCollection", {system}"features": [\n')
        file.write(",\n".join(_feature(row, column) for row in rows for column in row.columns))
        file.write("\n]}\n")
    return f"{sum(len(row.columns) for row in rows):,} cells of {cell}, over {_span(extent)}"


def _extent(name: str, documents: list[Document], options: ReadOptions) -> _Extent:
    tally, corners, remedies, named_degrees = Tally(), [], list[Remedy](), False

    def is_header(names: Sequence[str]) -> bool:
        return position_columns(Header(name, names), options) is not None

    tables = (read_table(one, is_header, options, options.sheet) for one in documents)
    for block in (block for table in tables for block in table if len(block)):
        header = block.header
        for chosen in filter(
            None, (options.lat_column, options.lon_column, options.x_column, options.y_column)
        ):
            header.chosen("a column of coordinates", chosen)
        if (position := position_columns(header, options)) is None:
            cause = f"cannot tell which of the columns {examples(header.names, 12)} hold the coordinates"
            raise header.fault(cause, *coordinate_choices(block))
        x, y = coordinates(block, position)
        named_degrees = position.geographic
        causes = {NO_POSITION: np.isnan(x), AT_ZERO: (x == 0) & (y == 0)}
        causes[_OFF_GLOBE] = ((np.abs(x) > 360) | (np.abs(y) > 90)) & named_degrees
        tally.rows += len(block)
        for cause, rows in causes.items():
            tally.add(block, cause, rows)
        plane = {"x_column": header.names[position.x], "y_column": header.names[position.y]}
        remedies = [swapped(header, position)._replace(when="if latitude and longitude are swapped")]
        remedies += [Remedy(plane, "if they are projected, in metres")] * bool((np.abs(x) > 360).any())
        if (usable := ~np.any(list(causes.values()), axis=0)).any():
            values = np.array([x[usable], y[usable], x[usable] % 360])
            corners += [values.min(axis=1), values.max(axis=1)]
    if 2 * tally.counts[_OFF_GLOBE] > tally.rows - tally.counts[NO_POSITION] - tally.counts[AT_ZERO]:
        raise Fault(f"{name}: has {tally.told(_OFF_GLOBE)}", *remedies)
    if not corners:
        raise Fault(f"{name}: no row has a position")
    tally.warn(name)
    (west, south, west_of_360), (east, north, east_of_360) = np.min(corners, axis=0), np.max(corners, axis=0)
    # Programs for maps write degrees as x and y too.
    geographic = named_degrees or (
        not options.x_column and max(-west, east) <= 180 and max(-south, north) <= 90
    )
    if geographic and east_of_360 - west_of_360 < east - west - 1:  # across the 180th meridian
        west, east = west_of_360, east_of_360
    return _Extent(west, south, east, north, bool(geographic))


def _meridian() -> tuple[Floats, Floats]:
    """Latitudes, and how many metres north of the equator each is."""
    latitudes = np.linspace(-90, 90, 18_001)
    middles = np.radians(latitudes[1:] + latitudes[:-1]) / 2
    radii = (
        _EQUATOR_RADIUS
        * (1 - _ECCENTRICITY_SQUARED)
        / (1 - _ECCENTRICITY_SQUARED * np.sin(middles) ** 2) ** 1.5
    )
    arcs = np.append(0, np.cumsum(radii * np.radians(0.01)))
    return latitudes, arcs - arcs[9000]


def _metres_per_degree_east(latitude: float) -> float:
    angle = np.radians(latitude)
    return float(
        np.radians(_EQUATOR_RADIUS) * np.cos(angle) / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2)
    )


def _rows(extent: _Extent, size: float) -> Iterator[_Row]:
    def spanning(low: float, high: float, step: float) -> range:
        return range(int(low // step), int(high // step) + 1)

    if not extent.geographic:
        for number in spanning(extent.south, extent.north, size):
            yield _Row(
                number, number * size, (number + 1) * size, size, spanning(extent.west, extent.east, size)
            )
        return
    latitudes, arcs = _meridian()
    low, high = np.interp([extent.south - _MARGIN, extent.north + _MARGIN], latitudes, arcs)
    for number in spanning(low, high, size):
        south, north = np.interp([number * size, (number + 1) * size], arcs, latitudes).tolist()
        # A whole number of cells goes round the globe, so that none overlap where the row closes.
        width = 360 / max(round(360 * _metres_per_degree_east((south + north) / 2) / size), 4)
        yield _Row(
            number,
            south,
            north,
            width,
            spanning(extent.west - _MARGIN, min(extent.east + _MARGIN, 360 - _MARGIN), width),
        )


def _count(extent: _Extent, size: float) -> int:
    """Of cells, or of enough of them to pass the limit."""
    count = 0
    for row in _rows(extent, size):
        if (count := count + row.columns.stop - row.columns.start) > MOST_CELLS:
            break
    return count


def _span(extent: _Extent) -> str:
    east, north = extent.east - extent.west, extent.north - extent.south
    if extent.geographic:
        east, north = east * _metres_per_degree_east((extent.south + extent.north) / 2), north * 111_195
    return f"{east / 1000:,.1f} by {north / 1000:,.1f} km"


def _feature(row: _Row, column: int) -> str:
    west, east, south, north = (
        round(float(one), 7) for one in (column * row.width, (column + 1) * row.width, *row[1:3])
    )
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    # With letters for the signs, a spreadsheet takes no id for a number or a formula.
    node = f"{'NS'[row.number < 0]}{abs(row.number)}{'EW'[column < 0]}{abs(column)}"
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return json.dumps({"type": "Feature", "properties": {"node": node}, "geometry": geometry})
