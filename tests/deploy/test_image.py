"""The image, built from its Dockerfile by buildah, and run as the manual says: read-only, and without root.

No image is pulled. A Debian system with Python stands in for the two that the Dockerfile starts from.
"""

import json
import os
import platform
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest

from tests.deploy.debian import base_system, require_root_and, succeed, wheels
from tests.deploy.files import DEPLOY, ROOT, Road, docker_instructions
from tests.support.daemon_process import Daemon
from tests.support.processes import descendants
from tests.support.servers import eventually

pytestmark = [pytest.mark.slow, pytest.mark.image]

MOST_MEGABYTES = 530


class Image:
    def __init__(self, root, config):
        self.root, self.config = root, config

    def volumes(self, folder):
        """New ones, which start as copies of the image's folders, and the config's folder."""
        for path in self.config["Volumes"]:
            succeed("cp", "-a", f"{self.root}{path}", folder / Path(path).parent.name)
        (folder / "etc").mkdir()
        return [f"--bind={folder / Path(path).parent.name}:{path}" for path in self.config["Volumes"]] + [
            f"--bind-ro={folder / 'etc'}:/etc/hotgraph"
        ]

    def command(self, options, *arguments):
        """As `docker run --init --read-only --network none` would run it."""
        return [
            *("systemd-nspawn", "--quiet", "--register=no", "--keep-unit", "--console=pipe", "--as-pid2"),
            *("--read-only", "--private-network", "--no-new-privileges=yes", f"--directory={self.root}"),
            *(f"--user={self.config['User'].partition(':')[0]}", f"--chdir={self.config['WorkingDir']}"),
            *(f"--setenv={pair}" for pair in self.config["Env"]),
            *options,
            *arguments,
        ]


@pytest.fixture(scope="module")
def image(pytestconfig):
    require_root_and("buildah", "curl", "nsenter", "systemd-nspawn")
    base = base_system(pytestconfig)
    collected = wheels(pytestconfig, docker_instructions("ARG")[0].removeprefix("EXTRAS=").split(","))
    with tempfile.TemporaryDirectory() as folder:

        def buildah(*arguments):
            store = "--root", f"{folder}/store", "--runroot", f"{folder}/run", "--storage-driver", "vfs"
            return succeed(
                "buildah", *store, *arguments, env=os.environ | {"BUILDAH_ISOLATION": "chroot"}
            ).strip()

        container = buildah("from", "scratch")
        buildah("add", container, base, "/")
        buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
        buildah("commit", "--rm", container, "base")
        buildah(
            "tag", "base", *(f"docker.io/library/{line.split()[0]}" for line in docker_instructions("FROM"))
        )
        (settings := Path(folder, "pip.conf")).write_text("[global]\nno-index = true\nfind-links = /mnt\n")
        mounts = f"--volume={collected}:/mnt:ro", f"--volume={settings}:/etc/pip.conf:ro"
        buildah(
            "bud",
            "--pull-never",
            "--format=docker",
            *mounts,
            "-f",
            DEPLOY / "Dockerfile",
            "-t",
            "built",
            ROOT,
        )
        config = json.loads(buildah("inspect", "--type=image", "built"))["Docker"]["config"]
        yield Image(Path(buildah("mount", buildah("from", "--pull-never", "built"))), config)


class Container:
    def __init__(self, image, process):
        self.image, self.process = image, process

    @property
    def daemon(self):
        """None until it has started. The runtime's own processes come and go before that."""
        command = f"/opt/hotgraph/bin/{self.image.config['Entrypoint'][0]}"
        return next(iter(descendants(self.process.pid, lambda one: command in one.cmdline()[:2])), None)

    def is_healthy(self):
        assert self.process.poll() is None, self.process.stdout.read()
        if not (daemon := self.daemon):
            return False
        user, group = self.image.config["User"].split(":")
        entering = "nsenter", "--all", f"--target={daemon.pid}", f"-S{user}", f"-G{group}", "env", "-i"
        check = *self.image.config["Env"], *self.image.config["Healthcheck"]["Test"][1:]
        return subprocess.run([*entering, *check], capture_output=True).returncode == 0

    def request(self, path, *options, **keys):
        curl = "curl", "-sSf", "--noproxy", "*", "-H", "Authorization: Bearer a-long-secret", *options
        return succeed(
            "nsenter", "--net", f"--target={self.daemon.pid}", *curl, f"127.0.0.1:9744{path}", **keys
        )

    def push(self, snapshot):
        self.request("/api/v1/streams/road/snapshots", "--data-binary", "@-", input=snapshot)

    def wait_for(self, line):
        eventually(lambda: line in self.request("/metrics"))


@contextmanager
def running(image, options):
    """Ends with SIGTERM, which must stop the daemon cleanly, and shows that it never had to compile."""
    command = image.command(options, *image.config["Entrypoint"], *image.config["Cmd"])
    pipes = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
    }
    with subprocess.Popen(command, **pipes) as process:
        container = Container(image, process)
        try:
            eventually(container.is_healthy)
            yield container
            container.daemon.send_signal(signal.SIGTERM)
            log = process.communicate(timeout=60)[0]
        finally:
            process.terminate()
    assert process.returncode == 0, log
    assert "compiling" not in log and "Traceback" not in log


def test_it_alerts_stops_and_resumes_from_its_volume(image, tmp_path):
    options = [*image.volumes(tmp_path), "--setenv=HOTGRAPH_TOKEN=a-long-secret"]
    road = Road(tmp_path / "etc", None)
    keys = {"database": "sqlite:////var/lib/hotgraph/hotgraph.db", "listen": "0.0.0.0:9744"}
    streams = {"road": road.stream | {"source": {"type": "push"}}}
    config = Daemon(tmp_path / "etc", streams, token={"env": "HOTGRAPH_TOKEN"}, **keys).write_config()
    config.rename(config.with_name("hotgraph.toml"))
    alerting = 'hotgraph_alert_active{stream="road"} 1'

    with running(image, options) as container:
        assert container.daemon.uids() == container.daemon.gids() == (9744,) * 3
        container.push(road.snapshot())
        container.push(road.snapshot(jammed=True))
        container.wait_for(alerting)
        assert "<html" in container.request("/")
    with running(image, options) as container:
        assert alerting in container.request("/metrics")
        container.push(road.snapshot(jammed=True))
        container.wait_for('hotgraph_snapshots_total{outcome="scanned",stream="road"} 1')
        assert len(json.loads(container.request("/api/v1/events"))["items"]) == 1
    assert list((tmp_path / "cache").rglob("*.nb?")) == []
    assert subprocess.run(
        image.command([], *image.config["Healthcheck"]["Test"][1:]), capture_output=True
    ).returncode


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the processor to emulate is chosen for x86-64")
def test_its_kernels_run_on_the_oldest_processor_that_numpy_does_with_nothing_writable(image):
    require_root_and("qemu-x86_64-static")
    emulator = f"--bind-ro={shutil.which('qemu-x86_64-static')}:/run/qemu"
    program = """
from llvmlite.binding import get_host_cpu_name
from hotgraph.detectors.preparing import prepare
prepare(lambda: print("compiling"))
print(get_host_cpu_name())
"""
    python = "/run/qemu", "-cpu", "Nehalem", "/opt/hotgraph/bin/python", "-c", program
    assert succeed(*image.command([emulator], *python), input="").split() == ["nehalem"]


def test_it_is_small_and_lacks_nothing_that_hotgraph_imports_or_reads_with(image, tmp_path):
    assert int(succeed("du", "-sm", image.root / "opt/hotgraph").split()[0]) < MOST_MEGABYTES
    options, data = image.volumes(tmp_path), tmp_path / "etc/data"
    road = Road(tmp_path / "etc", None)
    data.mkdir()
    table = pyarrow.csv.read_csv(pyarrow.BufferReader(road.snapshot().encode()))
    pyarrow.parquet.write_table(table, data / "1.parquet", compression="zstd")
    book = openpyxl.Workbook()
    for line in road.snapshot(jammed=True).splitlines():
        book.active.append(line.split(","))
    book.save(data / "2.xlsx")
    program = """
import ast, pathlib, sys, hotgraph.daemon.cli as cli
for source in pathlib.Path(cli.__file__).parents[2].rglob("*.py"):
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            try:
                exec(ast.unparse(node), {})
            except ImportError as error:
                print("missing", error.name, file=sys.stderr)
files = "/etc/hotgraph/edges.csv", "/etc/hotgraph/data"
sys.exit(cli.main(["scan", *files, "--kind=zscore", "--holidays=DE", "--json"]))
"""
    done = subprocess.run(
        image.command(options, "python", "-c", program), capture_output=True, text=True, input=""
    )
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 2), done.stderr
    missing = {
        line.split()[1].partition(".")[0] for line in done.stderr.splitlines() if line.startswith("missing")
    }
    assert missing <= {
        "dask",
        "distributed",
        "geopandas",
        "networkx",
        "pandas",
        "pyogrio",
        "tornado",
    }  # other extras
