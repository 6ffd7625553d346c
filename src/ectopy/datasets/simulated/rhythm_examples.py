"""The demo's examples for the rhythm task: a few of each kind, so that every metric exists."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from ectopy.datasets.rhythm.examples import make_example
from ectopy.datasets.rhythm.sources import RhythmData
from ectopy.datasets.simulated.rhythms import Episode, simulate_rhythms, step_rhythms
from ectopy.recording import AAMI_CLASSES, AAMI_SYMBOLS, Beats
from ectopy.rhythm import (
    AF,
    HANDHELD,
    HOLTER,
    NOISE,
    NOISE_STRESS,
    PACED,
    REPLAYED,
    RESTING,
    SINUS,
    SVT,
    UNKNOWN,
    VERDICTS,
    VF,
    VT,
    IntervalExample,
    RhythmExample,
    reference_row,
)


class _Scenario(NamedTuple):
    """What is simulated for one example."""

    kind: str
    episodes: Sequence[Episode]
    verdict: str | None = None


#: One example that has every rhythm.
ALL_RHYTHMS = tuple(Episode(rhythm, 12) for rhythm in (SINUS, AF, SVT, VT, VF, PACED, NOISE))

_NORMAL_HANDHELD = _Scenario(HANDHELD, [Episode(SINUS, 30)], "sinus")
#: Healthy sinus rhythm whose rate climbs in small steps, from 70 to 140 bpm.
_EXERCISE = _Scenario(REPLAYED, [Episode(SINUS, 6, rate_bpm=bpm) for bpm in range(70, 141, 10)])
_SCENARIOS = (
    _NORMAL_HANDHELD,
    _Scenario(HANDHELD, [Episode(AF, 30)], "af"),
    _Scenario(HANDHELD, [Episode(SINUS, 30, pvc_every=4)], "other"),
    _Scenario(HANDHELD, [Episode(NOISE, 30)], "noisy"),
    _Scenario(RESTING, [Episode(SINUS, 10)]),
    _Scenario(RESTING, [Episode(SINUS, 10, pvc_every=6)]),
    _Scenario(RESTING, [Episode(AF, 10)]),
    _Scenario(RESTING, [Episode(PACED, 10)]),
    _Scenario(HOLTER, [Episode(SINUS, 40, pvc_every=9), Episode(AF, 60), Episode(SINUS, 20)]),
    _Scenario(HOLTER, [Episode(SINUS, 30), Episode(SVT, 20), Episode(SINUS, 20)]),
    _Scenario(HOLTER, [Episode(SINUS, 30), Episode(VT, 20), Episode(VF, 40)]),
    _Scenario(HOLTER, [Episode(SINUS, 20), Episode(PACED, 40)]),
    _Scenario(NOISE_STRESS, [Episode(SINUS, 20), Episode(NOISE, 20), Episode(SINUS, 20)]),
    _EXERCISE,
)
#: The rhythms of a sequence of beats whose signal is not used.
_INTERVAL_EPISODES = (Episode(SINUS, 120, pvc_every=20), Episode(AF, 120))

#: How many patients are simulated for each scenario. Each fold needs one.
DEVELOPMENT_ROUNDS = 6
_TEST_ROUNDS = 2
# A patient's number is also the seed of the simulation. Each set counts from its own start.
_FIRST_DEVELOPMENT_PATIENT = 1000
_FIRST_INTERVALS_PATIENT = 2000
_FIRST_TEST_PATIENT = 3000
_FIRST_HEALTHY_PATIENT = 4000

_LABEL_BY_SYMBOL = {
    symbol: AAMI_CLASSES.index(name) for name, symbols in AAMI_SYMBOLS.items() for symbol in symbols
}


def development_data(n_folds: int) -> RhythmData:
    """Simulate the development data. Up to `DEVELOPMENT_ROUNDS` folds each get every scenario."""
    examples = _simulate_rounds(_SCENARIOS, DEVELOPMENT_ROUNDS, _FIRST_DEVELOPMENT_PATIENT)
    return RhythmData(
        examples=[
            replace(example, fold=position // len(_SCENARIOS) % n_folds)
            for position, example in enumerate(examples)
        ],
        intervals=[
            _simulate_intervals(_FIRST_INTERVALS_PATIENT + position, position % n_folds)
            for position in range(DEVELOPMENT_ROUNDS)
        ],
    )


def held_out_data() -> RhythmData:
    """Simulate the test data. Like the real task's, it has no handheld and no replayed example."""
    scenarios = [scenario for scenario in _SCENARIOS if scenario.kind not in (HANDHELD, REPLAYED)]
    return RhythmData(list(_simulate_rounds(scenarios, _TEST_ROUNDS, _FIRST_TEST_PATIENT)), [])


def healthy_examples(n_each: int) -> list[RhythmExample]:
    """Simulate normal handheld recordings, and as many of sinus rhythm in exercise."""
    return list(_simulate_rounds((_NORMAL_HANDHELD, _EXERCISE), n_each, _FIRST_HEALTHY_PATIENT))


def _simulate_rounds(
    scenarios: Sequence[_Scenario], n_rounds: int, first_patient: int
) -> Iterator[RhythmExample]:
    in_turn = islice(cycle(scenarios), n_rounds * len(scenarios))
    for patient, scenario in enumerate(in_turn, start=first_patient):
        yield _simulate_example(patient, scenario)


def _simulate_example(patient: int, scenario: _Scenario) -> RhythmExample:
    simulation = simulate_rhythms(patient, scenario.episodes)
    labels = np.array([_LABEL_BY_SYMBOL[symbol] for symbol in simulation.symbols])
    name = f"sim-{scenario.kind}/{patient}"
    return make_example(
        name,
        scenario.kind,
        f"simulated/{patient}",
        simulation.signal_mv,
        simulation.fs,
        np.array([reference_row(rhythm) for rhythm in step_rhythms(scenario.episodes)]),
        beats=Beats(simulation.samples, labels),
        has_pvc=any(episode.pvc_every for episode in scenario.episodes),
        verdict=VERDICTS.index(scenario.verdict) if scenario.verdict else UNKNOWN,
    )


def _simulate_intervals(patient: int, fold: int) -> IntervalExample:
    simulation = simulate_rhythms(patient, _INTERVAL_EPISODES)
    times_s = simulation.samples / simulation.fs
    in_af = times_s >= _INTERVAL_EPISODES[0].duration_s
    is_sinus = ~in_af & (np.array(simulation.symbols) == "N")
    return IntervalExample(
        f"sim-intervals/{patient}", times_s, in_af.astype(np.int8), is_sinus, fold
    )
