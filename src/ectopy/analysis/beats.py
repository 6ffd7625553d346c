"""The result of a beat-by-beat analysis, which `analyze_beats.py` makes.

It holds the beats and the rhythm, and computes the findings, the summary and the files when asked.
"""

from dataclasses import dataclass, field
from datetime import time
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ectopy.analysis.annotation_marks import annotation_marks
from ectopy.analysis.beats_file import beats_csv
from ectopy.analysis.intervals import interval_summary
from ectopy.analysis.outputs import (
    TIME_DECIMALS,
    BaseAnalysis,
    describe_model,
    provenance,
    summary_and_report_files,
)
from ectopy.holter.beat_series import MIN_CONFIDENCE
from ectopy.holter.episodes import episodes, recording_verdict
from ectopy.holter.findings import Finding, findings, most_serious_first
from ectopy.holter.reading import Reading
from ectopy.holter.spans import Span, total_duration_s
from ectopy.holter.stand_ins import StandIn
from ectopy.holter.variability import variability
from ectopy.holter.wording import hms_text
from ectopy.io.annotation_writer import annotation_bytes
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Recording

if TYPE_CHECKING:
    from ectopy.analysis.report.labelled_lead import LabelledLead
    from ectopy.analysis.twelve_lead import TwelveLead
    from ectopy.prints.digitizing.digitized import Digitized

#: The extension of the WFDB annotation file, which WFDB calls the annotator's name.
ANNOTATOR = "ectopy"


@dataclass(frozen=True, eq=False)
class Analysis(BaseAnalysis):
    """The beats and the rhythm of a recording, as `analyze` returns them.

    Beats get the classes of ANSI/AAMI EC57: `N` (normal or bundle-branch block), `S`
    (supraventricular ectopic), `V` (ventricular ectopic), `F` (fusion) and `Q` (paced or unknown).
    Times count from the start of the recording. `write` saves `NAME.beats.csv`,
    `NAME.summary.json`, `NAME.report.html`, and WFDB annotations as `NAME.ectopy`.

    Attributes:
        name: The recording's name, which starts the name of each output file.
        lead: The name of the main lead, which is measured and shown.
        fs: The sampling rate in Hz.
        model: The model that labelled the beats.
        rhythm_model: The model that told the rhythm.
        beats: One row for each beat, in time order, with the columns of the beats file. `sample`
            is the index of the R peak, counted from 0 at `fs`, and `time_s` is its time in seconds.
            `label` is the most probable class. `p_N`, `p_S`, `p_V`, `p_F` and `p_Q` are the class
            probabilities, which sum to 1. `qrs_ms` is the QRS duration in ms, or NaN if it could
            not be measured. A method may add columns after these: `evidence` adds `belief`,
            `plausibility` and `conflict`. Ventricular fibrillation has no beats, so there may be no
            rows.
        unreadable: One row for each segment that could not be read. `start_s` and `end_s` are in
            seconds, and `reason` is `missing`, `flat`, `clipped` or `noise`. No interval, pause or
            pattern is counted across such a segment. It may hide an arrhythmia, or asystole.
        lead_reason: Why this lead was chosen, as a phrase such as "it is the only one".
        detector: The beat detector that was used, as it was given to `analyze`.
        other_leads: The names of the leads that were read with the main one. There may be none.
        warnings: What was odd about the file and how it was read, a sentence for each.
    """

    name: str
    lead: str
    fs: float
    model: Model
    rhythm_model: Model
    beats: pd.DataFrame = field(repr=False)
    unreadable: pd.DataFrame = field(repr=False)
    lead_reason: str
    detector: str
    #: The main lead alone, with the signal of any stand-in in its place.
    _recording: Recording = field(repr=False)
    _reading: Reading = field(repr=False)
    _file: Path | None = field(default=None, repr=False)
    other_leads: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: What the first ten seconds show, if the recording has twelve leads.
    _twelve_lead: "TwelveLead | None" = field(default=None, repr=False)
    #: The signal with its sheets, if it was read from a printed strip.
    _printed: "Digitized | None" = field(default=None, repr=False)

    @property
    def rhythm(self) -> str:
        """One word for the whole recording: `sinus`, `af`, `other` or `noisy`."""
        return recording_verdict(self._reading, self._episodes)

    @property
    def episodes(self) -> pd.DataFrame:
        """One row for each episode, in time order, with `kind`, `start_s` and `end_s`.

        The kinds are `af` (atrial fibrillation or flutter), `vf` (ventricular fibrillation or
        flutter), `vt` and `svt` (ventricular and supraventricular tachycardia), `paced`, `pause`,
        `bigeminy`, `trigeminy`, `bradycardia` and `tachycardia`. Different kinds may overlap.
        """
        return pd.DataFrame(self._episodes, columns=Span._fields)

    @property
    def findings(self) -> pd.DataFrame:
        """One row for each thing that a reader must know, the most serious first.

        `kind` is an episode's kind, or `st-elevation`, `flat`, `unreadable`, `ventricular-ectopy`,
        `supraventricular-ectopy`, `wide-qrs` or `other`. `text` is one sentence, `time_s` is the
        moment that the report's strip shows, and `serious` says whether the command prints it.
        """
        return pd.DataFrame(self._findings, columns=Finding._fields)

    @property
    def start_time(self) -> time | None:
        """The time of day at which the recording starts, or `None` if the file does not say."""
        return self._recording.start_time

    def counts(self) -> dict[str, int]:
        """Return the number of beats in each class: `N`, `S`, `V`, `F` and `Q`."""
        return {label: self._reading.series.labels.count(label) for label in self.model.classes}

    def summary(self) -> dict[str, Any]:
        """Return the contents of `NAME.summary.json`.

        Returns:
            A dictionary with these keys. A value that cannot be measured is `None`.

            - `name`, `lead`, `lead_reason`, `other_leads`, `detector`: As the attributes.
            - `warnings`: As the attribute, in a list.
            - `stand_ins`: Where another `lead` was read and shown because the main one could not
              be, as a list with `start_s` and `end_s`.
            - `fs_hz`: The sampling rate.
            - `calibrated`: Whether the file stated a unit that fits its samples.
            - `duration_s`, `readable_s`: The length with and without the unreadable segments.
            - `start_time`: The time of day at the start, as `hh:mm:ss`.
            - `rhythm`: As the attribute.
            - `findings`, `episodes`: The rows of the attributes, as lists of dictionaries.
            - `beats`, `counts`: The number of beats, in all and in each class.
            - `doubtful`: The number of beats whose label has a probability under 2/3.
            - `heart_rate_bpm`: The `mean`, and the `min` and `max` over 8 RR intervals.
            - `ectopy`: For each of `S` and `V`, its `beats` and `burden_percent`, the number of
              `singles`, `couplets`, `runs` (3 or more beats), and episodes of `bigeminy` and
              `trigeminy`, and the beats in the `longest_run`.
            - `pauses`: The `count` of RR intervals of 2 s or more, and `longest_s`.
            - `sdnn_ms`, `rmssd_ms`, `pnn50_percent`, `lf_ms2`, `hf_ms2`: Heart rate variability,
              between N beats in sinus rhythm.
            - `variability`: The number of `nn_intervals` that those rest on, the reason for each
              that is `withheld`, and the settings of the `spectrum`.
            - `fibrillation`: The `af` episodes, as `beats_percent` and a list of `episodes` with
              `start_s` and `end_s`.
            - `intervals`: The median `qrs_ms`, `p_ms`, `pr_ms`, `qt_ms` and `st_mv`. Also a
              `verdict` on the mean rate and QRS duration, `normal` or `abnormal`, and its `reason`.
            - `unreadable`: The rows of the attribute, as a list of dictionaries.
            - `rhythm_model`, `model`, `ectopy_version`: Which models and version gave the results,
              and the models' test metrics.

            A recording with the twelve standard leads also has these, from its first ten seconds.

            - `label`, `probabilities`, `class_model`: Its most probable class, the probability of
              each, and the model that gave them.
            - `axis_deg`: The QRS axis in the frontal plane.
            - `st_mv`: Each lead's ST level, 10 ms after the QRS complex.

            A printed strip also has `paper`: the `layout`, `mm_per_s`, `mm_per_mv` and `quality` of
            `Digitized`, and whether the traces are `exact`, as those of a vector PDF are.
        """
        duration_s = self._reading.duration_s
        readable_s = duration_s - total_duration_s(self._reading.unreadable)
        return {
            "name": self.name,
            "lead": self.lead,
            "lead_reason": self.lead_reason,
            "other_leads": list(self.other_leads),
            "warnings": list(self.warnings),
            "detector": self.detector,
            "fs_hz": self.fs,
            "calibrated": self._recording.calibrated,
            "duration_s": round(duration_s, TIME_DECIMALS),
            "readable_s": round(readable_s, TIME_DECIMALS),
            "start_time": self.start_time.isoformat("seconds") if self.start_time else None,
            "rhythm": self.rhythm,
            "findings": _as_dictionaries(self.findings),
            "beats": len(self.beats),
            "counts": self.counts(),
            "doubtful": int(np.sum(self._reading.confidence < MIN_CONFIDENCE)),
            **self._reading.series.summary(),
            **variability(self._reading.series, self._episodes, duration_s),
            "fibrillation": self._af_summary(),
            "intervals": dict(self._intervals),
            "episodes": _as_dictionaries(self.episodes),
            "unreadable": _as_dictionaries(self.unreadable),
            "stand_ins": self._stand_ins_summary(),
            **(self._twelve_lead.summary() if self._twelve_lead else {}),
            **({"paper": self._printed._summary()} if self._printed else {}),
            "rhythm_model": describe_model(self.rhythm_model),
            **provenance(self.model),
        }

    def _short_summary(self) -> str:
        counts = ", ".join(f"{label} {count}" for label, count in self.counts().items())
        with_others = f" with {' and '.join(self.other_leads)}" if self.other_leads else ""
        text = f"{len(self.beats)} beats in lead {self.lead}{with_others} ({counts})"
        if unreadable_s := total_duration_s(self._reading.unreadable):
            text += f", {unreadable_s:,.0f} s unreadable"
        if self._twelve_lead:
            text += f"; {self._twelve_lead.short_summary()}"
        return text

    def _serious_findings(self) -> list[str]:
        return [
            f"{finding.text} See {hms_text(int(finding.time_s))} into the recording."
            for finding in self._findings
            if finding.serious
        ]

    def _output_files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.beats import beat_report

        summary = self.summary()
        report = beat_report(summary, self._labelled_lead, **self._report_sections())
        return {
            "beats.csv": beats_csv(self.beats),
            **summary_and_report_files(summary, report),
            ANNOTATOR: self._annotation_file(),
        }

    def _report_sections(self) -> dict[str, Any]:
        """Return the variables of the sections that only some recordings have."""
        variables: dict[str, Any] = {}
        if self._printed:
            from ectopy.analysis.report.overlay import overlays

            variables["overlays"] = overlays(self._printed)
        if self._twelve_lead:
            from ectopy.analysis.report.median_beats import twelve_lead_variables

            variables |= twelve_lead_variables(self._twelve_lead.measurements)
        return variables

    def _annotation_file(self) -> bytes:
        class_indices = pd.Categorical(self.beats["label"], AAMI_CLASSES).codes
        n_samples = len(self._recording.signals_mv)
        marks = annotation_marks(self._episodes, self._reading.unreadable, self.fs, n_samples)
        return annotation_bytes(self.beats["sample"].to_numpy(), class_indices, self.fs, marks)

    def _disclosure_files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.disclosure import disclosure_report

        return {"disclosure.html": disclosure_report(self.summary(), self._labelled_lead).encode()}

    def _stand_ins_summary(self) -> list[Any]:
        names = (self.lead, *self.other_leads)
        rows = [(names[lead], start_s, end_s) for lead, start_s, end_s in self._reading.stand_ins]
        return _as_dictionaries(pd.DataFrame(rows, columns=StandIn._fields))

    def _af_summary(self) -> dict[str, Any]:
        """Return the episodes of atrial fibrillation or flutter, and their share of the beats."""
        af_spans = [span for span in self._episodes if span.kind == "af"]
        n_af_beats = self._reading.series.is_within(af_spans).sum()
        table = self.episodes
        return {
            "beats_percent": round(100 * int(n_af_beats) / max(len(self.beats), 1), 1),
            "episodes": _as_dictionaries(table.loc[table["kind"] == "af", ["start_s", "end_s"]]),
        }

    @cached_property
    def _episodes(self) -> list[Span]:
        return episodes(self._reading)

    @cached_property
    def _findings(self) -> list[Finding]:
        found = findings(self._reading, self._episodes, self.rhythm, self._intervals["qrs_ms"])
        if self._twelve_lead:
            found += self._twelve_lead.findings()
        return most_serious_first(found)

    @cached_property
    def _intervals(self) -> dict[str, Any]:
        return interval_summary(
            self._recording.signal_mv(),
            self.fs,
            samples=self.beats["sample"].to_numpy(),
            qrs_ms=self.beats["qrs_ms"].to_numpy(),
            rate_bpm=self._reading.series.heart_rate_summary()["mean"],
            calibrated=self._recording.calibrated,
        )

    @cached_property
    def _labelled_lead(self) -> "LabelledLead":
        from ectopy.analysis.report.labelled_lead import LabelledLead

        return LabelledLead(
            self._recording,
            self.beats["sample"].to_numpy(),
            self._reading.series,
            self._reading.confidence,
            self._episodes,
            self._reading.unreadable,
        )


def _as_dictionaries(table: pd.DataFrame) -> list[Any]:
    """Return a table's rows as dictionaries, with its times rounded."""
    return list(table.round(TIME_DECIMALS).to_dict("records"))
