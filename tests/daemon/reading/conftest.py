import math

import pytest

from hotgraph.daemon.reading import Network, Reader, ReadOptions, read_network
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings


def reader(ids="abc", memory=None, **keys):
    """A reader on a graph of these ids; `keys` are settings and reading options alike."""
    settings = {key: keys.pop(key) for key in list(keys) if key in Settings.model_fields}
    network = Network(Graph(list(ids), []))
    return Reader(network, Settings(**{"kind": "reading", **settings}), ReadOptions(**keys), memory)


def table(series):
    """Values by UTC time, with None for a missing one."""
    return {
        snapshot.time.strftime("%Y-%m-%d %H:%M"): [None if math.isnan(v) else v for v in snapshot.values.flat]
        for snapshot in series
    }


def read(content, ids="abc", name="data.csv", **keys):
    data = content.encode() if isinstance(content, str) else content
    return table(reader(ids, **keys).read_bytes(data, name))


def edges(network):
    ids = network.graph.ids
    return {frozenset((ids[u], ids[v])) for u, v in network.graph.edges}


def pairs(*joined):
    return {frozenset(pair.split("-")) for pair in joined}


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(write):
    def load(content, name="graph.csv", nodes=None, nodes_name="nodes.csv", **keys):
        options = ReadOptions(nodes=write(nodes_name, nodes) if nodes else None, **keys)
        return read_network(write(name, content), options)

    return load
