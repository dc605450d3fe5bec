import math
import subprocess
import time

from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from hdsrt.estimation.results import Estimate, Path
from hdsrt.service.ledger import Ledger
from hdsrt.service.metrics import FRESH_NS, Metrics
from hdsrt.service.pages import STUCK_AFTER_S, Pages
from tests.support.needs import need_program

NAME = 'a"b\\c{d}'


def values(ledger, name):
    page = Metrics(NAME, ledger, {}).render().decode()
    found = [s for f in text_string_to_metric_families(page) for s in f.samples if s.name == name]
    assert {sample.labels.pop("array") for sample in found} == {NAME}
    return {tuple(sample.labels.values()): sample.value for sample in found}


def test_the_page_is_the_librarys_own_and_promtool_finds_it_clean():
    metrics = Metrics(NAME, Ledger(32, 0), {"version": "1"})
    page = metrics.render()

    def without_values(text):
        return [line.rpartition(b" ")[0] for line in text.splitlines()]

    assert without_values(page) == without_values(generate_latest(metrics))
    command = [need_program("promtool", "prometheus"), "check", "metrics"]
    checked = subprocess.run(command, input=page, capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, b"")


def test_latency_buckets_are_cumulative_and_in_seconds():
    ledger = Ledger(1, 0)
    for time_us in (100, 101, 5e6):
        ledger.latency["queue"].add(time_us)
    buckets = values(ledger, "hdsrt_latency_seconds_bucket")
    bounds = ("7.5e-05", "0.0001", "0.00015", "1.0", "+Inf")
    assert [buckets[bound, "queue"] for bound in bounds] == [0, 1, 2, 2, 3]
    assert values(ledger, "hdsrt_latency_seconds_sum")["queue",] == 5.000201


def test_an_old_or_untrusted_angle_is_not_shown():
    def azimuth(status, age_ns):
        ledger = Ledger(1, 0)
        ledger.latest = Estimate(status, (Path(12.5, None, 0.1, None, 9.0),))
        ledger.published_ns = time.monotonic_ns() - age_ns
        return values(ledger, "hdsrt_strongest_azimuth_degrees")[()]

    young_ns = -(10**12)
    assert azimuth("ok", young_ns) == 12.5
    assert math.isnan(azimuth("ok", FRESH_NS))
    assert math.isnan(azimuth("poor_fit", young_ns))


def test_health_and_readiness_follow_the_pipeline():
    pages = Pages(bytes)

    def statuses():
        return [pages.answer(path, "").status for path in ("/healthz", "/readyz", "/other")]

    assert statuses() == [200, 503, 404]
    pages.ready = True
    assert statuses() == [200, 200, 404]
    pages.beat_s -= STUCK_AFTER_S + 1
    assert statuses() == [503, 503, 404]
