"""Filling a workspace's `data/`, and pinning it in `data.dvc`."""

from contextlib import chdir
from pathlib import Path

from ectopy.console import say
from ectopy.errors import EctopyError, listed
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.workspace.paths import Workspace


def fetch(workspace: Workspace) -> None:
    """Fetch and verify the records of every task on beats, and only then let DVC hash them."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    tasks = read_params(workspace.params).tasks.values()
    cohorts = [task.cohort() for task in tasks if isinstance(task, BeatTask)]
    if not cohorts:
        # Every `prepare` stage depends on the folder.
        if any(task.section == "tasks" for task in tasks):
            workspace.data.mkdir(exist_ok=True)
        return
    expected: set[Path] = set()
    with workspace.lock("data"):
        for cohort in {cohort.source: cohort for cohort in cohorts}.values():
            expected.update(cohort.fetch(workspace.data, workspace.unfinished("data")))
        try:
            with chdir(workspace.outer), Repo(str(workspace.outer)) as repo:
                present = {Path(file) for file in repo.dvcignore.find(repo.fs, str(workspace.data))}
                if strays := sorted(
                    str(p.relative_to(workspace.outer)) for p in present - expected
                ):
                    say(
                        f"Not pinned by data.dvc: {listed(strays)}. The "
                        "pipeline reads no such file, but DVC will add it to the pin. Move it out."
                    )
                else:
                    # A queued experiment sees only what Git knows of.
                    repo.scm_context.autostage = repo.scm_context.quiet = True
                    repo.add(workspace.data.name)
        except DvcException as error:
            raise EctopyError(f"DVC could not pin the data: {error}") from error
