"""The `seeds` measure: how much the champion's scores depend on the random seed."""

from collections.abc import Iterator

from ectopy.console import say
from ectopy.lab.measures.measure import Measure, Measurement, Seeds, Setup
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import BeatTask


class OtherSeeds(Measure[BeatTask]):
    """Trains, validates and tests the champion's settings again, with other seeds.

    Its metrics have names such as `seed2_f1_V` and `seed2_raw_f1_V`.
    """

    #: The seeds to train with.
    seeds: Seeds

    def run(self, setup: Setup[BeatTask]) -> Iterator[Measurement]:
        bench = BeatBench(setup.workspace, setup.task)
        champion = setup.champion()
        method = champion.method
        for seed in self.seeds:
            say(f"Training the champion's settings with seed {seed}")
            settings = champion.estimator.get_params() | {"seed": seed}
            estimator, validation = bench.train(method, settings)

            prefix = f"seed{seed}_"
            yield Measurement(method, "validation", validation.estimates, settings, prefix=prefix)
            for condition_prefix, scores in bench.test(estimator).items():
                yield Measurement(
                    method, "test", scores.estimates, settings, prefix=prefix + condition_prefix
                )


MEASURE = OtherSeeds
