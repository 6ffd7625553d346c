"""The promoted settings, trained and tested again under other seeds."""

from collections.abc import Iterator

from ectopy.console import say
from ectopy.lab.measures.measure import Measure, Measurement, Seeds, Setup
from ectopy.lab.tasks.beats.bench import BeatBench


class OtherSeeds(Measure):
    seeds: Seeds

    def run(self, setup: Setup) -> Iterator[Measurement]:
        bench, champion = BeatBench(setup.workspace, setup.task), setup.champion()
        for seed in self.seeds:
            say(f"Training the champion's settings with seed {seed}")
            settings, name = champion.estimator.get_params() | {"seed": seed}, f"seed{seed}_"
            estimator, validation = bench.train(champion.method, settings)
            scored = [("validation", "", validation)]
            scored += [("test", prefix, scores) for prefix, scores in bench.test(estimator).items()]
            for split, prefix, scores in scored:
                yield Measurement(
                    champion.method, split, scores.estimates, settings, prefix=name + prefix
                )


MEASURE = OtherSeeds
