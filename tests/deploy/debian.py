"""A small Debian system, on which the unit is installed and the image is built."""

import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

from tests.deploy.files import ROOT

_PACKAGES = "systemd,systemd-sysv,dbus,python3-venv,python-is-python3,binutils"


def require(met, reason):
    """Skip without it, except in CI, which has to run these tests."""
    if not met:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_root_and(*programs):
    require(os.geteuid() == 0, "only root can run a container")
    for name in programs:
        require(shutil.which(name), f"{name} is not installed")


def succeed(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return done.stdout


def _kept(config, name, inputs, make):
    """A folder that is filled once for these inputs, and shared by workers and by later runs."""
    parent = config.cache.mkdir(name)
    folder = parent / hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    with (parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            for outdated in filter(Path.is_dir, parent.iterdir()):
                shutil.rmtree(outdated)
            (draft := parent / "draft").mkdir()
            make(draft)
            draft.rename(folder)
    return folder


def base_system(config):
    """A tar file of it."""
    require_root_and("mmdebstrap")
    sources = [*Path("/etc/apt").glob("sources.list"), *Path("/etc/apt/sources.list.d").glob("debian.*")]
    suite = platform.freedesktop_os_release().get("VERSION_CODENAME", "stable")
    python = Path(f"/usr/bin/python{sysconfig.get_python_version()}")
    require(
        python.exists(), "the system's Python is not the version that the dependencies were installed for"
    )

    def make(folder):
        options = ["--variant=minbase", f"--include={_PACKAGES}", "--dpkgopt=force-unsafe-io"]
        options += [f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "locale")]
        made = subprocess.run(
            ["mmdebstrap", *options, suite, folder / "base.tar", *sources], capture_output=True
        )
        require(made.returncode == 0, f"no root can be made here: {made.stderr[-300:]}")

    return _kept(config, "debian", (suite, _PACKAGES), make) / "base.tar"


def wheels(config, extras):
    """A folder of all that installing hotgraph with these extras takes."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["build-system"]["requires"] + project["project"]["dependencies"]
    wanted += [one for extra in extras for one in project["project"]["optional-dependencies"][extra]]
    constraints = ROOT / "constraints.txt"

    def make(folder):
        succeed(sys.executable, "-m", "pip", "wheel", "-c", constraints, "--wheel-dir", folder, *wanted)

    return _kept(config, "wheels", (wanted, constraints.read_text(), sys.version), make)
