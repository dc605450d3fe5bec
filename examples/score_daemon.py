"""Runs beam_daemon.py live on a path list, and scores its beam against the truth in every slot.

python examples/score_daemon.py nist_qd_lroom_60ghz.csv --plot walk.png
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from hdsrt.bench.live import child
from hdsrt.bench.suites import nist
from hdsrt.errors import InputError
from hdsrt.formats.atomic import check_writable
from hdsrt.formats.pictures import check_plotting, new_picture, save_png
from hdsrt.model.architectures import REFERENCE_PANEL
from hdsrt.model.arrays import Reals
from hdsrt.model.beams import array_gain_db

BITS = 4
GOOD_DB = 0.5


def run_daemon(file: Path, slots: int) -> list[dict[str, Any]]:
    """The daemon's beams, each with ``t_s``: when it takes effect, counted from slot 0."""
    with child("serve", {}) as service, tempfile.TemporaryFile() as output:
        endpoints = service.event("ready")
        script = Path(__file__).with_name("beam_daemon.py")
        command = [sys.executable, str(script), endpoints["updates"], f"--bits={BITS}"]
        with subprocess.Popen(command, stdout=output) as daemon:
            try:
                first, *_ = nist.play(file, slots, endpoints)
            finally:
                daemon.terminate()
        output.seek(0)
        beams = [json.loads(line) for line in output if line.endswith(b"\n")]
    return [
        beam | {"t_s": (beam["t_ns"] - first.t_ns) / 1e9 + first.slot * nist.SLOT_S}
        for beam in beams
    ]


def loss_db(beams: list[dict[str, Any]], t_s: Reals, true_deg: Reals) -> Reals:
    """How far the beam in force at each time falls short of an unquantised one on the truth."""
    losses_db = np.full(len(t_s), np.inf)
    in_force = np.searchsorted([beam["t_s"] for beam in beams], t_s, side="right") - 1
    for index, beam in enumerate(beams):
        weights = np.exp(2j * np.pi * np.array(beam["codes"]) / 2**BITS)
        gain_db = array_gain_db(REFERENCE_PANEL, weights, *true_deg[in_force == index].T)
        losses_db[in_force == index] = 10 * np.log10(REFERENCE_PANEL.elements) - gain_db
    return losses_db


def plot(
    path: Path,
    beams: list[dict[str, Any]],
    t_s: Reals,
    truth: tuple[Reals, Reals],
    losses_db: Reals,
) -> None:
    true_deg, snr_db = truth
    picture = new_picture(8, 6)
    angles, power, loss = picture.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    angles.plot(t_s, true_deg, color="0.8", linewidth=6, label=["strongest received path", None])
    for key, label in (("az_deg", "beam azimuth"), ("el_deg", "beam elevation")):
        steered = [beam["t_s"] for beam in beams], [beam[key] for beam in beams]
        angles.step(*steered, where="post", linewidth=1.2, label=label)
    angles.set(ylabel="degrees")
    angles.legend()
    power.plot(t_s, snr_db, color="0.3")
    power.axhline(0, color="0.6", linestyle=":")
    power.set(ylabel="its SNR (dB)")
    loss.semilogy(t_s, losses_db, color="C3", linewidth=0.8)
    loss.axhline(GOOD_DB, color="0.6", linestyle=":")
    loss.set(xlabel="seconds", ylabel="gain lost (dB)", xlim=(0, t_s[-1]), ylim=(0.02, 100))
    save_png(picture, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, help="a path list whose steps are 0.1 m apart")
    parser.add_argument("--plot", type=Path, metavar="PNG")
    options = parser.parse_args()
    try:
        if options.plot:
            check_plotting()
            check_writable(options.plot, overwrite=False)
        motion = nist.walk(options.file)
        t_s = np.arange(0, motion.duration_s, nist.SLOT_S)
        beams = run_daemon(options.file, len(t_s))
    except InputError as error:
        parser.error(str(error))

    true_deg, snr_db = nist.strongest(motion, t_s)
    losses_db = loss_db(beams, t_s, true_deg)
    for name, counted in (("slots", snr_db > -np.inf), ("slots above 0 dB", snr_db > 0)):
        share = np.mean(losses_db[counted] <= GOOD_DB)
        print(f"within {GOOD_DB} dB in {share:.2%} of {counted.sum()} {name}")
    if options.plot:
        plot(options.plot, beams, t_s, (true_deg, snr_db), losses_db)


if __name__ == "__main__":
    main()
