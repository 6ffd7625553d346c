"""Simulated 12-lead recordings with caricatures of PTB-XL's five superclasses.

The heart is a vector with three components: to the patient's left, down, and forward. Each wave is
a Gaussian bump in one direction, and each lead is the vector's projection on the lead's axis. This
is enough to exercise the pipeline, and says nothing about how a model does on people.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ectopy.datasets.collection import TEST, TRAINING, VALIDATION, Collection, Exam
from ectopy.datasets.diagnoses import PTBXL_CLASSES
from ectopy.io.wfdb import write_signals
from ectopy.recording import TWELVE_LEADS, Floats, Recording

_FS_HZ = 100.0
_DURATION_S = 10.0

#: I, II, III, aVR, aVL and aVF, in the frontal plane.
_LIMB_ANGLES = np.radians([0, 60, 120, -150, -30, 90])
#: V1 to V6, in the horizontal plane.
_CHEST_ANGLES = np.radians([120, 95, 70, 45, 20, 0])
#: The chest leads are nearer to the heart.
_CHEST_GAIN = 1.3
#: Each lead's axis, shape (12, 3).
_LEAD_AXES = np.array(
    [[np.cos(angle), np.sin(angle), 0] for angle in _LIMB_ANGLES]
    + [[_CHEST_GAIN * np.cos(angle), 0, _CHEST_GAIN * np.sin(angle)] for angle in _CHEST_ANGLES]
)

#: Each row is a wave: its time from R in s, its width in s, and its three components in mV.
_NORMAL_WAVES = np.array(
    [
        [-0.17, 0.025, 0.08, 0.10, 0.02],  # P
        [-0.03, 0.010, -0.08, -0.03, 0.15],  # Q
        [0.00, 0.012, 0.95, 0.65, -0.10],  # R
        [0.03, 0.012, -0.15, -0.12, -0.65],  # S
        [0.27, 0.055, 0.24, 0.16, 0.15],  # T
    ]
)
# Its rows.
_Q_WAVE = 1
_QRS_WAVES = slice(1, 4)
_T_WAVE = 4
# Its columns.
_TIME = 0
_WIDTH = 1
_COMPONENTS = slice(2, None)
#: How patients differ in each column: the standard deviation of its logarithm.
_PATIENT_LOG_SD = [0.05, 0.1, 0.15, 0.15, 0.15]

# Myocardial infarction (MI): a deep, wide Q wave, and an early, broad T wave that lifts the ST.
_INFARCT_Q_WAVE = [-0.035, 0.018, -0.1, -0.6, -0.4]
_INFARCT_T_WAVE = [0.19, 0.085, 0.05, 0.5, 0.3]
#: ST or T change (STTC): the T wave is inverted.
_T_INVERSION_GAIN = -1.6
#: Conduction disturbance (CD): the QRS complex is wider.
_QRS_WIDENING = 2.8
#: Hypertrophy (HYP): the QRS complex is taller.
_HYPERTROPHY_GAIN = 2.2

# A pair of numbers is the range from which a value is drawn.
_HEART_RATE_BPM = (55, 95)
_RR_SD_S = 0.02
_WANDER_MV = 0.05
_WANDER_RADIANS_PER_S = (0.5, 2)
_WANDER_PHASE_RADIANS = (0, 6)
_NOISE_SD_MV = 0.01


def simulate_exam(seed: int, label: str = "NORM") -> Recording:
    """Draw a patient, and record their 12 leads for ten seconds at 100 Hz.

    Args:
        seed: Chooses the patient, and names the recording.
        label: The superclass: `NORM`, `MI`, `STTC`, `CD` or `HYP`.
    """
    rng = np.random.default_rng(seed)
    waves = _draw_waves(label, rng)
    beat_times_s = _draw_beat_times_s(rng)
    times_s = np.arange(round(_DURATION_S * _FS_HZ)) / _FS_HZ

    # Shape (n_samples, n_beats, n_waves).
    times_from_peak_s = times_s[:, None, None] - beat_times_s[:, None] - waves[:, _TIME]
    gaussians = np.exp(-0.5 * (times_from_peak_s / waves[:, _WIDTH]) ** 2)
    heart_vector_mv = gaussians.sum(axis=1) @ waves[:, _COMPONENTS]

    wander_speeds = rng.uniform(*_WANDER_RADIANS_PER_S, size=3)
    wander_phases = rng.uniform(*_WANDER_PHASE_RADIANS, size=3)
    wander_mv = _WANDER_MV * np.sin(times_s[:, None] * wander_speeds + wander_phases)
    noise_mv = rng.normal(0, _NOISE_SD_MV, (len(times_s), len(TWELVE_LEADS)))
    signals_mv = (heart_vector_mv + wander_mv) @ _LEAD_AXES.T + noise_mv
    return Recording(signals_mv, _FS_HZ, TWELVE_LEADS, f"sim{seed}")


@dataclass(frozen=True)
class SimulatedCollection(Collection):
    """Simulated patients of each superclass in turn. They are written as WFDB, like real records.

    Attributes:
        training: How many records the training split has.
        validation: How many the validation split has.
        test: How many the test split has.
    """

    classes = PTBXL_CLASSES
    credit = "SIMULATED patients"

    training: int
    validation: int
    test: int

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        classes = list(self.classes)
        counts = {TRAINING: self.training, VALIDATION: self.validation, TEST: self.test}
        exams = []
        for split_index, (split, count) in enumerate(counts.items()):
            for number in range(count):
                # The splits take the seeds in turn, so one split's size does not change another.
                seed = number * len(counts) + split_index
                label = classes[number % len(classes)]
                recording = simulate_exam(seed, label)
                write_signals(folder, recording, "Simulated by ectopy.")
                exams.append(Exam(recording.name, recording.name, split, [label]))
        return exams


def _draw_waves(label: str, rng: np.random.Generator) -> Floats:
    """Return one patient's waves, laid out like `_NORMAL_WAVES`."""
    waves = _NORMAL_WAVES * rng.lognormal(0, _PATIENT_LOG_SD, _NORMAL_WAVES.shape)
    if label == "MI":
        waves[_Q_WAVE] = _INFARCT_Q_WAVE
        waves[_T_WAVE] = _INFARCT_T_WAVE
    elif label == "STTC":
        waves[_T_WAVE, _COMPONENTS] *= _T_INVERSION_GAIN
    elif label == "CD":
        waves[_QRS_WAVES, [_TIME, _WIDTH]] *= _QRS_WIDENING
    elif label == "HYP":
        waves[_QRS_WAVES, _COMPONENTS] *= _HYPERTROPHY_GAIN
    return np.asarray(waves)


def _draw_beat_times_s(rng: np.random.Generator) -> Floats:
    """Return the R times of a steady rhythm, with a random phase and enough beats to fill 10 s."""
    mean_rr_s = 60 / rng.uniform(*_HEART_RATE_BPM)
    n_beats = int(_DURATION_S / mean_rr_s) + 2
    rr_s = rng.normal(mean_rr_s, _RR_SD_S, n_beats)
    return np.cumsum(rr_s) - rng.uniform(0, mean_rr_s)
