"""The estimator of `every-lead`, which extends `patient-context` to any number of leads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from ectopy.methods.background import Background
from ectopy.methods.every_lead.groups import group_correction
from ectopy.methods.every_lead.pooling import run_network
from ectopy.methods.every_lead.real_rhythms import real_rhythms
from ectopy.methods.every_lead.training_data import (
    Leads,
    features_by_lead,
    real_records,
    short_records,
    spliced_records,
)
from ectopy.methods.parts.calibration import identity_calibration
from ectopy.methods.patient_context.estimator import DILATIONS, PatientContext
from ectopy.methods.patient_context.features import block_features
from ectopy.methods.patient_context.rhythms import VENTRICULAR, draw_rhythm
from ectopy.methods.patient_context.splicing import extract_donors
from ectopy.methods.patient_context.training_data import (
    N_TREE_CLASSES,
    LabelledTracing,
    TrainingRecord,
    labelled_tracings,
    sequence_training_set,
)
from ectopy.recording import Floats, Integers, Tracing


@dataclass(eq=False, kw_only=True)
class EveryLead(PatientContext):
    """ectopy's own method, which follows no paper.

    Each lead has the features of `patient-context`. The networks pool them beat by beat, and learn
    which lead to trust. The trees read each lead alone, and their answers get the same weights.

    If the task has a background, the spliced patients follow real rhythms too.
    """

    reads_every_lead = True

    #: How many networks are averaged.
    networks: Annotated[int, Field(ge=1, le=32)] = 3
    #: How many more synthetic patients are spliced to real rhythms of the background.
    real_rhythms: Annotated[int, Field(ge=0)] = 300
    #: Whether to learn from the background's short recordings.
    short_recordings: bool = False
    #: How far a beat's odds of V are drawn towards those of the beats that look like it.
    group_share: Annotated[float, Field(ge=0, le=1)] = 0.0

    #: What `use_background` was given. It has no annotation, as that would make it a setting.
    _background = Background()

    # Training

    def use_background(self, background: Background) -> None:
        self._background = background

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        short = [*self._background.normal, *self._background.in_af] if self.short_recordings else []
        features_by_lead.fill([*tracings, *short])

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        rng = np.random.default_rng(self.seed)
        labelled = labelled_tracings(tracings, labels)
        real = real_records(labelled, self.varied, rng)
        # The short recordings count towards `spliced_share`, with the spliced patients.
        extra = self._spliced_records(labelled, rng)
        if self.short_recordings:
            extra += short_records(self._background)
        # A fitted model is passed between processes, and has no more use for the background.
        self._background = Background()

        self._fit_scaler([lead for leads in real for lead in leads])
        self.forest_ = {}
        if self.rounds:
            # The trees read one lead at a time, so they learn from the first, which is not spoiled.
            self.forest_ = self._fit_trees(_first_leads(real), _first_leads(extra), rng)
        self._fit_pooling_networks(real, extra, rng)
        self.calibration_ = identity_calibration(len(self.classes_))

    def _spliced_records(
        self, labelled: Sequence[LabelledTracing], rng: np.random.Generator
    ) -> list[Leads]:
        """Splice patients to random and to real rhythms. Each lead of each record is a donor."""
        leads = [(lead, labels) for tracing, labels in labelled for lead in tracing.each_lead()]
        donors = extract_donors(leads, rng)
        if not donors:
            return []
        wide_beats = any(len(donor.ventricular) for donor in donors)
        rhythms = [draw_rhythm(rng, wide_beats=wide_beats) for _ in range(self.spliced)]
        if wide_beats:
            rhythms += real_rhythms(self._background.sequences, self.real_rhythms, rng)
        return spliced_records(rhythms, donors, rng)

    def _fit_pooling_networks(
        self, real: Sequence[Leads], extra: Sequence[Leads], rng: np.random.Generator
    ) -> None:
        # It loads PyTorch, which prediction does without.
        from ectopy.methods.every_lead.network import train_network

        def to_inputs(features: Floats) -> Floats:
            return self._network_inputs(features).astype(np.float16)  # It halves the memory.

        training_set = sequence_training_set(
            _first_leads(real),
            _first_leads(extra),
            to_inputs=to_inputs,
            n_classes=len(self.classes_),
            spliced_share=self.spliced_share,
            balance=self.balance,
        )
        records = [*real, *extra]
        # A record of one lead repeats it here, and `has_second` hides the repeat.
        second_features = np.concatenate([to_inputs(leads[-1].features) for leads in records])
        has_second = np.array([len(leads) > 1 for leads in records])[training_set.record_ids]
        train = partial(
            train_network, training_set, second_features, has_second, DILATIONS, self.steps
        )
        self.networks_ = self._train_each_network(train, rng)

    # Prediction

    def _block_features(self, tracing: Tracing, bounds: tuple[int, int]) -> tuple[Floats, slice]:
        """Do as `PatientContext` does, with features of shape (n_leads, n_beats, 193)."""
        by_lead = [block_features(lead, bounds) for lead in tracing.each_lead()]
        _, without_margins = by_lead[0]
        # Stacking the transposes keeps each feature's values next to each other in memory.
        return np.stack([features.T for features, _ in by_lead]).swapaxes(1, 2), without_margins

    def _predict_log_proba(self, features: Floats) -> tuple[Floats, Floats]:
        """Run the ensemble on features of shape (n_leads, n_beats, 193), or on one lead's."""
        features = features[None] if features.ndim == 2 else features
        inputs = np.stack([self._network_inputs(lead).T for lead in features])
        outputs = [run_network(network, DILATIONS, inputs) for network in self.networks_]
        each_logits, each_lead_weights = zip(*outputs, strict=True)
        class_logits, af_probabilities = self._split_logits(np.mean(each_logits, axis=0))
        lead_weights = np.mean(each_lead_weights, axis=0)

        if self.forest_:
            network_logits = class_logits[:, :N_TREE_CLASSES]
            by_lead = [self._blend_in_trees(network_logits, lead) for lead in features]
            class_logits[:, :N_TREE_CLASSES] = (lead_weights[..., None] * by_lead).sum(axis=0)
        if self.group_share:
            correction = group_correction(class_logits, features)
            class_logits[:, VENTRICULAR] += self.group_share * correction
        return class_logits, af_probabilities


def _first_leads(records: Sequence[Leads]) -> list[TrainingRecord]:
    return [leads[0] for leads in records]
