"""Messages that several commands print."""

from typing import TYPE_CHECKING

from ectopy.console import say

if TYPE_CHECKING:
    from ectopy.lab.tracking.registry import Registry

#: The exit status for input that is refused.
EXIT_REFUSED = 2


def print_error(reason: object) -> None:
    """Print why some input was refused, on standard error."""
    say(f"ectopy: {reason}")


def print_champion(registry: "Registry") -> None:
    """Print which version is a task's champion, with its deciding metric on validation."""
    champion = registry.require_alias("champion")
    task = registry.task
    score = f"{task.deciding_metric} {champion.score(task.deciding_metric):.3f}"
    patients = "SIMULATED" if task.simulated else "unseen"
    print(f"Champion of {registry.name}: {champion}, validation {score} on {patients} patients")
