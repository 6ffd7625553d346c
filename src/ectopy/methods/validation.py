"""Checking a setting's value against the type and the bounds that its method declares."""

from dataclasses import fields
from functools import cache
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from ectopy.errors import EctopyError, suggest
from ectopy.methods.base import Method
from ectopy.methods.space import Setting


def validate_setting(
    method: str, estimator_class: type[Method], name: str, value: object
) -> Setting:
    """Return `value` converted to the setting's type.

    Args:
        method: What to call the method in an error message.
        estimator_class: Its class, whose dataclass fields are the settings.
        name: The setting.
        value: As it was given, such as in `params.yaml`.

    Raises:
        EctopyError: If the method has no such setting, or the value is out of its bounds.
    """
    validators = setting_validators(estimator_class)
    if name not in validators:
        raise EctopyError(f"{method} has no setting '{name}'. {suggest(name, validators)}")
    try:
        checked: Setting = validators[name].validate_python(value)
    except ValidationError as error:
        advice = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise EctopyError(f"{name} is {value!r}. {advice}.") from error
    # pydantic would read `true` as 1.
    if isinstance(value, bool) and not isinstance(checked, bool):
        raise EctopyError(f"{name} is {value!r}. Input should be a number.")
    return checked


@cache
def setting_validators(estimator_class: type[Method]) -> dict[str, TypeAdapter[Any]]:
    """Return a pydantic validator for each of a method's settings, by name."""
    types = get_type_hints(estimator_class, include_extras=True)
    return {setting.name: TypeAdapter(types[setting.name]) for setting in fields(estimator_class)}
