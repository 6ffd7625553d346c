"""Naming a moment of a recording: by the time of day if that is known, else from the start."""

from dataclasses import dataclass
from datetime import time

from ectopy.holter.wording import DAY_S, HOUR_S, MINUTE_S, hms_text


@dataclass(frozen=True)
class Clock:
    """The clock of one recording. Its methods take seconds from the recording's start.

    Attributes:
        start_time: The time of day at the start, if it is known.
        duration_s: The length of the recording.
    """

    start_time: time | None
    duration_s: float

    @property
    def offset_s(self) -> int:
        """What the clock reads at the start, in seconds."""
        start = self.start_time or time.min
        return start.hour * HOUR_S + start.minute * MINUTE_S + start.second

    def text(self, time_s: float, with_seconds: bool = True) -> str:
        """Return `22:05:09`, or `day 2, 22:05:09` if the clock passes that time more than once.

        Without a time of day, return the time from the start, as in `0:05:09`.
        """
        # A clock shows the second that has begun, so it does not round up.
        reading_s = self.offset_s + int(time_s)
        text = hms_text(reading_s)
        if self.start_time is not None:
            day, day_s = divmod(reading_s, DAY_S)
            text = hms_text(day_s).zfill(len("hh:mm:ss"))
            if self.duration_s > DAY_S:
                text = f"day {day + 1}, {text}"
        return text if with_seconds else text.rpartition(":")[0]

    def round_times_s(self, step_s: int) -> range:
        """Return the times at which the clock shows a multiple of `step_s`, such as whole hours."""
        return range(-self.offset_s % step_s, int(self.duration_s) + 1, step_s)
