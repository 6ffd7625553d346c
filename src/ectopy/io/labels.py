"""What a channel's label says: whether it is an ECG, which lead, and in what unit."""

import re
import unicodedata

from ectopy.recording import ECG_LEAD

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SPELLED = {"milliv": "mv", "microv": "uv", "mikrov": "uv", "nanov": "nv"}
#: µ itself, and what becomes of it when it is read in a wrong code page or lost.
_MICRO = re.compile("(â?\N{GREEK SMALL LETTER MU}|[æá?\N{REPLACEMENT CHARACTER}]+)(?=v)")
_NUMBERED = re.compile(
    r"(ch|chan|channel|kanal|lead|signal|sig|col|a|ai|in|x)? ?\d{1,2}", re.IGNORECASE
)
#: Sensors that share files with an ECG, and what is derived from one.
_OTHER = re.compile(
    r"e[emo]g|ppg|pleth|resp|acc|gyro|temp|spo2|sao2|abp|eda|gsr|flow|snore|thorax|abd|"
    r"(?<![a-z])(leg|chin|arm|rr|nn|ibi|hr|hrv|bpm|puls\w*|interval\w*|heart ?rate)(?![a-z])",
    re.IGNORECASE,
)


def words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", label)


def millivolts(label: str) -> float | None:
    """Return the size in mV of the last unit of voltage that the text names."""
    text = _MICRO.sub("u", unicodedata.normalize("NFKC", label).casefold())
    text = re.sub(r"\b([mun]) v\b", r"\1v", text)
    for word in reversed(words(text)):
        unit = next((short for long, short in _SPELLED.items() if word.startswith(long)), word)
        unit = "v" if unit in ("volt", "volts") else unit
        if unit in _MILLIVOLTS:
            return _MILLIVOLTS[unit]
    return None


def is_other_sensor(label: str) -> bool:
    return bool(_OTHER.search(label)) and not re.search("e[ck]g", label, re.IGNORECASE)


def ecg_name(label: str) -> str | None:
    """Return the lead that a label names, without any other word: those may be a person's name."""
    if is_other_sensor(label):
        return None
    # In brackets, a lone V is the unit.
    parts = words(re.sub(r"[(\[]\s*V\s*[)\]]", "", label))
    parts = [re.sub(r"^(?:[Ll]ead(?=\w)|D(?=I+$))", "", word) for word in parts]
    known = [word for word in parts if ECG_LEAD.search(word) and millivolts(word) in (None, 1e3)]
    leads = [word for word in known if not re.search("e[ck]g", word, re.IGNORECASE)]
    if leads or not known:
        return "-".join(leads) or None
    kind = re.search(r"e[ck]g(?:[ _-]?\d{1,2}(?!\d))?", label, re.IGNORECASE)
    return kind[0] if kind else None


def lead_names(labels: list[str], numbers: list[int]) -> tuple[str, ...]:
    """Name each channel by its lead, a label such as `ch1`, or else its number in the file."""
    names: list[str] = []
    for label, number in zip(labels, numbers, strict=True):
        bare = " ".join(word for word in words(label) if not millivolts(word))
        name = ecg_name(label) or (bare if _NUMBERED.fullmatch(bare) else f"channel {number}")
        names.append(f"{name} #{number}" if name in names else name)
    return tuple(names)
