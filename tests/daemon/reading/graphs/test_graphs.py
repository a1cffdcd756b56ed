import json

import numpy as np
import pytest

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Reader, limits, read_network, survey
from hotgraph.detectors.settings import Settings
from tests.daemon.reading.conftest import edges, pairs

PATH = pairs("0-1", "1-2", "2-3")
GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="node" attr.name="name"/><graph edgedefault="directed">
<edge source="0" target="1"/><node id="0"><data key="k">Zero &amp; co</data></node>
<node id="1"/><node id="2"><graph><node id="3"/></graph></node>
<edge source="2" target="1"/><edge source="2" target="3"/></graph></graphml>"""
EPANET = """[TITLE]\nA net\n[junctions]\n;ID Elev\n 1 10\n "2" 10 ; note\n[RESERVOIRS]\n0 5\n[TANKS]\n3 1
[PIPES]\np 1 2 100\n[PUMPS]\nq 0 1 HEAD 1\n[VALVES]\nv 2 3\n[COORDINATES]\n1 5.5 6\n[END]\n"""


def geojson(geometries, key="id"):
    features = [
        {"type": "Feature", "properties": {key: node}, "geometry": {"type": kind, "coordinates": coordinates}}
        for node, kind, coordinates in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def square(node, x, y, size=1):
    return node, "Polygon", [[[x, y], [x + size, y], [x + size, y + size], [x, y + size], [x, y]]]


FORMS = {
    "plain.csv": "source,target\n0,1\n1,2\n2,3\n",
    "untidy.csv": "Roads, 2024\n\nkm;To Node;From Node\n1,5;3;2\n1;2;3\n2;1;1\n1;1;0\n1;1;2\n1;1;2\n",
    "headerless.csv": "0,1\n1,2\n2,3\n",
    "weights.txt": "# Nodes: 4 Edges: 3\n0 1 0.5\n1  2 1\n2 3 2\n3 2 2\n",
    "snap.txt": "# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t3\n",
    "other-names.csv": "upstream,downstream\n0,1\n1,2\n2,3\n",
    "edges.jsonl": '{"source": 0, "target": 1}\n{"target": 2, "source": 1}\n{"source": 2, "target": 3}',
    "labelled.csv": ",0,1,2,3\n1,1,1,0.5,0\n0,0,1,0,0\n2,0,0,0,1\n3,0,,1,0\n",
    "header-only.csv": "3,2,1,0\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
    "bare.txt": "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    "old.gal": "4\n0 1\n1\n1 2\n0 2\n2 2\n1 3\n3 1\n2\n",
    "geoda.gal": "0 4 layer ID\n0 1\n1\n1 2\n0 2\n2 2\n1 3\n3 0\n\n",
    "net.graphml": GRAPHML,
    "NET.INP": EPANET,
    "singular.inp": EPANET.replace("[PUMPS]", "[Pump]"),
    "weights.gwt": "0 4 layer ID\n0 1 2.5\n1 0 2.5\n1 2 0\n3 2 1\n",
    "counties.txt": '"A, X"\t0\t"A, X"\t0\n\t\t"B, X"\t1\n"C, X"\t2\t"B, X"\t1\n\t\t"D, X"\t3\n',
    "counties-2023.txt": "County Name|County GEOID|Neighbor Name|Neighbor GEOID\nA|0|B|1\nB|1|C|2\nC|2|D|3\n",
    "r-edges.txt": '"from" "to"\n"1" 0 1\n"2" 1 2\n"3" 2 3\n',
    "r-matrix.txt": '"X0" "X1" "X2" "X3"\n"0" 0 1 0 0\n"1" 1 0 1 0\n"2" 0 1 0 1\n"3" 0 0 1 0\n',
    "links.nwk": "0 1 2.5\n2 1\n2 3 1\n3\n",
    "areas.geojson": geojson([square(0, 0, 0), square(1, 1, 0.5), square(2, 2, 1.5), square(3, 3 + 1e-9, 2)]),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_format_gives_the_same_graph(load, name):
    network = load(FORMS[name], name)
    assert (network.graph.ids, edges(network)) == (("0", "1", "2", "3"), PATH)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.csv", "left,right\na,b\nb,c\n", "line 1: .* --source-column"),
        ("g.csv", "0,1,1\n1,0,1\n1,1,0\n", "--graph-layout"),
        ("g.csv", "w,x,z,q\n1,2,3,4\n", "no edge list.* no matrix"),
        ("g.csv", "source,target\n", "holds no nodes"),
        ("g.txt", "1 40.5 -73.2\n2 40.6 -73.1\n", "--graph-layout points or"),
        ("g.csv", "source,target\na,b\n,c\n", "line 3: the id"),
        ("g.csv", "node,lat,lon\na,120,30\n", "line 2: .* swap"),
        ("g.csv", "node,x,y\na,,\nb,,\n", "no edges, and no coordinates"),
        ("g.gal", "3\na 1\nb\nb 1\na\n", "promises 3 nodes"),
        ("g.gal", "2\na 1\nb c\n", "line 2: 'a' should have 1"),
        ("g.gal", "99999999999\n", "over the limit"),
        ("g.inp", EPANET.replace("v 2 3", "v 2 9"), "line 16: '9' is not declared"),
        ("g.graphml", GRAPHML[:-20], "not well-formed"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entity"),
        ("g.graphml", "<graphml>" + "<graph>" * 100, "nesting"),
        ("g.geojson", geojson([square("a", 0, 0)], "KREIS"), "--id-column KREIS"),
        ("g.geojson", geojson([("a", "Polygon", [[1]])]), "feature 1: its geometry"),
        ("g.geojson", geojson([square("a", 0, 0), ("b", "Point", [1, 1])]), "mixes"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named(load, name, content, message):
    with pytest.raises(UserError, match=message):
        load(content, name)


def test_ids_stay_text_in_a_fixed_order(load):
    assert load("source,target\n01001,NA\n007,7\n10,7\n").graph.ids == ("7", "10", "NA", "007", "01001")


def test_columns_can_be_mapped(load):
    network = load("id,left,right\n1,a,b\n", source_column="left", target_column="right")
    assert edges(network) == pairs("a-b")


def test_graphml_and_epanet_describe_their_nodes(load):
    assert load(GRAPHML, "g.xml").names == {"0": "Zero & co"}
    assert load(EPANET, "g.inp").coordinates[1].tolist() == [5.5, 6]


def test_roads_meet_at_ends_and_shared_vertices_but_not_at_bridges(load):
    roads = {
        "main": [[0, 0], [2, 0], [4, 0]],
        "next": [[4, 0], [5, 0]],
        "side": [[1, 0], [1, 1]],
        "cross": [[2, -1], [2, 0], [2, 1]],
        "bridge": [[3, -1], [3, 1]],
    }
    network = load(geojson([(name, "LineString", line) for name, line in roads.items()]), "roads.json")
    assert edges(network) == pairs("main-next", "main-side", "main-cross")
    assert network.geometry["next"] == {"type": "LineString", "coordinates": roads["next"]}


def test_features_with_one_id_are_one_node(load):
    content = geojson([square("a", 0, 0), square("a", 5, 5), square("b", 6, 5)], "KREIS")
    assert edges(load(content, "g.geojson", id_column="kreis")) == pairs("a-b")


def test_nearest_neighbours_are_measured_on_the_globe(load):
    network = load("id,lat,lon\na,0,179.5\nb,0,-179.5\nc,0,170\nd,0,168\n", neighbours=1)
    assert (edges(network), network.geographic) == (pairs("a-b", "c-d"), True)


def test_a_node_table_describes_nodes_and_adds_islands(load):
    network = load(
        "source,target\nb,a\n", nodes="Node;Name;X;Y;Population\nc;;0;0;1\nb;Bé;1,5;2;1.200\na;A;;;3\n"
    )
    assert network.names == {"a": "A", "b": "Bé"}
    assert network.population.tolist() == [3, 1200, 1]
    np.testing.assert_equal(network.coordinates, [[np.nan, np.nan], [1.5, 2], [0, 0]])
    series = Reader(network, Settings(kind="count")).read_bytes(b"time,a,b,z\n2024,1,1,1")
    assert survey(network, series).lines() == [
        "graph: edge list; source 'source', target 'target'",
        "nodes: table; id 'Node', name 'Name', population 'Population', x 'X', y 'Y'",
        "3 nodes, 1 edge, 2 components (the largest has 2 nodes)",
        "data: time 'time', 3 columns of nodes",
        "1 time: 2024-01-01",
        "1 island with no edge: 'c'",
        "1 unmatched id in the data but not the graph: 'z'",
        "1 node with no data: 'c'",
    ]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("node,name\n1,x\nb,y\n", "'1' is not '01'"),
        ("node,population\n01,5\n01,6\n", "line 3: node '01' has another population"),
        ("node,population\n01,5\n", "no population for 1 node: 'b'"),
        ("node,population\n01,-5\n", "line 2: -5 is not a population"),
    ],
)
def test_a_fault_in_a_node_table_is_named(load, nodes, message):
    with pytest.raises(UserError, match=message):
        load("source,target\n01,b\n", nodes=nodes)


def test_satscan_coordinates_and_population(load):
    population = "a 1990 10 m\na 1990 20 f\na 2000 50 m\nb 1990 7 m\n"
    network = load("a 40.5 -73.5\nb 41 -74\n", "x.geo", population, "x.pop")
    assert (network.population.tolist(), network.coordinates[0].tolist()) == ([40, 7], [-73.5, 40.5])


def test_a_feature_may_lack_a_shape_but_not_a_finite_position(load):
    collection = json.loads(geojson([square("a", 0, 0), square("b", 1, 0), ("c", "Point", [1e200, 0, 5])]))
    with pytest.raises(UserError, match="feature 3: a coordinate is not a finite number"):
        load(json.dumps(collection), "map.geojson")
    collection["features"][2]["geometry"] = None
    network = load(json.dumps(collection), "map.geojson")
    assert (network.graph.ids, edges(network)) == (("a", "b", "c"), pairs("a-b"))


def test_too_many_nodes_are_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "NODES", 3)
    with pytest.raises(UserError, match="limit of 3 nodes"):
        load(FORMS["plain.csv"])


def test_real_epanet_and_satscan_files(real_data):
    town = survey(read_network(real_data / "formats/CTOWN.INP"))
    assert "396 nodes, 444 edges, 1 component" in town.lines()
    cases = real_data / "formats/NYCfever.cas"
    series = Reader(read_network(cases.with_suffix(".geo")), Settings(kind="count")).read_path(cases)
    total = sum(int(line.split()[1]) for line in cases.read_text().splitlines())
    assert (len(series), sum(snapshot.values.sum() for snapshot in series)) == (24, total)


@pytest.mark.parametrize(("declared", "real"), [("ISO-8859-2", "iso-8859-2"), ("UTF-8", "utf-16")])
def test_graphml_in_another_encoding(load, declared, real):
    content = GRAPHML.replace("?>", f' encoding="{declared}"?>').replace("Zero &amp; co", "Łódź")
    assert load(content.encode(real), "g.graphml").names == {"0": "Łódź"}


def test_an_edge_list_as_networkx_writes_it(load):
    assert edges(load("a b {'weight': 1}\nb c {'weight': 2.5}\n")) == pairs("a-b", "b-c")


@pytest.mark.parametrize("data", ["time,node,value\n2024-03-13,a,1\n", "Date,a,b,c\n2024-03-13,1,2,3\n"])
def test_data_in_place_of_the_graph_is_recognised(load, data):
    with pytest.raises(UserError, match="is it really the graph"):
        load(data)
