"""What no schema can check: that the files agree with the product, and with each other."""

import json
import re
import shlex
import subprocess
import sys

import pytest
import typer
import yaml

from hdsrt.cli.main import build_app
from hdsrt.config import parse_config
from tests.support.needs import ROOT
from tests.support.processes import free_port, wait_for
from tests.support.service import serving

DEPLOY = ROOT / "deploy"
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def parsed(arguments):
    """The parameters that hdsrt takes from a command line. An unknown flag raises."""
    name, *rest = arguments
    return typer.main.get_command(build_app()).commands[name].make_context(name, rest).params


def test_compose_services_find_each_other():
    services = load("compose.yaml")["services"]
    text = (DEPLOY / "container.toml").read_text()
    listening = parse_config(text).service
    driver = parse_config(text, environment=services["simulator"]["environment"])
    driver.build_driver()

    def reached(address):
        return address.replace("0.0.0.0", "service")

    assert driver.service.observations == reached(listening.observations)
    assert list(parsed(services["view"]["command"])["endpoints"]) == [reached(listening.updates)]
    (job,) = load("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [reached(listening.metrics)]}]
    for name in ("service", "simulator"):
        config = parsed(services[name]["command"])["config"]
        assert f"COPY deploy/container.toml {config}\n" in DOCKERFILE
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        sources = [volume.split(":")[0] for volume in service.get("volumes", ())]
        assert all((DEPLOY / source).is_dir() for source in sources if source.startswith("."))


def test_kubernetes_runs_one_service_and_one_driver_per_array():
    arrays = load("kubernetes/arrays.yaml")["data"]
    service, simulator, view = (
        next(yaml.safe_load_all((DEPLOY / "kubernetes" / f"{name}.yaml").read_text()))["spec"]
        for name in ("service", "simulator", "view")
    )

    def config_of(workload, index):
        (container,) = workload["template"]["spec"]["containers"]
        container = json.loads(json.dumps(container).replace("$(INDEX)", str(index)))
        text = arrays[str(parsed(container["args"])["config"]).removeprefix("/etc/hdsrt/")]
        environment = {each["name"]: each.get("value", "") for each in container["env"]}
        return parse_config(text, environment=environment)

    assert service["replicas"] == simulator["replicas"] == len(arrays)
    followed = parsed(view["template"]["spec"]["containers"][0]["args"])["endpoints"]
    for index in range(len(arrays)):
        served, driven = config_of(service, index), config_of(simulator, index)
        host = f"hdsrt-{index}.{service['serviceName']}"
        assert served.array.name == f"rx{index}"
        assert driven.service.observations == served.service.observations.replace("0.0.0.0", host)
        assert followed[index] == served.service.updates.replace("0.0.0.0", host)


@pytest.mark.parametrize("unit", sorted(DEPLOY.glob("systemd/*")), ids=lambda unit: unit.stem)
def test_systemd_units_start_real_commands(unit):
    _, *arguments = shlex.split(re.search("^ExecStart=(.*)", unit.read_text(), re.M)[1])
    assert unit.name.startswith(f"hdsrt-{arguments[0]}")
    assert parsed(arguments)


def test_the_health_check_of_the_image_follows_the_service(tmp_path):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .*\\\n +CMD (.*)", DOCKERFILE)[1])
    url = re.search("HEALTH_URL=(.*)", DOCKERFILE)[1]

    def healthy(address):
        environment = {"HEALTH_URL": url.replace("127.0.0.1:9464", address)}
        done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)
        return done.returncode == 0

    assert not healthy(f"127.0.0.1:{free_port()}")
    with serving(tmp_path) as service:
        wait_for(lambda: healthy(service.address))
