from types import SimpleNamespace

import pytest

from ectopy.datasets.collection import VALIDATION, Exam
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.lab.measures import digitizing
from ectopy.lab.tasks.holdout import write_index
from ectopy.lab.tasks.pages.splits import write_pages
from ectopy.lab.tasks.pages.tasks import SimulatedPages
from ectopy.lab.workspace.paths import Workspace
from ectopy.prints.drawing.render import twelve_leads


@pytest.mark.parametrize(("label", "prefixes"), [("NORM", ["normal_"]), ("MI", [])])
def test_st_elevation_is_counted_only_if_there_are_normal_records(
    label, prefixes, tmp_path, monkeypatch
):
    monkeypatch.setattr(digitizing, "PRINTERS", {})
    workspace = Workspace(tmp_path)
    task = SimulatedPages(records={}, pages={})
    folder = workspace.split(task.name, "development")
    exam = Exam("record", "patient", VALIDATION, [label])
    write_index(folder, [write_pages(folder, exam, {}, twelve_leads(simulate_exam(0)))])

    setup = SimpleNamespace(workspace=workspace, task=task, seed=0)
    results = digitizing.Digitizing(task=task.name).run(setup)
    assert [result.prefix for result in results] == prefixes
