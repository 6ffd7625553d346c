"""The tables of docs/rhythm.md, from the default pipeline's results."""

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.reporting.results import MISSING, TaskMetrics
from ectopy.lab.tasks.rhythm.tasks import Rhythm

RHYTHM_METHOD = "rhythm-trees"
BEAT_METHOD = "every-lead"
SPLITS = ("validation", "test")

#: What `ectopy analyze` reports of the rhythm: the recordings, a title and the metric.
EPISODES = (
    ("Handheld", "F1 of AF", "challenge_f1_af"),
    ("", "Mean F1 of normal, AF and other", "challenge_f1"),
    ("", "Normal recordings called noisy", "normal_called_noisy"),
    ("", "Noisy recordings called noisy", "noisy_called_noisy"),
    ("VFDB, by time", "VF: sensitivity", "vfdb_sensitivity_vf"),
    ("", "VF: specificity", "vfdb_specificity_vf"),
    ("", "Patients with VF in whom it is found", "vfdb_vf_patients_flagged"),
    ("Holter and noise stress", "False VF episodes an hour", "false_vf_per_hour"),
    ("All long records, by time", "AF: F1", "f1_af"),
    ("", "AF: sensitivity", "sensitivity_af"),
    ("", "Pacing: sensitivity", "sensitivity_paced"),
    ("", "Pacing: PPV", "ppv_paced"),
    ("", "VT: sensitivity", "sensitivity_vt"),
    ("", "VT called VF", "vt_called_vf"),
    ("", "SVT: sensitivity", "sensitivity_svt"),
    ("Noise stress, by time", "Noise: sensitivity", "sensitivity_noise"),
    ("Resting, 10 s", "AF found", "resting_found_af"),
    ("", "Sinus rhythm called AF", "resting_false_af"),
    ("", "Pacing found", "resting_found_paced"),
    ("", "Sinus rhythm called paced", "resting_false_paced"),
    ("Replayed sinus rhythm", "Excerpts with a false episode", "replayed_false_episode"),
)
#: What it reports of the beats: a title, the split and the metric.
BEATS = (
    ("Normal handheld recordings with any S or V", "validation", "normal_with_ectopy"),
    ('"Other" handheld recordings with any S or V', "validation", "other_with_ectopy"),
    ("Beats of replayed sinus rhythm labelled S or V", "validation", "replayed_false_ectopy"),
    ("Resting ECGs with a PVC that get a V", "test", "resting_found_pvc"),
    ("Paced beats labelled Q", "test", "paced_called_Q"),
    ("False S or V beats an hour, under noise", "test", "noise_false_ectopy_per_hour"),
    ("V beats that are found, under noise", "test", "noise_found_V"),
    ("DS2: F1 of S", "test", "f1_S"),
    ("DS2: F1 of V", "test", "f1_V"),
    ("DS2: F1 of beat detection", "test", "f1_detection"),
)
#: The rhythm model's own metrics that are given for each database that measures them.
BY_DATABASE = {
    "mitdb": ("f1_af", "specificity_af", "sensitivity_vf", "false_vf_per_hour"),
    "svdb": ("specificity_af", "false_vf_per_hour"),
    "vfdb": ("f1_af",),
    "nstdb": ("false_vf_per_hour",),
    "ptbxl": ("resting_found_af", "resting_false_af", "resting_found_paced"),
    "chapman": ("resting_found_af", "resting_false_af"),
    "ludb": ("resting_found_af", "resting_found_paced"),
    "ltafdb": ("intervals_f1_af",),
    "afdb": ("intervals_f1_af",),
    "nsrdb": ("intervals_specificity_af",),
    "ltdb": ("intervals_specificity_af",),
}


def episodes(results: pd.DataFrame) -> str:
    """Tabulate the metrics of the final episodes and verdicts."""
    metrics = TaskMetrics(Rhythm, results)
    rows = [["Recordings", "Metric", "Cross-validation", "Test"]]
    for recordings, title, metric in EPISODES:
        rows.append([recordings, title, *_both_splits(metrics, f"holter_{metric}")])
    return markdown_table(rows)


def beats(results: pd.DataFrame) -> str:
    """Tabulate the beats' metrics without and with the rhythm model."""
    metrics = TaskMetrics(Rhythm, results)
    rows = [["Metric", "Patients", "Beat model alone", "With the rhythm model"]]
    for title, split, metric in BEATS:
        digits = 0 if metric.endswith("per_hour") else 3
        alone = metrics.interval(BEAT_METHOD, f"alone_{metric}", split, digits)
        together = metrics.interval(RHYTHM_METHOD, f"holter_{metric}", split, digits)
        rows.append([title, split, alone, together])
    return markdown_table(rows)


def by_database(results: pd.DataFrame) -> str:
    """Tabulate the rhythm model's own metrics on each database."""
    metrics = TaskMetrics(Rhythm, results)
    rows = [["Database", "Metric", "Cross-validation", "Test"]]
    for database, names in BY_DATABASE.items():
        for position, name in enumerate(names):
            cells = _both_splits(metrics, f"{database}_{name}")
            rows.append(["" if position else database, f"`{name}`", *cells])
    return markdown_table(rows)


def baselines(results: pd.DataFrame) -> str:
    """Tabulate each method's deciding and guarded metrics in cross-validation."""
    metrics = TaskMetrics(Rhythm, results)
    names = (Rhythm.deciding_metric, *Rhythm.guarded_metrics)
    rows = [["Method", *(f"`{name}`" for name in names)]]
    for method in metrics.methods:
        rows.append([f"`{method}`", *(metrics.interval(method, n, "validation") for n in names)])
    return markdown_table(rows)


def _both_splits(metrics: TaskMetrics, metric: str) -> list[str]:
    cells = [metrics.interval(RHYTHM_METHOD, metric, split, digits=3) for split in SPLITS]
    return ["" if cell == MISSING else cell for cell in cells]
