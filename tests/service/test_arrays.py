import pytest

from tests.support.needs import ROOT
from tests.support.service import serving


def test_a_turntables_table_serves_live(tmp_path):
    array = {"pattern": ROOT / "tests/fixtures/v0.2/turntable.csv", "angle_error_deg": 1}
    driver = {"snr_db": 25, "paths": [{"az_deg": 20, "el_deg": -9}]}
    with serving(tmp_path, array={**array, "slot_s": 0.02}, driver=driver) as service:
        updates = service.subscribe()
        with service.driving():
            (track,) = updates.updates_until(lambda update: update["status"] == "ok")[-1]["tracks"]
    assert (track["az_deg"], track["el_deg"]) == pytest.approx((20, -9), abs=1)
    assert track["az_std_deg"] > 1
