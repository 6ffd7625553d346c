"""Interpret a channel's label: whether it is an ECG, which lead it is, and what unit it has.

Labels are free text, such as `ECG II (µV)`, `MLII` or `EEG Fpz`. The WFDB, EDF and table readers
all use these functions, so that a label means the same in every format.
"""

import re
import unicodedata
from collections.abc import Sequence

from ectopy.recording import ECG_LEAD

VOLT_IN_MV = 1e3
MICROVOLT_IN_MV = 1e-3
_NANOVOLT_IN_MV = 1e-6

#: The size in mV of each unit, by a whole word in lower case.
_UNIT_WORDS_MV = {
    "v": VOLT_IN_MV,
    "volt": VOLT_IN_MV,
    "volts": VOLT_IN_MV,
    "mv": 1.0,
    "uv": MICROVOLT_IN_MV,
    "nv": _NANOVOLT_IN_MV,
}
#: The same, by the start of a word. The ending depends on the language.
_UNIT_STEMS_MV = {
    "milliv": 1.0,
    "microv": MICROVOLT_IN_MV,
    "mikrov": MICROVOLT_IN_MV,
    "nanov": _NANOVOLT_IN_MV,
}
#: The µ of µV, and what becomes of it when it is read in a wrong code page or is lost.
_MICRO_SIGN = re.compile("(â?\N{GREEK SMALL LETTER MU}|[æá?\N{REPLACEMENT CHARACTER}]+)(?=v)")

_ECG_WORD = re.compile("e[ck]g", re.IGNORECASE)
#: `ECG` or `EKG`, with the channel's number if it has one, as in `ECG 2`.
_ECG_WORD_AND_NUMBER = re.compile(r"e[ck]g(?:[ _-]?\d{1,2}(?!\d))?", re.IGNORECASE)
_VOLT_IN_BRACKETS = re.compile(r"[(\[]\s*V\s*[)\]]")
#: What may be joined to the front of a lead's name, as in `LeadII` and `DII`.
_LEAD_PREFIX = re.compile(r"^(?:[Ll]ead(?=\w)|D(?=I+$))")
#: A label that only numbers the channel, such as `ch1`.
_NUMBERED_CHANNEL = re.compile(
    r"(ch|chan|channel|kanal|lead|signal|sig|col|a|ai|in|x)? ?\d{1,2}", re.IGNORECASE
)
#: Sensors that share files with an ECG, and measurements that are derived from an ECG.
_OTHER_SENSOR = re.compile(
    # These count anywhere in a label.
    r"e[emo]g|ppg|pleth|resp|acc|gyro|temp|spo2|sao2|abp|eda|gsr|flow|snore|thorax|abd|"
    # These count only as whole words.
    r"(?<![a-z])(leg|chin|arm|rr|nn|ibi|hr|hrv|bpm|puls\w*|interval\w*|heart ?rate)(?![a-z])",
    re.IGNORECASE,
)


def split_words(label: str) -> list[str]:
    """Return the runs of letters and digits in a label."""
    return re.findall(r"[^\W_]+", label)


def voltage_unit_mv(label: str) -> float | None:
    """Return the size in mV of the last unit of voltage in a label, such as 0.001 for `II (µV)`."""
    text = unicodedata.normalize("NFKC", label).casefold()
    text = _MICRO_SIGN.sub("u", text)
    text = re.sub(r"\b([mun]) v\b", r"\1v", text)  # `m v` is `mv`
    for word in reversed(split_words(text)):
        if word in _UNIT_WORDS_MV:
            return _UNIT_WORDS_MV[word]
        for stem, unit_mv in _UNIT_STEMS_MV.items():
            if word.startswith(stem):
                return unit_mv
    return None


def is_other_sensor(label: str) -> bool:
    """Return whether a label names something that is not an ECG, such as EEG or heart rate."""
    return bool(_OTHER_SENSOR.search(label)) and not _ECG_WORD.search(label)


def ecg_lead_name(label: str) -> str | None:
    """Return the ECG lead that a label names, or `None` if it names none.

    `ECG Lead II (mV)` gives `II`, and `ECG 2` gives `ECG 2`. No other word of the label is ever
    returned, because it could be a person's name.
    """
    if is_other_sensor(label):
        return None
    # In brackets, a lone V is the unit. Elsewhere it is a chest lead.
    words = split_words(_VOLT_IN_BRACKETS.sub("", label))
    words = [_LEAD_PREFIX.sub("", word) for word in words]
    # `mV` fits the pattern for a lead's name too, so every unit but the plain V is left out.
    ecg_words = [
        word
        for word in words
        if ECG_LEAD.search(word) and voltage_unit_mv(word) in (None, VOLT_IN_MV)
    ]
    if not ecg_words:
        return None
    specific_leads = [word for word in ecg_words if not _ECG_WORD.search(word)]
    if specific_leads:
        return "-".join(specific_leads)
    generic_name = _ECG_WORD_AND_NUMBER.search(label)
    return generic_name[0] if generic_name else None


def lead_names(labels: Sequence[str], channels: Sequence[int]) -> tuple[str, ...]:
    """Give each channel a distinct name that is safe to show.

    Args:
        labels: Each channel's label.
        channels: Each channel's position in the file, counted from 0.

    Returns:
        For each channel, its lead (`II`), or a label that only numbers it (`ch1`), or else its
        position counted from 1 (`channel 3`). A repeated name gets the position too (`II #3`).
    """
    names: list[str] = []
    for label, channel in zip(labels, channels, strict=True):
        number = channel + 1
        name = ecg_lead_name(label) or _numbered_channel_name(label) or f"channel {number}"
        names.append(f"{name} #{number}" if name in names else name)
    return tuple(names)


def _numbered_channel_name(label: str) -> str | None:
    """Return a label without its unit, if what is left only numbers the channel."""
    name = " ".join(word for word in split_words(label) if not voltage_unit_mv(word))
    return name if _NUMBERED_CHANNEL.fullmatch(name) else None
