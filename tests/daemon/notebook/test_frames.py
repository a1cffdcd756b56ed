"""Frames and graphs in memory are read as the same things in files would be."""

import uuid
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.notebook import scan
from hotgraph.daemon.reading import Frame, Reader, ReadOptions, network_of
from hotgraph.detectors import Graph, Settings

pd, pl, nx = map(pytest.importorskip, ("pandas", "polars", "networkx"))

DAYS = pd.date_range("2024-01-01", periods=3)
EDGES = pd.DataFrame({"source": [1, 2], "target": [2, 3]})
WIDE = pd.DataFrame({3: [1.0, 2, 3], 1: [4, np.nan, 6], 2: [7.0, 8, 9]}, DAYS)
LONG = WIDE.rename_axis(index="time", columns="node").stack().rename("value").reset_index()
LONG["node"] = LONG["node"].astype(int)
SPELLINGS = {
    "int": lambda i: i,
    "long float": lambda i: 17031010100.0 + i,
    "text": lambda i: f"0{i}ü",
    "tuple": lambda i: (i % 2, i // 2),
    "uuid": lambda i: uuid.UUID(int=i),
    "mixed": lambda i: i if i % 2 else f"n{i}",
}


def network(graph, nodes=None, **keys):
    return network_of(graph, nodes, ReadOptions(**keys))


def read(data, graph=EDGES, **keys):
    return list(
        Reader(network(graph), Settings(kind="count"), ReadOptions(**keys)).read_frame(Frame.of("data", data))
    )


def edges(found):
    return {tuple(found.graph.ids[end] for end in pair) for pair in found.graph.edges}


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        WIDE.to_period("D"),
        WIDE.tz_localize("UTC"),
        WIDE.astype("Int64"),
        WIDE.rename_axis("date").reset_index(),
        WIDE.T.rename_axis("node"),
        LONG,
        LONG.sample(frac=1, random_state=0),
        LONG.astype({"node": "category"}),
        LONG.astype({"node": float}),
        LONG.set_index(["time", "node"])["value"],
        LONG.set_index("time", drop=False),
        LONG.pivot(index="time", columns="node"),
        pl.from_pandas(LONG).lazy(),
        pl.from_pandas(LONG).with_columns(
            pl.col("node").cast(str).cast(pl.Categorical), pl.col("time").dt.date()
        ),
        pl.from_pandas(LONG).with_columns(pl.col("value").fill_null(np.nan)).pivot("node", index="time"),
        pa.table(LONG),
    ],
)
def test_every_shape_gives_the_same_snapshots(data):
    snapshots = read(data)
    assert [one.time for one in snapshots] == [datetime(2024, 1, day, tzinfo=UTC) for day in (1, 2, 3)]
    np.testing.assert_equal([one.values for one in snapshots], WIDE[[1, 2, 3]].to_numpy())


@settings(max_examples=25)
@given(st.sampled_from(list(SPELLINGS)), st.permutations(range(6)), st.booleans(), st.booleans())
def test_values_land_on_their_nodes_whatever_the_ids(spelling, order, wide, as_table):
    ids = [SPELLINGS[spelling](i) for i in range(6)]
    graph = pd.DataFrame({"from": ids[:-1], "to": ids[1:]}) if as_table else nx.path_graph(ids)
    data = pd.DataFrame({"time": DAYS[0], "node": [ids[i] for i in order], "value": order})
    if wide:
        data = pd.DataFrame({ids[i]: [i] for i in order}, DAYS[:1])
    found, (snapshot,) = network(graph), read(data, graph)
    landed = dict(zip((found.labels[id] for id in found.graph.ids), snapshot.values, strict=True))
    assert landed == {id: i for i, id in enumerate(ids)}


def test_a_row_is_one_snapshot():
    (snapshot,) = read(WIDE.iloc[0])
    assert snapshot.values.tolist() == [4, 7, 1]


def test_weeks_and_running_totals_are_the_readers():
    data = pd.DataFrame({"year": 2024, "week": [1, 2, 3], "node": 1, "cases": [5, 7, 12]})
    snapshots = read(data, weeks="mmwr", cumulative=True)
    assert [(one.time.day, one.values[0]) for one in snapshots] == [(7, 2), (14, 5)]


@pytest.mark.parametrize(
    "graph",
    [
        EDGES,
        EDGES.assign(weight=0.5).iloc[::-1],
        EDGES.set_index(["source", "target"]),
        pd.DataFrame([(1, 2), (2, 3)]),  # the names 0 and 1 are no edge
        pl.DataFrame([(1, 2), (2, 3)], orient="row"),
        nx.to_pandas_adjacency(nx.path_graph([1, 2, 3])),
        nx.MultiDiGraph([(1, 2), (2, 1), (3, 2), (3, 2)]),
        Graph.from_edges([("1", "2"), ("2", "3")]),
    ],
)
def test_every_form_gives_the_same_graph(graph):
    assert edges(network(graph)) == {("1", "2"), ("2", "3")}


def test_nodes_are_described_by_attributes_or_a_table():
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: {"label": "A", "pos": (1, 2)}, 1: {"pos": np.array([3.0, 4])}})
    found = network(
        graph, pd.DataFrame({"people": [20, 10]}, pd.Index([1, 0], name="id")), population_column="people"
    )
    assert (found.names, found.population.tolist()) == ({"0": "A"}, [10, 20])
    assert found.coordinates.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(UserError, match="two of its nodes are the same as text"):
        network(nx.Graph([(1, "1")]))


def test_polygons_that_touch_are_joined():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    boxes = [shapely.box(500_000 + 1000 * i, 5e6, 501_000 + 1000 * i, 5_001_000) for i in range(5)]
    frame = geopandas.GeoDataFrame({"GEOID": [9, 1, 2, 3, 8]}, geometry=boxes, crs=32632).drop(index=[0, 4])
    for one in (frame, frame.set_index("GEOID").rename_axis("tract"), frame.to_crs(4326)):
        found = network(one)
        assert edges(found) == {("1", "2"), ("2", "3")} and found.labels == {"1": 1, "2": 2, "3": 3}
        assert found.geographic and found.coordinates[0] == pytest.approx([9.02, 45.16], abs=0.01)


@pytest.mark.parametrize(
    ("graph", "data", "keys", "message"),
    [
        (
            EDGES,
            LONG.rename(columns={"value": "a"}).assign(b=1),
            {},
            "use value_column='a' or value_column='b'; if",
        ),
        (EDGES, LONG.assign(value=[1, -2, *[1] * 7]), {}, "data, row 1, node '1': -2"),
        (EDGES, LONG[:1].assign(time="01/02/2024"), {}, "use date_order='dmy' or date_order='mdy'$"),
        (EDGES.map("0{}".format), WIDE, {}, "'3' is not '03'.* loose_ids=True"),
        (
            EDGES,
            WIDE.reset_index(drop=True),
            {},
            "^data: .* holds the times$",
        ),
        (pd.DataFrame([(1, 2, 5), (2, 3, 5)] * 2), WIDE, {}, "^graph: .*source_column='0' target_column='1'"),
        (pd.DataFrame({"node": [1, 2], "population": [70, 80]}), WIDE, {}, "holds the ends of the edges"),
        (EDGES, WIDE.iloc[:0], {}, "data: is empty"),
        (EDGES, [1, 2], {}, "data: is a list"),
        (EDGES, WIDE, {"max_event": "1/day"}, "did you mean max_events"),
    ],
)
def test_refusals_name_the_place_and_the_keyword(graph, data, keys, message):
    with pytest.raises(ValueError, match=message):
        scan(graph, data, kind="count", **keys)
