"""`hotgraph grid`"""

from pathlib import Path
from typing import Annotated

import typer

from ..common.errors import UserError
from ..reading import ReadOptions
from .options import validated

_KEYS = ("lat_column", "lon_column", "x_column", "y_column", "sheet", "encoding", "short_rows")


def _option(key: str, text: str | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="TEXT", help=text or ReadOptions.model_fields[key].description
    )
    return option


def grid(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A file of cases with coordinates, or a folder.")
    ],
    cell: Annotated[str, typer.Option(metavar="LENGTH", help="The side of a cell, as 500m or 2km.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="The GeoJSON file to write.")],
    lat_column: Annotated[str | None, _option("lat_column", "The column of latitudes.")] = None,
    lon_column: Annotated[str | None, _option("lon_column", "The column of longitudes.")] = None,
    x_column: Annotated[str | None, _option("x_column", "The column of eastings, in metres.")] = None,
    y_column: Annotated[str | None, _option("y_column", "The column of northings, in metres.")] = None,
    sheet: Annotated[str | None, _option("sheet")] = None,
    encoding: Annotated[str | None, _option("encoding")] = None,
    short_rows: Annotated[str | None, _option("short_rows")] = None,
) -> None:
    """Make a map of equal cells for cases that have only coordinates.

    Use it as the graph of `scan` or of a stream.

    Examples:
      # Cells of 2 km over the cases' lat and lon
      hotgraph grid cases.csv --cell 2km --output cells.geojson

      # Cases with projected coordinates, in metres
      hotgraph grid faults.csv --x-column easting --y-column northing --cell 500m --output cells.geojson
    """
    from ..reading import write_grid

    given = (lat_column, lon_column, x_column, y_column, sheet, encoding, short_rows)
    options = validated(ReadOptions, dict(zip(_KEYS, given, strict=True)))
    if output.is_dir() or not output.parent.is_dir():
        raise UserError(f"--output {output}: must be a file in a folder that exists")
    if output.resolve() == data.resolve():
        raise UserError(f"--output {output}: would overwrite the data")
    print(f"Wrote {output}: {write_grid(data, cell, output, options)}.")
