"""What a finished search shows: a table of its trials, and how much each setting mattered.

All of it comes from the trials alone, so it can be made again without the study.
"""

import math

import optuna
import pandas as pd
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances

from ectopy.lab.search.trial import Trial
from ectopy.methods.space import Settings

#: Importances need at least this many trials with a score.
_MIN_TRIALS_FOR_IMPORTANCES = 4
#: The share of the trials that count as the best. A setting is important if its values in those
#: differ from its values in all the trials.
_BEST_SHARE = 0.3


def varied_settings(trials: list[Trial]) -> list[str]:
    """Return the names of the settings that differ between the trials."""
    first, *others = trials
    return [
        name
        for name, value in first.settings.items()
        if any(trial.settings[name] != value for trial in others)
    ]


def scored_trials(trials: list[Trial]) -> list[Trial]:
    """Leave out the trials that diverged before they had a score."""
    return [trial for trial in trials if trial.after_step]


def rank_key(trial: Trial) -> tuple[bool, int, float]:
    """Return a key that sorts trials with a score from worst to best.

    Scores after different steps do not compare. So complete trials rank by their score, above all
    pruned ones. Those rank by how far they got, and then by their last score.
    """
    n_steps_when_pruned = len(trial.after_step) if trial.pruned else 0
    return not trial.pruned, n_steps_when_pruned, trial.after_step[-1]


def trials_table(trials: list[Trial], metric: str) -> pd.DataFrame:
    """Return a row for each trial, with its outcome and the settings that were varied.

    The column `metric` is empty for a pruned trial. `last_<metric>` has its score when it stopped.
    """
    outcomes = [
        {
            "trial": trial.number,
            "origin": trial.origin,
            "state": trial.state,
            metric: math.nan if trial.pruned else trial.score,
            "steps_run": len(trial.after_step),
            f"last_{metric}": trial.after_step[-1] if trial.after_step else math.nan,
            "seconds": round(trial.duration_s),
        }
        for trial in trials
    ]
    # As text, since a table's four decimals would turn a small learning rate into 0.
    settings = {
        name: [str(trial.settings[name]) for trial in trials] for name in varied_settings(trials)
    }
    return pd.concat([pd.DataFrame(outcomes), pd.DataFrame(settings)], axis="columns")


def setting_importances(trials: list[Trial]) -> dict[str, float]:
    """Estimate how much each varied setting mattered, with Optuna's PED-ANOVA.

    That needs only to know which trials are the best, so pruned trials count by their `rank_key`.

    Returns:
        Shares that sum to 1, largest first. It is empty if there are too few trials, or all tie.
    """
    trials = scored_trials(trials)
    if len(trials) < _MIN_TRIALS_FOR_IMPORTANCES or not varied_settings(trials):
        return {}
    rank_keys = [rank_key(trial) for trial in trials]
    n_best = math.ceil(_BEST_SHARE * len(trials))
    worst_of_best = sorted(rank_keys)[-n_best]
    is_best = [key >= worst_of_best for key in rank_keys]
    if all(is_best):
        return {}

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize")
    distributions, points = _as_optuna_params(trials)
    for params, value in zip(points, is_best, strict=True):
        study.add_trial(
            optuna.trial.create_trial(params=params, distributions=distributions, value=value)
        )
    evaluator = PedAnovaImportanceEvaluator(target_quantile=_BEST_SHARE)
    importances = get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in importances.items()}


def _as_optuna_params(trials: list[Trial]) -> tuple[dict[str, BaseDistribution], list[Settings]]:
    """Return the varied settings' distributions, and each trial's values in them.

    A number is replaced by its rank, so it does not matter whether its range was logarithmic.
    """
    distributions: dict[str, BaseDistribution] = {}
    points: list[Settings] = [{} for _ in trials]
    for name in varied_settings(trials):
        values = [trial.settings[name] for trial in trials]
        if all(type(value) in (int, float) for value in values):
            distinct = sorted(set(values), key=float)
            distributions[name] = IntDistribution(0, len(distinct) - 1)
        else:
            distinct = list(dict.fromkeys(values))
            distributions[name] = CategoricalDistribution(range(len(distinct)))
        for point, value in zip(points, values, strict=True):
            point[name] = distinct.index(value)
    return distributions, points
