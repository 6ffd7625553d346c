"""What `every-lead` learns from: records of one or two leads.

A record is a list with a `TrainingRecord` for each lead. They share their labels and their pieces.
The sources are the real records with their augmented copies, spliced patients, and short recordings
that have a label only as a whole.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.methods.background import Background
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.methods.parts.sampling import log_uniform
from ectopy.methods.patient_context.augmentation import (
    augmented_copy,
    coloured_noise,
    random_pieces,
)
from ectopy.methods.patient_context.features import FEATURE_NAMES, tracing_features
from ectopy.methods.patient_context.rhythms import NORMAL, Rhythm
from ectopy.methods.patient_context.splicing import Donor, splice_leads
from ectopy.methods.patient_context.training_data import (
    SPLICED_IN_PIECES_EVERY,
    LabelledTracing,
    TrainingRecord,
    af_targets_from_labels,
    record_from_pieces,
)
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

#: A network trains on at most this many leads of a record. It can then read any number.
_MAX_TRAINING_LEADS = 2
#: One record: a `TrainingRecord` for each of its leads.
Leads: TypeAlias = list[TrainingRecord]

#: The share of the augmented and spliced records in which one lead is spoiled for a while.
_SPOILED_PROBABILITY = 0.35
#: Each 10 s of that lead is spoiled with a probability from this range.
_SPOILED_SHARE = (0.05, 0.6)
_SPOILED_SAMPLES = round(10 * WORKING_HZ)
#: The noise's standard deviation, in units of the lead's own.
_SPOILING_NOISE_LEVEL = (0.5, 5.0)
#: The share of the spoiled leads that go flat, as when an electrode falls off.
_FLAT_PROBABILITY = 0.2

#: In AF, a beat is taken to be N if its QRS complex correlates this well with the template's.
_CONDUCTED_CORRELATION = 0.9
_QRS_CORRELATION_COLUMN = FEATURE_NAMES.index("qrs_correlation")
#: This many short recordings are laid end to end as one record.
_RECORDINGS_PER_RECORD = 20


@FeatureCache
def features_by_lead(tracing: Tracing) -> list[Floats]:
    """Return the features of each training lead, each of shape (n_beats, 193)."""
    return [tracing_features(lead) for lead in tracing.each_lead()[:_MAX_TRAINING_LEADS]]


def real_records(
    labelled: Sequence[LabelledTracing], n_copies: int, rng: np.random.Generator
) -> list[Leads]:
    """Return each real record, and then its augmented copies. Every second copy is in pieces."""
    records = []
    for tracing, labels in labelled:
        in_af = af_targets_from_labels(labels)
        by_lead = features_by_lead(tracing)
        records.append([TrainingRecord(each, labels, in_af, [len(labels)]) for each in by_lead])
        for number in range(n_copies):
            leads = tracing.each_lead()[:_MAX_TRAINING_LEADS]
            copies = [augmented_copy(lead, rng) for lead in leads]
            # Each copy drew a speed of its own. All take the first one's.
            copies = [replace(copy, fs=copies[0].fs) for copy in copies]
            in_pieces = number % 2 == 1
            records.append(_record(copies, labels, in_af, in_pieces, rng))
    return records


def spliced_records(
    rhythms: Sequence[Rhythm], donors: Sequence[Donor], rng: np.random.Generator
) -> list[Leads]:
    """Return a synthetic patient of two leads for each rhythm."""
    records = []
    for number, rhythm in enumerate(rhythms):
        leads = splice_leads(rhythm, donors, _MAX_TRAINING_LEADS, rng)
        in_pieces = number % SPLICED_IN_PIECES_EVERY == 0
        records.append(_record(leads, rhythm.labels(), rhythm.in_af(), in_pieces, rng))
    return records


def short_records(background: Background) -> list[Leads]:
    """Label the beats of the short recordings from what their experts said of the whole.

    Every beat of a normal recording is N. A recording in AF has no S, but may have V. So its beats
    of the usual shape are N, and the others stay unlabelled.
    """
    records = []
    for tracings, in_af in ((background.normal, False), (background.in_af, True)):
        for start in range(0, len(tracings), _RECORDINGS_PER_RECORD):
            group = tracings[start : start + _RECORDINGS_PER_RECORD]
            features = np.concatenate([features_by_lead(tracing)[0] for tracing in group])
            is_unusual = features[:, _QRS_CORRELATION_COLUMN] < _CONDUCTED_CORRELATION
            labels = np.where(is_unusual & in_af, UNLABELLED, NORMAL)
            af_targets = np.full(len(labels), in_af, np.float32)
            piece_lengths = [len(tracing) for tracing in group]
            records.append([TrainingRecord(features, labels, af_targets, piece_lengths)])
    return records


def _record(
    leads: list[Tracing], labels: Integers, in_af: Floats, in_pieces: bool, rng: np.random.Generator
) -> Leads:
    """Shuffle the leads, sometimes spoil the second, and compute the features of each."""
    leads = [leads[index] for index in rng.permutation(len(leads))]
    if len(leads) > 1 and rng.random() < _SPOILED_PROBABILITY:
        leads[1] = _spoiled(leads[1], rng)
    pieces = list(random_pieces(leads[0], rng)) if in_pieces else leads[:1]
    return [
        record_from_pieces([replace(lead, samples=each.samples) for each in pieces], labels, in_af)
        for lead in leads
    ]


def _spoiled(lead: Tracing, rng: np.random.Generator) -> Tracing:
    """Return the lead with parts of it flat or buried in noise, so that the other must be read."""
    signal_mv = lead.signal_mv
    n_parts = len(signal_mv) // _SPOILED_SAMPLES + 1
    is_spoiled_part = rng.random(n_parts) < rng.uniform(*_SPOILED_SHARE)
    is_spoiled = is_spoiled_part.repeat(_SPOILED_SAMPLES)[: len(signal_mv)]
    if rng.random() < _FLAT_PROBABILITY:
        spoiled_mv = np.zeros_like(signal_mv)
    else:
        noise = coloured_noise(len(signal_mv), max_level=1.0, rng=rng)
        level = log_uniform(rng, *_SPOILING_NOISE_LEVEL) * signal_mv.std()
        spoiled_mv = signal_mv + level * noise / noise.std()
    return replace(lead, signal_mv=np.where(is_spoiled, spoiled_mv, signal_mv).astype(np.float32))
