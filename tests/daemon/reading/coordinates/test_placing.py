import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Reader, ReadOptions, read_network
from hotgraph.detectors.settings import Settings


def squares(corners):
    """GeoJSON with a square of one degree for each id, from its south-west corner."""
    features = [
        {
            "type": "Feature",
            "properties": {"node": node},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]],
            },
        }
        for node, (x, y) in corners.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


CORNERS = {"a": (7, 46), "b": (8, 46), "c": (7, 47), "d": (8, 47)}
POINTS = "node,lat,lon\na,60,10\nb,60,10.02\nc,60.015,10\n"


@pytest.fixture(scope="module")
def areas(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "map.geojson"
    path.write_text(squares(CORNERS))
    return read_network(path)


def place(network, positions, head="lat,lon", **keys):
    content = f"time,{head}\n" + "".join(f"2024-01-01 08:00,{position}\n" for position in positions)
    reader = Reader(network, Settings(kind="count", every="1d"), ReadOptions(**keys))
    (snapshot,) = reader.read_bytes(content.encode(), "cases.csv")
    return snapshot.values.tolist()


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=1, max_size=30))
def test_each_row_goes_to_exactly_one_polygon_also_on_a_border(areas, quarters):
    expected = np.bincount([(east >= 4) + 2 * (north >= 4) for east, north in quarters], minlength=4)
    assert place(areas, [f"{46 + north / 4},{7 + east / 4}" for east, north in quarters]) == expected.tolist()
    assert sum(place(areas, ["48,8", "47,9", "48,9"])) == 3


@pytest.mark.parametrize(
    ("head", "row", "keys"),
    [
        ("Longitude,Latitude", "8.5,46.5", {}),
        ("x,y", "8.5,46.5", {}),
        ("start_lat,start_lng", "46.5,8.5", {}),
        ("id,lat,lon,category", "1,46.5,8.5,theft", {"layout": "cases"}),
        ("Breite,Laenge", '"46,5","8,5"', {"lat_column": "Breite", "lon_column": "Laenge"}),
        ("node,lat,lon", "b,47.5,7.5", {"layout": "cases"}),
    ],
)
def test_the_columns_of_a_position(areas, head, row, keys):
    assert place(areas, [row], head, **keys) == [0, 1, 0, 0]


def test_a_row_may_stand_for_several_cases(areas):
    assert place(areas, ["46.5,8.5,3", "46.6,8.5,3"], "lat,lon,cases") == [0, 6, 0, 0]


def test_rows_that_cannot_be_placed_are_counted_by_cause(areas, caplog):
    assert place(areas, ["46.5,7.5"] * 3 + ["50.123,7.5", ",", "NA,NA", "0,0"]) == [3, 0, 0, 0]
    for told in (
        "1 of 7 rows off the map (first in line 5)",
        "2 of 7 rows with no position",
        "1 of 7 rows at 0, 0",
    ):
        assert told in caplog.text
    assert "50.123" not in caplog.text


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        ("7.5,46.5", "swapped.* --lat-column lon --lon-column lat"),
        ("1200000,2600000", "projected coordinates"),
        ("46.5,-7.5", "the sign of the longitude"),
        ("46°30'N,7°30'E", "not decimal numbers"),
    ],
)
def test_coordinates_of_another_kind_are_refused(areas, position, cause):
    with pytest.raises(UserError, match=cause):
        place(areas, [position] * 3)


def test_a_column_that_was_named_must_be_there_and_others_are_suggested(areas, tmp_path):
    (path := tmp_path / "map.geojson").write_text(squares(CORNERS))
    slip = {"lat_column": "latt", "lon_column": "lon"}
    with pytest.raises(UserError, match="lat_column is 'latt', but the columns are"):
        place(read_network(path, ReadOptions(**slip)), ["46.5,7.5"], **slip)
    with pytest.raises(UserError, match="--lat-column Breite --lon-column Laenge"):
        place(areas, ["46.5,7.5"], "Breite,Laenge", layout="cases")


@pytest.mark.parametrize(("head", "cell"), [("geom", "POINT (7.5 46.5)"), ("location", '"(46.5, 7.5)"')])
def test_a_position_in_one_column_is_named(areas, head, cell):
    with pytest.raises(UserError, match=f"'{head}' holds both coordinates"):
        place(areas, [cell], head, layout="cases")


def test_no_refusal_quotes_a_position(areas):
    with pytest.raises(UserError) as refusal:
        place(areas, ["46.5,7.5,1", "1,2,46.51234x"], "lat,lon,cases")
    assert "46.51234" not in str(refusal.value)


def test_a_row_just_off_the_map_may_go_to_the_nearest_polygon(areas):
    assert place(areas, ["45.999,8.5", "45.9,8.5"], place_within="500m") == [0, 1, 0, 0]


def test_among_points_a_row_goes_to_the_nearest_along_the_globe(load, caplog):
    network = load(POINTS)
    # The first is nearer to c in degrees, and to b in metres.
    assert place(network, ["60.009,10.016", "60,10.001", "60.1,10"], place_within="2km") == [1, 1, 0]
    assert "1 of 3 rows over 2,000 m from every node" in caplog.text
    with pytest.raises(UserError, match="--place-within"):
        place(network, ["60,10.001"])


def test_a_graph_with_no_coordinates_cannot_place_rows(load):
    with pytest.raises(UserError, match="the graph has no coordinates"):
        place(load("source,target\na,b"), ["60,10,x"], "lat,lon,kind", layout="cases")


def test_real_earthquakes_give_their_table_of_counts(real_data):
    folder, keys = real_data / "quakes-ch", Settings(kind="count", every="1d")
    network = read_network(folder / "cells.geojson")
    cases = Reader(network, keys, ReadOptions(layout="cases")).read_path(folder / "cases.csv.gz")
    table = {one.time: one.values for one in Reader(network, keys).read_path(folder / "values.csv.gz")}
    differences = np.array([one.values - table.pop(one.time) for one in cases])
    assert not table and not differences.sum(axis=1).any()
    assert differences.clip(0).sum() == 2  # on a border, which the table gives to the cell in the west
