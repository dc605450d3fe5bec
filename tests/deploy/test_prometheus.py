"""The dashboard and the alerts against a real Prometheus that scrapes the demo."""

import json
import math
import re
import subprocess
import urllib.parse
import urllib.request

import pytest
import yaml

from tests.support.demo import demo_running
from tests.support.needs import ROOT, need_program
from tests.support.processes import free_port, running, wait_for

DEPLOY = ROOT / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/hdsrt.json").read_text())
(ALERTS,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with demo_running(tmp_path_factory.mktemp("demo") / "log") as demo:
        yield demo


@pytest.fixture(scope="module")
def query(demo, tmp_path_factory):
    """The shipped config, aimed at the demo. Gives a function from PromQL to its values."""
    folder, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "1s"
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    target = urllib.parse.urlsplit(demo.address("Metrics")).netloc
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))

    def query(expression):
        url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with DIRECT.open(url) as answer:
            return [float(each["value"][1]) for each in json.load(answer)["data"]["result"]]

    def has_a_rate():
        try:
            return any(query('rate(hdsrt_slots_total{outcome="ok"}[1m])'))
        except OSError:
            return False

    command = [
        need_program("prometheus"),
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}",
        f"--web.listen-address={address}",
    ]
    with running(command, stderr=subprocess.DEVNULL):
        wait_for(has_a_rate)
        yield query


def test_promtool_finds_no_fault_in_the_metrics(demo):
    with DIRECT.open(demo.address("Metrics")) as page:
        command = [need_program("promtool", "prometheus"), "check", "metrics"]
        done = subprocess.run(command, input=page.read(), capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")


@pytest.mark.parametrize("panel", DASHBOARD["panels"], ids=lambda panel: panel["title"])
def test_every_query_of_the_dashboard_returns_numbers(query, panel):
    def has_numbers(expression):
        values = query(expression.replace("$array", "rx0").replace("$__rate_interval", "1m"))
        return values and all(map(math.isfinite, values))

    assert panel["targets"]
    for target in panel["targets"]:
        wait_for(lambda expression=target["expr"]: has_numbers(expression))


def test_the_dashboard_offers_the_array(query):
    variable = DASHBOARD["templating"]["list"][1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable).groups()
    assert query(f'{metric}{{{label}="rx0"}}') == [1]


@pytest.mark.parametrize("rule", ALERTS["rules"], ids=lambda rule: rule["alert"])
def test_every_alert_reads_series_that_exist_and_has_a_case(query, rule):
    selectors = re.findall(r"\b(?:up|hdsrt_\w+|process_\w+)\b(?:\{.*?\})?", rule["expr"])
    assert selectors
    assert [selector for selector in selectors if not query(selector)] == []
    assert rule["alert"] in (ROOT / "tests/deploy/alerts.test.yml").read_text()
