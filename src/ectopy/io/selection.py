"""Choose a file's ECG channels by their labels and units, and name them.

The channels that are labelled as ECG are the leads. If there are none, every channel is a candidate
whose label and unit name nothing else. Only the waveform can tell those apart, which is the job of
`analysis/leads.py`.
"""

import re
from collections.abc import Sequence

from ectopy.errors import EctopyError, abbreviate_list
from ectopy.io.channels import Channel
from ectopy.io.labels import (
    ecg_lead_name,
    is_eeg,
    is_not_ecg,
    numbered_channel_name,
    split_words,
    without_unit,
)
from ectopy.io.text import printable
from ectopy.io.units import is_beat_measure_unit, is_other_unit

#: A message lists at most this many channels, which covers a sleep study.
_MAX_LISTED_CHANNELS = 40

#: D1 to D3 are limb leads, unless the file also has D0, D4 or higher. Then they are digital lines
#: or electrodes.
_D_LEAD = re.compile(r"d[123]", re.IGNORECASE)
_D_SERIES = re.compile(r"d(0|[4-9]|\d\d)", re.IGNORECASE)
#: Labels such as C3 and A1 are EEG electrodes if the file has an EEG. Otherwise they may be an ECG.
_POSSIBLE_EEG_ELECTRODE = re.compile(r"[acefmpt][1-6]([\W_].*)?", re.IGNORECASE)
_INTERVAL_LABEL = re.compile(r"(?<![a-z])(r-?ri?|ibi|nn)(?![a-z])|interval", re.IGNORECASE)


def choose_channels(channels: Sequence[Channel], lead: str | None) -> list[Channel]:
    """Return the channel that the user names, or else all those that may be an ECG.

    Raises:
        EctopyError: If there is no such channel. The message lists those that there are.
    """
    if lead is not None:
        return [_find_channel(channels, lead)]

    has_d_series = any(_D_SERIES.fullmatch(channel.label) for channel in channels)
    has_eeg = any(is_eeg(channel.label) for channel in channels)
    named = []
    unnamed = []
    for channel in channels:
        if is_not_ecg(channel.label) or is_beat_measure_unit(channel.unit):
            continue
        is_in_series = has_d_series and _D_LEAD.fullmatch(channel.label)
        is_eeg_electrode = has_eeg and _POSSIBLE_EEG_ELECTRODE.fullmatch(channel.label)
        if ecg_lead_name(channel.label) and not is_in_series:
            named.append(channel)
        elif not is_other_unit(channel.unit) and not is_eeg_electrode:
            unnamed.append(channel)
    if not named and not unnamed:
        raise EctopyError(_no_ecg_message(channels))
    return named or unnamed


def lead_names(channels: Sequence[Channel]) -> dict[int, str]:
    """Give each channel a distinct name that is safe to show.

    Returns:
        By each channel's position: its lead (`II`), or a label that only numbers it (`ch1`), or
        else its position counted from 1 (`channel 3`). A repeated name gets that too (`II #3`).
    """
    names: dict[int, str] = {}
    for channel in channels:
        number = channel.position + 1
        name = ecg_lead_name(channel.label) or numbered_channel_name(channel.label)
        name = name or f"channel {number}"
        names[channel.position] = f"{name} #{number}" if name in names.values() else name
    return names


def shown_names(channels: Sequence[Channel]) -> tuple[str, ...]:
    """Return what a list of channels calls each: its lead, or else its label if that is safe."""
    names = lead_names(channels)
    shown = []
    for channel in channels:
        is_hidden = channel.is_private or ecg_lead_name(channel.label)
        label = "" if is_hidden else printable(channel.label)
        shown.append(label or names[channel.position])
    return tuple(shown)


def list_channels(names: Sequence[str]) -> str:
    """Return the names of a file's channels as a list for a message."""
    return abbreviate_list(names, _MAX_LISTED_CHANNELS)


def _find_channel(channels: Sequence[Channel], wanted: str) -> Channel:
    """Find a channel by its lead, its label, its number, or words that only its label has."""
    names = lead_names(channels)
    spellings = (
        [names[channel.position] for channel in channels],
        [channel.label for channel in channels],
        [without_unit(channel.label) for channel in channels],
        [channel.alias for channel in channels],
        shown_names(channels),
        [f"channel {channel.position + 1}" for channel in channels],
    )
    for spelling in spellings:
        for channel, name in zip(channels, spelling, strict=True):
            if name and name.casefold() == wanted.strip().casefold():
                return channel

    words = _spaced_words(wanted)
    containing = [channel for channel in channels if words in _spaced_words(channel.label)]
    # `I` is no part of the name of the lead `A-I`, and `ECG` does not ask for `ECG_RR`.
    is_one_letter = len(words.strip()) < 2
    finds_non_ecg = any(is_not_ecg(channel.label) for channel in containing)
    is_misleading = is_one_letter or (ecg_lead_name(wanted) and finds_non_ecg)
    if len(containing) == 1 and not is_misleading:
        return containing[0]
    choices = list_channels(shown_names(channels))
    raise EctopyError(f"it has no lead '{wanted}'. Choose from: {choices}.")


def _spaced_words(text: str) -> str:
    """Return a text's words in lower case, with a space on either side of each."""
    return f" {' '.join(split_words(text.casefold()))} "


def _no_ecg_message(channels: Sequence[Channel]) -> str:
    if not channels:
        return "it holds no signal, and so no ECG. Export the ECG waveform."
    listed = list_channels(shown_names(channels))
    if any(_INTERVAL_LABEL.search(channel.label) for channel in channels):
        return (
            f"it holds intervals between beats, and no ECG. Its channels are: {listed}. "
            "Export the ECG waveform instead."
        )
    which = "its one channel is not" if len(channels) == 1 else f"none of its {len(channels)} is"
    return (
        f"it holds no ECG. Its channels are: {listed}. By label and unit, {which} an ECG. "
        "Export the ECG or, if a label is wrong, name the channel with --lead."
    )
