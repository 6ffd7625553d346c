"""The time of day at which a recording starts. Its date could identify a person, and is never kept.

A time is taken as the file writes it, without converting its time zone. Midnight counts as unknown,
because recorders without a clock and tools that anonymise a file write 00:00:00.
"""

import re
from datetime import time

_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)"
    r"(?:[.,]\d+)?\s?(?P<half>[AP]M)?"
)
_HOURS_PER_HALF_DAY = 12


def time_of_day(hour: int, minute: int, second: int) -> time | None:
    """Return a stated time, or `None` if it is midnight or no clock shows it."""
    try:
        stated = time(hour, minute, second)
    except ValueError:
        return None
    return None if stated == time.min else stated


def find_time_of_day(text: str) -> time | None:
    """Return the first time such as `15:04:05` or `3:04:05 PM` in a text, if it is a known one."""
    match = _CLOCK.search(text)
    if match is None:
        return None
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % _HOURS_PER_HALF_DAY + _HOURS_PER_HALF_DAY * (match["half"] == "PM")
    return time_of_day(hour, int(match["minute"]), int(match["second"]))
