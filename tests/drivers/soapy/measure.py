"""Accuracy from IQ to a subscriber, through libSoapySDR and real hdsrt processes.

python -m tests.drivers.soapy.measure    # the figures of docs/how-to/radios.md; a few minutes
"""

import json
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hdsrt.estimation.results import Path as FoundPath
from hdsrt.estimation.scoring import errors_deg, score
from hdsrt.frontend.simulation import RadioFaults
from hdsrt.frontend.waveform import sent_pilot
from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.model.scene import Scene
from hdsrt.simulation.scenes import scene_at
from tests.drivers.soapy.air import Air, build_module
from tests.support.processes import run_hdsrt
from tests.support.radio import LAYOUT, frame_of, scenes_for
from tests.support.service import serving, toml

SNR_DB = 10.0
SOURCE_DEG = (12.0, -7.0)
# The device keeps its own time, so the service must not take a busy machine for a slow driver.
PATIENT = {"deadline_s": 10.0, "backlog_s": 600.0}
OVERFLOWS = "overflow+overflow_stop+overflow_slip"


class Rig:
    """The reference array behind a radio with an unknown start, 10 kHz of offset and chain errors.

    ``streams`` is the config's key: None is a transmitter with one channel.
    """

    def __init__(self, directory, *, streams, sample_rate_hz, scenes, hold, seed=0):
        rng = np.random.default_rng(seed)
        layout = Layout(LAYOUT.codebook, pilot=streams and orthogonal_pilots(streams, 64))
        frame = frame_of(layout, sample_rate_hz)
        faults = RadioFaults.random(layout, rng, 10e3, clock_offset_ppm=5, chain_error_db=2)
        source = scene_at(np.array([SOURCE_DEG]), SNR_DB, rng, streams=streams or 1)
        self.directory = directory
        self.array = {"streams": streams} if streams else {}
        self.reference = Air(directory / "reference", frame, [source], faults)
        self.air = Air(
            directory / "air", frame, scenes_for(layout, SNR_DB, scenes, rng), faults, hold
        )

    def calibrate(self):
        config, out = self.directory / "calibrate.toml", self.directory / "calibration.json"
        config.write_text(toml({"array": self.array, "driver": self.reference.driver(seed=1)}))
        az, el = SOURCE_DEG
        result = run_hdsrt("calibrate", config, f"--az={az}", f"--el={el}", "--out", out)
        assert result.returncode == 0, result.stderr
        self.array["calibration"] = out

    @contextmanager
    def live(self, **device):
        """The service, and a subscriber to it, while the driver runs."""
        tables = {"array": self.array, "estimator": {"paths": 3}, "service": PATIENT}
        with serving(self.directory, **tables, driver=self.air.driver(**device)) as service:
            listener = service.subscribe()
            with service.driving():
                yield service, listener

    def accuracy(self, slots):
        with self.live() as (service, listener):
            updates = [listener.update() for _ in range(slots)]
            return self.judge(updates) | {"events": _events(service)}

    def through_overflows(self, overflows, fault_every):
        device = {"faults": OVERFLOWS, "fault_count": overflows, "fault_every": fault_every}
        with self.live(**device) as (service, listener):
            updates = []
            while _events(service).get("overflow", 0) < overflows:
                updates += [listener.update() for _ in range(50)]
            # The last overflow may be counted well before the updates around it have been read.
            published = service.outcomes().get("ok", 0)
            updates += [listener.update() for _ in range(max(published - len(updates), 0) + 20)]
            return self.judge(updates) | {"events": _events(service)}

    def judge(self, updates):
        """An angle is wrong when it is more than a degree from every true path.

        A slot that is not ``ok`` misses all its paths. But a ``partial`` one is counted apart:
        the driver sends whole slots, so that is a socket that filled up on a busy machine.
        """
        partial = sum(update["status"] == "partial" for update in updates)
        updates = [update for update in updates if update["status"] != "partial"]
        layout = self.air.frame.layout
        spread = np.eye(layout.streams) if layout.pilot is not None else sent_pilot(layout)
        bounds = {
            scene: hybrid_bound_deg(layout.codebook, Scene(scene.angles_deg, scene.signal @ spread))
            for scene in self.air.scenes
        }
        scenes = [self.air.scene_of(update["slot"]) for update in updates]
        errors, wrong = [], 0
        for update, scene in zip(updates, scenes, strict=True):
            trusted = update["paths"] if update["status"] == "ok" else []
            paths = [FoundPath(path["az_deg"], path["el_deg"], 0, 0, 0) for path in trusted]
            errors.append(errors_deg(scene.angles_deg, paths))
            wrong += len(paths) - np.isfinite(errors[-1][:, 0]).sum()
        result = score(np.array(errors), np.array([bounds[scene] for scene in scenes]))
        return {
            "slots": len(updates),
            "partial": partial,
            "scenes": len(set(scenes)),
            "missed": result.missed,
            "ratio_to_bound": result.ratio_to_bound,
            "wrong_marked_ok": int(wrong),
        }


def _events(service):
    if "hdsrt_driver_events_total{" not in service.get("/metrics")[1]:
        return {}
    return service.counts("hdsrt_driver_events_total", "event")


def main():
    for streams in (64, None):
        with tempfile.TemporaryDirectory() as name:
            build_module(Path(name))
            os.environ["SOAPY_SDR_PLUGIN_PATH"] = name
            rig = Rig(Path(name), streams=streams, sample_rate_hz=10e6, scenes=500, hold=4)
            print(f"{streams or 1} stream(s)", flush=True)
            print("  uncalibrated ", json.dumps(rig.accuracy(500)), flush=True)
            rig.calibrate()
            print("  calibrated   ", json.dumps(rig.accuracy(4000)), flush=True)
            print("  100 overflows", json.dumps(rig.through_overflows(100, 20)), flush=True)


if __name__ == "__main__":
    main()
