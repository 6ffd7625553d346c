"""The released Python API: its names and signatures, and a program written against it."""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import pytest
import wfdb

import ectopy


@pytest.fixture
def describe(signature_of):
    """Describe a function by its signature, and a class by its public attributes and methods."""

    def describe_class(cls):
        names = set(dir(cls)) - set(dir(Exception))
        if dataclasses.is_dataclass(cls):
            names |= {field.name for field in dataclasses.fields(cls)}
        members = {}
        for name in sorted(name for name in names if not name.startswith("_")):
            member = getattr(cls, name, None)
            members[name] = signature_of(member) if inspect.isroutine(member) else "attribute"
        return members

    return lambda item: describe_class(item) if inspect.isclass(item) else signature_of(item)


def test_ectopy_keeps_its_names(assert_kept, describe, signature_of, released_model):
    surface = {name: describe(getattr(ectopy, name)) for name in ectopy.__all__}
    # Users construct only these two classes. The others are results.
    surface["Recording()"] = signature_of(ectopy.Recording)
    surface["EctopyError()"] = signature_of(ectopy.EctopyError)
    surface["the result of load_model"] = describe(type(ectopy.load_model(released_model)))
    assert_kept("api-ectopy", surface)


def test_explore_keeps_its_names(assert_kept, describe):
    from ectopy import explore

    assert_kept("api-explore", {name: describe(getattr(explore, name)) for name in explore.__all__})


def test_the_module_that_registered_models_name_keeps_its_names(assert_kept, describe):
    from ectopy.lab import pyfunc

    names = ("_load_pyfunc", "ServedModel", "packaging", "requirements")
    assert_kept("api-pyfunc", {name: describe(getattr(pyfunc, name)) for name in names})


def test_a_program_reads_a_file_and_labels_its_beats(holter):
    recording = ectopy.read(holter.with_suffix(".hea"))
    assert (recording.name, recording.fs, recording.leads) == ("holter", 250, ("II",))
    assert recording.calibrated
    signal_mv = recording.signal_mv()
    np.testing.assert_allclose(signal_mv, wfdb.rdsamp(str(holter))[0][:, 0], atol=1e-6)

    true_samples = wfdb.rdann(str(holter), "atr").sample
    samples = ectopy.detect_beats(signal_mv, recording.fs)
    errors_s = np.abs(samples[:, None] - true_samples).min(axis=1) / recording.fs
    assert errors_s.max() < 0.05
    # The beat on either side of the gap may go with it.
    assert len(samples) >= len(true_samples) - 2

    model = ectopy.load_model()
    assert (model.task, model.classes, model.simulated) == ("aami", tuple("NSVFQ"), False)
    beats = model.predict(signal_mv, recording.fs)
    np.testing.assert_array_equal(beats["sample"], samples)
    np.testing.assert_allclose(beats["time_s"], samples / recording.fs)
    np.testing.assert_allclose(beats[[f"p_{name}" for name in "NSVFQ"]].sum(axis=1), 1, atol=1e-4)
    assert set(beats["label"]) >= {"N", "V"}


def test_a_program_analyses_an_array_and_saves_the_result(holter, released_model, tmp_path):
    recording = ectopy.Recording(wfdb.rdsamp(str(holter))[0][:, 0], 250)
    analysis = ectopy.analyze(recording, ectopy.load_model(released_model), lead="ECG", fs=250)
    assert isinstance(analysis, ectopy.Analysis)
    assert analysis.summary()["beats"] == sum(analysis.counts().values()) == len(analysis.beats)
    (gap,) = analysis.unreadable.itertuples()
    assert gap.reason == "missing"
    assert (gap.start_s, gap.end_s) == pytest.approx((60, 63), abs=1.5)

    written = analysis.write(str(tmp_path / "out"))
    assert sorted(written) == sorted((tmp_path / "out").iterdir())
    table = pd.read_csv(tmp_path / "out/recording.beats.csv")
    assert list(table) == list(analysis.beats)
    annotations = wfdb.rdann(str(tmp_path / "out/recording"), "ectopy")
    is_beat = [symbol in "NSVFQ" for symbol in annotations.symbol]  # The rest mark rhythms.
    assert (
        list(annotations.sample[is_beat]) == list(table["sample"]) == list(analysis.beats["sample"])
    )


@pytest.mark.parametrize(
    "detector", ["network", "gapless", "threshold", "threshold:block_s=0.5,level=0.5"]
)
def test_a_program_chooses_a_detector(detector, exam):
    recording = ectopy.read(exam)
    samples = ectopy.detect_beats(recording.signal_mv("II"), recording.fs, detector=detector)
    assert 8 <= len(samples) <= 20


def test_a_program_catches_refused_input(tmp_path):
    with pytest.raises(ectopy.EctopyError, match=r"absent\.edf"):
        ectopy.analyze(tmp_path / "absent.edf")
    assert issubclass(ectopy.EctopyError, Exception)
