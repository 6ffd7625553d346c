"""Synthetic training patients, spliced together from the real beats of training patients.

A few dozen real patients include hardly any with long atrial runs, with more ectopic beats than
normal ones, or with atrial fibrillation (AF). So real P waves and QRST complexes (a QRS complex
with its T wave) are laid out anew, to a random rhythm.

`extract_donor` takes the waveforms from a real record. `splice_patient` then makes a patient:

1. Draw a rhythm (`rhythms.py`), and choose a donor for the normal beats.
2. Give each beat a P wave: the donor's own, an altered one for an atrial ectopic beat, or none.
3. Give each beat a QRST complex: the donor's own, or any donor's ventricular one.
4. Move each T wave earlier or later, to suit the heart rate.
5. Add the beats up at their times, with fibrillatory waves during AF, and noise.

`splice_leads` makes several leads of one given rhythm in the same way, for `every-lead`.

Waveforms are at the working rate of 120 Hz, in units of the amplitude of the donor's normal beat.
Times within a beat count from the centre of its QRS complex. Among the constants, a pair of numbers
is the range from which a value is drawn.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import QRS_COLUMN, waveforms
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.methods.parts.sampling import log_uniform
from ectopy.methods.patient_context.augmentation import coloured_noise
from ectopy.methods.patient_context.rhythms import (
    ATRIAL,
    CONDUCTED_IN_AF,
    N_BEATS,
    NORMAL,
    PACED,
    VENTRICULAR,
    Rhythm,
    draw_rhythm,
)
from ectopy.recording import Floats, Integers, Tracing

# What a donor gives.
_MAX_NORMAL_BEATS = 150
_MIN_NORMAL_BEATS = 30
_MAX_VENTRICULAR_BEATS = 30

# Cutting a beat into its P wave and its QRST complex.
_P_START_S = -0.3
#: Seven samples, or 58 ms, before the centre.
_P_END_S = -7 / WORKING_HZ
_QRST_START_S = -0.1
_QRST_END_S = 0.45
#: At a fast rate a waveform starts with the previous T wave, which lasts this long after its QRS.
_T_END_AFTER_QRS_S = 0.36
#: It also ends with the next P wave, which begins this long before its QRS.
_P_ONSET_BEFORE_QRS_S = 0.18
#: A part fades in and out over this time, so that the joins have no steps.
_FADE_S = 0.03

# An ectopic P wave is the sinus one moved, scaled, and mixed with its own slope.
_ECTOPIC_P_DELAY_SAMPLES = (-4, 6)
#: A gain near 0 hides the wave, and a negative one inverts it.
_ECTOPIC_P_GAIN = (-1.1, 1.1)
#: The standard deviation of the gain on the slope, which makes the wave biphasic.
_ECTOPIC_P_SLOPE_SD = 1.5

# Ventricular and paced complexes, which are both made from a donor's ventricular beats.
#: The probabilities that they keep their polarity, and that they are inverted.
_POLARITY_PROBABILITIES = [0.7, 0.3]
_LOG_AMPLITUDE_SD = 0.25
#: The share of the differences among the donor's beats that is kept. Paced beats are all alike,
#: whereas ventricular ones may have several shapes.
_SHAPE_VARIETY = {VENTRICULAR: 1, PACED: 0.15}

# Conduction changes for a while in some patients, as in intermittent bundle-branch block.
_CONDUCTION_CHANGE_PROBABILITY = 0.12
_CONDUCTION_CHANGE_BEATS = (10, N_BEATS)

# The QT interval follows the heart rate.
#: It is proportional to this power of the RR interval: between Fridericia's 1/3 and Bazett's 1/2.
_QT_EXPONENT = 0.4
#: That RR interval is the mean of the last so many.
_QT_MEMORY_BEATS = 4
#: The QRS complex keeps its width: only what comes later than this is stretched.
_QRS_END_SAMPLES = 10
#: The samples of a finished beat, from its centre. It is long enough for a delayed T wave.
_BEAT_OFFSETS_SAMPLES = np.arange(-QRS_COLUMN, 70.0)

# Fibrillatory waves (f waves), which replace the P waves in AF.
_F_WAVE_HZ = (3.5, 8)
#: The standard deviation of their frequency from sample to sample. Near 0, they look like flutter.
_F_WAVE_SD_HZ = (0, 10)
_F_WAVE_AMPLITUDE = (0.005, 0.12)

_MAX_NOISE_LEVEL = 0.12


class Donor(NamedTuple):
    """Waveforms of one real patient, in units of the amplitude of their median normal beat.

    Attributes:
        normal: Normal beats in their order of time, shape (n_normal, n_samples).
        ventricular: Ventricular beats, shape (n_ventricular, n_samples). There may be none.
        rr_s: The median RR interval at which the normal beats were recorded, in seconds.
    """

    normal: Floats
    ventricular: Floats
    rr_s: float


class SplicedPatient(NamedTuple):
    """A synthetic recording with its true labels.

    Attributes:
        tracing: The signal at the working rate, and its R positions.
        labels: The index of each beat's AAMI class, shape (n_beats,).
        in_af: 1 for a beat in AF or flutter and 0 for any other, shape (n_beats,).
    """

    tracing: Tracing
    labels: Integers
    in_af: Floats


def extract_donors(
    labelled: Iterable[tuple[Tracing, Integers]], rng: np.random.Generator
) -> list[Donor]:
    """Apply `extract_donor` to each tracing with its labels, and keep those that give a donor."""
    possible_donors = [extract_donor(tracing, labels, rng) for tracing, labels in labelled]
    return [donor for donor in possible_donors if donor is not None]


def extract_donor(tracing: Tracing, labels: Integers, rng: np.random.Generator) -> Donor | None:
    """Take some normal and ventricular waveforms from a real record.

    Args:
        tracing: One lead and its R positions.
        labels: The index of each beat's AAMI class, shape (n_beats,).
        rng: The source of randomness.

    Returns:
        The donor, or None if the record has too few normal beats or is flat.
    """
    # Only a beat between two normal beats is sure to hold no wave of an ectopic one.
    is_normal = labels == NORMAL
    clean_beats = np.flatnonzero(is_normal[:-2] & is_normal[1:-1] & is_normal[2:]) + 1
    if len(clean_beats) < _MIN_NORMAL_BEATS:
        return None
    start = rng.integers(max(len(clean_beats) - _MAX_NORMAL_BEATS, 1))
    normal_beats = clean_beats[start : start + _MAX_NORMAL_BEATS]
    shuffled_ventricular = rng.permutation(np.flatnonzero(labels == VENTRICULAR))
    ventricular_beats = np.sort(shuffled_ventricular[:_MAX_VENTRICULAR_BEATS])

    normal_mv = waveforms(tracing.signal_mv, tracing.fs, tracing.samples[normal_beats])
    ventricular_mv = waveforms(tracing.signal_mv, tracing.fs, tracing.samples[ventricular_beats])
    amplitude_mv = np.ptp(np.median(normal_mv, axis=0))
    if not amplitude_mv > 0:
        return None
    rr_s = float(np.median(np.diff(tracing.samples)[normal_beats]) / tracing.fs)
    return Donor(normal_mv / amplitude_mv, ventricular_mv / amplitude_mv, rr_s)


def splice_patient(donors: Sequence[Donor], rng: np.random.Generator) -> SplicedPatient:
    """Make one synthetic patient of 600 beats.

    Args:
        donors: At least one. If none has ventricular beats, no ventricular or paced beat is made.
        rng: The source of randomness.
    """
    donor, second_donor = (donors[index] for index in rng.integers(len(donors), size=2))
    ventricular_sets = [each.ventricular for each in donors if len(each.ventricular)]
    rhythm = draw_rhythm(rng, wide_beats=bool(ventricular_sets))
    p_waves, qrst = _choose_waves(rhythm, donor, ventricular_sets, rng)
    if rng.random() < _CONDUCTION_CHANGE_PROBABILITY:
        _conduct_like(qrst, _draw_changed_beats(rhythm.kinds, rng), second_donor, rng)
    tracing = _lay_out(p_waves, qrst, donor.rr_s, rhythm, rng)
    return SplicedPatient(tracing, rhythm.labels(), rhythm.in_af())


def splice_leads(
    rhythm: Rhythm, donors: Sequence[Donor], n_leads: int, rng: np.random.Generator
) -> list[Tracing]:
    """Make several leads of one synthetic patient, each from donors of its own.

    Args:
        rhythm: `N_BEATS` beats. If any is ventricular or paced, a donor must have such beats.
        donors: At least one.
        n_leads: How many leads to make.
        rng: The source of randomness.
    """
    ventricular_sets = [each.ventricular for each in donors if len(each.ventricular)]
    changed_beats: Integers = np.empty(0, np.int64)
    if rng.random() < _CONDUCTION_CHANGE_PROBABILITY:
        changed_beats = _draw_changed_beats(rhythm.kinds, rng)

    leads = []
    for _ in range(n_leads):
        donor, second_donor = (donors[index] for index in rng.integers(len(donors), size=2))
        p_waves, qrst = _choose_waves(rhythm, donor, ventricular_sets, rng)
        _conduct_like(qrst, changed_beats, second_donor, rng)
        leads.append(_lay_out(p_waves, qrst, donor.rr_s, rhythm, rng))
    return leads


def _choose_waves(
    rhythm: Rhythm, donor: Donor, ventricular_sets: Sequence[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return each beat's P wave and its QRST complex, each of shape (n_beats, n_samples)."""
    # Every beat starts as one of the donor's normal beats, which are taken in order and repeated.
    first_beat = rng.integers(_MAX_NORMAL_BEATS)
    normal_beats = donor.normal[(np.arange(N_BEATS) + first_beat) % len(donor.normal)]
    p_waves = _make_p_waves(normal_beats, donor.rr_s, rhythm.kinds, rng)
    qrst = _cut_normal_qrst(normal_beats, donor.rr_s)
    _replace_wide_complexes(qrst, rhythm.kinds, ventricular_sets, rng)
    return p_waves, qrst


def _lay_out(
    p_waves: Floats, qrst: Floats, donor_rr_s: float, rhythm: Rhythm, rng: np.random.Generator
) -> Tracing:
    """Add the waves up at their times, with fibrillatory waves and noise."""
    beats = _adapt_qt_to_rate(qrst, donor_rr_s, rhythm.rr_s)
    beats[:, : p_waves.shape[1]] += p_waves

    r_samples = np.rint(np.cumsum(rhythm.rr_s) * WORKING_HZ).astype(np.int64) + QRS_COLUMN
    signal = _overlap_add(beats, r_samples)
    signal = signal + _draw_f_waves(len(signal), r_samples, rhythm.in_af(), rng)
    signal = signal + coloured_noise(len(signal), _MAX_NOISE_LEVEL, rng)
    return Tracing(signal.astype(np.float32), WORKING_HZ, r_samples)


def _make_p_waves(
    normal_beats: Floats, donor_rr_s: float, kinds: Integers, rng: np.random.Generator
) -> Floats:
    """Return a P wave that suits each beat's kind, shape (n_beats, n_samples).

    To change or remove a P wave, only the median wave is subtracted. So every beat keeps its real
    noise, and a clean baseline cannot give its kind away.
    """
    start_s = max(_P_START_S, _T_END_AFTER_QRS_S - donor_rr_s)
    p_waves = _cut_out(normal_beats, start_s, _P_END_S)
    sinus_p_wave = np.median(p_waves, axis=0)
    ectopic_p_wave = _draw_ectopic_p_wave(sinus_p_wave, rng)

    has_ectopic_p_wave = kinds == ATRIAL
    has_no_p_wave = np.isin(kinds, (VENTRICULAR, PACED, CONDUCTED_IN_AF))
    p_waves += has_ectopic_p_wave[:, None] * (ectopic_p_wave - sinus_p_wave)
    p_waves -= has_no_p_wave[:, None] * sinus_p_wave
    return p_waves


def _draw_ectopic_p_wave(sinus_p_wave: Floats, rng: np.random.Generator) -> Floats:
    """Return the sinus P wave moved and reshaped, which may invert it or hide it."""
    samples = np.arange(len(sinus_p_wave))
    moved = np.interp(samples - rng.uniform(*_ECTOPIC_P_DELAY_SAMPLES), samples, sinus_p_wave)
    gain = rng.uniform(*_ECTOPIC_P_GAIN)
    slope_gain = rng.normal(0, _ECTOPIC_P_SLOPE_SD)
    return np.asarray(gain * moved + slope_gain * np.gradient(moved))


def _cut_normal_qrst(normal_beats: Floats, donor_rr_s: float) -> Floats:
    """Return the QRST complexes of a donor's normal beats, cut off before the next P wave."""
    end_s = min(_QRST_END_S, donor_rr_s - _P_ONSET_BEFORE_QRS_S)
    return _cut_out(normal_beats, _QRST_START_S, end_s)


def _replace_wide_complexes(
    qrst: Floats, kinds: Integers, ventricular_sets: Sequence[Floats], rng: np.random.Generator
) -> None:
    """Give the ventricular beats, then the paced ones, a donor's ventricular shapes, in place."""
    for kind, variety in _SHAPE_VARIETY.items():
        is_kind = kinds == kind
        if not is_kind.any():
            continue
        donor_beats = ventricular_sets[int(rng.integers(len(ventricular_sets)))]
        polarity = rng.choice([1, -1], p=_POLARITY_PROBABILITIES)
        gain = polarity * np.exp(rng.normal(0, _LOG_AMPLITUDE_SD))
        beats = rng.choice(donor_beats, int(is_kind.sum()))
        beats = beats[0] + (beats - beats[0]) * variety
        qrst[is_kind] = gain * _cut_out(beats, _QRST_START_S, _QRST_END_S)


def _draw_changed_beats(kinds: Integers, rng: np.random.Generator) -> Integers:
    """Draw a run of conducted beats whose conduction changes."""
    conducted_beats = np.flatnonzero(~np.isin(kinds, (VENTRICULAR, PACED)))
    start = rng.integers(len(kinds))
    return conducted_beats[start : start + rng.integers(*_CONDUCTION_CHANGE_BEATS)]


def _conduct_like(qrst: Floats, beats: Integers, donor: Donor, rng: np.random.Generator) -> None:
    """Give some beats another donor's normal complexes, in place.

    Their labels stay, so a model learns that a new shape alone does not make a beat ventricular.
    """
    qrst[beats] = _cut_normal_qrst(rng.choice(donor.normal, len(beats)), donor.rr_s)


def _adapt_qt_to_rate(qrst: Floats, donor_rr_s: float, rr_s: Floats) -> Floats:
    """Resample what follows each QRS complex, so that the T wave comes sooner at a faster rate.

    Args:
        qrst: The complexes, shape (n_beats, n_samples).
        donor_rr_s: The RR interval at which they were recorded.
        rr_s: The RR interval before each beat in the new rhythm, shape (n_beats,).

    Returns:
        A row for each beat, with a column for each of `_BEAT_OFFSETS_SAMPLES`.
    """
    padded_rr_s = np.pad(rr_s, (_QT_MEMORY_BEATS - 1, 0), "edge")
    recent_rr_s = np.convolve(padded_rr_s, np.ones(_QT_MEMORY_BEATS) / _QT_MEMORY_BEATS, "valid")
    speed = (donor_rr_s / recent_rr_s) ** _QT_EXPONENT

    # Where in the donor's waveform each new sample is read. After the QRS, it advances at `speed`.
    up_to_qrs_end = np.minimum(_BEAT_OFFSETS_SAMPLES, _QRS_END_SAMPLES)
    past_qrs_end = np.maximum(_BEAT_OFFSETS_SAMPLES - _QRS_END_SAMPLES, 0)
    positions = QRS_COLUMN + up_to_qrs_end + past_qrs_end * speed[:, None]

    # Linear interpolation. Beyond the waveform's end, its last sample is repeated.
    left = positions.clip(0, qrst.shape[1] - 2).astype(int)
    fraction = (positions - left).clip(0, 1)
    rows = np.arange(len(qrst))[:, None]
    return np.asarray(qrst[rows, left] * (1 - fraction) + qrst[rows, left + 1] * fraction)


def _overlap_add(beats: Floats, r_samples: Integers) -> Floats:
    """Return one signal with each beat centred on its R position. Beats that overlap are summed."""
    samples = r_samples[:, None] + _BEAT_OFFSETS_SAMPLES.astype(int)
    return np.asarray(np.bincount(samples.ravel(), weights=beats.ravel()))


def _draw_f_waves(
    n_samples: int, r_samples: Integers, in_af: Floats, rng: np.random.Generator
) -> Floats:
    """Return a sine wave of unsteady frequency during AF, and 0 outside it; shape (n_samples,)."""
    envelope = np.interp(np.arange(n_samples), r_samples, in_af)
    mean_hz = rng.uniform(*_F_WAVE_HZ)
    sd_hz = rng.uniform(*_F_WAVE_SD_HZ)
    phase = np.cumsum(rng.normal(mean_hz, sd_hz, n_samples)) * 2 * np.pi / WORKING_HZ
    return np.asarray(envelope * log_uniform(rng, *_F_WAVE_AMPLITUDE) * np.sin(phase))


def _cut_out(beats: Floats, start_s: float, end_s: float) -> Floats:
    """Keep only the part of each waveform between two times, with both its ends brought to 0.

    The straight line that joins the part's ends is subtracted, and the part is faded in and out.
    """
    times_s = (np.arange(beats.shape[1]) - QRS_COLUMN) / WORKING_HZ
    time_from_edge_s = np.minimum(times_s - start_s, end_s - times_s)
    fade = (time_from_edge_s / _FADE_S).clip(0, 1)
    if fade.any():
        first, last = np.flatnonzero(fade)[[0, -1]]
        # 0 at the part's first sample, and 1 at its last.
        ramp = (np.arange(len(fade)) - first) / max(last - first, 1)
        beats = beats - beats[:, first, None] * (1 - ramp) - beats[:, last, None] * ramp
    return np.asarray(beats * fade)
