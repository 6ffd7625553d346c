"""The released commands, arguments and flags, and the released `params.yaml` files."""

import re
import shutil
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
import typer

PARAMS_FILES = sorted(Path(__file__).parent.glob("params/*.yaml"))


def describe_parameter(parameter, annotation):
    types = {annotation, *get_args(annotation)}
    if getattr(parameter, "is_flag", False):
        facts = {"takes": "nothing"}
    elif float in types:
        facts = {"takes": "number"}
    elif int in types:
        facts = {"takes": "integer"}
    else:
        facts = {"takes": "text"}
    if parameter.nargs == -1:
        facts["many"] = True
    if not parameter.required:
        facts["default"] = repr(parameter.default)
    return facts


def describe_command(command):
    """Describe arguments by position, options under each spelling, and subcommands by name."""
    description, required, position = {}, [], 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            position += 1
            names = [f"argument {position}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        annotation = get_type_hints(command.callback).get(parameter.name)
        description |= {name: describe_parameter(parameter, annotation) for name in names}
        if parameter.required:
            required.append(max(names, key=len))
    description["required"] = required
    for name, subcommand in getattr(command, "commands", {}).items():
        description[name] = describe_command(subcommand)
    return description


def test_every_command_keeps_its_arguments_and_flags(cli, monkeypatch, assert_kept):
    # The application is caught as it runs, because the module that holds it is not public.
    applications, run = [], typer.Typer.__call__

    def catch(application, *arguments, **options):
        applications.append(application)
        return run(application, *arguments, **options)

    monkeypatch.setattr(typer.Typer, "__call__", catch)
    assert cli("--help")[0] == 0
    assert_kept("commands", describe_command(typer.main.get_command(applications[0])))


@pytest.mark.parametrize("command", [[], ["analyze"], ["stage", "check"]], ids=" ".join)
@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_has_both_spellings(cli, command, flag):
    status, output, _ = cli(*command, flag)
    assert status == 0
    assert " ".join(["ectopy", *command]) in output


def test_the_version_is_printed_alone(cli):
    status, output, _ = cli("--version")
    assert status == 0
    assert re.fullmatch(r"ectopy \d\S+\n", output)


@pytest.mark.parametrize("params", PARAMS_FILES, ids=lambda path: path.stem)
def test_released_parameters_pass_the_check(params, cli, tmp_path, monkeypatch, assert_kept):
    shutil.copy(params, tmp_path / "params.yaml")
    (tmp_path / "dvc.yaml").write_text("stages: {}\n")
    monkeypatch.chdir(tmp_path)
    status, _, errors = cli("stage", "check")
    assert status == 0, errors
    # The stages of a released dvc.yaml depend on these files by name.
    code_hashes = sorted(path.name for path in tmp_path.glob("build/code/*"))
    assert_kept(f"check-{params.stem}", code_hashes)
