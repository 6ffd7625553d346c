"""The entry point of analysis: send a recording or a picture to the analysis that suits it.

A model's unit is what it classifies: a `beat`, a whole `record`, or a printed `page`. Each unit
has its own analysis module. Those are imported only when needed, as they load much.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from ectopy.analysis.models import Models, models_for
from ectopy.bundled.models import bundled_model
from ectopy.dsp.detection.detectors import NETWORK, parse_detector
from ectopy.errors import EctopyError, prefix_errors
from ectopy.io.containers.inputs import Input, unpacked
from ectopy.io.containers.listing import only_input
from ectopy.io.formats import check_limits, open_array, open_unpacked
from ectopy.io.kinds import FileKind
from ectopy.io.source import Source
from ectopy.methods.model import Model
from ectopy.prints.digitizing.options import PaperOptions
from ectopy.recording import Recording

if TYPE_CHECKING:
    from ectopy.analysis.beats import Analysis
    from ectopy.analysis.picture import PictureAnalysis
    from ectopy.analysis.record import RecordAnalysis

AnyAnalysis: TypeAlias = "Analysis | PictureAnalysis | RecordAnalysis"


class SignalOptions(NamedTuple):
    """The `lead`, `fs` and `detector` arguments of `analyze`, and those about paper."""

    lead: str | None = None
    fs: float | None = None
    detector: str = NETWORK
    paper: PaperOptions = PaperOptions()


def analyze(
    recording: Recording | ArrayLike | str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    lead: str | None = None,
    fs: float | None = None,
    detector: str = NETWORK,
    rhythm_model: Model | str | os.PathLike[str] | None = None,
    speed: float | None = None,
    gain: float | str | None = None,
    layout: str | None = None,
    order: str | None = None,
) -> AnyAnalysis:
    """Read the beats and the rhythm of a recording or a printed ECG, and classify twelve leads.

    Nothing is written to disk until you call `write` on the result.

    Args:
        recording: The path of any file that `read` takes, or of a picture or PDF of a printed
            ECG. Or a `Recording`. Or samples in mV with their `fs`: an array of shape
            (n_samples,), a matrix with a lead in each column or row, or a DataFrame.
        model: A loaded model, or any reference that `load_model` accepts. It takes the place of the
            bundled model of its kind. By default, a picture is classified by the workspace's
            champion for printed pages, if there is one.
        lead: The name of the one channel to analyse, in upper or lower case. It is analysed even
            if it seems to be no ECG. By default the main lead is II or MLII, else the first ECG
            lead, unless another has clearly better signal quality. A model that reads every lead
            then reads up to two more with it.
        fs: The sampling rate in Hz. It replaces the rate that the recording states; the signal is
            not resampled.
        detector: The beat detector, as in `detect_beats`.
        rhythm_model: The model that tells the rhythm over time, given as `model` is. By default it
            is the bundled one. `champion` and `challenger` are those of the rhythm task.
        speed: As in `digitize`, like the next three. They apply only to a picture.
        gain: The gain of the print.
        layout: Its rows and columns.
        order: The order of its leads.

    Returns:
        An `Analysis` for a signal and a model that labels beats, such as the bundled one. A
        `RecordAnalysis` for a signal and a model that labels whole recordings; such a model takes
        no `lead`, `detector` or `rhythm_model`. A `PictureAnalysis` for a printed 12-lead page,
        and an `Analysis` for a printed strip.

    Raises:
        EctopyError: If the file cannot be read, no ECG is found in it, or the model cannot be
            loaded or does not suit the input.
    """
    options = SignalOptions(lead, fs, detector, PaperOptions(speed, gain, layout, order))
    parse_detector(detector)  # Refuse an unknown detector before any file is read.

    if isinstance(recording, str | os.PathLike):
        path = Path(recording)
        with prefix_errors(path):
            item = only_input(path)
            check_limits(item)
            return analyze_input(item, models_for(unit_of(item), model, rhythm_model), options)

    if isinstance(recording, Recording):
        source = Source.from_recording(recording if fs is None else replace(recording, fs=fs))
    else:
        source = open_array(recording, fs, lead)
        options = _with_opened_lead(options, source)
    return _analyze_signal(source, models_for("beat", model, rhythm_model), options, file=None)


def unit_of(item: Input) -> str:
    """Return the unit of the default model for an input: `page` for a picture, else `beat`."""
    return "page" if item.kind == FileKind.PICTURE else "beat"


def analyze_input(item: Input, models: Models, options: SignalOptions) -> AnyAnalysis:
    """Unpack one input if need be, and analyse it with models that are already loaded.

    Args:
        item: A picture or a recording, as `io.containers.listing.list_inputs` finds it.
        models: The models to run, as `models_for` returns them.
        options: How to read a signal.

    Raises:
        EctopyError: As `analyze` does, but without the path in the message.
    """
    with unpacked(item) as file:
        if item.kind == FileKind.PICTURE:
            from ectopy.analysis.picture import analyze_picture

            return analyze_picture(file.path, models, options.paper, options.lead, options.detector)
        source = open_unpacked(item, file, options.fs, options.lead)
        options = _with_opened_lead(options, source)
        return _analyze_signal(source, models, options, item.file.resolve())


def _with_opened_lead(options: SignalOptions, source: Source) -> SignalOptions:
    """Spell a requested lead as the source does. It was opened with that one channel alone."""
    return options if options.lead is None else options._replace(lead=source.leads[0])


def _analyze_signal(
    source: Source, models: Models, options: SignalOptions, file: Path | None
) -> AnyAnalysis:
    """Label the signal's beats or the signal as a whole, whichever the model does."""
    model = models["beat"]
    if model.unit == "record":
        from ectopy.analysis.record import analyze_record

        if options.lead is not None or options.detector != NETWORK:
            raise EctopyError(
                f"the {model.task} model reads several leads and no beats, so it takes neither a "
                "lead nor a detector. Leave them out."
            )
        return analyze_record(source, model, file)

    from ectopy.analysis.analyze_beats import analyze_beats
    from ectopy.analysis.twelve_lead import classify_signal, first_seconds, has_twelve_leads

    analysis = analyze_beats(source, model, models["rhythm"], options.lead, options.detector, file)
    if options.lead is None and analysis._recording.calibrated and has_twelve_leads(source):
        class_model = models.get("classes") or bundled_model("page")
        return replace(analysis, _twelve_lead=classify_signal(first_seconds(source), class_model))
    if "classes" in models:
        raise EctopyError(
            f"the {models['classes'].task} model needs all twelve leads, in a known unit. "
            "Leave out the model, to have the beats and the rhythm read."
        )
    return analysis
