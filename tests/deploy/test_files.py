"""Each file under deploy/ is checked by the program that reads it."""

import os
import re
import shutil
import stat
import subprocess

import pytest

from hotgraph.daemon.config import load_config
from tests.deploy.files import DEPLOY, ROOT, UNIT, alert_rules, docker_instructions, read_yaml, unit_setting
from tests.support.servers import program


def output_of(name, *arguments, **options):
    done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_unit_has_an_exposure_of_three_or_less():
    report = output_of("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 3.0


def test_systemd_understands_every_line_of_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/hotgraph/bin/hotgraph", "/bin/true"))
    assert UNIT.name not in output_of("systemd-analyze", "verify", unit)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give folders away")
def test_the_accounts_and_the_inbox_folder_are_made(tmp_path):
    (tmp_path / "etc").mkdir()
    output_of("systemd-sysusers", f"--root={tmp_path}", DEPLOY / "systemd/sysusers.conf")
    output_of("systemd-tmpfiles", f"--root={tmp_path}", "--create", DEPLOY / "systemd/tmpfiles.conf")
    spool = (tmp_path / unit_setting("ReadWritePaths").lstrip("/")).stat()
    assert stat.S_IMODE(spool.st_mode) == 0o2770
    assert f"hotgraph-inbox:x:{spool.st_gid}:{unit_setting('User')}" in (tmp_path / "etc/group").read_text()


@pytest.mark.slow
def test_the_rules_pass_their_unit_tests():
    output_of("promtool", "test", "rules", DEPLOY / "prometheus/rules_test.yml")


def test_every_alert_is_seen_to_fire_and_has_a_runbook_entry():
    tests = read_yaml(DEPLOY / "prometheus/rules_test.yml")["tests"]
    fired = {case["alertname"] for test in tests for case in test["alert_rule_test"] if "exp_alerts" in case}
    entries = set(re.findall(r"^## (\w+)", (ROOT / "docs/runbooks.md").read_text(), re.MULTILINE))
    assert fired == entries == {rule["alert"] for rule in alert_rules()}
    for rule in alert_rules():
        assert rule["annotations"]["runbook"] == f"docs/runbooks.md#{rule['alert'].lower()}"


def test_compose_accepts_its_file():
    plugin = shutil.which("docker") and subprocess.run(["docker", "compose", "version"], capture_output=True)
    command = ["docker", "compose"] if plugin and plugin.returncode == 0 else ["docker-compose"]
    secrets = dict.fromkeys(("HOTGRAPH_TOKEN", "POSTGRES_PASSWORD", "GRAFANA_PASSWORD"), "secret")
    resolved = output_of(*command, "-f", DEPLOY / "compose.yaml", "config", env=os.environ | secrets)
    assert "PGPASSWORD: secret" in resolved


def test_the_parts_of_the_stack_fit_together(monkeypatch):
    services = read_yaml(DEPLOY / "compose.yaml")["services"]
    mounts = [volume.split(":") for service in services.values() for volume in service["volumes"]]
    assert all((DEPLOY / source).exists() for source, *_ in mounts if source.startswith("."))
    writable = [volume.split(":")[1] for volume in services["hotgraph"]["volumes"] if ":ro" not in volume]
    assert str(writable).replace("'", '"') == docker_instructions("VOLUME")[0]
    monkeypatch.setenv("HOTGRAPH_TOKEN", "secret")
    port = load_config(DEPLOY / "compose/config/hotgraph.toml").listen.port
    scraped = read_yaml(DEPLOY / "compose/prometheus.yml")["scrape_configs"][0]["static_configs"][0]
    assert scraped["targets"] == [f"hotgraph:{port}"]
    assert docker_instructions("EXPOSE") == [str(port)]
