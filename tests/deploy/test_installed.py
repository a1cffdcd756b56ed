"""The package installed outside the checkout, and run as the unit runs it.

Dependencies are borrowed from the test environment. When the tests run as root, the daemon runs as another
user, who can write to nothing of the install.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import pytest

from tests.deploy.files import DEPLOY, ROOT, Road, docker_instructions, unit_setting
from tests.support.daemon_process import Daemon
from tests.support.servers import eventually, program

pytestmark = pytest.mark.slow

DAEMON, SENDER, INBOX_GROUP = 9744, 9745, 9746
IS_ROOT = os.geteuid() == 0


def succeed(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def as_user(user, groups=()):
    return {"user": user, "group": user, "extra_groups": groups} if IS_ROOT else {}


def shared_python():
    """This Python, or the system's of the same version if this one is in a private home."""
    for python in (os.path.realpath(sys.executable), f"/usr/bin/python{sysconfig.get_python_version()}"):
        with suppress(OSError):
            if subprocess.run([python, "-c", ""], **as_user(DAEMON)).returncode == 0:
                return python
    return pytest.skip("there is no Python of this version that another user can run")


class Machine:
    """A folder that stands for /, with an environment at /opt/hotgraph."""

    def __init__(self, root):
        self.root, self.bin = root, root / "opt/hotgraph/bin"
        succeed(shared_python(), "-m", "venv", "--without-pip", self.bin.parent)
        self.packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(self.bin.parent)}))
        borrowed = [path for path in sys.path if path.endswith("-packages")]
        (self.packages / "borrowed.pth").write_text("\n".join(borrowed))
        if subprocess.run([self.bin / "python", "-c", "import numpy"], **as_user(DAEMON)).returncode:
            pytest.skip("another user cannot read the test environment's packages")
        self.state, self.cache = self.folder("var/lib/hotgraph"), self.folder("var/cache/hotgraph")
        self.environment = {"PATH": str(self.bin), "HOME": "/nonexistent", "NUMBA_CACHE_DIR": str(self.cache)}

    def folder(self, path, group=DAEMON, mode=0o750):
        folder = self.root / path.lstrip("/")
        folder.mkdir(parents=True)
        if IS_ROOT:
            os.chown(folder, DAEMON, group)
        folder.chmod(mode)
        return folder

    def moved(self, text):
        for top in ("/opt/", "/etc/", "/var/"):
            text = text.replace(f"{top}hotgraph", f"{self.root}{top}hotgraph")
        return text.replace("/var/cache/hotgraph", str(self.cache))

    def pip(self, command, *arguments):
        offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
        succeed(self.bin / "python", "-m", "pip", command, *offline, *arguments, cwd=self.root)

    def install(self, requirement):
        shutil.rmtree(self.packages / "hotgraph", ignore_errors=True)
        self.pip("install", "--ignore-installed", "--no-compile", requirement)
        for file in (self.packages / "hotgraph").rglob("*.py"):
            stamp = zlib.crc32(file.read_bytes()) // 4
            os.utime(file, (stamp, stamp))  # so that Numba compiles the same source only once

    def start(self, command, environment, **options):
        environment = self.environment | dict(self.moved(pair).split("=", 1) for pair in environment)
        return subprocess.Popen(list(map(self.moved, command)), env=environment, cwd=self.state, **options)


@pytest.fixture(scope="module")
def machine():
    with tempfile.TemporaryDirectory() as root:  # pytest's own folders are closed to other users
        Path(root).chmod(0o755)
        yield Machine(Path(root))


@pytest.fixture(scope="module")
def wheel(machine, tmp_path_factory):
    """Built from only what the Dockerfile copies."""
    source = tmp_path_factory.mktemp("source")
    for *names, target in (line.split() for line in docker_instructions("COPY") if "--from" not in line):
        for name in names:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    machine.pip("wheel", "--wheel-dir", source / "dist", source)
    return next((source / "dist").glob("*.whl"))


@pytest.fixture
def git_url():
    program("git")
    return f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() else pytest.skip("this is not a git checkout")


@pytest.fixture
def settings_folder(machine, wheel):
    machine.install(wheel)
    folder = machine.root / "etc/hotgraph"
    shutil.rmtree(folder, ignore_errors=True)
    return shutil.copytree(DEPLOY / "compose/config", folder)


def test_the_wheel_holds_every_file_of_the_package(machine, wheel):
    machine.install(wheel)
    files = [path for top in ("daemon", "detectors", "storage") for path in (ROOT / top).rglob("*.*")]
    names = [path.relative_to(ROOT) for path in files if "__pycache__" not in path.parts]
    assert [name for name in names if not (machine.packages / "hotgraph" / name).exists()] == []


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_the_demo_runs_outside_the_checkout(machine, source, request):
    machine.install(request.getfixturevalue(source))
    options = {"env": machine.environment, "cwd": machine.state, **as_user(DAEMON)}
    where = succeed(machine.bin / "python", "-c", "import hotgraph.daemon as d; print(d.__file__)", **options)
    assert where.startswith(str(machine.packages))
    output = succeed(machine.bin / "hotgraph", "demo", "--for", "2s", "--port", "0", **options)
    assert "http://127.0.0.1:" in output
    assert "Traceback" not in output


@pytest.mark.skipif(not IS_ROOT, reason="only root can act as two users")
def test_the_units_command_takes_files_from_another_user(machine, settings_folder):
    inbox = machine.folder(unit_setting("ReadWritePaths"), INBOX_GROUP, 0o2770) / "road"
    road = Road(settings_folder, inbox)
    config = Daemon(settings_folder, {"road": road.stream}, database=f"sqlite:///{machine.state}/b.db")
    config.write_config().replace(settings_folder / "hotgraph.toml")
    options = {"umask": int(unit_setting("UMask"), 8), **as_user(DAEMON, [INBOX_GROUP])}
    daemon = machine.start(unit_setting("ExecStart").split(), [unit_setting("Environment")], **options)
    try:
        eventually(lambda: daemon.poll() is not None or inbox.exists(), 600)
        succeed("tee", inbox / "1.csv", input=road.snapshot(), umask=0o027, **as_user(SENDER, [INBOX_GROUP]))
        eventually(lambda: any((inbox / "archive").rglob("1.csv")), 600)
    finally:
        daemon.terminate()
        assert daemon.wait(120) == 0
