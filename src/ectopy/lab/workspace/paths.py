"""Where things are in a workspace."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from filelock import FileLock

from ectopy.errors import EctopyError

DATABASE = "mlflow.db"


@dataclass(frozen=True)
class Workspace:
    """A folder with `dvc.yaml` and `params.yaml`. The paths here are the ones `dvc.yaml` names."""

    root: Path

    @classmethod
    def nearest(cls) -> Self | None:
        """Return the workspace that the current folder is in, if any."""
        folders = (Path.cwd(), *Path.cwd().parents)
        return next((cls(folder) for folder in folders if cls(folder).exists()), None)

    @classmethod
    def find(cls) -> Self:
        if workspace := cls.nearest():
            return workspace
        raise EctopyError(
            f"{Path.cwd()} is not in a workspace (a folder with dvc.yaml and params.yaml). "
            "Change to one, or make one with `ectopy init DIR` and train its models there with "
            "`ectopy run`."
        )

    def exists(self) -> bool:
        return self.params.is_file() and (self.root / "dvc.yaml").is_file()

    @property
    def outer(self) -> Path:
        """The folder of its DVC repository.

        A workspace with no `.dvc` of its own, directly inside another, is a second pipeline of that
        one. It shares its recordings, its runs and its registry.
        """
        inside = not (self.root / ".dvc").is_dir() and Workspace(self.root.parent).exists()
        return self.root.parent if inside else self.root

    @property
    def home(self) -> Path:
        """The folder that keeps the runs and studies.

        DVC runs a queued experiment in a copy under `.dvc/tmp`, and then deletes the copy.
        """
        copied_from = (f.parent.parent for f in self.root.parents if f.match(".dvc/tmp"))
        return next(copied_from, self.outer)

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def data(self) -> Path:
        return self.outer / "data"

    @property
    def build(self) -> Path:
        return self.root / "build"

    @property
    def reports(self) -> Path:
        return self.outer / "reports" / self.root.relative_to(self.outer)

    def code(self, name: str) -> Path:
        return self.build / "code" / name

    def unfinished(self, name: str) -> Path:
        """Where interrupted work waits. DVC ignores it."""
        return self.build / "unfinished" / name

    def downloads(self, name: str) -> Path:
        """Where files that are not pinned are kept between runs. DVC ignores it."""
        return self.build / "downloads" / name

    def measured(self, name: str) -> Path:
        return self.build / "measures" / name

    def records(self, task: str) -> Path:
        return self.build / task / "records"

    def split(self, task: str, split: str) -> Path:
        return self.build / task / split

    def best_settings(self, task: str, method: str) -> Path:
        return self.build / task / "search" / method / "best.json"

    def trials(self, task: str, method: str) -> Path:
        return self.build / task / "search" / method / "trials.json"

    def candidate(self, task: str, method: str) -> Path:
        return self.root / "models" / task / method

    def promotion(self, task: str) -> Path:
        return self.build / task / "promotion.json"

    def test_scores(self, task: str, method: str) -> Path:
        return self.build / task / "scores" / f"{method}.json"

    def lock(self, name: str) -> FileLock:
        """Return a lock between processes, which a killed holder gives up. It is re-entrant."""
        folder = self.home / ".dvc" / "tmp"
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / f"ectopy-{name}.lock", is_singleton=True)
