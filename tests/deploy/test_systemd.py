"""The unit under a real systemd, in a container without a network, set up as the manual says."""

import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

import hotgraph.daemon
from tests.deploy.debian import base_system, require, require_root_and
from tests.deploy.files import DEPLOY, ROOT, Road
from tests.support.daemon_process import Daemon
from tests.support.processes import descendants
from tests.support.servers import eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def root(pytestconfig):
    """A Debian system with hotgraph in /opt, whose dependencies are borrowed from the tests' environment."""
    require_root_and("systemd-nspawn")
    base = base_system(pytestconfig)
    with tempfile.TemporaryDirectory() as folder:
        (root := Path(folder, "root")).mkdir()
        subprocess.run(["tar", "--numeric-owner", "--exclude=./dev/*", "-xf", base, "-C", root], check=True)
        subprocess.run(["chroot", root, "/usr/bin/python3", "-m", "venv", "--without-pip", "/opt/hotgraph"])
        packages = next(root.glob("opt/hotgraph/lib/*/site-packages"))
        shutil.copytree(Path(hotgraph.daemon.__file__).parents[1], packages / "hotgraph", ignore=_foreign)
        (packages / "borrowed.pth").write_text("/opt/borrowed\n")
        shutil.copy(Path(sys.prefix, "bin/hotgraph"), command := root / "opt/hotgraph/bin/hotgraph")
        command.write_text(re.sub(r"#!.*", "#!/opt/hotgraph/bin/python", command.read_text(), count=1))
        shutil.copytree(DEPLOY, root / "root/deploy")
        yield root


def _foreign(_folder, names):
    return {"__pycache__"} & set(names)


@pytest.fixture(scope="module")
def shell(root):
    """Runs a script as root in the booted container, and gives its status and all that it printed."""
    options = ["-b", "--register=no", "--keep-unit", "--private-network", "--console=passive", "-D", root]
    borrowed = f"--bind-ro={sysconfig.get_path('purelib')}:/opt/borrowed"
    with tempfile.TemporaryFile() as log:
        container = subprocess.Popen(["systemd-nspawn", *options, borrowed], stdout=log, stderr=log)

        def run(script):
            inits = descendants(container.pid, lambda one: one.name() == "systemd")
            if not inits:
                return 1, ""
            command = ["nsenter", "--all", "--target", str(inits[0].pid), "sh", "-ec", f"cd /root\n{script}"]
            env = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}
            done = subprocess.run(command, capture_output=True, text=True, timeout=900, env=env)
            return done.returncode, done.stdout + done.stderr

        try:
            eventually(lambda: container.poll() is not None or not run("systemctl is-active basic.target")[0])
            if container.poll() is not None:
                log.seek(0)
                require(False, f"no container can be booted here: {log.read()[-300:]}")
            yield run
        finally:
            container.terminate()
            container.wait(120)


def test_the_unit_from_install_to_reload(root, shell):
    def succeed(script):
        status, text = shell(script)
        assert status == 0, text + shell("journalctl -u hotgraph -n 30")[1]
        return text

    documented = re.search(r"```sh\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL)[1]
    succeed("\n".join(line for line in documented.splitlines() if not re.search("venv|pip", line)))
    road = Road(root / "etc/hotgraph", Path("/var/spool/hotgraph/road"))
    keys = {"database": "sqlite:////var/lib/hotgraph/hotgraph.db", "listen": "127.0.0.1:9744"}
    config = root / "etc/hotgraph/hotgraph.toml"
    Daemon(config.parent, {"road": road.stream}, **keys).write_config().replace(config)
    (config.parent / "past.csv").write_text(road.snapshot())
    (root / "root/next.csv").write_text(road.snapshot(jammed=True))

    hotgraph = "runuser -u hotgraph -- /opt/hotgraph/bin/hotgraph"
    assert "run this as the user who installed hotgraph" in shell(f"{hotgraph} compile")[1]
    succeed(f"cd /etc/hotgraph; {hotgraph} check; {hotgraph} backfill past.csv")
    succeed("systemctl enable --now hotgraph; cp next.csv /var/spool/hotgraph/road/")
    eventually(lambda: "1 alerting" in succeed("systemctl show -P StatusText hotgraph"), 300)
    assert succeed("find /var/cache/hotgraph -name '*.nbi'") == "", "it has had to compile"

    succeed("systemctl reload hotgraph")
    good = config.read_text()
    for refused, cause in ((good + "colour = 1\n", "colour"), (good.replace("9744", "9745"), "restart")):
        config.write_text(refused)
        assert shell("systemctl reload hotgraph")[0] == 1
        assert cause in succeed(
            "journalctl --sync; journalctl -u hotgraph -n 5; systemctl is-active hotgraph"
        )
    config.write_text(good)
    succeed("systemctl reload hotgraph; systemctl stop hotgraph")
    assert succeed("systemctl show -P Result -P NRestarts hotgraph").split() == ["success", "0"]
