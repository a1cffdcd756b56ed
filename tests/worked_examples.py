"""Follows the manual's worked examples as a reader would. `make examples` renews their output and pictures.

On a page, each `sh` block is run, and a `text` or `toml` block right after it is its output. A comment
`<!-- shows: PATTERN -->` before a block says what the text relies on. A picture is of the daemon's dashboard.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.servers import eventually, free_port, program

EXAMPLES = sorted((Path(__file__).parents[1] / "docs").glob("example-*.md"))
STEP = re.compile(
    r"^(?:<!-- shows: (?P<shows>[^\n]*) -->\n)?```sh\n(?P<script>.*?)^```\n"
    r"(?:\n```(?:text|toml)\n(?P<output>.*?)^```\n)?"
    r"|^!\[[^\n]*\]\((?P<picture>[^)]*)\)",
    re.S | re.M,
)
_DASHBOARD = "127.0.0.1:9744"
_SERVERS = {"hotgraph run": f"{_DASHBOARD}/readyz", "prometheus ": "127.0.0.1:9090/-/ready"}


class Terminal(ExitStack):
    """Runs commands in a folder, on free ports in place of the usual ones. Servers run until it is closed."""

    def __init__(self, folder):
        super().__init__()
        self.home = self.folder = folder.resolve()
        self.addresses = {usual: f"127.0.0.1:{free_port()}" for usual in (_DASHBOARD, "127.0.0.1:9090")}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | {"PATH": path, "no_proxy": "*"}
        self.servers = []

    def here(self, text):
        for usual, free in self.addresses.items():
            text = text.replace(usual, free)
        return text

    def run(self, script):
        if ready := next((url for start, url in _SERVERS.items() if script.startswith(start)), None):
            return self._serve(script, ready)
        command = ["sh", "-ec", f"{{\n{self.here(script)}}} 2>&1\npwd >&2"]
        done = subprocess.run(command, cwd=self.folder, env=self.env, capture_output=True, text=True)
        assert done.returncode == 0, script + done.stdout
        self.folder = Path(done.stderr.strip())
        if (config := self.folder / "hotgraph.toml").exists() and not self.servers:
            config.write_text(self.here(config.read_text()))
        output = re.sub(r"^Compiling.*\n", "", done.stdout, flags=re.M).replace(str(self.home), "~")
        for usual, free in self.addresses.items():
            output = output.replace(free, usual)
        return output

    def _serve(self, script, ready):
        server = subprocess.Popen(shlex.split(self.here(script)), cwd=self.folder, env=self.env)
        self.servers.append(self.enter_context(server))
        self.callback(server.terminate)
        probe = [program("curl"), "-sf", self.here(ready)]

        def is_ready():
            assert server.poll() is None, script
            return subprocess.run(probe, env=self.env, capture_output=True).returncode == 0

        eventually(is_ready, 600)
        return ""

    def run_until(self, script, pattern):
        """A reader repeats a question while a server catches up."""
        deadline = time.monotonic() + (120 if pattern and self.servers else 0)
        while True:
            try:
                output = self.run(script)
                assert re.search(pattern, output, re.S), f"{script}does not show {pattern}:\n{output}"
                return output
            except AssertionError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    def photograph(self, path):
        from playwright.sync_api import sync_playwright

        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program("chromium"))
            page = browser.new_page(viewport={"width": 1300, "height": 820})
            page.goto(f"http://{self.here(_DASHBOARD)}/", wait_until="networkidle")
            page.screenshot(path=path)


def follow(page, folder, photograph=False):
    """The page's text, with the output that its commands give now."""

    def take(step):
        if step["picture"]:
            if photograph:
                terminal.photograph(page.parent / step["picture"])
            return step[0]
        output = terminal.run_until(step["script"], step["shows"] or "")
        if step["output"] is None:
            return step[0]
        return step.string[step.start() : step.start("output")] + output + "```\n"

    with Terminal(folder) as terminal:
        text = STEP.sub(take, page.read_text())
    assert terminal.servers and not any(server.returncode for server in terminal.servers)
    return text


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            page.write_text(follow(page, Path(folder), photograph=True))
