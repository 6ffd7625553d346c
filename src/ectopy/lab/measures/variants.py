"""The `variants` measure: a method's validation scores with other settings, as for an ablation."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import Field

from ectopy.console import say
from ectopy.lab.measures.measure import (
    Measure,
    Measurement,
    Seeds,
    Setup,
    VariantName,
    check_beat_method,
    select_metrics,
)
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.methods.catalog import build


class Variants(Measure[BeatTask]):
    """Cross-validates each variant of a method with each seed. No test patient is scored.

    Its metrics have names such as `NAME_seed1_f1_V`, where NAME is the variant's.
    """

    #: The method's name.
    method: str
    #: For each variant, the settings in which it differs from the method's defaults.
    variants: Annotated[dict[VariantName, dict[str, Any]], Field(min_length=1)]
    #: The seeds that each variant is trained with.
    seeds: Seeds = (1,)

    def check(self, task: BeatTask) -> None:
        for overrides in self.variants.values():
            check_beat_method(self.method, overrides, task)

    def methods_used(self) -> Sequence[str]:
        return (self.method,)

    def run(self, setup: Setup[BeatTask]) -> Iterator[Measurement]:
        task = setup.task
        bench = BeatBench(setup.workspace, task)
        for name, overrides in self.variants.items():
            for seed in self.seeds:
                settings = build(self.method, overrides | {"seed": seed}).get_params()
                estimates = bench.cross_validate(self.method, settings).estimates
                score = estimates[task.deciding_metric].value
                say(f"  {name}, seed {seed}: {task.deciding_metric} {score:.3f}")
                yield Measurement(
                    method=self.method,
                    split="validation",
                    estimates=select_metrics(estimates, task.headline_metrics()),
                    settings=settings,
                    prefix=f"{name}_seed{seed}_",
                )


MEASURE = Variants
