"""How a paired comparison of two models is shown: as metrics, and as a plot of the patients."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.paired import PairedComparison
from ectopy.lab.reporting.results import DIFFERENCE_METRIC, IS_CHAMPION_METRIC, PROBABILITY_METRIC
from ectopy.lab.tasks.task import Task

_FIGURE_SIZE_IN = (10, 6)
#: With more bars than this, the patients' names would overlap.
_MAX_PATIENTS_SHOWN = 30
_N_HISTOGRAM_BINS = 40
_FIRST_COLOUR = "tab:blue"
_SECOND_COLOUR = "tab:orange"


def champion_metrics(paired: PairedComparison, is_champion: bool) -> dict[str, Estimate]:
    """Return a candidate's comparison with the champion, as rows for `results.csv`."""
    probability = paired.probability_better
    return {
        DIFFERENCE_METRIC: paired.difference,
        PROBABILITY_METRIC: Estimate(probability, probability, probability),
        IS_CHAMPION_METRIC: Estimate.from_count(int(is_champion)),
    }


def paired_plot(paired: PairedComparison, task: type[Task], first: str, second: str) -> Figure:
    """Draw which patients favour which model, beside the differences in the resamples.

    Args:
        paired: The comparison, on the task's deciding metric.
        task: The task, for the titles.
        first: The first model's name.
        second: The second model's name.
    """
    figure = Figure(figsize=_FIGURE_SIZE_IN, layout="constrained")
    patient_axes, resample_axes = figure.subplots(ncols=2)
    _draw_patients(patient_axes, paired.by_patient)
    _draw_resamples(resample_axes, paired)
    metric = task.deciding_metric
    patient_axes.set_xlabel(f"Contribution to the difference in {metric}")
    resample_axes.set_xlabel(f"Difference in {metric}")
    title = f"{task.title()}: {first} in blue, against {second} in orange\n{paired}"
    figure.suptitle(title, fontsize="medium")
    return figure


def _draw_patients(axes: Axes, by_patient: dict[str, float]) -> None:
    largest = sorted(by_patient, key=lambda patient: -abs(by_patient[patient]))
    shown = sorted(largest[:_MAX_PATIENTS_SHOWN], key=lambda patient: by_patient[patient])
    contributions = [by_patient[patient] for patient in shown]
    colours = [_FIRST_COLOUR if value > 0 else _SECOND_COLOUR for value in contributions]
    axes.barh(range(len(shown)), contributions, color=colours)
    axes.set_yticks(range(len(shown)), shown, fontsize="small", parse_math=False)
    axes.axvline(0, color="black", linewidth=1)
    title = f"The {len(shown)} of {len(by_patient):,} patients who matter most"
    axes.set_title(title if len(shown) < len(by_patient) else "Each patient", fontsize="medium")


def _draw_resamples(axes: Axes, paired: PairedComparison) -> None:
    differences = paired.resampled
    axes.hist(
        [differences[differences > 0], differences[differences <= 0]],
        bins=_N_HISTOGRAM_BINS,
        stacked=True,
        color=[_FIRST_COLOUR, _SECOND_COLOUR],
    )
    axes.axvline(0, color="black", linewidth=1)
    for end in (paired.difference.low, paired.difference.high):
        axes.axvline(end, color="grey", linestyle=":")
    axes.set_title("Resamples of the patients, and the 95% interval", fontsize="medium")
    axes.set_ylabel("Resamples")
