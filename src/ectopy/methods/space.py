"""Search spaces, described without Optuna."""

from dataclasses import dataclass

Setting = bool | int | float | str
Settings = dict[str, Setting]


@dataclass(frozen=True)
class Range:
    """Both ends are included. The range holds whole numbers if both ends are ints."""

    low: float
    high: float
    log: bool = False

    def extremes(self) -> tuple[Setting, ...]:
        return (self.low, self.high)

    def nearest(self, value: Setting) -> Setting:
        assert not isinstance(value, str)
        return min(max(value, self.low), self.high)


@dataclass(frozen=True)
class Choice:
    options: tuple[Setting, ...]

    def extremes(self) -> tuple[Setting, ...]:
        return self.options

    def nearest(self, value: Setting) -> Setting:
        return value if value in self.options else self.options[0]


Space = dict[str, Range | Choice]
