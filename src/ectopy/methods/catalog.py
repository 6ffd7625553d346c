"""Finding a method by its name, and checking its settings."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from ectopy.errors import EctopyError, suggest
from ectopy.methods.base import Method
from ectopy.methods.space import Setting

BUILT_IN_METHODS = {
    "boosted-trees": "ectopy.methods.boosted_trees",
    "cnn": "ectopy.methods.cnn",
    "cnn-mapping": "ectopy.methods.cnn_mapping",
    "evidence": "ectopy.methods.evidence.estimator",
    "experts": "ectopy.methods.experts",
    "multilead": "ectopy.methods.multilead.estimator",
    "patient-context": "ectopy.methods.patient_context.estimator",
    "phase-bins": "ectopy.methods.phase_space.bins",
    "phase-gmm": "ectopy.methods.phase_space.gmm",
    "phase-tdnn": "ectopy.methods.phase_space.tdnn",
    "se-resnet": "ectopy.methods.se_resnet.estimator",
    "wavelet-mlp": "ectopy.methods.wavelet_mlp",
}


def method_names() -> list[str]:
    return sorted(BUILT_IN_METHODS)


def method_class(name: str) -> type[Method]:
    """Return the estimator that is defined in the method's own file."""
    if name not in method_names():
        raise EctopyError(f"there is no method '{name}'. {suggest(name, method_names())}")
    module = import_module(BUILT_IN_METHODS[name])
    (found,) = (
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Method)
        and value.__module__ == module.__name__
    )
    return found


def method_modules(name: str) -> list[str]:
    """Return the modules from which all of the method's code can be reached."""
    own = method_class(name)
    used = map(method_class, method_names()) if own.composite else [own]
    return [method.__module__ for method in used if method.unit == own.unit]


def check_setting(method: str, name: str, value: object) -> Setting:
    """Return `value` as the setting's own type, or say why the method cannot take it."""
    adapters = _adapters(method)
    if name not in adapters:
        raise EctopyError(f"{method} has no setting '{name}'. {suggest(name, adapters)}")
    try:
        checked: Setting = adapters[name].validate_python(value)
    except ValidationError as error:
        advice = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise EctopyError(f"{name} is {value!r}. {advice}.") from error
    if isinstance(value, bool) and not isinstance(checked, bool):
        raise EctopyError(f"{name} is {value!r}. Input should be a number.")
    return checked


def build(method: str, settings: Mapping[str, object], classes: Sequence[str] = ()) -> Method:
    """Return an unfitted estimator, with published values for the settings that are not given.

    If the `classes` that it is meant for are named, the settings are checked against them too.
    """
    checked: dict[str, Any] = {k: check_setting(method, k, value) for k, value in settings.items()}
    estimator = method_class(method)(**checked)
    try:
        estimator.check_settings()
        if classes:
            estimator.check_classes(classes)
    except ValueError as error:
        raise EctopyError(str(error)) from error
    return estimator


@cache
def _adapters(method: str) -> dict[str, TypeAdapter[Any]]:
    estimator = method_class(method)
    hints = get_type_hints(estimator, include_extras=True)
    return {name: TypeAdapter(hints[name]) for name in estimator().get_params()}
