"""Judges a codebook for a receiver that keeps only each beam's power."""

import math
from functools import cached_property

import numpy as np

from hdsrt.design.accuracy import Prediction
from hdsrt.design.ambiguity import PROBES
from hdsrt.design.assessment import Assessment, Task
from hdsrt.estimation.detection import FALSE_REPORT
from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.fitting import unknowns
from hdsrt.model.arrays import Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.power_bound import power_bound_deg

# A path is found in nearly every slot once its mean evidence is this many times what it needs.
EVIDENCE_MARGIN = 1.5
_SNRS_DB = np.arange(-40.0, 60.0, 0.5)


def assess(codebook: Codebook, task: Task) -> Assessment:
    return (PowerAssessment if task.powers else Assessment)(codebook, task)


class PowerAssessment(Assessment):
    def predict(self, az_deg: Reals, el_deg: Reals) -> Prediction:
        angles_deg, task = np.stack(np.meshgrid(az_deg, el_deg), axis=-1), self.task
        lines = [power_bound_deg(self.codebook, a, task.snr_db, task.streams) for a in angles_deg]
        std_deg = np.stack(lines)
        std_deg[std_deg >= 180] = np.inf
        gain = np.stack([np.sum(self._amplitudes(line) ** 2, axis=1) for line in angles_deg])
        return Prediction(az_deg, el_deg, std_deg, gain)

    @cached_property
    def sidelobe_db(self) -> float:
        """The highest squared correlation of the amplitudes that two directions give the rows.

        The directions are more than a beam width apart.
        """
        centred = self._field - self._field.mean(axis=1, keepdims=True)
        centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-20)
        theta, worst = self._beams.seen(self.panel.theta(*self._angles_deg.T)), 0.0
        for probe in self._probes:
            is_other = np.abs(self._beams.apart(theta, theta[probe])).max(axis=1) > 1
            worst = max(worst, float((centred @ centred[probe])[is_other].max(initial=0)))
        return 20 * math.log10(min(worst, 1.0)) if worst else -math.inf

    @cached_property
    def threshold_snr_db(self) -> float:
        """The SNR from which a path's pattern over the rows stands out of the noise, everywhere."""
        power = self._field[self._probes] ** 2
        spare = power.shape[1] - unknowns(self._beams, 1)
        needed = EVIDENCE_MARGIN * math.log(len(self._beams.points) / FALSE_REPORT)
        for snr_db in _SNRS_DB if spare > 0 else ():
            mean = 10 ** (snr_db / 10) * power + 1
            scatter = np.mean((2 * mean - 1) / (4 * self.task.streams * mean), axis=1)
            if spare / 2 * np.log1p(np.sqrt(mean).var(axis=1) / scatter).min() > needed:
                return float(snr_db)
        return math.inf

    @cached_property
    def _beams(self) -> Beams:
        return Beams(self.codebook)

    @cached_property
    def _angles_deg(self) -> Reals:
        """The whole field of view, (directions, 2)."""
        return np.stack(np.meshgrid(self._az_deg, self._el_deg), axis=-1).reshape(-1, 2)

    @cached_property
    def _field(self) -> Reals:
        """The amplitudes there, (directions, rows)."""
        lines = np.array_split(self._angles_deg, len(self._el_deg))
        return np.vstack([self._amplitudes(line) for line in lines])

    @cached_property
    def _probes(self) -> list[int]:
        probes: list[int] = (
            np.random.default_rng(0).integers(len(self._field), size=PROBES).tolist()
        )
        return probes

    def _amplitudes(self, angles_deg: Reals) -> Reals:
        beams = self._beams
        response = beams.at(beams.seen(self.panel.theta(*angles_deg.T)))[0]
        amplitudes: Reals = np.abs(response[:, beams.listening]).astype(np.float32)
        return amplitudes
