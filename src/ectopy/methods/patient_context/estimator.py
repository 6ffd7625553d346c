"""The estimator of `patient-context`: an ensemble of sequence networks and boosted trees.

Training:

1. Compute the features (`features.py`) of the real records, of augmented copies of them
   (`augmentation.py`), and of synthetic patients (`splicing.py`). `training_data.py` gathers these.
2. Fit boosted trees, which read one beat at a time.
3. Train a few small networks, which read a beat with those around it (`sequence_network.py`).
4. After cross-validation, `calibrate` is given the predictions for the held-out patients.

Prediction, for each block of about 1,200 beats:

1. Compute the features.
2. Average the networks' logits, and blend in the trees' log probabilities.
3. Apply the calibration.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.dsp.dilated import dilated_scores
from ectopy.dsp.logistic import sigmoid
from ectopy.dsp.parallel import map_in_threads
from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import FIBRILLATION, BeatMethod
from ectopy.methods.parts.beat_features import block_bounds
from ectopy.methods.parts.calibration import (
    apply_calibration,
    fit_calibration,
    identity_calibration,
)
from ectopy.methods.parts.forest import (
    check_forest,
    fit_forest,
    forest_probabilities,
    gain_shares,
    without_gains,
)
from ectopy.methods.patient_context.features import (
    FEATURE_NAMES,
    arcsinh,
    block_features,
    cached_tracing_features,
    feature_columns,
)
from ectopy.methods.patient_context.training_data import (
    N_TREE_CLASSES,
    TrainingRecord,
    labelled_tracings,
    real_records,
    sequence_training_set,
    spliced_records,
    tree_training_set,
)
from ectopy.methods.space import Range, Space
from ectopy.recording import AAMI_CLASSES, Floats, Integers, Tracing

#: The dilation of each convolution, in beats. Together they let a network see 63 to each side.
DILATIONS = (1, 2, 4, 8, 16, 32)

#: Added to a probability before its logarithm is taken.
_MIN_PROBABILITY = 1e-12
#: The networks' inputs are scaled by statistics of one real beat in so many.
_SCALER_STRIDE_BEATS = 5
#: A feature that is mostly constant has no range between its quantiles. This share of its standard
#: deviation is the least that counts as its range.
_MIN_RANGE_IN_SD = 0.3
#: Keeps the scale of a wholly constant feature above 0.
_MIN_SCALE = np.float32(1e-6)
#: A network's loss at each step is averaged down to this many points of the training curve.
_LOSS_CURVE_POINTS = 20


@dataclass(eq=False, kw_only=True)
class PatientContext(BeatMethod):
    """ectopy's own method, which follows no paper.

    A beat has the features of `boosted-trees`, and more that compare it with the patient's other
    beats: its P wave, its rate, and the timing of the beats that look like it.

    Small networks of dilated convolutions read these features and the waveforms along the beats.
    Boosted trees read the features one beat at a time. Their log probabilities are averaged, and
    calibrated on the predictions for held-out patients.

    Both learn from the real records, from augmented copies of them, and from spliced patients with
    rhythms that the real ones seldom show. From the spliced patients, the networks also learn to
    recognise atrial fibrillation (AF), and not to take paced beats for ectopy.
    """

    requirements = ()
    space: ClassVar[Space] = {"spliced_share": Range(0.2, 0.6), "trees_share": Range(0.1, 0.6)}

    #: Whether to use the P wave features: a beat's P wave against that of the slowest beats.
    p_waves: bool = True
    #: Whether to use the rate features: its rate against the minutes around, and sudden changes.
    rates: bool = True
    #: Whether to use the neighbour features: the timing of the beats that look like it.
    kin: bool = True
    #: Augmented copies of each record, at another speed and with noise. Every second copy is cut
    #: into short pieces, as a watch would record it.
    varied: Annotated[int, Field(ge=0, le=20)] = 2
    #: How many synthetic patients are spliced.
    spliced: Annotated[int, Field(ge=0)] = 300
    #: Their share of the training.
    spliced_share: Annotated[float, Field(gt=0, lt=1)] = 0.4
    #: How many networks are averaged.
    networks: Annotated[int, Field(ge=0, le=32)] = 3
    #: Each network's training steps.
    steps: Annotated[int, Field(ge=1)] = 700
    #: The trees' rounds of boosting. 0 leaves the trees out.
    rounds: Annotated[int, Field(ge=0)] = 80
    #: The trees' weight in the average. The networks have the rest.
    trees_share: Annotated[float, Field(gt=0, lt=1)] = 0.4
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 0.2

    @property
    def extras(self) -> tuple[str, ...]:
        # Only the networks predict AF, and only spliced patients give them examples of it.
        return (FIBRILLATION,) if self.networks and self.spliced else ()

    def check_settings(self) -> None:
        if not self.networks and not self.rounds:
            raise ValueError("networks and rounds are both 0, so nothing would learn. Raise one.")

    def check_classes(self, classes: Sequence[str]) -> None:
        if tuple(classes) != AAMI_CLASSES:
            raise ValueError("this method is for the AAMI classes. Choose another method.")

    # Training

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        cached_tracing_features.fill(tracings)

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        rng = np.random.default_rng(self.seed)
        labelled = labelled_tracings(tracings, labels)
        real = real_records(labelled, self.varied, rng)
        spliced = spliced_records(labelled, self.spliced, rng)

        self._fit_scaler(real)
        self.forest_: Arrays = self._fit_trees(real, spliced, rng) if self.rounds else {}
        self.networks_ = self._fit_networks(real, spliced, rng) if self.networks else []
        self.calibration_ = identity_calibration(len(self.classes_))

    def _fit_scaler(self, real: Sequence[TrainingRecord]) -> None:
        """Find each network input's median, and half its range from the 10th to 90th percentile."""
        columns = self._network_columns()
        sample = np.concatenate(
            [record.features[::_SCALER_STRIDE_BEATS, columns] for record in real]
        )
        low, median, high = np.quantile(sample, (0.1, 0.5, 0.9), axis=0).astype(np.float32)
        ranges = np.maximum(high - low, _MIN_RANGE_IN_SD * sample.std(axis=0))
        self.input_medians_ = median
        self.input_scales_ = ranges / 2 + _MIN_SCALE

    def _fit_trees(
        self,
        real: Sequence[TrainingRecord],
        spliced: Sequence[TrainingRecord],
        rng: np.random.Generator,
    ) -> Arrays:
        """Return the forest, and record its training curve."""
        x, y, weights = tree_training_set(
            real,
            spliced,
            columns=self._tree_columns(),
            spliced_share=self.spliced_share,
            balance=self.balance,
            rng=rng,
        )
        forest, losses = fit_forest(x, y, weights, N_TREE_CLASSES, self.rounds, self.seed)
        self.history_["train_loss"] = losses
        return forest

    def _fit_networks(
        self,
        real: Sequence[TrainingRecord],
        spliced: Sequence[TrainingRecord],
        rng: np.random.Generator,
    ) -> list[Arrays]:
        """Return each network's weights."""
        # It loads PyTorch, which prediction does without.
        from ectopy.methods.patient_context.sequence_network import train_network

        training_set = sequence_training_set(
            real,
            spliced,
            to_inputs=self._network_inputs,
            n_classes=len(self.classes_),
            spliced_share=self.spliced_share,
            balance=self.balance,
        )
        return self._train_each_network(
            partial(train_network, training_set, DILATIONS, self.steps), rng
        )

    def _train_each_network(
        self, train: Callable[[int], tuple[Arrays, list[float]]], rng: np.random.Generator
    ) -> list[Arrays]:
        """Call `train` with each network's seed. The last training curve replaces the trees'."""
        networks = []
        for seed in rng.integers(2**31, size=self.networks).tolist():
            network, losses = train(seed)
            networks.append(network)
        loss_groups = np.array_split(losses, min(len(losses), _LOSS_CURVE_POINTS))
        self.history_["train_loss"] = [float(group.mean()) for group in loss_groups]
        return networks

    def calibrate(self, probabilities: Floats, labels: Integers) -> Callable[[Floats], Floats]:
        calibration = fit_calibration(_log_probabilities(probabilities), labels)
        self.calibration_ = calibration
        return lambda uncalibrated: apply_calibration(_log_probabilities(uncalibrated), calibration)

    @property
    def is_calibrated(self) -> bool:
        return bool((self.calibration_ != identity_calibration(len(self.classes_))).any())

    # Prediction

    def answer(self, tracing: Tracing) -> tuple[Floats, dict[str, Floats]]:
        blocks = map_in_threads(partial(self._predict_block, tracing), block_bounds(tracing))
        # A tracing without beats has no blocks, and still gets arrays of the right width.
        no_beats = np.empty((0, len(self.classes_) + 1), np.float32)
        predictions = np.vstack([no_beats, *blocks])
        probabilities = predictions[:, :-1]
        af_probabilities = predictions[:, -1].astype(np.float64)
        return probabilities, dict.fromkeys(self.extras, af_probabilities)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        # The networks need each beat's neighbours, so all beats are predicted.
        probabilities, _ = self.answer(tracing)
        return probabilities[beats]

    def _predict_block(self, tracing: Tracing, bounds: tuple[int, int]) -> Floats:
        """Return a row for each beat of a block: each class's probability, and then that of AF."""
        features, without_margins = self._block_features(tracing, bounds)
        log_proba, af_probabilities = self._predict_log_proba(features)
        probabilities = apply_calibration(log_proba[without_margins], self.calibration_)
        predictions = np.column_stack([probabilities, af_probabilities[without_margins]])
        return predictions.astype(np.float32)

    def _block_features(self, tracing: Tracing, bounds: tuple[int, int]) -> tuple[Floats, slice]:
        """Return what `_predict_log_proba` reads, and the slice of beats without the margins."""
        return block_features(tracing, bounds)

    def _predict_log_proba(self, features: Floats) -> tuple[Floats, Floats]:
        """Run the ensemble on the features of consecutive beats, shape (n_beats, 193).

        Returns:
            Uncalibrated log probabilities up to a constant for each beat, shape
            (n_beats, n_classes), and the probability of AF, shape (n_beats,). Without networks,
            that is NaN, and F and Q are never predicted.
        """
        if self.networks_:
            log_proba, af_probabilities = self._run_networks(features)
        else:
            log_proba = np.full((len(features), len(self.classes_)), np.log(_MIN_PROBABILITY))
            af_probabilities = np.full(len(features), np.nan)
        if self.forest_:
            log_proba[:, :N_TREE_CLASSES] = self._blend_in_trees(
                log_proba[:, :N_TREE_CLASSES], features
            )
        return log_proba, af_probabilities

    def _run_networks(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the networks' mean logits for the classes, and their probability of AF."""
        # `dilated_scores` takes (inputs, beats, sequences), and there is one sequence.
        inputs = self._network_inputs(features).T[..., None]
        each_logits = [dilated_scores(network, DILATIONS, inputs) for network in self.networks_]
        return self._split_logits(np.mean(each_logits, axis=0)[..., 0])

    @staticmethod
    def _split_logits(logits: Floats) -> tuple[Floats, Floats]:
        """Split the networks' outputs, shape (n_classes + 1, n_beats).

        Returns:
            The classes' logits, shape (n_beats, n_classes), and the probability of AF.
        """
        return logits[:-1].T.astype(np.float64), sigmoid(logits[-1])

    def _blend_in_trees(self, network_logits: Floats, features: Floats) -> Floats:
        """Return the weighted mean of the networks' and the trees' logits for N, S and V."""
        probabilities = forest_probabilities(self.forest_, features[:, self._tree_columns()])
        tree_logits = np.log(probabilities + _MIN_PROBABILITY)
        if self.networks_:
            # The trees know nothing of F and Q. They only divide up the total probability that the
            # networks give to N, S and V.
            tree_logits += np.logaddexp.reduce(network_logits, axis=1, keepdims=True)
        trees_share = self.trees_share if self.networks_ else 1
        return np.asarray(network_logits + trees_share * (tree_logits - network_logits))

    # Inputs

    def _tree_columns(self) -> Integers:
        return feature_columns(
            rate=self.rates, p_wave=self.p_waves, neighbours=self.kin, waveform=False
        )

    def _network_columns(self) -> Integers:
        return feature_columns(
            rate=self.rates, p_wave=self.p_waves, neighbours=self.kin, waveform=True
        )

    def _network_inputs(self, features: Floats) -> Floats:
        """Select the networks' features, standardise them, and compress their outliers."""
        selected = features[:, self._network_columns()]
        return arcsinh((selected - self.input_medians_) / self.input_scales_)

    def feature_importances(self) -> dict[str, float]:
        """Return the trees' importances. The networks have none."""
        names = [FEATURE_NAMES[column] for column in self._tree_columns()]
        return gain_shares(self.forest_, names)

    # Storage

    def state(self) -> Arrays:
        state = {
            "middles": self.input_medians_,
            "spreads": self.input_scales_,
            "calibration": self.calibration_,
        }
        for number, network in enumerate(self.networks_):
            state |= prefixed(f"network{number}", network)
        return state | prefixed("forest", without_gains(self.forest_))

    def _restore(self, state: Arrays) -> None:
        self.input_medians_ = state["middles"]
        self.input_scales_ = state["spreads"]
        self.calibration_ = state["calibration"]
        self.forest_ = unprefixed("forest", state)
        self.networks_ = [unprefixed(f"network{number}", state) for number in range(self.networks)]
        if self.rounds:
            check_forest(self.forest_, len(self._tree_columns()), N_TREE_CLASSES)

        # Predict one beat, so that weights that do not fit together fail here, and not later on a
        # user's recording.
        log_proba, _ = self._predict_log_proba(np.zeros((1, len(FEATURE_NAMES)), np.float32))
        apply_calibration(log_proba, self.calibration_)


def _log_probabilities(probabilities: Floats) -> Floats:
    return np.log(probabilities.astype(np.float64) + _MIN_PROBABILITY)
