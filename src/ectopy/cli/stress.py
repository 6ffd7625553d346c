"""`ectopy stress`: the noise stress test of beat classifiers."""

from typing import Annotated

import typer

from ectopy.cli.options import OutFolderOption


def stress(
    models: Annotated[
        list[str],
        typer.Argument(metavar="REF...", help="bundled, champion, an MLflow URI or a folder."),
    ],
    out: OutFolderOption,
    minutes: Annotated[
        float, typer.Option(min=1, max=10_000, help="How much of each test record to use.")
    ] = 10,
) -> None:
    """Score AAMI models on the workspace's test patients, with white and real noise added."""
    from ectopy.analysis.models import model_for
    from ectopy.lab.stress_report import stress_models
    from ectopy.lab.workspace.paths import Workspace

    workspace = Workspace.find()
    loaded_models = {reference: model_for("beat", reference) for reference in models}
    print(stress_models(workspace, loaded_models, out, minutes))
