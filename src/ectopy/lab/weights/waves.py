"""Train the wave networks, and estimate how they do on new patients.

LUDB has few development records, and the networks that ship learn from all of them. So each network
is trained twice. The first leaves out the validation records, and is scored on them. The second
learns from every record, and is kept. LUDB's test records are never read.
"""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ectopy.dsp.waves import WAVES, boundaries
from ectopy.evaluation.boundaries import boundary_outcomes
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.io.arrays import Arrays
from ectopy.lab.weights.epochs import Trained
from ectopy.lab.weights.settings import WaveSettings
from ectopy.lab.weights.wave_examples import LUDB_HZ, Lead, load_leads, load_noises
from ectopy.lab.weights.wave_networks import train_network
from ectopy.processes import one_thread
from ectopy.recording import Floats

#: It comes before the name of a network that is trained only to be scored.
_HOLDOUT_PREFIX = "holdout_"


def train(settings: WaveSettings, seed: int, data: Path, ludb: Path, checkpoints: Path) -> Trained:
    """Validate and train the networks of all three waves.

    Args:
        settings: Their section of `params.yaml`.
        seed: Seeds the augmentations, the first weights and the order of the examples.
        data: The folder that `ectopy fetch` fills, for its noise records.
        ludb: The local copy of LUDB.
        checkpoints: The folder to resume from, and to write to after each epoch.
    """
    curves = {}

    def train_on(records: Mapping[int, list[Lead]], prefix: str) -> Arrays:
        noises = load_noises(data)
        leads = [lead for record_leads in records.values() for lead in record_leads]
        weights: Arrays = {}
        for wave in WAVES:
            name = prefix + wave.name
            arrays, curves[name] = train_network(
                wave, leads, noises, settings, seed, checkpoints / name
            )
            weights |= arrays
        return weights

    with one_thread():
        records = {n: load_leads(ludb / f"data/{n}.hea") for n in settings.records.numbers()}
        held_out = {n: records[n] for n in settings.records.validation_numbers()}
        others = {n: leads for n, leads in records.items() if n not in held_out}
        validation = score(train_on(others, _HOLDOUT_PREFIX), held_out)
        return Trained(train_on(records, prefix=""), curves, validation)


def score(weights: Arrays, records: Mapping[int, list[Lead]]) -> dict[str, Estimate]:
    """Score the boundaries in every lead of some records, given by their numbers.

    The networks are given the annotated R peaks, so that the scores do not depend on a detector.

    Returns:
        The means of `boundary_outcomes`, with 95% intervals over records, and `records`.
    """
    outcomes = [_record_outcomes(weights, leads) for leads in records.values()]
    estimates = bootstrap_means([str(number) for number in records], outcomes)
    return estimates | {"records": Estimate.from_count(len(records))}


def _record_outcomes(weights: Arrays, leads: list[Lead]) -> dict[str, Floats]:
    by_metric = defaultdict(list)
    for lead in leads:
        for wave in WAVES:
            scored_beats = lead.annotations.annotated_beats(wave.name)
            r_samples = lead.annotations.samples[scored_beats]
            reference = lead.annotations.waves[wave.name][scored_beats]
            reference_s = (reference - r_samples[:, None]) / LUDB_HZ
            signal_mv = lead.signal_by_rate[LUDB_HZ]
            predicted_s = boundaries(wave, signal_mv, LUDB_HZ, r_samples, weights)
            outcomes = boundary_outcomes(wave.name, wave.optional, predicted_s, reference_s)
            for metric, values in outcomes.items():
                by_metric[metric].append(values)
    return {metric: np.concatenate(parts) for metric, parts in by_metric.items()}
