"""ADI's Phaser (CN0566) as a bench, through pyadi-iio, with its own transmitter as the source.

NEVER RUN on the board. A test holds its calls against pyadi-iio's classes, and no more. Check with
a source off to one side that the azimuth has the right sign; if not, change PHASE_SIGN.

    hdsrt waveform phaser.toml tx    # in this folder; then serve and drive phaser.toml
"""

from pathlib import Path

import numpy as np
from adi import ad9361
from adi.cn0566 import CN0566

CARRIER_HZ, IF_HZ, SAMPLE_RATE_HZ = 10.25e9, 2.2e9, 4e6
PHASE_SIGN = -1  # A chain multiplies each element by the conjugate of its weight.

sdr = ad9361(uri="ip:192.168.2.1")
sdr.sample_rate = int(SAMPLE_RATE_HZ)
sdr.rx_lo = sdr.tx_lo = int(IF_HZ)
sdr.rx_enabled_channels = sdr.tx_enabled_channels = [0, 1]
sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
sdr.rx_hardwaregain_chan0 = sdr.rx_hardwaregain_chan1 = 20
sdr.tx_hardwaregain_chan0, sdr.tx_hardwaregain_chan1 = -88, -10  # The board uses the second.

phaser = CN0566(uri="ip:phaser.local", sdr=sdr)
phaser.configure(device_mode="rx")
# The oscillator lies above the carrier, so both mixers mirror the spectrum: hence two conjugates.
phaser.lo = CARRIER_HZ + IF_HZ
for element in range(8):
    phaser.set_chan_gain(element, 127, apply_cal=False)

sent = np.fromfile(Path(__file__).with_name("tx.sigmf-data"), np.complex64).conj() * 2**14
sdr.tx_cyclic_buffer = True
sdr.tx([np.zeros_like(sent), sent])


def set_beam(pilot, weights):
    """Each element feeds one chain, so a row of ``weights``, (elements, chains), has one phase."""
    for element, phase_deg in enumerate(np.angle(weights.sum(axis=1), deg=True)):
        phaser.set_chan_phase(element, PHASE_SIGN * float(phase_deg), apply_cal=False)


def capture(samples):
    sdr.rx_destroy_buffer()  # A buffer that is kept holds samples from the beam before.
    sdr.rx_buffer_size = samples
    return np.conj(sdr.rx()[::-1])  # The first four elements reach the second receiver.
