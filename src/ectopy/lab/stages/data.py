"""`ectopy fetch`: put the beat recordings in `data/`, and pin their hashes in `data.dvc`."""

from contextlib import chdir
from pathlib import Path

from ectopy.console import say
from ectopy.datasets.cohort import Cohort
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.datasets.rhythm.sources import COHORT as RHYTHM_COHORT
from ectopy.errors import EctopyError, abbreviate_list
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tasks.rhythm.tasks import Rhythm
from ectopy.lab.workspace.paths import Workspace, is_weights_pipeline


def fetch(workspace: Workspace) -> None:
    """Fetch and verify the tasks' annotated Holter records, and only then let DVC hash them.

    Raises:
        UnreachableError: If records are missing, and their source does not answer.
        EctopyError: If a record fails verification, or DVC cannot pin the folder.
    """
    if is_weights_pipeline(workspace):
        _fetch_and_pin(workspace, [PhysioNetCohort()])
        return

    tasks = read_params(workspace.params).tasks.values()
    cohorts = [task.cohort() for task in tasks if isinstance(task, BeatTask)]
    if any(isinstance(task, Rhythm) and not task.simulated for task in tasks):
        cohorts.append(RHYTHM_COHORT)
    if not cohorts:
        # Every `prepare` stage depends on the folder, so it must exist even if it is empty.
        if any(task.section == "tasks" for task in tasks):
            workspace.data.mkdir(exist_ok=True)
        return
    _fetch_and_pin(workspace, cohorts)


def _fetch_and_pin(workspace: Workspace, cohorts: list[Cohort]) -> None:
    # Several tasks may share a source, which is fetched once.
    cohort_by_source = {cohort.source: cohort for cohort in cohorts}
    expected_files: set[Path] = set()
    with workspace.lock("data"):
        for cohort in cohort_by_source.values():
            expected_files.update(cohort.fetch(workspace.data, workspace.unfinished("data")))
        _pin(workspace, expected_files)


def _pin(workspace: Workspace, expected_files: set[Path]) -> None:
    """Run `dvc add data`. If the folder has other files too, warn, and leave the pin as it is."""
    # Imported here because DVC is slow to load.
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with chdir(workspace.outer), Repo(str(workspace.outer)) as repo:
            files = {Path(file) for file in repo.dvcignore.find(repo.fs, str(workspace.data))}
            unexpected = [str(file.relative_to(workspace.outer)) for file in files - expected_files]
            if unexpected:
                say(
                    f"Not pinned by data.dvc: {abbreviate_list(sorted(unexpected))}. "
                    "The pipeline reads no such file, but DVC will add it to the pin. Move it out."
                )
                return
            # Stage `data.dvc` in Git, since a queued DVC experiment sees only what Git tracks.
            repo.scm_context.autostage = True
            repo.scm_context.quiet = True
            repo.add(workspace.data.name)
    except DvcException as error:
        raise EctopyError(f"DVC could not pin the data: {error}") from error
