"""One stream of a real service, whose turns the test takes itself, and the data that it is fed."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from fastapi.testclient import TestClient

from hotgraph.daemon.config import Config
from hotgraph.daemon.service.daemon import Service
from hotgraph.daemon.web.app import build_app
from tests.support.servers import eventually
from tests.support.sqlite import set_up_if_new

TOKEN = "the-token-of-the-tests"
NODES = ["007", "7", "NA", "a b", "x'y", "zürich"]
SETTINGS = {"kind": "zscore", "every": "1m", "significance": "none", "shape": "free"}
# Recent, because Prometheus takes no old samples.
START = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=20)


def write_graph(folder):
    folder.mkdir(parents=True, exist_ok=True)
    edges = "".join(f"{first},{second}\n" for first, second in pairwise(NODES))
    (folder / "edges.csv").write_text(f"source,target\n{edges}", encoding="utf-8")


def minute(number):
    return START + timedelta(minutes=number)


def rows(*minutes):
    """(time, node, value) for every node. All values are high, so a cluster shows every one."""
    return [(minute(m), node, 2 + m / 64 + i / 512) for m in minutes for i, node in enumerate(NODES)]


def as_json(time, node, value):
    return json.dumps({"time": time.isoformat(), "node": node, "value": value})


def as_csv(rows):
    return "time,node,value\n" + "".join(f"{time.isoformat()},{node},{value}\n" for time, node, value in rows)


def source_config(source, folder=Path()):
    tables = {"token": TOKEN, "streams": {"city": {"graph": "edges.csv", **SETTINGS, "source": source}}}
    return Config.model_validate(tables, context={"folder": folder}).streams["city"].source


class Rig:
    def __init__(self, folder, source, database="sqlite:///hotgraph.db", name="city", **keys):
        self.database, self.name = database, name
        write_graph(folder)
        self.folder, self.keys = folder, {"graph": "edges.csv", **SETTINGS, "source": source, **keys}
        self.results = []
        self.service = None

    @property
    def config(self):
        tables = {"token": TOKEN, "database": self.database, "streams": {self.name: self.keys}}
        return Config.model_validate(tables, context={"folder": self.folder})

    def start(self, turn=True):
        self.service = Service(self.config, lambda stream, result: self.results.append(result))
        set_up_if_new(self.service.database)
        self.service.prepare()
        self.stream = self.service.streams[self.name]
        self.status = self.stream.status
        self._http = None
        if turn:
            self.turn()

    @property
    def http(self):
        if self._http is None:  # most tests need none, and it costs more than the service
            self._http = TestClient(build_app(self.service), headers={"Authorization": f"Bearer {TOKEN}"})
        return self._http

    def stop(self):
        self.service.stop()

    def restart(self):
        self.stop()
        self.start()

    def turn(self):
        self.stream.reconfigure(self.stream.config, self.stream.setup)  # skips the back-off
        self.stream.wake()
        while self.stream.turn():
            pass
        assert self.status.cause != "internal", self.status.fault

    def until(self, condition):
        try:
            eventually(lambda: self.turn() or condition(), 60)
        except AssertionError as error:
            raise AssertionError(f"{error}: {self.status}") from None

    def post(self, body, **options):
        return self.http.post(f"/api/v1/streams/{self.name}/snapshots", content=body, **options)

    @property
    def seen(self):
        """The rows that were scanned, in the order of their snapshots."""
        return [
            (result.time, *pair)
            for result in self.results
            for pair in sorted(p for c in result.clusters for p in zip(c.nodes, c.values, strict=True))
            if pair[1] is not None
        ]

    @property
    def stored(self):
        """The values behind the stored results, a list for each snapshot, in the order of `NODES`."""
        order = [self.stream.network.graph.index[node] for node in NODES]
        return [snapshot.values[order].tolist() for snapshot in self.stream._writer.scanned()][::-1]

    def expect_stored(self, rows):
        """Wait until these rows, which give every node in turn, are what the results come from."""
        self.until(lambda: [value for values in self.stored for value in values] == [row[2] for row in rows])

    def expect(self, rows):
        self.until(lambda: len(self.results) >= len({row[0] for row in rows}))
        assert self.seen == rows

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
