"""The estimator of `multilead`, which gives a recording several labels from 12, 6, 4, 3 or 2 leads.

1. Resample, band-pass and z-score each lead. Leads that are not used are filled with zeros.
2. To train, show the network (`network.py`) a random window of each recording, through a random
   one of the lead sets.
3. To predict, cover the recording with windows, and average their probabilities.
4. Give the labels whose probability reaches a threshold.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ectopy.dsp.filters import band_pass, fill_gaps, resample
from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import Published, RecordMethod, Row
from ectopy.methods.parts.sampling import shuffled_batches
from ectopy.methods.space import Range, Space
from ectopy.recording import LEAD_SETS, TWELVE_LEADS, Flags, Floats, Integers, Recording

#: The paper's band-pass filter.
PASSBAND_HZ = (1.0, 47.0)
#: The paper multiplies each z-scored lead by this.
SIGNAL_GAIN = 100.0
#: A label with fewer training records than this is not learned, and never predicted.
MIN_RECORDS_PER_LABEL = 5

#: The network's first layer downsamples the signal to about this rate.
_DOWNSAMPLED_HZ = 100
#: Added to a label's counts of positive and negative records, so that its log-odds are finite.
_PSEUDO_COUNT = 0.5


@dataclass(eq=False, kw_only=True)
class Multilead(RecordMethod):
    """The PhysioNet/CinC Challenge 2021 entry of doi:10.1088/1361-6579/ac70a4.

    Each lead is resampled to 500 Hz, band-passed from 1 to 47 Hz, z-scored and multiplied by 100.
    Training crops 15 s at random, or pads with zeros.

    Differences from the paper:

    - We know its preprocessing and not its network. Ours is a 1-D residual network of six blocks
      with squeeze-and-excitation, trained by AdamW on binary cross-entropy.
    - The paper trains a model for each lead set, as `leads: 12` or another size does here. By
      default one model serves all five: each training example shows one set, with zeros for the
      other leads.
    - In training, a record that fits in the window is shifted circularly by a random amount.
    - A longer recording gets the mean probabilities of consecutive windows, not those of a
      random one.
    - A recording is given the labels that reach `threshold`, or the most probable if none does.
    - The challenge's four pairs of equivalent labels are learned as one each.

    Attributes:
        network_: The `SignalResNet`.
        label_counts_: The number of training records that have each label, shape (n_labels,).
    """

    space: ClassVar[Space] = {
        "learning_rate": Range(1e-3, 1e-2, log=True),
        "dropout": Range(0.0, 0.5),
        "threshold": Range(0.15, 0.5),
    }
    published: ClassVar[dict[str, Published]] = {
        "cinc2021": Published(
            "the challenge's winning entry",
            Row("trained on 88,000 records, scored on the hidden test set", {"challenge": 0.58}),
        )
    }

    #: The size of the one lead set to train on, or `any` for one model that serves all five.
    leads: Literal["any", 12, 6, 4, 3, 2] = "any"
    #: The rate to which recordings are resampled.
    rate_hz: Annotated[int, Field(ge=100, le=1000)] = 500
    #: The length of the network's input.
    window_s: Annotated[float, Field(ge=2, le=120)] = 15.0
    #: The channels of the network's first layer.
    width: Annotated[int, Field(ge=4, le=512)] = 32
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.2
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 3e-3
    weight_decay: Annotated[float, Field(ge=0, le=1)] = 0.05
    batch_size: Annotated[int, Field(ge=2)] = 16
    epochs: Annotated[int, Field(ge=1)] = 30
    #: The threads that train it on a CPU. Another number gives slightly other weights.
    threads: Annotated[int, Field(ge=1)] = 1
    #: The probability from which a label is given.
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.3

    def leads_used(self, leads: Sequence[str]) -> tuple[str, ...]:
        available = {lead.casefold() for lead in leads}
        for lead_set in self._lead_sets():
            if all(lead.casefold() in available for lead in lead_set):
                return lead_set
        smallest_set = self._lead_sets()[-1]
        raise EctopyError(
            f"it has the leads {', '.join(leads)}, and this model needs at least "
            f"{', '.join(smallest_set)}. Give a recording with leads of those names."
        )

    def learned(self) -> Flags:
        return np.asarray(self.label_counts_ >= MIN_RECORDS_PER_LABEL)

    def predict_proba(self, recordings: Iterable[Recording]) -> Floats:
        from ectopy.methods.parts import trainer

        # The windows of all recordings form one stream. That fills the network's batches, without
        # holding every recording in memory. The counts are noted as the stream is read.
        window_counts = []

        def all_windows() -> Iterator[Floats]:
            for recording in recordings:
                signals = self.preprocess(recording)
                starts = self._window_starts(len(signals))
                window_counts.append(len(starts))
                for start in starts:
                    yield self._first_window(signals[start:])

        window_probabilities = trainer.predict_proba(self.network_, all_windows(), multi_label=True)
        means = []
        first = 0
        for n_windows in window_counts:
            means.append(np.mean(window_probabilities[first : first + n_windows], axis=0))
            first += n_windows
        # The reshape gives the right shape when there are no recordings.
        probabilities: Floats = np.reshape(means, (-1, len(self.classes_)))
        return probabilities * self.learned()

    def decide(self, probabilities: Floats) -> Flags:
        # If no label reaches the threshold, it is lowered to the highest probability.
        thresholds = np.minimum(probabilities.max(axis=1, keepdims=True), self.threshold)
        return np.asarray((probabilities >= thresholds) & self.learned())

    def preprocess(self, recording: Recording) -> Floats:
        """Resample, band-pass, z-score and scale the leads that the model uses.

        Returns:
            float32 at `rate_hz`, shape (n_samples, 12), in the order of `TWELVE_LEADS`. A lead that
            is not used is all zeros.

        Raises:
            EctopyError: If the recording has none of the model's lead sets.
        """
        used_leads = self.leads_used(recording.leads)
        resampled_leads = []
        for lead_mv in recording.signals_mv[:, recording.columns(used_leads)].T:
            resampled_mv, _ = resample(fill_gaps(lead_mv), recording.fs, self.rate_hz)
            resampled_leads.append(resampled_mv)
        leads_mv = np.array(resampled_leads)  # (n_used_leads, n_samples)

        # Subtracting the first sample makes a constant lead exactly zero. Otherwise z-scoring would
        # magnify the filter's rounding errors.
        filtered_mv = band_pass(leads_mv - leads_mv[:, :1], self.rate_hz, *PASSBAND_HZ)
        means_mv = filtered_mv.mean(axis=1, keepdims=True)
        stds_mv = filtered_mv.std(axis=1, keepdims=True)
        z_scores = (filtered_mv - means_mv) / np.where(stds_mv > 0, stds_mv, 1)

        signals = np.zeros((z_scores.shape[1], len(TWELVE_LEADS)), np.float32)
        used_columns = [TWELVE_LEADS.index(lead) for lead in used_leads]
        signals[:, used_columns] = SIGNAL_GAIN * z_scores.T
        return signals

    def _fit_in_steps(
        self, recordings: Sequence[Recording], labels: Sequence[Integers], checkpoint: Path | None
    ) -> Iterator[tuple[int, int]]:
        from ectopy.methods.parts.trainer import Trainer

        # The whole training set is held in memory, and float16 halves its size.
        signals = [self.preprocess(recording).astype(np.float16) for recording in recordings]
        targets = np.array([np.isin(self.classes_, classes) for classes in labels], np.float32)
        self.label_counts_ = targets.sum(axis=0).astype(np.int64)
        self._build_network()
        self._initialise_output_bias(n_records=len(targets))

        trainer = Trainer(
            self.network_,
            "adamw",
            self.learning_rate,
            self.weight_decay,
            multi_label=True,
            threads=self.threads,
        )
        make_batches = partial(self._epoch_batches, signals, targets)
        for epochs_done in trainer.train(self.epochs, self.seed, make_batches, checkpoint):
            self.history_ = trainer.curves()
            yield epochs_done, self.epochs

    def _initialise_output_bias(self, n_records: int) -> None:
        """Start each logit at its label's log-odds, so that no epoch is spent on learning those."""
        import torch

        positives = self.label_counts_ + _PSEUDO_COUNT
        negatives = n_records - self.label_counts_ + _PSEUDO_COUNT
        self.network_.last.bias.data.copy_(torch.from_numpy(np.log(positives / negatives)))

    def _epoch_batches(
        self, signals: Sequence[Floats], targets: Floats, epoch: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield one epoch's `trainer.Batches`: a random window and lead set of each recording."""
        lead_masks = [np.isin(TWELVE_LEADS, lead_set) for lead_set in self._lead_sets()]
        batches = shuffled_batches(len(signals), self.batch_size, epoch, self.epochs, rng)
        for progress, records in batches:
            windows = []
            for record in records:
                window = self._random_window(signals[record], rng)
                lead_mask = lead_masks[rng.integers(len(lead_masks))]
                windows.append(window * lead_mask)
            yield progress, np.stack(windows), targets[records]

    def _random_window(self, signals: Floats, rng: np.random.Generator) -> Floats:
        """Crop a recording at random; or if it fits in the window, shift it circularly."""
        spare_samples = len(signals) - self._window_samples
        if spare_samples > 0:
            start = rng.integers(spare_samples + 1)
            return self._first_window(signals[start:])
        shift = rng.integers(len(signals))
        return self._first_window(np.roll(signals, shift, axis=0))

    def _window_starts(self, n_samples: int) -> Integers:
        """Return the starts of the fewest evenly spaced windows that cover a recording."""
        n_windows = math.ceil(n_samples / self._window_samples)
        last_start = max(n_samples - self._window_samples, 0)
        return np.linspace(0, last_start, n_windows).astype(int)

    def _first_window(self, signals: Floats) -> Floats:
        """Return the first `window_s`, padded with zeros, as an image: shape (1, n_samples, 12)."""
        window = np.zeros((1, self._window_samples, len(TWELVE_LEADS)), np.float32)
        window[0, : len(signals)] = signals[: self._window_samples]
        return window

    @property
    def _window_samples(self) -> int:
        return round(self.window_s * self.rate_hz)

    def _lead_sets(self) -> list[tuple[str, ...]]:
        """Return the lead sets that this model reads, from the largest to the smallest."""
        return [leads for size, leads in LEAD_SETS.items() if self.leads in ("any", size)]

    def _build_network(self) -> None:
        from ectopy.methods.multilead.network import SignalResNet
        from ectopy.methods.parts import networks, trainer

        with networks.seeded(self.seed):
            self.network_ = SignalResNet(
                n_leads=len(TWELVE_LEADS),
                n_labels=len(self.classes_),
                width=self.width,
                stem_stride=self.rate_hz // _DOWNSAMPLED_HZ,
                dropout=self.dropout,
            )
        trainer.move_to_device(self.network_)

    def state(self) -> Arrays:
        from ectopy.methods.parts.networks import get_weights

        return {"examples": self.label_counts_} | prefixed("network", get_weights(self.network_))

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.networks import load_weights

        self.label_counts_ = state["examples"]
        self._build_network()
        load_weights(self.network_, unprefixed("network", state))
