"""Tells a graph's format by its ending or content. Slow libraries are loaded only when they are needed."""

import re
from collections.abc import Callable
from functools import partial

from ...common.errors import UserError
from ...common.extras import require_extra
from ..options import ReadOptions
from ..tables.files import Document
from ..tables.formats import SHAPEFILE, SQLITE
from ..tables.text import first_character
from . import satscan
from .draft import Draft
from .epanet import read_epanet
from .graphml import read_graphml
from .neighbour_lists import read_gal, read_gwt

Format = Callable[[Document, ReadOptions], Draft]


def _read_geojson(document: Document, options: ReadOptions) -> Draft:
    from .geojson import read_geojson

    return read_geojson(document, options)


def _read_gis_file(form: str, document: Document, options: ReadOptions) -> Draft:
    try:
        require_extra("gis", "pyogrio")
    except UserError as error:
        raise UserError(
            f"{document.name}: is a {form} map. Convert it to GeoJSON, or mend this: {error}"
        ) from None
    from .gis_files import read_gis_file

    return read_gis_file(form, document, options)


_BY_SUFFIX: dict[str, Format] = {
    ".gal": read_gal,
    ".gwt": read_gwt,
    ".kwt": read_gwt,
    ".inp": read_epanet,
    ".geo": satscan.read_coordinates,
    ".nwk": satscan.read_links,
    ".pop": satscan.read_population,
    ".geojson": _read_geojson,
}


_UNREAD = {
    "a Pajek network": rb"(?im)^\*vertices\s+\d",
    "a Matrix Market file": rb"\A%%MatrixMarket",
    "GML": rb"(?m)^graph\s*\[",
    "Graphviz's DOT": rb"(?m)^(strict )?(di)?graph\b.*\{",
    "a DIMACS graph": rb"(?m)^p [a-z]+ \d+ \d+\s*$",
    "a TNTP network": rb"(?m)^<NUMBER OF NODES>",
    "JSON with lists of nodes and links": rb'(?s)\A\s*\{.*"(nodes|links|edges)"\s*:\s*\[\s*[{\[]',
    "JSON with a list for each node": rb'\A\s*\{\s*("[^"]*"\s*:\s*\[[^{\[\]]*\]\s*,\s*){2}',
}


def _gis_form(document: Document, start: bytes) -> str | None:
    if start.startswith(SHAPEFILE):
        return "shapefile"
    if start.startswith(SQLITE):
        return "GeoPackage"
    if start.startswith(b"PK\x03\x04"):
        return "zipped shapefile" if document.suffix == ".zip" or b".shp" in start[:4096].lower() else None
    typed = re.search(rb'"type"\s*:\s*"Topology"|"arcs"\s*:\s*\[\s*\[\s*\[', start.replace(b"\0", b""))
    return "TopoJSON" if first_character(start) == "{" and (typed or document.suffix == ".topojson") else None


def format_of(document: Document) -> Format | None:
    """None for a table."""
    start = document.start()
    if form := _gis_form(document, start):
        return partial(_read_gis_file, form)
    if document.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[document.suffix]
    if first_character(start) == "{" and b'"Feature' in start.replace(b"\0", b""):
        return _read_geojson
    for what in (what for what, sign in _UNREAD.items() if re.search(sign, start[:4096])):
        raise UserError(f"{document.name}: looks like {what}; save it as GraphML, or as source,target")
    return read_graphml if first_character(start) == "<" else None
