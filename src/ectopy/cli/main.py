"""The entry point of the `ectopy` command: its list of subcommands, and its error handling."""

import gc
import sys
from collections.abc import Callable
from functools import wraps
from importlib.util import find_spec
from typing import Annotated

import typer

import ectopy
from ectopy.cli import analyze, digitize, registry, render, score, stages, stress, workspace
from ectopy.cli.messages import EXIT_REFUSED, print_error
from ectopy.cli.stage_server import run_on_server
from ectopy.errors import (
    EctopyError,
    describe_os_error,
    missing_library_error,
    translate_missing_libraries,
)

#: The garbage collector runs after this many allocations, far less often than by default.
_GC_THRESHOLD = 100_000
#: Every command that works on a workspace needs these.
_WORKSPACE_LIBRARIES = ("mlflow", "dvc")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _needs_full_install(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command say what to install, before it has started anything that it cannot finish."""

    @wraps(command)
    def checked(*arguments: object, **options: object) -> None:
        for library in _WORKSPACE_LIBRARIES:
            if find_spec(library) is None:
                raise missing_library_error(f"`ectopy {command.__name__}`", library)
        command(*arguments, **options)

    return checked


for command in (
    analyze.analyze,
    digitize.digitize,
    score.score,
    _needs_full_install(stress.stress),
    render.render,
    _needs_full_install(workspace.init),
    _needs_full_install(workspace.fetch),
    _needs_full_install(workspace.run),
    _needs_full_install(workspace.demo),
    _needs_full_install(workspace.ui),
    _needs_full_install(registry.models),
    _needs_full_install(registry.compare),
    _needs_full_install(registry.promote),
    _needs_full_install(registry.rollback),
    registry.export,
):
    app.command()(command)
app.add_typer(stages.app, name="stage")


def _print_version(requested: bool) -> None:
    if requested:
        print(f"ectopy {ectopy.__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Train ECG classifiers, compare them on unseen patients, and run the best.

    For research. This is not a medical device.
    """


def launch() -> None:
    """Run the command in a process of its own. This is the installed `ectopy` script."""
    status = run_on_server()
    if status is not None:
        sys.exit(status)

    # Importing torch and MLflow makes millions of objects. Scanning them for garbage again and
    # again, and once more at exit, would cost each stage seconds.
    gc.set_threshold(_GC_THRESHOLD)
    try:
        main()
    finally:
        gc.freeze()


def main() -> None:
    """Run the command in `sys.argv`, and exit.

    An error that the user can fix gives one line on standard error, and exit status 2. Any other
    error is a bug, and keeps its traceback.
    """
    try:
        with translate_missing_libraries("this command"):
            app(prog_name="ectopy")
    except Exception as error:
        message = _message_for_user(error)
        if message is None:
            raise
        print_error(message)
        sys.exit(EXIT_REFUSED)


def _message_for_user(error: Exception) -> str | None:
    """Describe refused input, or the failure of a user's method, a server or the file system.

    Returns:
        The message, or `None` if the error is a bug of ours.
    """
    if isinstance(error, EctopyError):
        return str(error)

    from ectopy.lab.workspace.servers import outage_message
    from ectopy.methods.user.files import explain_method_error

    method_failure = explain_method_error(error)
    if method_failure:
        return method_failure
    server_failure = outage_message(error)
    if server_failure:
        return server_failure
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {describe_os_error(error)}"
    if isinstance(error, OSError) and error.strerror:
        return describe_os_error(error)
    return None
