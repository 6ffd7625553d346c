"""Filling a workspace's `data/`, and pinning it in `data.dvc`."""

from contextlib import chdir
from pathlib import Path

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.lab.params import read_params
from ectopy.lab.tasks import BeatTask
from ectopy.lab.workspace import Workspace

_NAMED_AT_MOST = 5


def fetch(workspace: Workspace) -> None:
    """Fetch and verify the records of every task on beats, and only then let DVC hash them."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    tasks = [t for t in read_params(workspace.params).tasks.values() if isinstance(t, BeatTask)]
    if not tasks:
        return
    expected: set[Path] = set()
    with workspace.lock("data"):
        for task in tasks:
            expected.update(task.cohort().fetch(workspace.data, workspace.unfinished("data")))
        try:
            with chdir(workspace.root), Repo(str(workspace.root)) as repo:
                present = {Path(file) for file in repo.dvcignore.find(repo.fs, str(workspace.data))}
                if strays := sorted(str(p.relative_to(workspace.root)) for p in present - expected):
                    say(
                        f"Not pinned by data.dvc: {', '.join(strays[:_NAMED_AT_MOST])}. The "
                        "pipeline reads no such file, but DVC will add it to the pin. Move it out."
                    )
                else:
                    # A queued experiment sees only what Git knows of.
                    repo.scm_context.autostage = repo.scm_context.quiet = True
                    repo.add(workspace.data.name)
        except DvcException as error:
            raise EctopyError(f"DVC could not pin the data: {error}") from error
