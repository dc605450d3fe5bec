"""Each deployment file under the validator of its own tool."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import ROOT, need_program

DEPLOY = ROOT / "deploy"
TOOLS = Path(sys.executable).parent


def check(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_dockerfile():
    assert check(TOOLS / "hadolint", ROOT / "Dockerfile") == ""


def test_compose_file():
    schema = ("--builtin-schema", "vendor.compose-spec")
    assert "ok" in check(TOOLS / "check-jsonschema", *schema, DEPLOY / "compose.yaml")


def test_kubernetes_manifests():
    manifests = list(DEPLOY.glob("kubernetes/*.yaml"))
    report = check(TOOLS / "kubernetes-validate", "--strict", *manifests)
    assert report.count(" passed ") == sum(each.read_text().count("\nkind:") for each in manifests)


@pytest.mark.parametrize("name", ["hdsrt-serve@", "hdsrt-drive@", "hdsrt-view"])
def test_systemd_unit_is_valid_and_hardened(name, tmp_path):
    analyze = need_program("systemd-analyze", "systemd")
    unit = tmp_path / f"{name}.service"
    text = (DEPLOY / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/hdsrt/bin", str(TOOLS)))  # The program must exist.
    assert check(analyze, "verify", "--recursive-errors=no", "--man=no", unit) == ""
    check(analyze, "security", "--offline=true", "--threshold=20", unit)


def test_prometheus_config_and_alerts():
    promtool = need_program("promtool", "prometheus")
    check(promtool, "check", "config", "--lint-fatal", DEPLOY / "prometheus" / "prometheus.yml")
    check(promtool, "test", "rules", Path(__file__).with_name("alerts.test.yml"))
