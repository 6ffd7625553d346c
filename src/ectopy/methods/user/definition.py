"""Checking the class that a user's method file defines, as soon as it is imported.

A mistake such as a missing `@dataclass` would otherwise show much later, and be hard to trace.
"""

import inspect
from dataclasses import MISSING, fields
from functools import cache
from typing import ClassVar, get_origin, get_type_hints

from pydantic import PydanticUserError

from ectopy.errors import EctopyError, prefix_errors
from ectopy.methods.base import Method
from ectopy.methods.space import Choice, Range
from ectopy.methods.validation import setting_validators, validate_setting


@cache
def check_definition(estimator_class: type[Method]) -> None:
    """Raise `EctopyError` if the class is incomplete, or its settings or its space are faulty."""
    class_name = estimator_class.__name__
    if inspect.isabstract(estimator_class):
        missing = ", ".join(sorted(estimator_class.__abstractmethods__))
        raise EctopyError(f"{class_name} lacks {missing}. Define it.")
    if not hasattr(estimator_class, "unit"):
        raise EctopyError(f"{class_name} classifies nothing. Derive it from BeatMethod.")
    requirements: object = estimator_class.requirements
    if isinstance(requirements, str):
        raise EctopyError(f'requirements is a string. Write it as ("{requirements}",).')
    _check_setting_definitions(estimator_class)
    for name, values in estimator_class.space.items():
        with prefix_errors(f"space['{name}']"):
            _check_searched_values(estimator_class, name, values)


def _check_setting_definitions(estimator_class: type[Method]) -> None:
    class_name = estimator_class.__name__
    try:
        types = get_type_hints(estimator_class)
        settings = setting_validators(estimator_class)
    except (NameError, PydanticUserError) as error:
        raise EctopyError(
            f"a setting of {class_name} has a type that cannot be checked. "
            "Use int, float, str, bool or Literal, and import it at the top of the file."
        ) from error

    for name, annotation in types.items():
        is_learned = name.endswith("_")
        is_class_variable = annotation is ClassVar or get_origin(annotation) is ClassVar
        if name not in settings and not is_learned and not is_class_variable:
            raise EctopyError(f"{name} is not yet a setting. Put @dataclass above {class_name}.")
    for setting in fields(estimator_class):
        if setting.default is MISSING and setting.default_factory is MISSING:
            raise EctopyError(f"the setting {setting.name} has no default. Give it one.")
        # Without a type, the assignment would be ignored in favour of the inherited default.
        default = setting.default
        if default is not MISSING and getattr(estimator_class, setting.name) != default:
            raise EctopyError(
                f"the new default of {setting.name} has no effect. Give it a type, as in "
                f"`{setting.name}: {type(default).__name__} = ...`, and put @dataclass above "
                f"{class_name}."
            )


def _check_searched_values(estimator_class: type[Method], name: str, values: object) -> None:
    if not isinstance(values, Range | Choice) or not values.extremes():
        raise EctopyError(f"it is {values!r}. Give Range(low, high) or Choice((a, b)).")
    for value in values.extremes():
        validate_setting(estimator_class.__name__, estimator_class, name, value)
    if isinstance(values, Choice):
        return
    if not isinstance(getattr(estimator_class, name), int | float):
        raise EctopyError("the setting's default is no number. Make it one, or use a Choice.")
    if values.low > values.high:
        raise EctopyError(f"low ({values.low}) is above high ({values.high}). Swap them.")
    if values.log and values.low <= 0:
        raise EctopyError(f"low is {values.low}, which a log scale lacks. Raise it.")
