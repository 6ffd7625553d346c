"""Wavelet features and wave measurements, into one perceptron."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ectopy.methods.base import Published, Row
from ectopy.methods.parts.featured import TRAINING_SPACE, FeatureMethod, Seconds, Units
from ectopy.methods.parts.segment_features import Neighbours, wavelet_features
from ectopy.methods.parts.windows import cache_per_tracing, median_qrs_height_mv, normalised_windows
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.shallow import Layered, Radial

#: At 360 Hz these span 1.4 to 45 Hz.
LEVELS = (3, 4, 5, 6, 7)


@dataclass(eq=False, kw_only=True)
class WaveletMlp(FeatureMethod):
    """The classifier of "Classification of ECG Abnormalities using ANN" (IJERT).

    A segment is described by its wavelet details, its heart rate, the height and width of its P
    waves and of its QRS complexes, and its ST level. A perceptron gives one of eight conditions.

    Differences from the paper:

    - It names no wavelet, levels or statistics. We take those of `experts` at levels 3 to 7, on an
      inverse hyperbolic sine scale, since their sizes differ a thousandfold between rhythms.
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

    window_s: Seconds = 8.0
    hidden: Units = 20

    def describe(self, tracing: Tracing, beats: Integers) -> Floats:
        details = wavelet_features(normalised_windows(tracing, beats, self.window_samples), LEVELS)
        near = Neighbours.around(tracing, beats, self.window_s)
        waves = map(near.mean, _wave_measures(tracing))
        return np.column_stack([np.arcsinh(100 * details), near.heart_rate_bpm(), *waves])

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        examples = self._examples(tracings, labels)
        self.networks_ = self._networks()
        self._train(self.networks_["perceptron"], *examples)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        return networks.predict_proba(self.networks_["perceptron"], self._features(tracing, beats))

    def _networks(self) -> "dict[str, Layered | Radial]":
        from ectopy.methods.parts.shallow import Layered

        inputs, classes = len(self.means_), len(self.classes_)
        return {"perceptron": Layered(inputs, (self.hidden,), classes, self.seed)}


@cache_per_tracing
def _wave_measures(tracing: Tracing) -> list[Floats]:
    """Return each beat's P height and width, QRS height and width, and ST level."""
    from ectopy.dsp import waves

    lead, unit = (tracing.signal_mv, tracing.fs, tracing.samples), median_qrs_height_mv(tracing)
    p_s, qrs_s = (waves.boundaries(wave, *lead) for wave in (waves.P, waves.QRS))
    return [
        np.nan_to_num(waves.heights(*lead, p_s) / unit),
        np.nan_to_num(waves.durations_ms(p_s)),
        waves.heights(*lead, qrs_s) / unit,
        waves.durations_ms(qrs_s),
        waves.st_levels(*lead, qrs_s) / unit,
    ]
