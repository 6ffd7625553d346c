"""Search spaces, described without importing Optuna."""

from dataclasses import dataclass

#: The value of one hyperparameter.
Setting = bool | int | float | str
#: A method's hyperparameters, by name.
Settings = dict[str, Setting]


@dataclass(frozen=True)
class Range:
    """An interval of numbers to search. It holds whole numbers only, if both ends are ints.

    Attributes:
        low: The smallest value.
        high: The largest value.
        log: Whether to sample on a logarithmic scale. `low` must then be above 0.
    """

    low: float
    high: float
    log: bool = False

    def extremes(self) -> tuple[Setting, ...]:
        """Return the values at which a method's settings are checked before a search."""
        return (self.low, self.high)

    def nearest(self, value: Setting) -> Setting:
        """Return `value`, clipped to the range."""
        assert not isinstance(value, str)
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class Choice:
    """A few values to search among.

    Attributes:
        options: The values, each a number, a string or a bool.
    """

    options: tuple[Setting, ...]

    def extremes(self) -> tuple[Setting, ...]:
        """Return the values at which a method's settings are checked before a search."""
        return self.options

    def nearest(self, value: Setting) -> Setting:
        """Return `value` if it is an option, or else the first option."""
        return value if value in self.options else self.options[0]


#: What is searched, by the name of each setting.
Space = dict[str, Range | Choice]
