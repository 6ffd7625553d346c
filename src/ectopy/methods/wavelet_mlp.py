"""The method `wavelet-mlp`: wavelet features and wave measurements, classified by one MLP.

1. Cut a segment around each beat, and compute 25 statistics of its wavelet decomposition.
2. Add its heart rate, and five measurements of its beats' waves, averaged over the segment.
3. Standardise those 31 features, and classify them with a multilayer perceptron (MLP).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ectopy.methods.base import Published, Row
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.methods.parts.feature_method import (
    TRAINING_SPACE,
    FeatureMethod,
    LayerSize,
    WindowSeconds,
)
from ectopy.methods.parts.segment_features import (
    SegmentBeats,
    wavelet_feature_names,
    wavelet_features,
)
from ectopy.methods.parts.windows import median_qrs_height_mv, normalised_windows
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.small_networks import SmallNetwork

#: At 360 Hz these levels span 1.4 to 45 Hz.
WAVELET_LEVELS = (3, 4, 5, 6, 7)
#: A wavelet feature x becomes arcsinh(gain * x): linear below 1 / gain, and logarithmic above.
_ARCSINH_GAIN = 100


class _WaveMeasurements(NamedTuple):
    """One value for each beat of a tracing. Amplitudes are in units of its median QRS height."""

    p_height: Floats
    p_duration_ms: Floats
    qrs_height: Floats
    qrs_duration_ms: Floats
    st_level: Floats


@dataclass(eq=False, kw_only=True)
class WaveletMlp(FeatureMethod):
    """The classifier of "Classification of ECG Abnormalities using ANN" (IJERT).

    A segment is described by its wavelet details, its heart rate, the height and width of its P
    waves and of its QRS complexes, and its ST level. An MLP gives one of eight conditions.

    Differences from the paper:

    - The paper names no wavelet, levels or statistics. We take those of `experts` at levels 3 to 7,
      on an inverse hyperbolic sine scale, since their sizes differ a thousandfold between rhythms.
    - It gives no segment length, nor how it measures waves. We take `window_s` around a beat, and
      average the measurements of `dsp/waves.py` over its beats. A missing P wave counts as zero.
    - Heights are relative to the record's median QRS complex.
    - It gives no size for its network, and fits squared errors by back-propagation. Ours has
      `hidden` units and a softmax, and takes `iterations` steps of L-BFGS with a weight `decay`.
    """

    space: ClassVar[Space] = {**TRAINING_SPACE, "hidden": Range(8, 64, log=True)}
    published: ClassVar[dict[str, Published]] = {
        "conditions": Published(
            "an IJERT article, Classification of ECG Abnormalities using ANN",
            Row("309 segments, with no split stated", {"accuracy": 0.9223}),
            {"few_": Row("from few records", protocol="few")},
        )
    }
    feature_names: ClassVar[tuple[str, ...]] = (
        *wavelet_feature_names(WAVELET_LEVELS),
        "heart_rate_bpm",
        *_WaveMeasurements._fields,
    )

    window_s: WindowSeconds = 8.0
    #: The units in the MLP's hidden layer.
    hidden: LayerSize = 20

    def compute_features(self, tracing: Tracing, beats: Integers) -> Floats:
        segments = normalised_windows(tracing, beats, self.window_samples)
        wavelet_statistics = np.arcsinh(_ARCSINH_GAIN * wavelet_features(segments, WAVELET_LEVELS))
        segment_beats = SegmentBeats(tracing, beats, self.window_s)
        wave_means = [segment_beats.mean_of(values) for values in _measure_waves(tracing)]
        return np.column_stack([wavelet_statistics, segment_beats.heart_rate_bpm(), *wave_means])

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        features, example_labels, sample_weights = self._prepare_training_set(tracings, labels)
        self.networks_ = self._build_networks()
        self._train(self.networks_["perceptron"], features, example_labels, sample_weights)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        features = self._standardised_features(tracing, beats)
        return networks.predict_proba(self.networks_["perceptron"], features)

    def _build_networks(self) -> "dict[str, SmallNetwork]":
        from ectopy.methods.parts.small_networks import Mlp

        n_features = len(self.feature_names)
        return {"perceptron": Mlp(n_features, (self.hidden,), len(self.classes_), self.seed)}


@FeatureCache
def _measure_waves(tracing: Tracing) -> _WaveMeasurements:
    """Measure every beat. A P wave that is not found gives 0, and a QRS complex gives NaN."""
    from ectopy.dsp import waves

    signal_mv = tracing.signal_mv
    fs = tracing.fs
    r_peaks = tracing.samples
    p_bounds_s = waves.boundaries(waves.P, signal_mv, fs, r_peaks)
    qrs_bounds_s = waves.boundaries(waves.QRS, signal_mv, fs, r_peaks)
    unit_mv = median_qrs_height_mv(tracing)
    return _WaveMeasurements(
        p_height=np.nan_to_num(waves.amplitudes(signal_mv, fs, r_peaks, p_bounds_s) / unit_mv),
        p_duration_ms=np.nan_to_num(waves.durations_ms(p_bounds_s)),
        qrs_height=waves.amplitudes(signal_mv, fs, r_peaks, qrs_bounds_s) / unit_mv,
        qrs_duration_ms=waves.durations_ms(qrs_bounds_s),
        st_level=waves.st_levels(signal_mv, fs, r_peaks, qrs_bounds_s) / unit_mv,
    )
