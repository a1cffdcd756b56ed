"""A real daemon in a process of its own, on a free port."""

import json
import os
import signal
import subprocess
import sys

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.servers import eventually, free_port


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(part)}" for key, part in value.items()) + " }"
    return json.dumps(value, default=str)


class Daemon:
    """`with Daemon(folder, {"name": {stream's keys}}, token="...") as daemon:` starts it and waits.

    Relative paths are in `folder`. To change the config, change `streams` or `keys`, then start or reload.
    """

    def __init__(self, folder, streams, *, env=None, **keys):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.streams, self.env, self.port = folder, streams, env or {}, free_port()
        self.keys = {
            "database": f"sqlite:///{folder}/hotgraph.db",
            "listen": f"127.0.0.1:{self.port}",
            **keys,
        }
        self.config = folder / f"hotgraph-{self.port}.toml"
        self._log = self.config.with_suffix(".log")
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        self.process = None

    @property
    def log(self):
        return self._log.read_text()

    def write_config(self):
        lines = [f"{key} = {_toml(value)}" for key, value in self.keys.items()]
        for name, stream in self.streams.items():
            lines += [f"[streams.{json.dumps(name)}]", *(f"{key} = {_toml(v)}" for key, v in stream.items())]
        self.config.write_text("\n".join(lines) + "\n")
        return self.config

    def launch(self):
        """Start it without waiting."""
        command = [sys.executable, "-m", "hotgraph.daemon", "run", "--config", self.write_config()]
        with self._log.open("ab") as log:
            env = os.environ | self.env
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, env=env)

    def start(self):
        self.launch()
        try:
            self.wait_until(self._answers)
        except BaseException:
            self.kill()
            raise

    def _answers(self):
        try:
            return self.http.get("/healthz")
        except httpx.TransportError:
            return None

    def wait_until(self, condition, seconds=300):
        """Like `eventually`, but fails at once if the daemon has died, and shows its log."""

        def holds():
            assert self.process.poll() is None, "the daemon has exited"
            return condition()

        try:
            return eventually(holds, seconds)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def metric(self, name, **labels):
        """The sum of the samples of hotgraph_NAME that have these labels; None if there is none."""
        lines = self.http.get("/metrics").text.split("\n")
        wanted = "\n".join(line for line in lines if line.startswith(f"hotgraph_{name}"))
        values = [
            sample.value
            for family in text_string_to_metric_families(wanted)
            for sample in family.samples
            if sample.name == f"hotgraph_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_for(self, name, value, **labels):
        self.wait_until(lambda: self.metric(name, **labels) == value)

    def reload(self):
        """Send SIGHUP and wait for the verdict. True if the new config was taken up."""

        def verdicts():
            return self.log.count("reloaded ") + self.log.count("kept the old config")

        before = verdicts()
        self.write_config()
        self.process.send_signal(signal.SIGHUP)
        self.wait_until(lambda: verdicts() > before)
        return self.metric("config_last_reload_successful") == 1

    def stop(self):
        """Send SIGTERM and return the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self.http.close()
