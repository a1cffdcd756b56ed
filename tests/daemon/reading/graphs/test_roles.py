"""Which column of a graph or node table is what, and what is said when that is in doubt."""

import json

import pytest

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Reader
from hotgraph.detectors.settings import Settings
from tests.daemon.reading.conftest import edges, pairs
from tests.daemon.reading.graphs.test_graphs import EPANET, geojson, square

PAIR = "source,target\na,b\n"
PLACES = "7 5100 880\n8 5200 870\n9 5900 990\n"


def test_each_file_has_its_own_columns(load):
    content = geojson([square("a", 0, 0), square("b", 1, 0)], "KEY")
    table = "code,title,people,n,e\na,Aa,5,50,8\nb,Bb,6,51,9"
    keys = {"name_column": "title", "population_column": "people", "lat_column": "n", "lon_column": "e"}
    network = load(content, "g.geojson", table, id_column="KEY", nodes_id_column="code", **keys)
    assert (network.names["a"], network.population.tolist(), network.coordinates[1].tolist()) == (
        "Aa",
        [5, 6],
        [9, 51],
    )
    assert load(content, "g.geojson", "node,pop\na,1\nb,2", id_column="KEY").population.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (PLACES, {"graph_layout": "points"}),
        ("stop_id,stop_name,stop_lat,stop_lon\n7,A,50,8\n8,B,50,8.1\n9,C,50,9", {}),
        ('"x" "y"\n"7" 0 0\n"8" 1 0\n"9" 5 0', {"graph_layout": "points"}),
        ("k,e,n\n7,0,0\n8,1,0\n9,5,0", {"id_column": "k", "x_column": "e", "y_column": "n"}),
    ],
)
def test_forms_of_points(load, content, keys):
    assert edges(load(content, neighbours=1, **keys)) == pairs("7-8", "8-9")


@pytest.mark.parametrize(
    ("content", "keys", "advice"),
    [
        (PLACES, {}, "--graph-layout points or --graph-layout edges"),
        ("id,ward,x,y\n1,3,0,0\n2,1,1,0\n3,2,2,0", {}, "--id-column ward or --id-column id"),
        (
            "start,end,from_id,to_id\n2020-01-01,2021-01-01,a,b\n2020-01-01,2022-01-01,b,c",
            {},
            "use --source-column from_id --target-column to_id",
        ),
        (PAIR, {"population_column": "people"}, "no table of nodes .* denominator_column"),
        (PAIR, {"population_column": "people", "nodes": "node,n\na,1\nb,2"}, "'people', but .* 'node', 'n'"),
        (PAIR, {"nodes_id_column": "key", "nodes": "node,n\na,1\nb,2"}, "nodes_id_column is 'key'"),
        (PAIR, {"id_column": "key", "nodes": "node,n\na,1\nb,2"}, "id_column is 'key'"),
        ('{"features": 1}', {}, "under two columns"),
        ("from,to,touch\na,b,1\na,c,0", {}, "--graph-where 'touch!=0'"),
        ("from,to,status\na,b,open\na,c,closed", {}, "--graph-where 'status!=closed'"),
        ("region,code,x,y\nN,a,0,0\nN,b,0,1", {}, "differ under 'code'.* --id-column code"),
        (PAIR, {"nodes": "node,year,pop\na,2020,5\na,2021,6"}, "line 3: .* differ under 'year'"),
        ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2', {}, "looks like a Pajek network"),
        ("graph [\n node [\n id 0\n ]\n]", {}, "looks like GML"),
        (PAIR, {"join_islands": True}, "needs coordinates"),
    ],
)
def test_a_doubt_is_refused(load, content, keys, advice):
    with pytest.raises(UserError, match=advice):
        load(content, **keys)


def test_ids_that_only_count_features_give_way_to_none_in_silence(load):
    content = json.loads(geojson([square(2, 0, 0), square(3, 1, 0), square(1, 2, 0)], "WARD"))
    for number, feature in enumerate(content["features"], 1):
        feature["id"] = number
    with pytest.raises(UserError, match="--id-column WARD or --id-column id"):
        load(json.dumps(content), "g.geojson")
    assert edges(load(json.dumps(content), "g.geojson", id_column="WARD")) == pairs("2-3", "3-1")
    assert edges(load(json.dumps(content), "g.geojson", id_column="id")) == pairs("1-2", "2-3")


@pytest.mark.parametrize(
    ("name", "content", "keys", "warning"),
    [
        ("g.csv", "source,target\na,\nb,\n", {}, "has no edges"),
        ("g.csv", "id,x,y\na,0,0\nb,0,1\nc,1,0\nd,1,1", {}, "every node to every other"),
        ("g.csv", "id,size\n1,50\n2,60\n3,70", {}, "only in pairs"),
        ("g.csv", "id,x,y\na,0,0\nb,0,1\nc,,", {}, "no coordinates, and so no edges, for 1 node: 'c'"),
        ("g.csv", PAIR, {"nodes": "node,pop\na,1\nb,2\nc,4\nUS,7"}, "'US' has all the others' population"),
        ("g.csv", PAIR, {"neighbours": 3}, "--neighbours (neighbours) has no effect"),
        ("g.inp", EPANET.replace("[VALVES]", "[WEIRS]"), {}, "unknown sections '[WEIRS]'"),
        ("g.csv", "from,to,n\na,b,1\na,c,0", {}, "also where 'n' is 0"),
        ("g.csv", "from,to\n1,2\n2,3\n4,-1", {}, "--graph-where 'to!=-1'"),
        ("g.csv", "from,to\n1,2.0\n2,3\n1,3", {}, "'2.0' and '2' are two nodes"),
        ("g.csv", "id,lat,lon\na,50,8\nb,0,0", {}, "true position of 'b'"),
        ("g.gwt", "3\na b 1\n", {}, "does not name 1 node"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_makes_no_sense_is_said(load, name, content, keys, warning, caplog):
    load(content, name, **keys)
    (record,) = caplog.records
    assert warning in record.getMessage()


@pytest.mark.parametrize("table", ['"pop"\n"b" 2\n"a" 1\n', '"name" "pop"\n"b" "B b" 2\n"a" "A" 1\n'])
def test_row_names_from_r_are_ids(load, table):
    assert load(PAIR, nodes=table).population.tolist() == [1, 2]


def test_a_population_that_is_left_unused_is_pointed_out(load, caplog):
    network = load(PAIR, nodes="node,Einwohner\na,1200\nb,300")
    Reader(network, Settings(kind="reading")).read_bytes(b"date,a,b\n2023,1,2")
    assert not caplog.text
    Reader(network, Settings(kind="count")).read_bytes(b"date,a,b\n2023,1,2")
    assert "--population-column Einwohner" in caplog.text
