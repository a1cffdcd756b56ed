"""A real Prometheus, and a real Alertmanager."""

import json
import struct

import httpx
import pyarrow

from tests.support.servers import Server, program

_PLAIN = {"timeout": 60, "trust_env": False, "verify": False}  # or each request loads every authority


class _HttpServer(Server):
    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    @property
    def url(self):
        return f"http://{self.address}"

    def get(self, path, **parameters):
        return httpx.get(self.url + path, params=parameters, **_PLAIN)

    def ready(self):
        return super().ready() and self.get("/-/ready").status_code == 200


class Prometheus(_HttpServer):
    """`with Prometheus(folder, config) as prometheus:`, where `config` is prometheus.yml as a dict."""

    def __init__(self, folder, config=None, flags=()):
        super().__init__(folder)
        self.flags = flags
        (folder / "prometheus.yml").write_text(json.dumps(config or {}))

    def command(self):
        return [
            program("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--storage.tsdb.retention.time=100y",
            f"--web.listen-address={self.address}",
            *self.flags,
        ]

    def query(self, expression):
        """The series of an instant query."""
        answer = self.get("/api/v1/query", query=expression).json()
        assert answer["status"] == "success", answer
        return answer["data"]["result"]

    def write(self, samples):
        """Store (labels, time, value) triples. Needs the flag --web.enable-remote-write-receiver."""
        body = pyarrow.compress(b"".join(_field(1, _series(*sample)) for sample in samples), "snappy", True)
        httpx.post(f"{self.url}/api/v1/write", content=body, **_PLAIN).raise_for_status()


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(number, data):
    return bytes([number << 3 | 2]) + _varint(len(data)) + data


def _series(labels, time, value):
    """The remote-write protocol's TimeSeries message."""
    pairs = (_field(1, name.encode()) + _field(2, text.encode()) for name, text in sorted(labels.items()))
    sample = b"\x09" + struct.pack("<d", value) + b"\x10" + _varint(round(time.timestamp() * 1000))
    return b"".join(_field(1, pair) for pair in pairs) + _field(2, sample)


class Alertmanager(_HttpServer):
    """`with Alertmanager(folder, config) as alertmanager:`, where `config` is alertmanager.yml as a dict."""

    def __init__(self, folder, config):
        super().__init__(folder)
        (folder / "alertmanager.yml").write_text(json.dumps(config))

    def command(self):
        return [
            program("prometheus-alertmanager"),
            "--config.file=alertmanager.yml",
            "--storage.path=data",
            "--cluster.listen-address=",
            f"--web.listen-address={self.address}",
        ]
