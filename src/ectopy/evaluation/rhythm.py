"""The metrics of the rhythm task. Each kind of recording has its own.

A metric "by time" counts steps, which are `STEP_S` long. A step whose reference is `UNKNOWN` for a
rhythm is left out of that rhythm's metrics. `docs/evaluation.md` defines each metric.

Two arrays recur:

- `rhythms` is the reference: `YES`, `NO` or `UNKNOWN`, shape (n_steps, len(RHYTHM_CLASSES)).
- `labels` is the prediction: an index into `RHYTHM_CLASSES`, shape (n_steps,).
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.metrics import confusion_matrix
from ectopy.evaluation.ratios import Ratio, Ratios, bootstrap_ratios, detection_ratios, share
from ectopy.recording import Flags, Floats, Integers
from ectopy.rhythm import (
    AF,
    HANDHELD,
    HOLTER,
    NO,
    NOISE,
    NOISE_STRESS,
    PACED,
    REPLAYED,
    RESTING,
    RHYTHM_CLASSES,
    SINUS,
    STEP_S,
    SVT,
    UNKNOWN,
    VERDICTS,
    VF,
    VT,
    YES,
    IntervalExample,
    RhythmExample,
    true_runs,
)

STEPS_PER_HOUR = 3600 / STEP_S
#: The verdicts whose F1 the 2017 challenge averages.
_CHALLENGE_VERDICTS = ("sinus", "af", "other")
#: Each metric that is the mean of others. It is missing if any of them is.
_MEANS = {
    "challenge_f1": tuple(f"challenge_f1_{verdict}" for verdict in _CHALLENGE_VERDICTS),
    "mean_f1": ("challenge_f1", "f1_af", "f1_vf"),
}
#: Every patient in this database has a malignant ventricular arrhythmia, so its false alarms say
#: little of an ordinary Holter's. They count against the specificity instead.
_VF_DATABASE = "vfdb"


def example_ratios(example: RhythmExample, labels: Integers, verdict: str) -> Ratios:
    """Return an example's part of each metric that applies to its kind.

    Args:
        example: The example, with its reference.
        labels: The predicted index into `RHYTHM_CLASSES` of each step, shape (n_steps,).
        verdict: The predicted verdict, one of `VERDICTS`.
    """
    rhythms = example.rhythms
    if example.kind == HANDHELD:
        return _verdict_ratios(VERDICTS[example.verdict], verdict)
    if example.kind == RESTING:
        return _resting_ratios(rhythms, labels)
    if example.kind == REPLAYED:
        return {"replayed_false_episode": share(not np.isin(labels, (SINUS, NOISE)).all())}
    if example.kind == NOISE_STRESS:
        return _by_time(NOISE, rhythms, labels) | _false_vf(rhythms, labels)
    assert example.kind == HOLTER
    false_vf = {} if example.database == _VF_DATABASE else _false_vf(rhythms, labels)
    return _holter_ratios(rhythms, labels) | _vf_ratios(rhythms, labels) | false_vf


def interval_ratios(sequence: IntervalExample, is_called_af: Flags) -> Ratios:
    """Score AF beat by beat, from whether each beat was placed in AF, shape (n_beats,)."""
    is_known = sequence.in_af != UNKNOWN
    ratios = detection_ratios("af", sequence.in_af[is_known] == YES, is_called_af[is_known])
    ratios["specificity_af"] = share(~is_called_af[sequence.in_af == NO])
    return {f"intervals_{name}": part for name, part in ratios.items()}


def derive_metrics(pooled: dict[str, Floats]) -> dict[str, Floats]:
    """Add the means to the pooled ratios, and set an absent rhythm's PPV and F1 to NaN."""
    metrics = dict(pooled)
    for name, sensitivity in pooled.items():
        if "sensitivity_" not in name:
            continue
        is_absent = np.isnan(sensitivity)
        for prefix in ("ppv_", "f1_"):
            related = name.replace("sensitivity_", prefix)
            if related in pooled:
                metrics[related] = np.where(is_absent, np.nan, pooled[related])
    for name, parts in _MEANS.items():
        if all(part in metrics for part in parts):
            metrics = {name: np.mean([metrics[part] for part in parts], axis=0)} | metrics
    return metrics


def estimates_by_database(
    examples: Sequence[RhythmExample | IntervalExample], records: Sequence[Ratios]
) -> dict[str, Estimate]:
    """Return the pooled metrics with their intervals, and then each database's, as `vfdb_f1_vf`.

    A metric that only one database measures is not repeated under that database's name.

    Args:
        examples: What was scored.
        records: The ratios of each.
    """
    patients = [
        example.patient if isinstance(example, RhythmExample) else example.name
        for example in examples
    ]
    rows_by_database = defaultdict(list)
    databases_by_metric = defaultdict(set)
    for row, (example, record) in enumerate(zip(examples, records, strict=True)):
        rows_by_database[example.database].append(row)
        for name in record:
            databases_by_metric[name].add(example.database)
    shared_metrics = {name for name, databases in databases_by_metric.items() if len(databases) > 1}
    shared_records = [
        {name: part for name, part in record.items() if name in shared_metrics}
        for record in records
    ]

    estimates = bootstrap_ratios(patients, records, derive_metrics)
    for database, rows in rows_by_database.items():
        database_patients = [patients[row] for row in rows]
        database_records = [shared_records[row] for row in rows]
        if any(database_records):
            in_database = bootstrap_ratios(database_patients, database_records, derive_metrics)
            estimates |= {f"{database}_{name}": estimate for name, estimate in in_database.items()}
    return estimates


def step_confusion(example: RhythmExample, labels: Integers) -> Floats:
    """Count the steps whose rhythm is known, by reference (rows) and by prediction (columns)."""
    reference = example.labels
    is_known = reference != UNKNOWN
    return confusion_matrix(reference[is_known], labels[is_known], len(RHYTHM_CLASSES))


def _verdict_ratios(reference: str, predicted: str) -> Ratios:
    """A handheld recording has one of `VERDICTS`, and no rhythm for each step."""
    ratios = {}
    for verdict in _CHALLENGE_VERDICTS:
        is_present = reference == verdict
        is_found = predicted == verdict
        # F1 is twice the true positives, over the sum of the true and the predicted cases.
        ratios[f"challenge_f1_{verdict}"] = Ratio(
            2 * (is_present and is_found), is_present + is_found
        )
    if reference == "sinus":
        ratios["normal_called_noisy"] = share(predicted == "noisy")
    if reference == "noisy":
        ratios["noisy_called_noisy"] = share(predicted == "noisy")
    return ratios


def _resting_ratios(rhythms: Integers, labels: Integers) -> Ratios:
    """A resting ECG has one rhythm. A rhythm counts as found if any step has it."""
    is_present = rhythms[0] == YES
    ratios = {}
    for rhythm in (AF, PACED):
        name = RHYTHM_CLASSES[rhythm]
        if is_present[rhythm]:
            ratios[f"resting_found_{name}"] = share(rhythm in labels)
        elif is_present[SINUS]:
            ratios[f"resting_false_{name}"] = share(rhythm in labels)
    return ratios


def _holter_ratios(rhythms: Integers, labels: Integers) -> Ratios:
    ratios = {"time_called_noise": share(labels[rhythms[:, NOISE] == NO] == NOISE)}
    for rhythm in (AF, SVT, VT, VF, PACED):
        ratios |= _by_time(rhythm, rhythms, labels)
    return ratios


def _by_time(rhythm: int, rhythms: Integers, labels: Integers) -> Ratios:
    """Return one rhythm's sensitivity, PPV, F1 and specificity, where its reference is known."""
    name = RHYTHM_CLASSES[rhythm]
    reference = rhythms[:, rhythm]
    is_known = reference != UNKNOWN
    ratios = detection_ratios(name, reference[is_known] == YES, labels[is_known] == rhythm)
    return ratios | {f"specificity_{name}": share(labels[reference == NO] != rhythm)}


def _vf_ratios(rhythms: Integers, labels: Integers) -> Ratios:
    labels_in_vf = labels[rhythms[:, VF] == YES]
    return {
        "vf_patients_flagged": Ratio(VF in labels_in_vf, len(labels_in_vf) > 0),
        "vf_called_noise": share(labels_in_vf == NOISE),
        "vt_called_vf": share(labels[rhythms[:, VT] == YES] == VF),
    }


def _false_vf(rhythms: Integers, labels: Integers) -> Ratios:
    """An episode is false if the reference rules out VF in every one of its steps."""
    is_ruled_out = rhythms[:, VF] == NO
    n_false = sum(bool(is_ruled_out[start:stop].all()) for start, stop in true_runs(labels == VF))
    return {"false_vf_per_hour": Ratio(n_false, np.count_nonzero(is_ruled_out) / STEPS_PER_HOUR)}
