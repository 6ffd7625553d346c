"""Computing a record's features once, for all the folds and trials of a stage."""

from collections.abc import Callable, Sequence
from functools import update_wrapper
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from ectopy.processes import map_in_processes

_Record = TypeVar("_Record")
_Features = TypeVar("_Features")


class FeatureCache(Generic[_Record, _Features]):
    """Decorates a function of a record, such as a `Tracing`, so that it runs once for each.

    A result is kept for as long as its record exists. Callers share it, so they must not modify it.
    """

    def __init__(self, function: Callable[[_Record], _Features]) -> None:
        self._function = function
        self._results: WeakKeyDictionary[_Record, _Features] = WeakKeyDictionary()
        update_wrapper(self, function)

    def __call__(self, record: _Record) -> _Features:
        if record not in self._results:
            self._results[record] = self._function(record)
        return self._results[record]

    def __contains__(self, record: _Record) -> bool:
        return record in self._results

    def fill(self, records: Sequence[_Record]) -> None:
        """Compute what is missing for these records, side by side."""
        missing = [record for record in records if record not in self._results]
        self._results.update(zip(missing, compute_each(self._function, missing), strict=True))


def compute_each(
    function: Callable[[_Record], _Features], records: Sequence[_Record]
) -> list[_Features]:
    """Return `function(record)` for each record, computed side by side."""
    if not records:
        return []
    # Computing the first one here loads the libraries, for all the workers that follow.
    first = function(records[0])
    return [first, *map_in_processes(function, records[1:])]
