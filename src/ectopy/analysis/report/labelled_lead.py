"""One lead with all that was found in it. The Holter report and the full disclosure draw it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ectopy.analysis.report.clock import Clock
from ectopy.analysis.report.morphology import Clusters, cluster_beats
from ectopy.analysis.report.strips import STRIP_S, Strip, choose_gain, make_strip
from ectopy.holter.beat_series import MIN_CONFIDENCE, BeatSeries
from ectopy.holter.spans import Span
from ectopy.recording import Floats, Integers, Recording

#: Without a typical beat, the trace's height is the range between these quantiles of its samples.
_HEIGHT_QUANTILES = (0.01, 0.99)
_MAX_HEIGHT_SAMPLES = 100_000
#: What is left after the last full row gets a row of its own, unless it is shorter than this.
_MIN_LAST_ROW_S = 0.1


@dataclass(frozen=True, eq=False)
class LabelledLead:
    """One lead with its beats and its episodes.

    Attributes:
        recording: The lead alone.
        samples: The sample index of each R peak, shape (n_beats,).
        series: The same beats, with their labels.
        confidence: The probability of each beat's label, shape (n_beats,).
        episodes: The episodes, in time order.
        unreadable: The unreadable spans, in time order. Their kinds are the reasons.
    """

    recording: Recording
    samples: Integers
    series: BeatSeries
    confidence: Floats
    episodes: list[Span]
    unreadable: list[Span]

    @cached_property
    def signal_mv(self) -> Floats:
        return self.recording.signal_mv()

    @property
    def duration_s(self) -> float:
        return len(self.signal_mv) / self.recording.fs

    @property
    def clock(self) -> Clock:
        return Clock(self.recording.start_time, self.duration_s)

    @cached_property
    def spans(self) -> list[Span]:
        """The episodes, followed by the unreadable spans with the kind `unreadable`."""
        return self.episodes + [span._replace(kind="unreadable") for span in self.unreadable]

    @cached_property
    def clusters(self) -> Clusters:
        """The beats' clusters by QRS shape."""
        abnormal_beats = np.flatnonzero(~self.series.is_labelled("N"))
        return cluster_beats(self.signal_mv, self.recording.fs, self.samples, abnormal_beats)

    @cached_property
    def typical_range_mv(self) -> tuple[float, float]:
        """The lowest and the highest level of the commonest shape of beat, from its baseline."""
        if self.clusters.templates_mv:
            template_mv = self.clusters.templates_mv[0]
            return float(template_mv.min()), float(template_mv.max())
        values_mv = self.signal_mv[:: len(self.signal_mv) // _MAX_HEIGHT_SAMPLES + 1]
        bottom_mv, top_mv = np.quantile(values_mv[np.isfinite(values_mv)], _HEIGHT_QUANTILES)
        half_mv = float(top_mv - bottom_mv) / 2
        return -half_mv, half_mv

    @cached_property
    def gain_mm_per_mv(self) -> float:
        """The one gain at which every strip is drawn."""
        bottom_mv, top_mv = self.typical_range_mv
        return choose_gain(top_mv - bottom_mv, self.recording.calibrated)

    def spans_of(self, kind: str) -> list[Span]:
        """Return those of `spans` that have this kind, in time order."""
        return [span for span in self.spans if span.kind == kind]

    def whole_strips(self, marked_s: list[float]) -> list[Strip]:
        """Lay out the whole lead as consecutive strips, and mark some moments in them."""
        starts_s = np.arange(0, self.duration_s - _MIN_LAST_ROW_S, STRIP_S).tolist()
        return [self.strip_from(start_s, marked_s) for start_s in starts_s]

    def strip_around(self, time_s: float) -> Strip:
        """Lay out a strip that marks a moment. It is off centre only near an end of the lead."""
        start_s = max(min(time_s - STRIP_S / 2, self.duration_s - STRIP_S), 0)
        return self.strip_from(start_s, [time_s])

    def strip_from(self, start_s: float, marked_s: list[float]) -> Strip:
        """Lay out a strip with its beats' labels and its spans, and mark some moments in it."""
        end_s = start_s + STRIP_S
        beats = slice(*np.searchsorted(self.series.times_s, [start_s, end_s]))
        labels = [
            (time_s, f"{label}?" if confidence < MIN_CONFIDENCE else label)
            for time_s, label, confidence in zip(
                self.series.times_s[beats].tolist(),
                self.series.labels[beats],
                self.confidence[beats],
                strict=True,
            )
        ]
        spans = [span for span in self.spans if span.start_s < end_s and span.end_s > start_s]
        strip = make_strip(self.signal_mv, self.recording.fs, start_s, self.gain_mm_per_mv)
        return strip.annotated(labels, spans, marked_s)
