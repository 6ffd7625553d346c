"""The tasks on rhythm over time."""

from typing import Annotated, ClassVar

from pydantic import Field

from ectopy.errors import EctopyError
from ectopy.lab.tasks.task import CountOrAll, Integer, Task
from ectopy.rhythm import RHYTHM_CLASSES

#: With more, a fold would have too few patients in VF, and too short a part of the noise records.
_MAX_FOLDS = 6


class Rhythm(Task):
    """The rhythm of every two seconds of one lead, and a verdict on the whole recording."""

    name = "rhythm"
    unit = "rhythm"
    section = "tasks"
    deciding_metric = "mean_f1"
    guarded_metrics = ("sensitivity_vf", "false_vf_per_hour")
    lower_is_better = ("false_vf_per_hour",)
    tolerance = 0.02
    extra_metrics = ("challenge_f1", "f1_af", "f1_vf")
    card_metrics = (
        "challenge_f1",
        "challenge_f1_af",
        "normal_called_noisy",
        "noisy_called_noisy",
        "sensitivity_vf",
        "specificity_vf",
        "vfdb_sensitivity_vf",
        "vfdb_specificity_vf",
        "vf_patients_flagged",
        "vf_called_noise",
        "vt_called_vf",
        "false_vf_per_hour",
        "f1_af",
        "intervals_f1_af",
        "sensitivity_vt",
        "ppv_vt",
        "sensitivity_svt",
        "ppv_svt",
        "sensitivity_paced",
        "ppv_paced",
        "sensitivity_noise",
        "ppv_noise",
        "resting_found_af",
        "resting_false_af",
        "resting_found_paced",
        "resting_false_paced",
        "replayed_false_episode",
        # From the measure `holter`.
        "holter_normal_with_ectopy",
        "holter_resting_found_pvc",
        "holter_replayed_false_ectopy",
        "holter_paced_called_Q",
    )
    test_conditions: ClassVar[dict[str, str]] = {"": "test"}
    legend = (
        "mean_f1 is the mean of the last three columns. challenge_f1 scores the verdicts on "
        "handheld recordings, of which the test set has none. The other metrics are by time, on "
        "long recordings."
    )
    caveat = (
        "Rhythm and recorder go together in these databases. results.csv also has each "
        "database's own metrics."
    )

    #: The number of cross-validation folds, which are grouped by patient.
    folds: Annotated[Integer, Field(ge=2, le=_MAX_FOLDS)] = 3
    #: How many records to take of PTB-XL's folds 1 to 9. All of fold 10 is tested on.
    ptbxl: CountOrAll = 1732
    #: How many of Chapman-Shaoxing's first records to take, for development and test together.
    chapman: CountOrAll = 1000

    @classmethod
    def method_units(cls) -> tuple[str, ...]:
        # A beat method enters through `methods/parts/beat_rhythm.py`.
        return ("rhythm", "beat")

    @property
    def classes(self) -> tuple[str, ...]:
        return RHYTHM_CLASSES


class SimulatedRhythm(Rhythm):
    """The demo's task: `Rhythm` on simulated patients."""

    name = "rhythm-simulated"
    simulated = True
    caveat = ""

    def check(self) -> None:
        for key in ("ptbxl", "chapman"):
            if key in self.model_fields_set:
                raise EctopyError(f"the simulated task uses no real records. Remove {key}.")
