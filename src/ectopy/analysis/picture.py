"""The analysis of a picture or a PDF of an ECG.

1. Digitize it. A strip is then an ordinary recording.
2. Of a 12-lead page, read the beats and the rhythm in the longest lead.
3. Measure its axis and ST levels, and classify it: by its signal, or by its pixels if the model is
   an image model.
"""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.analysis.analyze_beats import analyze_beats, check_aami_beat_model
from ectopy.analysis.beats import Analysis
from ectopy.analysis.intervals import interval_summary
from ectopy.analysis.models import Models, beat_and_rhythm_models
from ectopy.analysis.outputs import (
    TIME_DECIMALS,
    BaseAnalysis,
    describe_model,
    provenance,
    summary_and_report_files,
)
from ectopy.analysis.twelve_lead import TwelveLead, classify_signal
from ectopy.dsp import waves
from ectopy.dsp.detection.detectors import NETWORK
from ectopy.errors import EctopyError
from ectopy.holter.beat_series import HeartRate
from ectopy.holter.findings import Finding, most_serious_first
from ectopy.holter.resting import measure_resting
from ectopy.io.containers.inputs import recording_name
from ectopy.io.source import Source
from ectopy.methods.base import SignalPageMethod
from ectopy.methods.model import Model
from ectopy.prints.digitizing.digitize import read_printout
from ectopy.prints.digitizing.digitized import Digitized
from ectopy.prints.digitizing.options import PaperOptions
from ectopy.prints.reading.opening import PageInFile, open_page
from ectopy.recording import Floats, Pixels, Recording, default_lead

#: The rhythm is read in a lead that shows at least this much.
_MIN_RHYTHM_S = 4.5
#: A lead that shows this share of what the longest does counts as equally long.
_NEARLY_LONGEST = 0.9
#: The keys of the summary of the longest lead that a page's summary repeats.
_RHYTHM_KEYS = ("lead", "rhythm", "episodes", "beats", "counts", "heart_rate_bpm", "intervals")
#: The leads of a page stand in this many columns, each filled from the top.
_HEAT_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class PictureAnalysis(BaseAnalysis):
    """The class and the measurements of a printed 12-lead ECG, as `analyze` returns them.

    `write` saves `NAME.summary.json` and `NAME.report.html`.

    Attributes:
        name: The picture's file name without its extension, which starts the name of each output
            file.
        model: The model that classified the page.
        probabilities: The probability of each of the model's classes. They sum to 1. The summary
            says whether they are calibrated.
        heat: What spoke for `label`, from 0 to 1, shape (n_rows, n_columns). For an image model it
            is the Grad-CAM map, which covers all of `page` on a much coarser grid. For a model
            that reads the signal it has a value for each lead, in three rows and four columns.
        signal: What `digitize` gives. It is `None` only if an image model answered a page that
            could not be digitized.
        beat_analysis: The beats and the rhythm of the longest lead, or `None` if no lead shows
            enough for that.
        warnings: What a reader should check, a sentence for each.
    """

    name: str
    model: Model
    probabilities: dict[str, float]
    heat: Floats = field(repr=False)
    #: The page that was found, and where in the file it is.
    _opened: PageInFile = field(repr=False)
    _twelve_lead: TwelveLead = field(repr=False)
    _file: Path | None = field(default=None, repr=False)
    signal: Digitized | None = field(default=None, repr=False)
    beat_analysis: Analysis | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """The most probable class."""
        return self._twelve_lead.label

    @property
    def page(self) -> Pixels:
        """The upright, straightened traces: RGB, uint8, (height, width, 3)."""
        return self._opened.page.pixels

    def summary(self) -> dict[str, Any]:
        """Return the contents of `NAME.summary.json`.

        Returns:
            A dictionary with these keys. A value that cannot be measured is `None`.

            - `name`, `warnings`, `label`, `probabilities`: As the attributes.
            - `findings`, `axis_deg`, `st_mv`, `paper`: As in `Analysis.summary`.
            - `lead`, `rhythm`, `episodes`, `beats`, `counts`, `heart_rate_bpm`, `intervals`: Those
              of `beat_analysis`. Without it, `beats`, the mean rate and the intervals are still
              given.
            - `page`: Its `number` in the file, from 1, the `pages_in_file`, the `rows` of traces,
              and the anticlockwise `quarter_turns` that made it upright.
            - `model`, `beat_model`, `rhythm_model`, `ectopy_version`: Which models and version gave
              the results, and the models' test metrics.
        """
        page, page_number, n_pages = self._opened
        twelve_lead = self._twelve_lead.summary()
        del twelve_lead["class_model"]  # It is `model` here.
        beats = self.beat_analysis
        return {
            "name": self.name,
            "warnings": list(self.warnings),
            **twelve_lead,
            "findings": [
                finding._replace(time_s=round(finding.time_s, TIME_DECIMALS))._asdict()
                for finding in self._findings()
            ],
            **deepcopy(self._rhythm_summary),
            "page": {
                "number": page_number,
                "pages_in_file": n_pages,
                "rows": page.rows,
                "quarter_turns": page.quarter_turns,
            },
            "paper": self.signal._summary() if self.signal else None,
            "beat_model": describe_model(beats.model) if beats else None,
            "rhythm_model": describe_model(beats.rhythm_model) if beats else None,
            **provenance(self.model),
        }

    def _findings(self) -> list[Finding]:
        of_rhythm = self.beat_analysis._findings if self.beat_analysis else []
        return most_serious_first([*self._twelve_lead.findings(), *of_rhythm])

    @cached_property
    def _rhythm_summary(self) -> dict[str, Any]:
        """The summary's values for `_RHYTHM_KEYS`. Measuring them runs the wave networks."""
        if self.beat_analysis:
            beat_summary = self.beat_analysis.summary()
            return {key: beat_summary[key] for key in _RHYTHM_KEYS}

        summary: dict[str, Any] = dict.fromkeys(_RHYTHM_KEYS)
        summary["episodes"] = []
        summary["heart_rate_bpm"] = dict.fromkeys(HeartRate._fields)
        measurements = self._twelve_lead.measurements
        if self.signal is None or measurements is None or len(measurements.samples) < 2:
            return summary

        # No lead is long enough for a rhythm, but the leads together show every beat.
        samples, fs = measurements.samples, self.signal.fs
        rate_bpm = round(60 * fs / float(np.diff(samples).mean()), 1)
        signal_mv = self.signal.signal_mv()
        shown = samples[np.isfinite(signal_mv[samples])]
        qrs_ms = waves.durations_ms(waves.boundaries(waves.QRS, signal_mv, fs, shown))
        summary["lead"] = self.signal.choose_lead()
        summary["beats"] = len(samples)
        summary["heart_rate_bpm"]["mean"] = rate_bpm
        summary["intervals"] = interval_summary(
            signal_mv, fs, shown, qrs_ms, rate_bpm, calibrated=True
        )
        return summary

    def _short_summary(self) -> str:
        summary = self._rhythm_summary
        rate_bpm = summary["heart_rate_bpm"]["mean"]
        rate = f"; {rate_bpm:.0f} bpm" if rate_bpm else ""
        rhythm = f", rhythm {summary['rhythm']}" if summary["rhythm"] else ""
        return self._twelve_lead.short_summary() + rate + rhythm

    def _serious_findings(self) -> list[str]:
        return [finding.text for finding in self._findings() if finding.serious]

    def _output_files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.picture import picture_report

        summary = self.summary()
        lead = self.beat_analysis._labelled_lead if self.beat_analysis else None
        is_image_model = not isinstance(self.model.estimator, SignalPageMethod)
        grad_cam = (self.page, self.heat) if is_image_model else None
        measurements = self._twelve_lead.measurements
        report = picture_report(summary, self.signal, measurements, lead, grad_cam)
        return summary_and_report_files(summary, report)


def analyze_picture(
    path: Path,
    models: Models,
    paper: PaperOptions,
    lead: str | None = None,
    detector: str = NETWORK,
) -> PictureAnalysis | Analysis:
    """Analyse the first 12-lead ECG in a picture or PDF, or else its strip.

    Args:
        path: The file.
        models: As `models_for` returns them for a page.
        paper: What the user states about the print.
        lead: The lead in which to read the beats and the rhythm. By default, the longest.
        detector: The beat detector, as in `detect_beats`.

    Raises:
        EctopyError: If no ECG is found, or the beat model does not give AAMI classes.
    """
    model = models["page"]
    reads_signal = isinstance(model.page_estimator, SignalPageMethod)
    name = recording_name(path)
    signal: Digitized | None
    try:
        signal, opened = read_printout(path, name, paper)
    except EctopyError as error:
        if reads_signal:
            raise
        # An image model needs only the page.
        signal, opened, beats = None, open_page(path), None
        warnings = [f"Its signal could not be recovered: {error}"]
    else:
        beat_models = beat_and_rhythm_models(models)
        if opened is None:
            source = Source.from_recording(signal)
            strip = analyze_beats(source, *beat_models, lead, detector, path.resolve())
            return replace(strip, _printed=signal)
        beats, warnings = _read_rhythm(signal, beat_models, lead, detector)

    twelve_lead, heat = _classify(model, signal, opened.page.pixels)
    return PictureAnalysis(
        name=name,
        model=model,
        probabilities=twelve_lead.probabilities,
        heat=heat,
        _opened=opened,
        _twelve_lead=twelve_lead,
        _file=path.resolve(),
        signal=signal,
        beat_analysis=beats,
        warnings=tuple(warnings),
    )


def _classify(model: Model, signal: Digitized | None, page: Pixels) -> tuple[TwelveLead, Floats]:
    """Classify a page by its signal or its pixels. Return `PictureAnalysis.heat` too."""
    estimator = model.page_estimator
    if isinstance(estimator, SignalPageMethod) and signal is not None:
        twelve_lead = classify_signal(signal, model)
        if twelve_lead is None:
            raise EctopyError("no heartbeat was found in its traces. Give a sharper scan or photo.")
        evidence = estimator.explain_signal(signal, model.classes.index(twelve_lead.label))
        return twelve_lead, evidence.reshape(_HEAT_COLUMNS, -1).T

    probabilities = estimator.predict_proba([page])[0]
    by_class = dict(zip(model.classes, probabilities.tolist(), strict=True))
    twelve_lead = TwelveLead(model, by_class, measure_resting(signal) if signal else None)
    return twelve_lead, estimator.explain(page, int(probabilities.argmax()))


def _read_rhythm(
    signal: Digitized, models: tuple[Model, Model], lead: str | None, detector: str
) -> tuple[Analysis | None, list[str]]:
    """Analyse the beats of one lead of a page, if it shows enough. Return all the warnings too."""
    shown_s = np.isfinite(signal.signals_mv).sum(axis=0) / signal.fs
    longest = [
        name
        for name, time_s in zip(signal.leads, shown_s, strict=True)
        if time_s >= _NEARLY_LONGEST * shown_s.max()
    ]
    lead = signal.choose_lead(lead) if lead else default_lead(longest)
    signal_mv = signal.signal_mv(lead)
    if np.isfinite(signal_mv).sum() < _MIN_RHYTHM_S * signal.fs:
        problem = "It has no rhythm strip, so the rhythm and the kinds of beat were not read."
        return None, [*signal.warnings, problem]

    # The model is checked here, so that its refusal is not taken for a lead without beats.
    beat_model, rhythm_model = models
    check_aami_beat_model(beat_model)
    shown_mv = _printed_part(signal_mv, signal.fs)
    source = Source.from_recording(Recording(shown_mv, signal.fs, (lead,), signal.name))
    try:
        beats = analyze_beats(source, beat_model, rhythm_model, lead, detector)
    except EctopyError:
        return None, [*signal.warnings, f"No beats were found in lead {lead}, the longest."]
    return beats, [*signal.warnings, *beats.warnings]


def _printed_part(signal_mv: Floats, fs: float) -> Floats:
    """Cut a lead to its column of the page. The rest was never printed, and is not unreadable."""
    present = np.flatnonzero(np.isfinite(signal_mv))
    # An earlier column would last at least this long. A shorter gap is a trace that was lost.
    is_in_later_column = present[0] >= _MIN_RHYTHM_S * fs
    start = present[0] if is_in_later_column else 0
    return signal_mv[start : present[-1] + 1]
