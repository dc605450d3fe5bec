"""A short run of measure.py: from IQ through libSoapySDR, driver and service to a subscriber."""

from tests.drivers.soapy.measure import Rig


def test_calibrated_angles_stay_near_the_bound_through_100_overflows(tmp_path):
    rig = Rig(tmp_path, streams=64, sample_rate_hz=2e6, scenes=100, hold=3)
    rig.calibrate()
    result = rig.through_overflows(100, fault_every=10)
    assert result["events"]["overflow"] == 100
    assert result["missed"] <= 0.01
    assert result["ratio_to_bound"] <= 1.5
    assert result["wrong_marked_ok"] == 0
