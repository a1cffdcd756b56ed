"""GeoJSON: its features and their shapes."""

import json
from typing import Any

import numpy as np
from shapely.errors import ShapelyError
from shapely.geometry import shape

from ...common.errors import UserError
from ...common.wording import quote
from .. import limits
from ..advice import check_limit
from ..options import ReadOptions
from ..tables.blocks import Header
from ..tables.files import Document
from ..tables.json_text import json_values
from .draft import Draft
from .maps import Map, read_map

Feature = dict[str, Any]


def read_geojson(document: Document, options: ReadOptions) -> Draft:
    features, degrees = _features(document, options)
    header = Header(document.name, (), unit="feature")
    shapes = np.array([_shape(header.at(i), feature) for i, feature in enumerate(features, 1)], dtype=object)
    own_ids = [feature.get("id") for feature in features]
    return read_map(
        Map(document.name, "GeoJSON", list(map(_properties, features)), own_ids, shapes, degrees), options
    )


def _features(document: Document, options: ReadOptions) -> tuple[list[Feature], bool]:
    """The features, and whether their coordinates may be degrees."""
    features, degrees = [], True
    for line, value in json_values(document, options.encoding, json.JSONDecoder()):
        kind = value.get("type") if isinstance(value, dict) else None
        found = (
            [value] if kind == "Feature" else value.get("features") if kind == "FeatureCollection" else None
        )
        if not isinstance(found, list) or not all(isinstance(feature, dict) for feature in found):
            raise UserError(f"{document.name}, line {line}: is not a GeoJSON FeatureCollection")
        features += found
        check_limit(document.name, len(features), limits.NODES, "nodes")
        # Files from before RFC 7946 may name another reference system.
        degrees &= any(code in str(value.get("crs") or "CRS84") for code in ("CRS8", "4326", "4269", "4258"))
    return features, degrees


def _properties(feature: Feature) -> dict[str, Any]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _shape(place: str, feature: Feature) -> Any:
    try:
        return None if feature.get("geometry") is None else shape(feature["geometry"])
    except (ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise UserError(f"{place}: its geometry cannot be read ({quote(error)})") from None
