"""Daemons, Prometheus and Alertmanager as shipped, but on loopback and quick, and a webhook to notify."""

import json
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.deploy.files import DEPLOY, RULES, Road, read_yaml
from tests.support.daemon_process import Daemon
from tests.support.prometheus_server import Alertmanager, Prometheus
from tests.support.servers import eventually


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.notifications.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(200)
        self.end_headers()


@contextmanager
def _webhook():
    with HTTPServer(("127.0.0.1", 0), _Webhook) as server:
        server.notifications = []
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server
        finally:
            server.shutdown()


def _alertmanager(folder, webhook):
    config = read_yaml(DEPLOY / "compose/alertmanager.yml")
    config["route"] |= {"group_wait": "0s", "group_interval": "1s"}
    config["receivers"][0]["webhook_configs"] = [{"url": f"http://127.0.0.1:{webhook.server_port}"}]
    return Alertmanager(folder, config)


def _prometheus(folder, rules, daemons, alertmanager):
    config = read_yaml(DEPLOY / "compose/prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [alertmanager.address]
    config["scrape_configs"][0]["static_configs"] = [
        {"targets": [f"127.0.0.1:{daemon.port}"], "labels": {"page": daemon.url}} for daemon in daemons
    ]
    flags = ["--rules.alert.resend-delay=1s", "--scrape.discovery-reload-interval=100ms"]
    prometheus = Prometheus(folder, config, flags)
    shutil.copy(rules, folder / "rules.yml")
    return prometheus


@dataclass
class Stack:
    road: Road
    daemon: Daemon
    daemons: list
    prometheus: Prometheus
    notifications: list

    def scan(self, **jams):
        self.road.deliver(**jams)
        self.wait_for_scans()

    def wait_for_scans(self):
        self.daemon.wait_for("last_snapshot_timestamp_seconds", self.road.newest.timestamp())

    def mute(self, event):
        mute, token = {"event": event, "until": "1d", "reason": "closed"}, {"Authorization": "Bearer sesame"}
        self.daemon.http.post("/api/v1/streams/road/mutes", json=mute, headers=token).raise_for_status()

    def command(self, *arguments):
        command = [sys.executable, "-m", "hotgraph.daemon", *arguments, "--config", self.daemon.config]
        return subprocess.Popen(command)

    def let_pass(self):
        """Enough scrapes for what the daemons show now to have reached the webhook."""

        def scrapes():
            answer = self.prometheus.query("min(count_over_time(up[1h]))")
            return float(answer[0]["value"][1]) if answer else 0

        before = scrapes()
        eventually(lambda: scrapes() >= before + 4)

    @property
    def _about_events(self):
        return [one for one in self.notifications if one["groupLabels"]["alertname"] == "HotgraphEvent"]

    def told(self, status):
        """The alerts of each notification about events."""
        return [one["alerts"] for one in self._about_events if one["status"] == status]

    def story(self):
        return [(one["status"], int(one["groupLabels"]["event"])) for one in self._about_events]


@contextmanager
def running_stack(folder, rules=RULES, standby=False, stream=None, **keys):
    road = Road(folder, folder / "inbox")
    with ExitStack() as stack:
        webhook = stack.enter_context(_webhook())
        alertmanager = stack.enter_context(_alertmanager(folder / "alertmanager", webhook))
        streams = {"road": road.stream | (stream or {})}
        daemons = [Daemon(folder, streams, token="sesame", **keys) for _ in range(1 + standby)]
        prometheus = stack.enter_context(_prometheus(folder / "prometheus", rules, daemons, alertmanager))
        for daemon in daemons:
            stack.enter_context(daemon)
        yield Stack(road, daemons[0], daemons, prometheus, webhook.notifications)
