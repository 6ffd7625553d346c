"""Rare kinds of patient, spliced together from the real beats of training patients.

A few dozen patients include hardly any with long atrial runs, with more ectopic beats than normal
ones, or with fibrillation. So a patient's P waves and QRST complexes are laid out anew, to a
rhythm that is drawn at random.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import CENTRE, waveforms
from ectopy.dsp.working import WORKING_HZ
from ectopy.methods.patient_context.augmentation import between, noise
from ectopy.recording import AAMI_CLASSES, Floats, Integers, Tracing

NORMAL, ATRIAL, VENTRICULAR, PACED = map(AAMI_CLASSES.index, "NSVQ")
#: What only the splicer tells apart. It is labelled normal.
_FIBRILLATING = len(AAMI_CLASSES)
_BEATS, _KEPT = 600, 150
#: The kinds of patient, by their atrial rhythm, and how often each is drawn.
_PATIENTS = {"sinus": 0.12, "singles": 0.2, "patterns": 0.13, "runs": 0.27, "fibrillation": 0.28}
#: A run must be clearly faster than the sinus rhythm, which therefore cannot be too fast itself.
_FASTEST_UNDER_RUNS_S = 0.62
_P_END = CENTRE - 7


class Parts(NamedTuple):
    """Some of a patient's normal and ventricular waveforms, at the height of the normal ones."""

    normal: Floats
    ventricular: Floats
    rr_s: float


class Spliced(NamedTuple):
    tracing: Tracing
    labels: Integers
    fibrillating: Floats


def parts_of(tracing: Tracing, labels: Integers, rng: np.random.Generator) -> Parts | None:
    """Take the normal beats from among normal neighbours, so that their waves are their own."""
    normal = labels == NORMAL
    amid = np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:]) + 1
    if len(amid) < _KEPT // 5:
        return None
    chosen = amid[rng.integers(max(len(amid) - _KEPT, 1)) :][:_KEPT]
    ventricular = np.sort(rng.permutation(np.flatnonzero(labels == VENTRICULAR))[: _KEPT // 5])
    waves, others = (
        waveforms(tracing.signal_mv, tracing.fs, tracing.samples[own])
        if len(own)
        else np.empty((0, 0))
        for own in (chosen, ventricular)
    )
    height = np.ptp(np.median(waves, axis=0))
    rr_s = float(np.median(np.diff(tracing.samples)[chosen]) / tracing.fs)
    return Parts(waves / height, others / height, rr_s) if height > 0 else None


def splice(donors: Sequence[Parts], rng: np.random.Generator) -> Spliced:
    own, other = (donors[index] for index in rng.integers(len(donors), size=2))
    kinds, rr_s = _rhythm(rng)
    ectopic = [parts.ventricular for parts in donors if len(parts.ventricular)]
    if ectopic and rng.random() < 0.08:
        kinds, rr_s = _paced(rng)
    if ectopic and rng.random() < 0.6:
        _add_ventricular(kinds, rr_s, rng)
    places = np.cumsum(rr_s) * WORKING_HZ
    waves = own.normal[(np.arange(len(kinds)) + rng.integers(_KEPT)) % len(own.normal)]

    # At a fast rate the start of the window holds the last T wave, and its end the next P wave.
    offsets_s = (np.arange(waves.shape[1]) - CENTRE) / WORKING_HZ
    atrial = _taper(offsets_s, max(-0.3, 0.36 - own.rr_s), offsets_s[_P_END])
    p_waves = _levelled(waves, atrial) * atrial
    sinus = np.median(p_waves, axis=0)
    p_waves += (kinds == ATRIAL)[:, None] * (_ectopic_p(sinus, rng) - sinus)
    p_waves -= np.isin(kinds, (VENTRICULAR, PACED, _FIBRILLATING))[:, None] * sinus

    def complexes(rows: Floats, end_s: float) -> Floats:
        taper = _taper(offsets_s, -0.1, end_s)
        return _levelled(rows, taper) * taper

    qrst = complexes(waves, min(0.45, own.rr_s - 0.18))
    for kind in (VENTRICULAR, PACED):
        if count := int(np.sum(kinds == kind)):
            source = ectopic[rng.integers(len(ectopic))]
            size = rng.choice([1, -1], p=[0.7, 0.3]) * np.exp(rng.normal(0, 0.25))
            drawn = rng.choice(source, count)
            # Paced beats are all alike, whereas a donor's ectopic ones may have several shapes.
            drawn = drawn[0] + (drawn - drawn[0]) * (0.15 if kind == PACED else 1)
            qrst[kinds == kind] = size * complexes(drawn, 0.45)
    if rng.random() < 0.12:
        # Conduction changes for a while, as in intermittent bundle-branch block.
        start = rng.integers(len(kinds))
        changed = np.flatnonzero(~np.isin(kinds, (VENTRICULAR, PACED)))[
            start : start + rng.integers(10, _BEATS)
        ]
        qrst[changed] = complexes(
            rng.choice(other.normal, len(changed)), min(0.45, other.rr_s - 0.18)
        )

    # The T wave comes sooner at a faster rate.
    speed = (own.rr_s / np.convolve(np.pad(rr_s, (3, 0), "edge"), np.ones(4) / 4, "valid")) ** 0.4
    later = np.arange(-CENTRE, 70.0)
    sources = CENTRE + np.minimum(later, 10) + np.maximum(later - 10, 0) * speed[:, None]
    left = sources.clip(0, len(offsets_s) - 1.001).astype(int)
    rows, share = np.arange(len(kinds))[:, None], (sources - left).clip(0, 1)
    beats = qrst[rows, left] * (1 - share) + qrst[rows, left + 1] * share
    beats[:, : p_waves.shape[1]] += p_waves
    samples = np.rint(places).astype(np.int64) + CENTRE
    signal: Floats = np.asarray(
        np.bincount((samples[:, None] + later.astype(int)).ravel(), beats.ravel())
    )

    fibrillating = _fibrillation(kinds)
    inside = np.interp(np.arange(len(signal)), samples, fibrillating)
    phase = (
        np.cumsum(rng.normal(rng.uniform(3.5, 8), rng.uniform(0, 10), len(signal)))
        * 2
        * np.pi
        / WORKING_HZ
    )
    signal = (
        signal + inside * between(rng, 0.005, 0.12) * np.sin(phase) + noise(len(signal), 0.12, rng)
    )
    labels = np.where(kinds == _FIBRILLATING, NORMAL, kinds)
    return Spliced(Tracing(signal.astype(np.float32), WORKING_HZ, samples), labels, fibrillating)


def _rhythm(rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Return each beat's kind, and the interval before it."""
    patient, sinus_s = rng.choice(list(_PATIENTS), p=list(_PATIENTS.values())), _sinus_rr_s(rng)
    if patient == "runs":
        sinus_s *= max(1, _FASTEST_UNDER_RUNS_S / float(np.median(sinus_s)))
    kinds, rr_s, usual_s = np.full(_BEATS, NORMAL), sinus_s.copy(), float(np.median(sinus_s))
    coupling, pause = rng.uniform(0.55, 0.9), rng.uniform(1.0, 1.35)
    run_s, wobble = min(between(rng, 0.33, 0.8), 0.68 * usual_s), between(rng, 0.008, 0.07)

    for own in _episodes(patient, rng):
        if patient == "fibrillation":
            kinds[own], rr_s[own] = _FIBRILLATING, _fibrillating_rr_s(len(own), rng)
        elif patient == "sinus":
            if rng.random() < 0.3 and usual_s < 1:
                rr_s[own[:40]] *= 2  # Every other P wave is blocked.
        else:
            if patient == "runs":
                early_s = np.full(_BEATS, run_s * np.exp(rng.normal(0, 0.04)))
            else:
                early_s = coupling * sinus_s
                own = own[:: rng.choice([2, 2, 3, 4]) if patient == "patterns" else 1]
            kinds[own], rr_s[own] = ATRIAL, early_s[own] * np.exp(rng.normal(0, wobble, len(own)))
            after = own[own + 1 < _BEATS] + 1
            after = after[kinds[after] == NORMAL]
            rr_s[after] *= pause * np.exp(rng.normal(0, 0.05, len(after)))
    return kinds, rr_s.clip(0.28, 3.0)


def _sinus_rr_s(rng: np.random.Generator) -> Floats:
    """Return intervals that drift over minutes, and sway with breathing."""
    knots = rng.normal(0, rng.uniform(0.01, 0.15), 7)
    drift = np.interp(np.arange(_BEATS), np.linspace(0, _BEATS, len(knots)), knots)
    breaths = np.cumsum(rng.normal(rng.uniform(0.6, 1.8), 0.3, _BEATS))
    sway = rng.uniform(0, 0.3) ** 2 * np.sin(breaths) + rng.normal(0, 0.012, _BEATS)
    return np.asarray(between(rng, 0.38, 1.7) * np.exp(drift + sway))


def _episodes(patient: str, rng: np.random.Generator) -> Iterator[Integers]:
    """Yield stretches of beats. A patient has a usual length for them, and for their gaps."""
    span, gap = between(rng, 2, 200), between(rng, 1.5, 150)
    if patient == "fibrillation" and rng.random() < 0.6:
        yield np.arange(_BEATS)
        return
    at = int(rng.exponential(gap) * rng.integers(2))
    while at < _BEATS:
        length = int(rng.exponential(span)) + (30 if patient == "fibrillation" else 1)
        length = rng.choice([1, 1, 1, 2]) if patient == "singles" else length
        yield np.arange(at, min(at + length, _BEATS))
        at += length + 1 + int(rng.exponential(gap - 1))


def _paced(rng: np.random.Generator) -> tuple[Integers, Floats]:
    """A pacemaker keeps its rate exactly, and waits whenever the heart's own beat comes sooner."""
    paced_s = rng.uniform(0.65, 1.15)
    kinds, rr_s = (
        np.full(_BEATS, PACED),
        paced_s * np.exp(rng.normal(0, rng.uniform(0, 0.02), _BEATS)),
    )
    for start in rng.integers(_BEATS, size=rng.integers(12)):
        own = slice(start, start + round(between(rng, 1, 60)))
        kinds[own] = NORMAL
        rr_s[own] *= rng.uniform(0.85, 1) * np.exp(rng.normal(0, 0.03, len(rr_s[own])))
    return kinds, rr_s


def _fibrillating_rr_s(count: int, rng: np.random.Generator) -> Floats:
    """The AV node needs time to recover, so short intervals are bounded and long ones are not."""
    mean_s, shape = between(rng, 0.42, 1.1), between(rng, 1.5, 20)
    scatter = rng.uniform(0.07, 0.3) * (rng.gamma(shape, 1, count) - shape) / shape**0.5
    rr_s = mean_s * (1 + scatter)
    if rng.random() < 0.2:
        # In flutter, they lie near multiples of the atrial cycle.
        cycle_s = rng.uniform(0.19, 0.27)
        rr_s += rng.uniform(0.5, 0.95) * (np.rint(rr_s / cycle_s).clip(2) * cycle_s - rr_s)
    return np.asarray(rr_s)


def _add_ventricular(kinds: Integers, rr_s: Floats, rng: np.random.Generator) -> None:
    coupling_s = rng.uniform(0.55, 0.9) * min(float(np.median(rr_s)), 0.85)
    gap, again = between(rng, 3, 100), rng.choice([0, 0, 0.5, 0.9])
    at = int(rng.exponential(gap))
    while at < _BEATS - 1:
        stop = min(at + (1 if rng.random() < 0.9 else int(between(rng, 2, 20))), _BEATS - 1)
        early_s = (coupling_s * np.exp(rng.normal(0, 0.05, stop - at))).clip(0.28)
        if kinds[stop] == NORMAL:
            rr_s[stop] += max(rr_s[at] - early_s[0], 0)
        kinds[at:stop], rr_s[at:stop] = VENTRICULAR, early_s
        at = stop + 1 + (0 if rng.random() < again else int(rng.exponential(gap)))


def _fibrillation(kinds: Integers) -> Floats:
    """A ventricular beat belongs to the rhythm of the last other beat."""
    last = np.maximum.accumulate(np.where(kinds == VENTRICULAR, 0, np.arange(len(kinds))))
    return np.asarray(kinds[last] == _FIBRILLATING, np.float32)


def _ectopic_p(sinus: Floats, rng: np.random.Generator) -> Floats:
    """Return the sinus P wave moved and scaled, which may turn it over or hide it."""
    moved = np.interp(np.arange(len(sinus)) - rng.uniform(-4, 6), np.arange(len(sinus)), sinus)
    return np.asarray(rng.uniform(-1.1, 1.1) * moved + rng.normal(0, 1.5) * np.gradient(moved))


def _taper(offsets_s: Floats, start_s: float, end_s: float) -> Floats:
    return np.asarray((np.minimum(offsets_s - start_s, end_s - offsets_s) / 0.03).clip(0, 1))


def _levelled(waves: Floats, taper: Floats) -> Floats:
    """Take off the line that joins the two ends of a part."""
    if not taper.any():
        return waves
    first, last = np.flatnonzero(taper)[[0, -1]]
    along = (np.arange(len(taper)) - first) / max(last - first, 1)
    return np.asarray(waves - waves[:, first, None] * (1 - along) - waves[:, last, None] * along)
