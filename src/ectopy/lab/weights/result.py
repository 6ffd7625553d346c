"""The files of a finished training, in `models/<network>/`. MLflow is filled from them."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from ectopy.evaluation.intervals import Estimate
from ectopy.io.documents import digest, read_json, write_json
from ectopy.lab.workspace.paths import Workspace

WEIGHTS_FILE = "weights.safetensors"
_RESULT_FILE = "training.json"


def result_folder(workspace: Workspace, network: str) -> Path:
    return workspace.root / "models" / network


@dataclass(frozen=True)
class Result:
    """All that is known of one training, but for the weights themselves.

    Attributes:
        network: `detector`, `waves` or `tracer`.
        settings: The seed, and the network's section of `params.yaml`, as text.
        tags: The hashes of the data, the code and the weights, and the Git commit.
        curves: For each network that was trained, its `loss`, `seconds` and `steps` in each epoch.
        validation: The metrics on patients that were held out.
        started_ms: When the training was first begun, in milliseconds since 1970.
        ended_ms: When it ended. If it was resumed, the pause lies between the two.
    """

    network: str
    settings: dict[str, str]
    tags: dict[str, str]
    curves: dict[str, dict[str, list[float]]]
    validation: dict[str, Estimate]
    started_ms: int
    ended_ms: int

    @property
    def identity(self) -> str:
        """A hash that tells this training from every other."""
        return digest(asdict(self))

    def write(self, folder: Path) -> None:
        write_json(folder / _RESULT_FILE, asdict(self))

    @classmethod
    def read(cls, folder: Path) -> Self:
        document = read_json(folder / _RESULT_FILE)
        validation = {name: Estimate(*values) for name, values in document["validation"].items()}
        return cls(**document | {"validation": validation})
