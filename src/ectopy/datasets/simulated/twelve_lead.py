"""Simulated 12-lead recordings with caricatures of PTB-XL's five superclasses.

Each wave is a Gaussian bump along a direction in the chest, which every lead sees from its own
side. This is enough to exercise the pipeline, and says nothing about how a model does on people.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ectopy.datasets.collection import SPLITS, Collection, Exam
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.recording import TWELVE_LEADS, Recording

_FS_HZ, _DURATION_S = 100.0, 10.0
_LIMB_ANGLES = np.radians([0, 60, 120, -150, -30, 90])
_CHEST_ANGLES = np.radians([120, 95, 70, 45, 20, 0])
#: Each lead's direction: to the patient's left, down and forward.
_LEADS = np.array(
    [[np.cos(a), np.sin(a), 0] for a in _LIMB_ANGLES]
    + [[1.3 * np.cos(a), 0, 1.3 * np.sin(a)] for a in _CHEST_ANGLES]
)
#: P, Q, R, S and T: time from R in s, width in s, and the three components in mV.
_NORMAL = np.array(
    [
        [-0.17, 0.025, 0.08, 0.10, 0.02],
        [-0.03, 0.010, -0.08, -0.03, 0.15],
        [0.00, 0.012, 0.95, 0.65, -0.10],
        [0.03, 0.012, -0.15, -0.12, -0.65],
        [0.27, 0.055, 0.24, 0.16, 0.15],
    ]
)
_Q, _QRS, _T = 1, slice(1, 4), 4


def simulate_exam(seed: int, label: str = "NORM") -> Recording:
    """Draw a patient of one superclass, and record them for ten seconds."""
    rng = np.random.default_rng(seed)
    waves = _NORMAL * rng.lognormal(0, [0.05, 0.1, 0.15, 0.15, 0.15], _NORMAL.shape)
    if label == "MI":
        waves[_Q] = [-0.035, 0.018, -0.1, -0.6, -0.4]
        waves[_T] = [0.19, 0.085, 0.05, 0.5, 0.3]
    elif label == "STTC":
        waves[_T, 2:] *= -1.6
    elif label == "CD":
        waves[_QRS, :2] *= 2.8
    elif label == "HYP":
        waves[_QRS, 2:] *= 2.2

    time_s = np.arange(round(_DURATION_S * _FS_HZ)) / _FS_HZ
    rr_s = 60 / rng.uniform(55, 95)
    beats_s = np.cumsum(rng.normal(rr_s, 0.02, int(_DURATION_S / rr_s) + 2)) - rng.uniform(0, rr_s)
    offsets_s = time_s[:, None, None] - beats_s[:, None] - waves[:, 0]
    heart_mv = np.exp(-0.5 * (offsets_s / waves[:, 1]) ** 2).sum(axis=1) @ waves[:, 2:]
    wander_mv = 0.05 * np.sin(time_s[:, None] * rng.uniform(0.5, 2, 3) + rng.uniform(0, 6, 3))
    signals_mv = (heart_mv + wander_mv) @ _LEADS.T + rng.normal(0, 0.01, (len(time_s), len(_LEADS)))
    return Recording(signals_mv, _FS_HZ, TWELVE_LEADS, f"sim{seed}")


@dataclass(frozen=True)
class SimulatedCollection(Collection):
    """Written as WFDB, so that it takes the same path as real recordings."""

    classes = PtbXl.classes
    credit = "SIMULATED patients"

    training: int
    validation: int
    test: int

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        from ectopy.io.wfdb import write_signals

        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        exams, classes = [], list(self.classes)
        for offset, split in enumerate(SPLITS):
            for number in range(getattr(self, split)):
                label = classes[number % len(classes)]
                recording = simulate_exam(number * len(SPLITS) + offset, label)
                write_signals(folder, recording, "Simulated by ectopy.")
                exams.append(Exam(recording.name, recording.name, split, [label]))
        return exams
