"""Each beat judged in the context of the patient's others, by networks and trees together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ectopy.dsp.dilated import dilated_scores
from ectopy.dsp.parallel import in_threads
from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import FIBRILLATION, BeatMethod
from ectopy.methods.parts.calibration import calibrated, fit_calibration, uncalibrated
from ectopy.methods.parts.sampling import thin
from ectopy.methods.space import Range, Space
from ectopy.recording import AAMI_CLASSES, UNLABELLED, Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.patient_context.sequence_network import Lessons

#: A network sees 63 beats to each side.
DILATIONS = (1, 2, 4, 8, 16, 32)
#: The trees tell N, S and V apart. They leave the rare F and Q to the networks.
_COMMON = 3
#: The trees learn from this many beats of each class in each real and each spliced record.
_REAL_BEATS, _SPLICED_BEATS = 200, 30
#: An ectopic beat is drawn up to this much more often, and less so if its record has over so many.
_ECTOPIC_BOOST, _PLENTY = 9.0, 150
_HEAVIEST_CLASS, _LEAST = 4.0, 1e-12

#: Where so many of so many beats are labelled S, the annotators saw no fibrillation.
_ECTOPIC_ATRIAL, _AMONG = 3, 21


class _Record(NamedTuple):
    rows: Floats
    labels: Integers
    #: 1 for a beat in fibrillation, 0 outside it, and NaN where that is not known.
    fibrillating: Floats
    #: The number of beats in each piece that was described on its own.
    pieces: list[int]

    @classmethod
    def of(cls, pieces: Iterable[Tracing], labels: Integers, fibrillating: Floats) -> "_Record":
        from ectopy.methods.patient_context.features import all_rows

        rows = list(map(all_rows, pieces))
        return cls(np.concatenate(rows), labels, fibrillating, list(map(len, rows)))


@dataclass(eq=False, kw_only=True)
class PatientContext(BeatMethod):
    """ectopy's own method, which follows no paper.

    A beat has the features of `boosted-trees`, and three more groups, all relative to the patient:
    `p_waves`, against the P wave of the slowest beats; `rates`, against the minutes around and the
    last sudden change; and `kin`, which is how the beats that look like it behave.

    Small `networks` of dilated convolutions read these and the waveforms along the beats, and
    boosted trees read them a beat at a time. Their log probabilities are averaged, and calibrated
    on the answers for held-out patients. Both learn from the real records, from `varied` copies of
    them, and from `spliced` patients with rhythms that the real ones seldom show. The networks also
    learn from those to recognise atrial fibrillation, and not to take paced beats for ectopy.
    """

    requirements = ()
    space: ClassVar[Space] = {"spliced_share": Range(0.2, 0.6), "trees_share": Range(0.1, 0.6)}

    p_waves: bool = True
    rates: bool = True
    kin: bool = True
    #: Copies of each record, at another rate and with noise. Every other is described in short
    #: pieces, as a watch would record it.
    varied: Annotated[int, Field(ge=0, le=20)] = 2
    #: How many patients are spliced, and their share of what is learned from.
    spliced: Annotated[int, Field(ge=0)] = 300
    spliced_share: Annotated[float, Field(gt=0, lt=1)] = 0.4
    networks: Annotated[int, Field(ge=0, le=32)] = 3
    steps: Annotated[int, Field(ge=1)] = 700
    #: The trees' rounds of boosting, and their say beside the networks.
    rounds: Annotated[int, Field(ge=0)] = 80
    trees_share: Annotated[float, Field(gt=0, lt=1)] = 0.4
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 0.2

    @property
    def extras(self) -> tuple[str, ...]:
        return (FIBRILLATION,) if self.networks and self.spliced else ()

    def check_settings(self) -> None:
        if not self.networks and not self.rounds:
            raise ValueError("networks and rounds are both 0, so nothing would learn. Raise one.")

    def check_classes(self, classes: Sequence[str]) -> None:
        if tuple(classes) != AAMI_CLASSES:
            raise ValueError("patient-context is for the AAMI classes. Choose another method.")

    def answer(self, tracing: Tracing) -> tuple[Floats, dict[str, Floats]]:
        from ectopy.methods.parts.beat_features import spans
        from ectopy.methods.patient_context.features import described

        def answered(span: tuple[int, int]) -> Floats:
            rows, own = described(tracing, span)
            logs, fibrillation = self._judge(rows)
            chances = calibrated(logs[own], self.calibration_)
            return np.column_stack([chances, fibrillation[own]]).astype(np.float32)

        none = np.empty((0, len(self.classes_) + 1), np.float32)
        table = np.vstack([none, *in_threads(answered, spans(tracing))])
        return table[:, :-1], dict.fromkeys(self.extras, table[:, -1].astype(np.float64))

    def calibrate(self, probabilities: Floats, labels: Integers) -> Callable[[Floats], Floats]:
        def logs(chances: Floats) -> Floats:
            return np.log(chances.astype(np.float64) + _LEAST)

        self.calibration_ = calibration = fit_calibration(logs(probabilities), labels)
        return lambda chances: calibrated(logs(chances), calibration)

    @property
    def is_calibrated(self) -> bool:
        return bool((self.calibration_ != uncalibrated(len(self.classes_))).any())

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        return self.answer(tracing)[0][beats]

    def _judge(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return consecutive beats' log probabilities, and their chances of fibrillation."""
        from ectopy.methods.parts.forest import forest_probabilities

        logs, fibrillation = np.full((len(rows), len(self.classes_)), np.log(_LEAST)), np.nan
        if self.networks_:
            inputs = self._scaled(rows).T[..., None]
            scores = np.mean([dilated_scores(n, DILATIONS, inputs) for n in self.networks_], axis=0)
            logs = scores[:-1, :, 0].T.astype(np.float64)
            fibrillation = 0.5 + np.tanh(scores[-1, :, 0] / 2) / 2
        if self.forest_:
            trees = np.log(
                forest_probabilities(self.forest_, rows[:, self._columns(False)]) + _LEAST
            )
            common = logs[:, :_COMMON]
            trees += np.logaddexp.reduce(common, axis=1, keepdims=True) if self.networks_ else 0
            common += (self.trees_share if self.networks_ else 1) * (trees - common)
        return logs, np.broadcast_to(fibrillation, len(rows))

    def _columns(self, outlines: bool) -> Integers:
        from ectopy.methods.patient_context.features import columns

        return columns(rates=self.rates, p_waves=self.p_waves, kin=self.kin, outlines=outlines)

    def _scaled(self, rows: Floats) -> Floats:
        from ectopy.methods.patient_context.features import compressed

        return compressed((rows[:, self._columns(True)] - self.middles_) / self.spreads_)

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        rng = np.random.default_rng(self.seed)
        pairs = [
            pair for pair in zip(tracings, labels, strict=True) if (pair[1] != UNLABELLED).any()
        ]
        real, spliced = list(self._real(pairs, rng)), list(self._spliced(pairs, rng))
        sample = np.concatenate([record.rows[::5, self._columns(True)] for record in real])
        low, self.middles_, high = np.quantile(sample, (0.1, 0.5, 0.9), axis=0).astype(np.float32)
        self.spreads_ = np.maximum(high - low, 0.3 * sample.std(axis=0)) / 2 + np.float32(1e-6)
        self.calibration_ = uncalibrated(len(self.classes_))

        self.forest_: Arrays = self._grow(real, spliced, rng) if self.rounds else {}
        self.networks_ = []
        if self.networks:
            from ectopy.methods.patient_context.sequence_network import train_sequences

            lessons = self._lessons(real, spliced)
            for seed in rng.integers(2**31, size=self.networks).tolist():
                network, losses = train_sequences(lessons, DILATIONS, self.steps, seed)
                self.networks_.append(network)
            parts = np.array_split(losses, min(len(losses), 20))
            self.history_["train_loss"] = [float(part.mean()) for part in parts]

    def _real(
        self, pairs: Sequence[tuple[Tracing, Integers]], rng: np.random.Generator
    ) -> Iterator[_Record]:
        from ectopy.methods.patient_context.augmentation import in_pieces, varied
        from ectopy.methods.patient_context.features import kept_rows

        for tracing, labels in pairs:
            atrial = np.convolve(labels == 1, np.ones(_AMONG))[_AMONG // 2 :][: len(labels)]
            known = np.where(atrial >= _ECTOPIC_ATRIAL, 0, np.nan).astype(np.float32)
            yield _Record(kept_rows(tracing), labels, known, [len(labels)])
            for copy in range(self.varied):
                other = varied(tracing, rng)
                yield _Record.of(in_pieces(other, rng) if copy % 2 else [other], labels, known)

    def _spliced(
        self, pairs: Sequence[tuple[Tracing, Integers]], rng: np.random.Generator
    ) -> Iterator[_Record]:
        from ectopy.methods.patient_context.augmentation import in_pieces
        from ectopy.methods.patient_context.splicing import parts_of, splice

        donors = [parts for pair in pairs if (parts := parts_of(*pair, rng))]
        for number in range(self.spliced if donors else 0):
            tracing, labels, fibrillating = splice(donors, rng)
            pieces = [tracing] if number % 6 else in_pieces(tracing, rng)
            yield _Record.of(pieces, labels, fibrillating)

    def _grow(
        self, real: list[_Record], spliced: list[_Record], rng: np.random.Generator
    ) -> Arrays:
        from ectopy.methods.parts.forest import grow_forest

        parts, shares = [], (1 - self.spliced_share, self.spliced_share)
        kinds = zip((real, spliced), (_REAL_BEATS, _SPLICED_BEATS), shares, strict=True)
        for records, per_class, share in kinds:
            total = sum(len(record.labels) for record in records)
            for rows, labels, _, _ in records:
                beats, weights = thin(
                    np.where(labels < _COMMON, labels, UNLABELLED), per_class, rng
                )
                parts.append(
                    (rows[beats][:, self._columns(False)], labels[beats], weights * share / total)
                )
        x, y, weights = map(np.concatenate, zip(*parts, strict=True))
        weights /= np.bincount(y, weights)[y] ** self.balance
        forest, self.history_["train_loss"] = grow_forest(
            x, y, weights, _COMMON, self.rounds, self.seed
        )
        return forest

    def _lessons(self, real: list[_Record], spliced: list[_Record]) -> "Lessons":
        from ectopy.methods.patient_context.sequence_network import Lessons

        rows, labels, fibrillating, sizes = zip(*real, *spliced, strict=True)
        records, y = (
            np.repeat(np.arange(len(labels)), list(map(len, labels))),
            np.concatenate(labels),
        )
        is_real, kinds = records < len(real), records * len(self.classes_) + y.clip(0)
        boosts = _ECTOPIC_BOOST * np.minimum(1, _PLENTY / np.bincount(kinds)[kinds]) ** 0.5
        chances = (y != UNLABELLED) + (y > 0) * is_real * boosts
        for own, share in ((is_real, 1 - self.spliced_share), (~is_real, self.spliced_share)):
            chances[own] *= share / (chances[own].sum() or 1)
        counts = np.bincount(y[y != UNLABELLED], minlength=len(self.classes_)) + 1
        class_weights = np.minimum((counts.max() / counts) ** self.balance, _HEAVIEST_CLASS)
        features = np.concatenate(list(map(self._scaled, rows)))
        pieces = np.repeat(np.arange(sum(map(len, sizes))), np.concatenate(sizes))
        known, chances = np.concatenate(fibrillating), chances / chances.sum()
        return Lessons(features, y, known, pieces, records, chances, class_weights)

    def state(self) -> Arrays:
        state = {
            "middles": self.middles_,
            "spreads": self.spreads_,
            "calibration": self.calibration_,
        }
        for number, network in enumerate(self.networks_):
            state |= prefixed(f"network{number}", network)
        return state | prefixed("forest", self.forest_)

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.forest import check_forest

        self.middles_, self.spreads_ = state["middles"], state["spreads"]
        self.calibration_, self.forest_ = state["calibration"], unprefixed("forest", state)
        self.networks_ = [unprefixed(f"network{number}", state) for number in range(self.networks)]
        if self.rounds:
            check_forest(self.forest_, len(self._columns(False)), _COMMON)
        # Weights that do not fit together fail here, and not on a user's recording.
        rows = np.zeros((1, self._columns(True).max() + 1), np.float32)
        calibrated(self._judge(rows)[0], self.calibration_)
