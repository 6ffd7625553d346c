"""A method's validation figures under other settings and seeds, as for an ablation."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import Field

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.lab.measures.measure import Measure, Measurement, Seeds, Setup
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.methods.catalog import build, method_class


class Variants(Measure):
    method: str
    #: Each variant's settings, by its name. No test patient is scored.
    variants: Annotated[
        dict[Annotated[str, Field(pattern=r"^[\w-]+$")], dict[str, Any]], Field(min_length=1)
    ]
    seeds: Seeds = (1,)

    def check(self, task: BeatTask) -> None:
        if method_class(self.method).unit != task.unit:
            raise EctopyError(f"{self.method} does not classify beats. Choose a method that does.")
        for settings in self.variants.values():
            build(self.method, settings, task.classes)

    def methods_used(self) -> Sequence[str]:
        return (self.method,)

    def run(self, setup: Setup) -> Iterator[Measurement]:
        bench, task = BeatBench(setup.workspace, setup.task), setup.task
        for name, changes in self.variants.items():
            for seed in self.seeds:
                settings = build(self.method, changes | {"seed": seed}).get_params()
                estimates = bench.validate(self.method, settings).estimates
                say(f"  {name}, seed {seed}: {task.deciding} {estimates[task.deciding].value:.3f}")
                shown = {
                    metric: estimates[metric] for metric in task.headline() if metric in estimates
                }
                prefix = f"{name}_seed{seed}_"
                yield Measurement(self.method, "validation", shown, settings, prefix=prefix)


MEASURE = Variants
