"""Where things are in a workspace."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from filelock import FileLock

from ectopy.errors import EctopyError
from ectopy.io.workspaces import STORE_FILE, is_workspace, main_workspace, nearest_workspace
from ectopy.methods.user.files import METHODS_FOLDER

#: MLflow's SQLite store, unless a server is named.
DATABASE = STORE_FILE
#: The name of the downloads that the task `rhythm` shares with the guards of `aami`.
RHYTHM_DOWNLOADS = "rhythm"


@dataclass(frozen=True)
class Workspace:
    """A folder with `dvc.yaml` and `params.yaml`. The paths here are the ones `dvc.yaml` names."""

    root: Path

    @classmethod
    def nearest(cls) -> Self | None:
        """Return the workspace that the current folder is in, if there is one."""
        root = nearest_workspace()
        return None if root is None else cls(root)

    @classmethod
    def find(cls) -> Self:
        """Return the workspace that the current folder is in, or raise `EctopyError`."""
        workspace = cls.nearest()
        if workspace is None:
            raise EctopyError(
                f"{Path.cwd()} is not in a workspace (a folder with dvc.yaml and params.yaml). "
                "Change to one, or make one with `ectopy init DIR` and train its models there with "
                "`ectopy run`."
            )
        return workspace

    def exists(self) -> bool:
        return is_workspace(self.root)

    @property
    def outer(self) -> Path:
        """The folder of its DVC repository: `root`, or for a second pipeline, the folder above."""
        return main_workspace(self.root)

    @property
    def home(self) -> Path:
        """The folder that keeps MLflow's runs and Optuna's studies.

        DVC runs a queued experiment in a copy under `.dvc/tmp`, and then deletes the copy. Its runs
        belong in the workspace that was copied.
        """
        for folder in self.root.parents:
            if folder.match(".dvc/tmp"):
                return folder.parent.parent
        return self.outer

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def pipeline(self) -> Path:
        return self.root / "dvc.yaml"

    @property
    def methods(self) -> Path:
        """The folder of the user's own methods."""
        return self.outer / METHODS_FOLDER

    @property
    def data(self) -> Path:
        return self.outer / "data"

    @property
    def build(self) -> Path:
        return self.root / "build"

    @property
    def reports(self) -> Path:
        """`reports/`, or for a second pipeline, a folder of its name in there."""
        return self.outer / "reports" / self.root.relative_to(self.outer)

    def code(self, name: str) -> Path:
        """The file that holds the hash of a stage's, a task's or a method's code."""
        return self.build / "code" / name

    def unfinished(self, name: str) -> Path:
        """Where the checkpoint of interrupted work waits. DVC ignores it."""
        return self.build / "unfinished" / name

    def downloads(self, name: str) -> Path:
        """Where downloads that `data.dvc` does not pin are kept between runs. DVC ignores it."""
        return self.build / "downloads" / name

    def measured(self, name: str) -> Path:
        """The folder of a measure's results."""
        return self.build / "measures" / name

    def records(self, task: str) -> Path:
        """The folder of a page task's 12-lead records."""
        return self.build / task / "records"

    def split(self, task: str, split: str) -> Path:
        """The folder of a task's prepared records. `split` is "development" or "test"."""
        return self.build / task / split

    def best_settings(self, task: str, method: str) -> Path:
        return self.build / task / "search" / method / "best.json"

    def trials(self, task: str, method: str) -> Path:
        return self.build / task / "search" / method / "trials.json"

    def candidate(self, task: str, method: str) -> Path:
        """The folder of a trained model and its validation scores."""
        return self.root / "models" / task / method

    def promotion(self, task: str) -> Path:
        return self.build / task / "promotion.json"

    def test_scores(self, task: str, method: str) -> Path:
        return self.build / task / "scores" / f"{method}.json"

    def lock(self, name: str) -> FileLock:
        """Return a re-entrant lock between processes. It is released if its holder is killed."""
        folder = self.home / ".dvc" / "tmp"
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / f"ectopy-{name}.lock", is_singleton=True)


def is_weights_pipeline(workspace: Workspace) -> bool:
    """Return whether its stages train the detector and the other networks, as in `weights/`."""
    return workspace.exists() and b"${stage} weights " in workspace.pipeline.read_bytes()
