import numpy as np

from ectopy.lab.measures.stress import run_stress_test
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import SimulatedAami


class LeadCounter:
    """Calls a beat N if it is given one lead, and V if it is given two."""

    reads_every_lead = True
    classes_ = np.arange(5)

    def predict_proba(self, tracing):
        label = "NSVFQ".index("V" if tracing.other_leads_mv else "N")
        return np.eye(5)[np.full(len(tracing), label)]


def test_the_clean_signal_has_one_lead_as_the_noisy_ones_do(two_leads, tmp_path):
    tracing, labels = two_leads(1, 60)
    all_v = np.full_like(labels, "NSVFQ".index("V"))
    subjects = [Subject("record", "patient", tracing, all_v)]
    curves = run_stress_test({"model": LeadCounter()}, SimulatedAami(), subjects, tmp_path, 1, [20])
    f1_v = {prefix: estimates["f1_V"].value for prefix, estimates in curves["model"].items()}
    assert f1_v == {"clean_": 0, "white_20db_": 0}
