"""A real Prometheus, and a real Alertmanager."""

import json
import subprocess

import httpx

from tests.servers import Server, program


class _HttpServer(Server):
    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    @property
    def url(self):
        return f"http://{self.address}"

    def get(self, path, **parameters):
        return httpx.get(self.url + path, params=parameters, timeout=60, trust_env=False)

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

    def load(self, lines):
        """Add past samples, as OpenMetrics lines with times. The server sees them when it next starts."""
        (self.folder / "samples.txt").write_text("\n".join([*lines, "# EOF", ""]))
        command = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", "samples.txt", "data"]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)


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
