"""A residual network that gives a recording several labels, from 12, 6, 4, 3 or 2 leads."""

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

BAND_HZ, SCALE = (1.0, 47.0), 100.0
#: A label with fewer training records than this is not learned, and never answered.
FEWEST = 5
#: The first layer brings the signal down to about this rate.
_INNER_HZ = 100


@dataclass(eq=False, kw_only=True)
class Multilead(RecordMethod):
    """The PhysioNet/CinC Challenge 2021 entry of doi:10.1088/1361-6579/ac70a4.

    Each lead is resampled to 500 Hz, band-passed from 1 to 47 Hz, z-scored and multiplied by 100.
    Training crops 15 s at random, or pads with zeros.

    Differences from the paper:

    - We know its preprocessing and not its network. Ours is a 1-D residual network of six blocks
      with squeeze-and-excitation, trained by AdamW on binary cross-entropy.
    - It trains a model for each lead set, as `leads: 12` or another size does here. By default one
      model serves all five: each training example shows one set, with zeros for the other leads.
    - Training also shifts a record that fits the window, and wraps its end round.
    - A longer recording gets the mean answer of consecutive windows, not that of a random one.
    - It is given the labels that reach `threshold`, or the likeliest if none does.
    - The challenge's four pairs of equivalent labels are learned as one each.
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

    leads: Literal["any", 12, 6, 4, 3, 2] = "any"
    rate_hz: Annotated[int, Field(ge=100, le=1000)] = 500
    window_s: Annotated[float, Field(ge=2, le=120)] = 15.0
    width: Annotated[int, Field(ge=4, le=512)] = 32
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.2
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 3e-3
    weight_decay: Annotated[float, Field(ge=0, le=1)] = 0.05
    batch_size: Annotated[int, Field(ge=2)] = 16
    epochs: Annotated[int, Field(ge=1)] = 30
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.3

    def leads_used(self, leads: Sequence[str]) -> tuple[str, ...]:
        present = {lead.casefold() for lead in leads}
        for wanted in self._lead_sets():
            if {lead.casefold() for lead in wanted} <= present:
                return wanted
        raise EctopyError(
            f"it has the leads {', '.join(leads)}, and this model needs at least "
            f"{', '.join(self._lead_sets()[-1])}. Give a recording with leads of those names."
        )

    def learned(self) -> Flags:
        return np.asarray(self.examples_ >= FEWEST)

    def predict_proba(self, recordings: Iterable[Recording]) -> Floats:
        from ectopy.methods.parts.trainer import probabilities

        counts = []

        def windows() -> Iterator[Floats]:
            for signals in map(self.prepared, recordings):
                spare = max(len(signals) - self._length, 0)
                starts = np.linspace(0, spare, -(-len(signals) // self._length)).astype(int)
                counts.append(len(starts))
                yield from (self._window(signals[start:]) for start in starts)

        rows = iter(probabilities(self.network_, windows(), exclusive=False))
        means = [np.mean([next(rows) for _ in range(count)], axis=0) for count in counts]
        return np.reshape(means, (-1, len(self.classes_))) * self.learned()

    def decide(self, probabilities: Floats) -> Flags:
        least = np.minimum(probabilities.max(axis=1, keepdims=True), self.threshold)
        return np.asarray((probabilities >= least) & self.learned())

    def prepared(self, recording: Recording) -> Floats:
        """Return a column for each of the twelve leads, with zeros in those that are not used."""
        used = self.leads_used(recording.leads)
        leads = recording.signals_mv[:, recording.columns(used)].T
        rows = np.array([resample(fill_gaps(row), recording.fs, self.rate_hz)[0] for row in leads])
        rows = band_pass(rows - rows[:, :1], self.rate_hz, *BAND_HZ)
        spreads = rows.std(axis=1, keepdims=True)
        scores = (rows - rows.mean(axis=1, keepdims=True)) / np.where(spreads > 0, spreads, 1)
        signals = np.zeros((rows.shape[1], len(TWELVE_LEADS)), np.float32)
        signals[:, list(map(TWELVE_LEADS.index, used))] = SCALE * scores.T
        return signals

    def _fit_in_steps(
        self, recordings: Sequence[Recording], labels: Sequence[Integers], saved: Path | None
    ) -> Iterator[tuple[int, int]]:
        import torch

        from ectopy.methods.parts.trainer import Trainer

        signals = [self.prepared(recording).astype(np.float16) for recording in recordings]
        targets = np.array([np.isin(self.classes_, own) for own in labels], np.float32)
        self.examples_ = targets.sum(axis=0).astype(np.int64)
        self._build()
        # Starting from how common each label is spares the first epochs from learning that.
        odds = (self.examples_ + 0.5) / (len(targets) - self.examples_ + 0.5)
        self.network_.last.bias.data.copy_(torch.from_numpy(np.log(odds)))
        trainer = Trainer(self.network_, "adamw", self.learning_rate, self.weight_decay, False)
        batches = partial(self._batches, signals, targets)
        for done in trainer.epochs(self.epochs, self.seed, batches, saved):
            self.history_ = trainer.curves()
            yield done, self.epochs

    def _batches(
        self, signals: Sequence[Floats], targets: Floats, epoch: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Floats, Floats]]:
        shown = np.array([np.isin(TWELVE_LEADS, leads) for leads in self._lead_sets()])
        batches = shuffled_batches(len(signals), self.batch_size, epoch, self.epochs, rng)

        def example(record: Floats) -> Floats:
            spare = len(record) - self._length
            start = rng.integers(spare + 1 if spare > 0 else len(record))
            moved = record[start:] if spare > 0 else np.roll(record, start, axis=0)
            return np.asarray(self._window(moved) * shown[rng.integers(len(shown))])

        for elapsed, batch in batches:
            yield elapsed, np.stack([example(signals[index]) for index in batch]), targets[batch]

    def _window(self, signals: Floats) -> Floats:
        """Return the first `window_s`, padded with zeros, as an image of one row."""
        window = np.zeros((1, self._length, len(TWELVE_LEADS)), np.float32)
        window[0, : len(signals)] = signals[: self._length]
        return window

    @property
    def _length(self) -> int:
        return round(self.window_s * self.rate_hz)

    def _lead_sets(self) -> list[tuple[str, ...]]:
        return [leads for size, leads in LEAD_SETS.items() if self.leads in ("any", size)]

    def _build(self) -> None:
        from ectopy.methods.multilead.network import SignalResNet
        from ectopy.methods.parts.networks import seeded
        from ectopy.methods.parts.trainer import placed

        sizes = (len(TWELVE_LEADS), len(self.classes_), self.width, self.rate_hz // _INNER_HZ)
        with seeded(self.seed):
            self.network_ = SignalResNet(*sizes, self.dropout)
        placed(self.network_)

    def state(self) -> Arrays:
        from ectopy.methods.parts.networks import get_weights

        return {"examples": self.examples_} | prefixed("network", get_weights(self.network_))

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.networks import load_weights

        self.examples_ = state["examples"]
        self._build()
        load_weights(self.network_, unprefixed("network", state))
