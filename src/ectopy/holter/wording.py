"""Numbers and durations as a sentence gives them."""

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400

#: A shorter duration than this is given to a tenth of a second.
_TENTHS_UNDER_S = 10


def duration_text(seconds: float) -> str:
    """Return a duration such as `2.4 s`, `45 s`, `3 min 20 s` or `2 h 5 min`."""
    if round(seconds, 1) < _TENTHS_UNDER_S:
        return f"{seconds:.1f} s"
    if round(seconds) < MINUTE_S:
        return f"{seconds:.0f} s"
    if round(seconds) < HOUR_S:
        minutes, rest_s = divmod(round(seconds), MINUTE_S)
        return f"{minutes} min {rest_s} s" if rest_s else f"{minutes} min"
    hours, minutes = divmod(round(seconds / MINUTE_S), HOUR_S // MINUTE_S)
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def hms_text(seconds: float) -> str:
    """Return a duration, or a time from the start of the recording, as h:mm:ss."""
    total_minutes, second = divmod(round(seconds), MINUTE_S)
    hour, minute = divmod(total_minutes, HOUR_S // MINUTE_S)
    return f"{hour}:{minute:02}:{second:02}"


def percent_text(share: float) -> str:
    """Return a share from 0 to 1 as `under 0.1%`, `2.5%` or `40%`."""
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def count_text(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 episode` or `1,200 episodes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
