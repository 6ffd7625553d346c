"""Finding a method by its name, and building its estimator.

A method is either built in, or defined by a file in the user's `methods/` folder: see
`user/files.py`. Either way, its module defines exactly one estimator class.
"""

import pkgutil
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from ectopy.errors import EctopyError, prefix_errors, suggest
from ectopy.methods.base import Method
from ectopy.methods.space import Setting
from ectopy.methods.user.definition import check_definition
from ectopy.methods.user.files import MethodFile, file_name_of, method_files
from ectopy.methods.validation import validate_setting

#: The module that defines each of ectopy's methods. It is imported when the method is asked for.
BUILT_IN_METHODS = {
    "boosted-trees": "ectopy.methods.boosted_trees",
    "cnn": "ectopy.methods.cnn",
    "cnn-mapping": "ectopy.methods.cnn_mapping",
    "evidence": "ectopy.methods.evidence.estimator",
    "every-lead": "ectopy.methods.every_lead.estimator",
    "experts": "ectopy.methods.experts",
    "median-beats": "ectopy.methods.median_beats.estimator",
    "multilead": "ectopy.methods.multilead.estimator",
    "patient-context": "ectopy.methods.patient_context.estimator",
    "phase-bins": "ectopy.methods.phase_space.bins",
    "phase-gmm": "ectopy.methods.phase_space.gmm",
    "phase-tdnn": "ectopy.methods.phase_space.tdnn",
    "rhythm-trees": "ectopy.methods.rhythm_trees.estimator",
    "se-resnet": "ectopy.methods.se_resnet.estimator",
    "wavelet-mlp": "ectopy.methods.wavelet_mlp",
}
#: The modules of this folder that define no method.
_NOT_METHODS = {"background", "base", "catalog", "model", "probe", "space", "validation"}


@cache
def built_in_methods() -> dict[str, str]:
    """Return `BUILT_IN_METHODS`, with any method file that was added to this folder in a clone."""
    modules = dict(BUILT_IN_METHODS)
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.ispkg and module.name not in _NOT_METHODS:
            modules.setdefault(module.name.replace("_", "-"), f"{__package__}.{module.name}")
    return modules


def method_names() -> list[str]:
    """Return the names of the built-in methods and of the user's own, in alphabetical order."""
    return sorted({*built_in_methods(), *method_files()})


def usable_methods() -> dict[str, type[Method]]:
    """Return the estimator class of every method, leaving out any whose file is faulty."""
    classes = {}
    for name in method_names():
        try:
            classes[name] = method_class(name)
        except EctopyError:
            continue
    return classes


def user_method_file(name: str) -> MethodFile | None:
    """Return the user's file that defines a method, or `None` if it is built in or absent."""
    # A built-in method always wins, so that no file can change what a stored model computes.
    return None if name in built_in_methods() else method_files().get(name)


def method_class(name: str) -> type[Method]:
    """Return a method's estimator class.

    Raises:
        EctopyError: If there is no such method, or its file is faulty.
    """
    if name in built_in_methods():
        return _estimator_defined_in(import_module(built_in_methods()[name]))
    file = user_method_file(name)
    if file is None:
        raise EctopyError(
            f"there is no method '{name}'. {suggest(name, method_names())} "
            f"One of your own would be the file {file_name_of(name)} in the workspace."
        )
    module = file.load()
    with prefix_errors(file.path):
        estimator_class = _estimator_defined_in(module)
        check_definition(estimator_class)
    return estimator_class


def user_methods_used(name: str, settings: object = "") -> dict[str, MethodFile]:
    """Return the user's methods that run when this method does, by name.

    Args:
        name: The method.
        settings: Its settings, or any part of `params.yaml` that holds them. A method that combines
            others is taken to use each one whose name occurs in them.
    """
    names = {name}
    if method_class(name).composite:
        names.update(re.findall(r"[\w-]+", str(settings)))
    files = {used: user_method_file(used) for used in sorted(names)}
    return {used: file for used, file in files.items() if file is not None}


def method_sources(name: str, settings: object = "") -> list[str | Path]:
    """Return the modules of ectopy, and the user's files, from which a method's code is reached.

    The arguments are those of `user_methods_used`.
    """
    estimator_class = method_class(name)
    sources: list[str | Path] = []
    for other, module in built_in_methods().items():
        may_be_member = (
            estimator_class.composite and method_class(other).unit == estimator_class.unit
        )
        if other == name or may_be_member:
            sources.append(module)
    for file in user_methods_used(name, settings).values():
        sources += file.source_files()
    return sources


def check_setting(method: str, name: str, value: object) -> Setting:
    """Return `value` converted to the setting's type.

    Raises:
        EctopyError: If the method has no such setting, or the value is out of its bounds.
    """
    return validate_setting(method, method_class(method), name, value)


def build(method: str, settings: Mapping[str, object], classes: Sequence[str] = ()) -> Method:
    """Return an unfitted estimator.

    Args:
        method: The method's name.
        settings: Those that are not given keep their defaults.
        classes: The class names of the task that it is for, if the settings should suit them.

    Raises:
        EctopyError: If the settings are not valid.
    """
    estimator_class = method_class(method)
    checked: dict[str, Any] = {
        name: validate_setting(method, estimator_class, name, value)
        for name, value in settings.items()
    }
    estimator = estimator_class(**checked)
    try:
        estimator.check_settings()
        if classes:
            estimator.check_classes(classes)
    except ValueError as error:
        raise EctopyError(str(error)) from error
    return estimator


def _estimator_defined_in(module: ModuleType) -> type[Method]:
    """Return the one estimator class that the module defines. Its base classes do not count."""
    defined = {
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Method)
        and value.__module__ == module.__name__
    }
    bases = {base for estimator_class in defined for base in estimator_class.__mro__[1:]}
    estimator_classes = sorted(defined - bases, key=lambda value: value.__name__)
    if not estimator_classes:
        raise EctopyError(
            "it defines no method. Derive a class from SklearnMethod, TorchMethod or BeatMethod, "
            "which are in ectopy.methods."
        )
    if len(estimator_classes) > 1:
        names = ", ".join(value.__name__ for value in estimator_classes)
        raise EctopyError(f"it defines several methods: {names}. Give each a file of its own.")
    return estimator_classes[0]
