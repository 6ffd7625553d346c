"""Healthy sinus rhythm at its most misleading: fast, changing its rate, or swinging with breathing.

The intervals are real, from people with no arrhythmia. Their signals are not downloaded, so the
beats of a normal handheld recording, the donor, are replayed at those times. Every beat is normal.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ectopy.datasets.rhythm.examples import make_example
from ectopy.dsp.beats import unit_rows, waveforms
from ectopy.dsp.replay import replay
from ectopy.recording import AAMI_CLASSES, Beats, Floats
from ectopy.rhythm import REPLAYED, SINUS, IntervalExample, RhythmExample, reference_row

_DATABASE = "replayed"
_EXCERPT_BEATS = 120
#: How many excerpts of a day are taken for each of the three criteria.
_EXCERPTS_PER_CRITERION = 4
#: An interval that differs from the one before by more than this factor is an annotator's slip,
#: such as a missed beat. Breathing does not go so far.
_MAX_RR_FACTOR = 1.6
#: And one that is shorter than the one before by more than this factor is an unlabelled early beat.
_MAX_SHORTENING_FACTOR = 1.3

_MIN_DONOR_BEATS = 12
_MIN_DONOR_CORRELATION = 0.9


def replayed_examples(
    healthy: Sequence[IntervalExample], normals: Sequence[RhythmExample]
) -> Iterator[RhythmExample]:
    """Yield the hardest excerpts of each healthy person's day, each with another donor's beats.

    Args:
        healthy: The beats of people with no arrhythmia.
        normals: Recordings of normal sinus rhythm. The first ones that are clean are the donors.
    """
    unused_donors = donors(normals)
    rng = np.random.default_rng(0)
    for person in healthy:
        for (title, times_s), donor in zip(_hard_excerpts(person), unused_donors, strict=False):
            tracing = replay(donor.lead.tracing, times_s, rng)
            labels = np.full(len(tracing), AAMI_CLASSES.index("N"))
            yield make_example(
                f"{_DATABASE}/{person.name}/{title}",
                REPLAYED,
                person.name,
                tracing.signal_mv,
                tracing.fs,
                reference_row(SINUS),
                beats=Beats(tracing.samples, labels),
            )


def _hard_excerpts(person: IntervalExample) -> Iterator[tuple[str, Floats]]:
    """Yield a title and the beat times of the fastest, most changing and most variable excerpts."""
    n_beats = len(person.times_s) // _EXCERPT_BEATS * _EXCERPT_BEATS
    times_s = person.times_s[:n_beats].reshape(-1, _EXCERPT_BEATS)
    is_sinus = person.is_sinus[:n_beats].reshape(-1, _EXCERPT_BEATS).all(axis=1)
    log_rr = np.log(np.diff(times_s, axis=1).clip(np.finfo(float).tiny))
    changes = np.diff(log_rr, axis=1)
    is_plausible = (changes < np.log(_MAX_RR_FACTOR)) & (changes > -np.log(_MAX_SHORTENING_FACTOR))
    is_available = is_sinus & is_plausible.all(axis=1)

    quarter = _EXCERPT_BEATS // 4
    hardness_by_criterion = {
        "fast": -log_rr.mean(axis=1),
        "quickening": log_rr[:, :quarter].mean(axis=1) - log_rr[:, -quarter:].mean(axis=1),
        "variable": np.median(np.abs(changes), axis=1),
    }
    for criterion, hardness in hardness_by_criterion.items():
        hardest_first = np.argsort(-hardness, kind="stable")
        chosen = hardest_first[is_available[hardest_first]][:_EXCERPTS_PER_CRITERION]
        is_available[chosen] = False
        for rank, excerpt in enumerate(chosen):
            yield f"{criterion}-{rank}", times_s[excerpt]


def donors(
    examples: Sequence[RhythmExample], min_correlation: float = _MIN_DONOR_CORRELATION
) -> Iterator[RhythmExample]:
    """Yield the recordings whose beats all correlate at least this well with their median."""
    for example in examples:
        tracing = example.lead.tracing
        if len(tracing) >= _MIN_DONOR_BEATS:
            shapes = unit_rows(waveforms(tracing.signal_mv, tracing.fs, tracing.samples))
            if np.min(shapes @ unit_rows(np.median(shapes, axis=0))) >= min_correlation:
                yield example
