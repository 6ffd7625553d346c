"""What several commands say."""

from typing import TYPE_CHECKING

from ectopy.console import say

if TYPE_CHECKING:
    from ectopy.lab.tracking.registry import Registry

#: The exit status for input that is refused.
REFUSED = 2


def refuse(reason: object) -> None:
    say(f"ectopy: {reason}")


def announce_champion(registry: "Registry") -> None:
    champion, task = registry.require("champion"), registry.task
    score = f"{task.deciding} {champion.score(task.deciding):.3f}"
    patients = "SIMULATED" if task.simulated else "unseen"
    print(f"Champion of {registry.name}: {champion}, validation {score} on {patients} patients")
