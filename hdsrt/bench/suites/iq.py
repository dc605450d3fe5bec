"""Bursts and OFDM at 10 dB, from IQ through calibrate, drive and serve to a subscriber."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from hdsrt.bench import iq_cases
from hdsrt.bench.iq_cases import CASES, PLAYING, SAMPLE_RATE_HZ, SLOT_S, SOURCE_DEG
from hdsrt.bench.live import child, subscribed
from hdsrt.errors import InputError
from hdsrt.estimation.scoring import errors_deg, score
from hdsrt.formats.capture import write_codebook
from hdsrt.formats.raw_iq import write_raw_iq
from hdsrt.transport.wire import UPDATE_TOPIC, Update, decode_update

# A stream's first slots go into finding its timing and carrier.
_LEAD_SLOTS = 8
# Scenes are unrelated, and a busy machine is no reason to drop or split a slot.
_SETTINGS = {
    "HDSRT_ESTIMATOR__TRACK": "false",
    "HDSRT_SERVICE__DEADLINE_S": "10",
    "HDSRT_SERVICE__BACKLOG_S": "600",
    "HDSRT_ARRAY__SLOT_S": repr(SLOT_S),
}


def run(quick: bool) -> dict[str, float]:
    slots, calibration_slots = (10, 20) if quick else (500, 200)
    return {
        f"{name}_{figure}": value
        for name in CASES
        for figure, value in measure(name, slots, calibration_slots).items()
    }


def measure(name: str, slots: int, calibration_slots: int) -> dict[str, float]:
    """A slot that does not come, or is not ``ok``, misses all its paths."""
    case = CASES[name]
    first = 0 if case.bursts else _LEAD_SLOTS
    with tempfile.TemporaryDirectory() as temporary:
        folder, layout = Path(temporary), case.frame.layout
        band: dict[str, Any] = {
            "carrier_hz": layout.carrier_hz,
            "subcarrier_hz": layout.subcarrier_hz,
        }
        write_codebook(folder / "book.npz", layout.codebook, **band)
        settings = {**_SETTINGS, "HDSRT_ARRAY__CODEBOOK": str(folder / "book.npz")}
        if not case.one_chain:
            source = _driver(name, "calibrate", folder, first + calibration_slots)
            settings["HDSRT_ARRAY__CALIBRATION"] = _calibrate(
                folder, settings | source, calibration_slots
            )
        settings |= _driver(name, "measure", folder, first + slots + _LEAD_SLOTS)
        updates = _updates(settings, first + slots)

    errors, bounds, wrong = [], [], 0
    for number, scene in itertools.islice(enumerate(case.scenes()), first, first + slots):
        update = updates.get(number)
        paths = update.paths if update is not None and update.status == "ok" else ()
        errors.append(errors_deg(scene.angles_deg, paths))
        bounds.append(case.bound_deg(scene))
        wrong += len(paths) > int(np.isfinite(errors[-1][:, 0]).sum())
    result = score(np.array(errors), np.array(bounds))
    figures = {"missed": result.missed, "rmse_deg": result.rmse_deg, "ghost_share": wrong / slots}
    # One chain loses every phase, so the bound of a receiver that has them says little.
    return figures if case.one_chain else {**figures, "ratio_to_bound": result.ratio_to_bound}


def _driver(name: str, purpose: str, folder: Path, slots: int) -> dict[str, str]:
    """The settings of a driver that gives this many slots at least."""
    case = CASES[name]
    if case.bursts:
        return {
            PLAYING: f"{name} {purpose}",
            "HDSRT_DRIVER__KIND": "burst",
            "HDSRT_DRIVER__SET_BEAM": f"{iq_cases.__name__}:set_beam",
            "HDSRT_DRIVER__CAPTURE": f"{iq_cases.__name__}:capture",
            "HDSRT_DRIVER__DELIVER": case.deliver,
            "HDSRT_DRIVER__SAMPLE_RATE_HZ": repr(SAMPLE_RATE_HZ),
            "HDSRT_DRIVER__TIMEOUT_S": "600",
        }
    file = write_raw_iq(
        folder / purpose,
        itertools.islice(case.iq(purpose == "calibrate"), slots),
        channels=case.frame.layout.codebook.chains,
        sample_rate_hz=SAMPLE_RATE_HZ,
        description=name,
    )
    return {"HDSRT_DRIVER__KIND": "replay", "HDSRT_DRIVER__FILE": str(file)}


def _calibrate(folder: Path, settings: dict[str, str], slots: int) -> str:
    config, out = folder / "empty.toml", folder / "calibration.json"
    config.touch()
    options = f"--az={SOURCE_DEG[0]}", f"--el={SOURCE_DEG[1]}", f"--slots={slots}", f"--out={out}"
    command = [
        sys.executable,
        "-m",
        "hdsrt",
        "calibrate",
        str(config),
        *options,
        "--timeout-s=3600",
    ]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"calibration failed: {done.stderr}")
    return str(out)


def _updates(settings: dict[str, str], until: int) -> dict[int, Update]:
    """What a subscriber gets, by slot number, until a slot of this number or the driver's end."""
    updates: dict[int, Update] = {}
    with child("serve", settings) as service:
        ready = service.event("ready")
        settings = {**settings, "HDSRT_SERVICE__OBSERVATIONS": ready["observations"]}
        with subscribed(ready["updates"]) as socket, child("drive", settings) as driver:
            while max(updates, default=-1) < until - 1:
                if (frame := socket.recv()).startswith(UPDATE_TOPIC):
                    update = decode_update(frame)
                    updates[update.slot] = update
                elif driver.process.poll():
                    raise driver.failure()
                elif driver.process.poll() == 0 and b"silent" in frame:
                    break
    return updates
