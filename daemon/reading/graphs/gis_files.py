"""Shapefiles, GeoPackages and TopoJSON, through pyogrio.

GDAL follows addresses that it finds in a file or its name. So it is given only a copy under a plain name,
whose content has shown its format, and is held to that format's driver.
"""

import io
import json
import re
import shutil
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ...common.errors import UserError
from ...common.wording import examples, quote
from .. import limits
from ..advice import Fault, check_limit, each
from ..options import ReadOptions
from ..tables.files import Document
from ..tables.formats import SHAPEFILE
from ..tables.json_text import json_values
from .draft import Draft
from .maps import Map, read_map

_SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


def read_gis_file(form: str, document: Document, options: ReadOptions) -> Draft:
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        address = _plain_copy(form, document, options, Path(folder))
        try:
            features = _features(document.name, form, address, options)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # pyogrio lets through whatever GDAL and its own decoding raise
            cause = str(error).replace(folder, "")
            raise UserError(f"{document.name}: the {form} is damaged ({quote(cause)})") from None
    draft = read_map(features, options)
    if form != "shapefile":
        draft.obeyed.add("layer")
    return draft


def _plain_copy(form: str, document: Document, options: ReadOptions, folder: Path) -> str:
    """Copies a map into the folder, and gives its name for GDAL."""
    if form == "GeoPackage":
        return f"GPKG:{_copy(document, folder / 'map.gpkg')}"
    if form == "TopoJSON":
        return f"TopoJSON:{_copy_topology(document, options, folder / 'map.json')}"
    if form == "shapefile":
        _copy_shapefile(document, folder)
    else:
        _unzip_shapefile(document, options, folder)
    if lacking := " and ".join(end for end in _SIDE_FILES[:2] if not (folder / f"map{end}").exists()):
        raise UserError(f"{document.name}: a shapefile needs its {lacking} beside it, under the same name")
    if not Document(document.name, folder / "map.shp").start().startswith(SHAPEFILE):
        raise UserError(f"{document.name}: its .shp is not a shapefile")
    return str(folder / "map.shp")


def _copy(document: Document, path: Path) -> Path:
    with path.open("wb") as copy:
        for chunk in document.chunks():
            check_limit(document.name, copy.tell() + len(chunk), limits.WHOLE_BYTES, "bytes in a map")
            copy.write(chunk)
    return path


def _copy_shapefile(document: Document, folder: Path) -> None:
    if isinstance(path := document.content, Path):
        for side in path.parent.iterdir():
            if side.stem == path.stem and side.suffix.lower() in _SIDE_FILES:
                _copy(Document.at(side), folder / f"map{side.suffix.lower()}")
    _copy(document, folder / "map.shp")


def _unzip_shapefile(document: Document, options: ReadOptions, folder: Path) -> None:
    try:
        with document.seekable() as stream, zipfile.ZipFile(stream) as archive:
            parts = {PurePosixPath(part.filename): part for part in archive.infolist()}
            maps = {
                path.stem: path for path in parts if path.suffix.lower() == ".shp" and path.name[0] != "."
            }
            chosen = maps[_choose(document.name, list(maps), options)]
            for path, part in parts.items():
                ending = path.suffix.lower()
                if path.with_suffix(chosen.suffix) == chosen and ending in (".shp", *_SIDE_FILES):
                    check_limit(document.name, part.file_size, limits.WHOLE_BYTES, "bytes in a map")
                    with archive.open(part) as packed, (folder / f"map{ending}").open("wb") as copy:
                        shutil.copyfileobj(packed, copy)
    except _ZIP_FAULTS as error:
        raise UserError(f"{document.name}: the zip archive is damaged ({quote(error)})") from None


def _copy_topology(document: Document, options: ReadOptions, path: Path) -> Path:
    values = [value for _, value in json_values(document, options.encoding, json.JSONDecoder())]
    if len(values) != 1 or not isinstance(topology := values[0], dict):
        raise UserError(f"{document.name}: is not one TopoJSON topology")
    kept = {key: topology[key] for key in ("type", "transform", "objects", "arcs") if key in topology}
    if code := re.search(r"EPSG:+(\d{4,6})", str(topology.get("crs"))):  # a reference system may be a link
        kept["crs"] = {"type": "name", "properties": {"name": f"EPSG:{code[1]}"}}
    path.write_text(json.dumps(kept))
    return path


def _choose(source: str, layers: list[str], options: ReadOptions) -> str:
    fitting = [
        name for name in layers if options.layer is None or name.casefold() == options.layer.casefold()
    ]
    if not layers:
        raise UserError(f"{source}: holds no map")
    if len(fitting) != 1:
        raise Fault(f"{source}: has the layers {examples(layers, 12)}", *each("layer", layers))
    return fitting[0]


def _features(source: str, form: str, address: str, options: ReadOptions) -> Map:
    layer, encoding = None, None
    if "shapefile" not in form:
        layer = _choose(source, [name for name, kind in pyogrio.list_layers(address) if kind], options)
    elif not Path(address).with_suffix(".cpg").exists():
        encoding = options.encoding
    outline = pyogrio.read_info(address, layer=layer, encoding=encoding)
    check_limit(source, outline["features"], limits.NODES, "nodes")
    about, numbers, packed, columns = pyogrio.raw.read(
        address, layer=layer, encoding=encoding, force_2d=True, return_fids=True, datetime_as_string=True
    )
    if packed is None:
        raise UserError(f"{source}: holds no shapes")
    shapes = shapely.from_wkb(packed)
    cells = {name: column.tolist() for name, column in zip(about["fields"], columns, strict=True)}
    if outline["fid_column"]:  # a GeoPackage's primary key
        cells[outline["fid_column"]] = numbers.tolist()
    # An empty number arrives as NaN, which alone differs from itself.
    properties = [
        {name: c[i] if c[i] == c[i] else None for name, c in cells.items()} for i in range(len(shapes))
    ]
    return Map(
        source, form, properties, [None] * len(shapes), shapes, in_degrees=_in_degrees(shapes, about["crs"])
    )


def _in_degrees(shapes: Any, system: str | None) -> Any:
    """None if the reference system is unknown, or has no place on the globe."""
    if system in (None, "EPSG:4326", "EPSG:4269", "EPSG:4258", "OGC:CRS84"):
        return None
    # GDAL projects to longitude and latitude when it writes standard GeoJSON, so no other library is needed.
    points, written = shapely.get_coordinates(shapes), io.BytesIO()
    try:
        pyogrio.raw.write(
            written,
            shapely.to_wkb(shapely.multipoints(points, indices=np.arange(len(points)) // 10_000)),
            [],
            [],
            driver="GeoJSON",
            crs=system,
            geometry_type="MultiPoint",
            layer_options={"RFC7946": "YES", "COORDINATE_PRECISION": 9},
        )
        batches = [
            feature["geometry"]["coordinates"] for feature in json.loads(written.getvalue())["features"]
        ]
        degrees = np.concatenate(batches)
    except (DataSourceError, DataLayerError, TypeError, ValueError):
        return None
    on_globe = degrees.shape == points.shape and (np.abs(degrees) <= (180, 90)).all()
    return shapely.set_coordinates(shapes.copy(), degrees) if on_globe else None
