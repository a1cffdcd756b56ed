"""Daily cases in 64 districts, and an outbreak that shows only once a laboratory's late reports are in."""

import json
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

_NAMES = [
    start + end
    for start, end in product(
        ("Ash", "Birch", "Clay", "Deer", "Elm", "Fern", "Glen", "Hart"),
        ("bury", "combe", "dale", "field", "ford", "gate", "mere", "wick"),
    )
]
_FIRST_DAY, _DAYS = date(2024, 1, 1), 137  # to a Thursday
_BY_WEEKDAY = np.array([1.2, 1.15, 1.1, 1.05, 1.0, 0.75, 0.75])
_CENTRE, _STRUCK = 28, 5
_RISE = np.array([2.0, 2.6, 3.2, 3.6])
"""How many times the usual cases the outbreak brings on each of the last days."""

_CONFIG = """\
listen = "127.0.0.1:9744"

[streams.cases]
graph = "districts.geojson"
kind = "count"
every = "1d"
recurrence = "1y"
source = { type = "directory", path = "inbox" }
"""


def write(folder: Path) -> None:
    random = np.random.default_rng(3)
    towns = np.array(list(product(range(8), repeat=2))) + random.uniform(-0.38, 0.38, (len(_NAMES), 2))
    names = random.permutation(_NAMES).tolist()
    population = (random.lognormal(11.3, 0.4, len(names)) // 100 * 100).astype(int)
    _write_map(folder / "districts.geojson", towns, names, population.tolist())

    usual = np.outer(np.resize(_BY_WEEKDAY, _DAYS), population / 20_000)
    struck = np.argsort(np.hypot(*(towns - towns[_CENTRE]).T))[:_STRUCK]
    cases, late = random.poisson(usual), np.zeros(usual.shape, int)
    late[-len(_RISE) :, struck] = random.poisson(usual[-len(_RISE) :, struck] * (_RISE[:, None] - 1))

    def report(name: str, known: NDArray[np.int64], days: range) -> None:
        rows = (
            f"{_FIRST_DAY + timedelta(day)},{district},{count}\n"
            for day in days
            for district, count in sorted(zip(names, known[day], strict=True))
        )
        (folder / name).write_text("date,district,cases\n" + "".join(rows))

    report("past.csv", cases, range(_DAYS - 2))
    report("wednesday.csv", cases, range(_DAYS - 8, _DAYS - 1))
    report("thursday.csv", cases + late, range(_DAYS - 7, _DAYS))
    (folder / "hotgraph.toml").write_text(_CONFIG)


def _write_map(path: Path, towns: NDArray[np.float64], names: list[str], population: list[int]) -> None:
    """Each district is the land that is nearest to its town, on an island in the open sea."""
    points = shapely.MultiPoint(towns * 0.2 + (-30, 0))
    island = points.convex_hull.buffer(0.1, quad_segs=3)
    cells = shapely.voronoi_polygons(points, extend_to=island).geoms
    features = [
        {
            "type": "Feature",
            "properties": {"id": name, "population": people},
            "geometry": (next(filter(town.within, cells)) & island).__geo_interface__,
        }
        for town, name, people in zip(points.geoms, names, population, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
