import numpy as np
import pytest

from ectopy import EctopyError, Recording


@pytest.mark.parametrize(
    ("leads", "chosen"),
    [
        (("V5", "MLII"), "MLII"),
        (("i", "ii", "v1"), "ii"),
        (("EEG Fpz", "ECG1", "ECG2"), "ECG1"),
        (("a", "b"), "a"),
    ],
)
def test_the_default_lead_is_chosen_by_name(leads, chosen):
    recording = Recording(np.arange(len(leads))[None], 360, leads)
    assert recording.choose_lead() == chosen
    assert recording.signal_mv()[0] == leads.index(chosen)


def test_an_unknown_lead_lists_those_there_are():
    with pytest.raises(EctopyError, match=r"no lead 'V2'.*V5, MLII"):
        Recording(np.zeros((9, 2)), 360, ("V5", "MLII")).signal_mv("V2")


@pytest.mark.parametrize("fs", [0, -360, 1, float("nan"), float("inf")])
def test_an_impossible_rate_is_refused(fs):
    with pytest.raises(EctopyError, match="sampling rate"):
        Recording(np.zeros(9), fs)


def test_leads_in_rows_are_refused():
    with pytest.raises(EctopyError, match="one row a sample"):
        Recording(np.zeros((2, 900)), 360, ("I", "II"))
