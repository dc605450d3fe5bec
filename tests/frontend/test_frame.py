import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.frontend.frame import FrameSettings
from hdsrt.frontend.waveform import markers, waveform
from tests.support.radio import frame_of


def test_the_reference_frame_is_fixed_since_transmitters_keep_their_files():
    frame = frame_of(sample_rate_hz=10e6)
    places = frame.preamble_at, frame.pilots_at, frame.pilot_dwell, frame.postamble_at
    assert (frame.samples_per_symbol, frame.lead, *places) == (10, 30, 200, 880, 680, 9040)
    assert np.packbits(markers(64).real < 0).tobytes().hex() == "8ebf31fc1bff8453fc2247fa49c68d8b"


def test_one_stream_has_a_constant_envelope_between_its_silences():
    (sent,) = waveform(frame_of(sample_rate_hz=10e6))
    np.testing.assert_allclose(np.abs(sent[200:9720]), 1, rtol=1e-6)
    assert not sent[:200].any()
    assert not sent[9720:].any()
    dwells = sent[880:9040].reshape(12, 680)
    assert (dwells == dwells[0]).all()
    assert (dwells[0, :40] == dwells[0, 640:]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_rate_hz": 1234567.0}, "1234.567 samples; it needs a whole number"),
        ({"sample_rate_hz": float("nan")}, "nan samples"),
        ({"sample_rate_hz": 500e3}, "takes 958 samples at 1 per symbol, but a slot has 500"),
        ({"samples_per_symbol": 3}, "at 3 per symbol"),
    ],
)
def test_a_frame_that_does_not_fit_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        frame_of(**arguments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preamble_symbols": 0}, 'needs sync = "timestamp"'),
        ({"preamble_symbols": 8}, "from 32"),
        ({"offset_s": 1e-4}, "a preamble is found anywhere"),
    ],
)
def test_settings_that_contradict_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        FrameSettings(**settings)
