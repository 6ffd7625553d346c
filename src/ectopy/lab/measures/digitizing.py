"""The `digitizing` measure: how well `ectopy digitize` recovers the signal of a printed page.

It prints validation records in several ways, one of them with a renderer that is not ours. It also
counts how often the finding `st-elevation` is given to a normal ECG.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from io import BytesIO

import numpy as np

from ectopy.datasets.collection import VALIDATION
from ectopy.dsp.median_beats import shared_beats
from ectopy.errors import EctopyError
from ectopy.evaluation.digitizing import snr_db
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.holter.resting import measure_resting
from ectopy.io.pictures import encode_picture
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.tasks.pages.bench import PageBench
from ectopy.lab.tasks.pages.splits import read_signal
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.lab.tasks.task import Count
from ectopy.prints.digitizing.digitize import read_printout
from ectopy.prints.digitizing.digitized import DIGITIZED_HZ
from ectopy.prints.digitizing.options import PaperOptions
from ectopy.prints.drawing.photo import PHOTO_PX_PER_MM, curl, photograph
from ectopy.prints.drawing.printing import MM_PER_INCH
from ectopy.prints.drawing.render import render
from ectopy.prints.drawing.wear import wear
from ectopy.prints.paper import DURATION_S, STANDARD_LAYOUT, Style
from ectopy.processes import map_in_processes
from ectopy.recording import TWELVE_LEADS, Floats, Recording

_DPI = 200
_PX_PER_MM = _DPI / MM_PER_INCH
#: The standard layout has this many columns, and a rhythm strip of this lead below them.
_N_COLUMNS = 4
_RHYTHM_LEAD = "II"
#: The class of a normal ECG, in PTB-XL and in Chapman-Shaoxing.
_NORMAL_CLASSES = ("NORM", "SR")
#: A heart rate counts as right within this error.
_RATE_TOLERANCE_BPM = 2.0

#: Prints ten seconds in the standard layout, and returns the file's content.
_Printer = Callable[[Recording, np.random.Generator], bytes]


def _ecg_plot(file_format: str, recording: Recording, rng: np.random.Generator) -> bytes:
    """Print with the package `ecg-plot`, as a "pdf" or a "png"."""
    import ecg_plot
    from matplotlib import rc_context

    chart = ecg_plot.plot(
        recording.signals_mv,
        lead_axis=1,
        lead_names=list(TWELVE_LEADS),
        sample_rate=recording.fs,
        layout="12lead",
        time_mode="sequential",
        rhythm_lead=_RHYTHM_LEAD,
    )
    file = BytesIO()
    # Matplotlib would otherwise drop the points of a line that a screen could not show.
    with rc_context({"path.simplify": False}):
        figure, _ = chart.to_matplotlib()
        figure.savefig(file, format=file_format, dpi=_DPI)
    return file.getvalue()


def _scan(recording: Recording, rng: np.random.Generator) -> bytes:
    sheet = render(recording.signals_mv, Style.draw_random(STANDARD_LAYOUT, rng), _PX_PER_MM)
    return encode_picture(wear(sheet, _PX_PER_MM, rng), ".jpg")


def _photo(is_curled: bool, recording: Recording, rng: np.random.Generator) -> bytes:
    sheet = render(recording.signals_mv, Style.draw_random(STANDARD_LAYOUT, rng), PHOTO_PX_PER_MM)
    # The flat photo makes the same random draws, so that the two differ in the curl alone.
    curled = curl(sheet, PHOTO_PX_PER_MM, rng)
    return encode_picture(photograph(curled if is_curled else sheet, rng), ".jpg")


#: Each way of printing, by the prefix of its metrics.
PRINTERS: dict[str, _Printer] = {
    "other_pdf_": partial(_ecg_plot, "pdf"),
    "other_page_": partial(_ecg_plot, "png"),
    "scan_": _scan,
    "photo_": partial(_photo, False),
    "curled_photo_": partial(_photo, True),
}


class Digitizing(Measure[PageTask]):
    """Scores each way of printing.

    `snr_db` is the signal-to-noise ratio of the recovered leads. `refused` is the share of the
    pages that could not be read, and `rate_right` the share whose heart rate was recovered.
    """

    task_class = PageTask

    #: How many of the validation records are printed.
    records: Count = 30

    def run(self, setup: Setup[PageTask]) -> Iterator[Measurement]:
        bench = PageBench(setup.workspace, setup.task)
        validation = bench.splits[VALIDATION]
        signals = [read_signal(bench.development_folder, record) for record in validation]
        patients = [record.patient for record in validation]

        n_printed = min(self.records, len(validation))
        for prefix, printer in PRINTERS.items():
            score = partial(_score, printer, signals, setup.seed)
            outcomes = list(map_in_processes(score, range(n_printed)))
            estimates = bootstrap_means(patients[:n_printed], outcomes)
            estimates["records"] = Estimate.from_count(n_printed)
            yield Measurement("digitize", "validation", estimates, prefix=prefix)

        normal_patients = []
        findings = []
        for record, recording in zip(validation, signals, strict=True):
            if record.labels[0] in _NORMAL_CLASSES:
                is_elevated = bool(measure_resting(recording).elevated_leads())
                normal_patients.append(record.patient)
                findings.append({"st_elevation": np.array([is_elevated], float)})
        if findings:
            estimates = bootstrap_means(normal_patients, findings)
            estimates["records"] = Estimate.from_count(len(findings))
            yield Measurement("digitize", "validation", estimates, prefix="normal_")


MEASURE = Digitizing


def _score(printer: _Printer, signals: list[Recording], seed: int, index: int) -> dict[str, Floats]:
    """Print and digitize one record. A page that is refused has every lead missing."""
    recording = signals[index]
    content = printer(recording, np.random.default_rng([seed, index]))
    printed_mv = printed_leads(recording)
    read_mv = np.full_like(printed_mv, np.nan)
    with suppress(EctopyError):
        digitized = read_printout(content, "page", PaperOptions()).signal
        read_mv = digitized.signals_mv[:, digitized.columns(TWELVE_LEADS)]

    ratios_db = [snr_db(*pair, DIGITIZED_HZ) for pair in zip(printed_mv.T, read_mv.T, strict=True)]
    rate_error_bpm = abs(_rate_bpm(read_mv) - _rate_bpm(printed_mv))
    return {
        "snr_db": np.array(ratios_db),
        "refused": np.array([np.isnan(read_mv).all()], float),
        "rate_right": np.array([rate_error_bpm <= _RATE_TOLERANCE_BPM], float),
    }


def printed_leads(recording: Recording) -> Floats:
    """Return what a page in the standard layout shows, in mV at 500 Hz, shape (5000, 12).

    A lead is NaN outside the time that its column covers.
    """
    times_s = np.arange(round(DURATION_S * DIGITIZED_HZ)) / DIGITIZED_HZ
    sample_times_s = np.arange(len(recording.signals_mv)) / recording.fs
    leads_mv = np.column_stack(
        [np.interp(times_s, sample_times_s, lead_mv) for lead_mv in recording.signals_mv.T]
    )
    column_of_lead = np.arange(len(TWELVE_LEADS)) * _N_COLUMNS // len(TWELVE_LEADS)
    column_of_time = times_s * _N_COLUMNS // DURATION_S
    is_shown = column_of_time[:, None] == column_of_lead
    is_shown[:, TWELVE_LEADS.index(_RHYTHM_LEAD)] = True
    return np.where(is_shown, leads_mv, np.nan)


def _rate_bpm(leads_mv: Floats) -> float:
    """Return the mean heart rate of leads of shape (n_samples, 12), or NaN without two beats."""
    samples = shared_beats(leads_mv, DIGITIZED_HZ)
    return 60 * DIGITIZED_HZ / float(np.diff(samples).mean()) if len(samples) > 1 else np.nan
