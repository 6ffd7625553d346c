"""Interpret a channel's label: whether it is an ECG, and which lead it is.

Labels are free text, such as `ECG II (µV)`, `MLII` or `EEG Fpz`. Every reader's channels go through
these functions, so that a label means the same in every format.
"""

import re

from ectopy.io.units import is_other_unit, voltage_unit_mv
from ectopy.recording import ECG_LEAD

_ECG_WORD = re.compile(r"e[ck]g|electrocardiogra|elektrokardiogra", re.IGNORECASE)
#: `ECG` or `EKG`, with the channel's number or Frank's axis if it has one, as in `ECG 2`.
_ECG_WORD_AND_NUMBER = re.compile(r"e[ck]g(?:[ _-]?\d{1,2}(?!\d)| [xyz]$)?", re.IGNORECASE)
_NUMBERED_LEAD = re.compile(r"(?<![a-z])lead[ _]?(\d\d?)(?![\da-z])", re.IGNORECASE)
#: What may be joined to the front of a lead's name, as in `LeadII`, `ECGII` and `DII`.
_LEAD_PREFIX = re.compile(r"^(?:[Ll]ead(?=\w)|E[CK]G(?=I+$|V\d$)|D(?=I+$))")
#: A lone V is the unit, unless it is the whole label or follows one of these words.
_CHEST_LEAD_V = re.compile(r"((e[ck]g|lead) )*v\+?( [(\[].*)?", re.IGNORECASE)

#: A lead that is named by its two electrodes, or the inverted aVR.
_ELECTRODE_PAIR = re.compile(
    r"(?<![^\W_])(?:(?P<plus>RA|LA|LL)[-_ ]?(?P<minus>RA|LA|LL)|E-S|A-[IS]|^-aVR)(?![^\W_])",
    re.IGNORECASE,
)
#: Einthoven's leads, by their positive and negative electrodes: left arm, right arm and left leg.
_LEAD_BY_ELECTRODES = {"LA-RA": "I", "LL-RA": "II", "LL-LA": "III"}

#: A label that only numbers the channel, such as `ch1`.
_NUMBERED_CHANNEL = re.compile(
    r"(ch|chan|channel|kanal|signal|sig|col|a|ai|in|x|exg|aux)? ?\d{1,2}", re.IGNORECASE
)
#: Sensors that share files with an ECG. An ECG may be plugged into their input, as in `EEG EKG1`.
_OTHER_SENSOR = re.compile(
    # These count anywhere in a label.
    r"e[emo]g|ppg|pleth|resp|acc|gyro|temp|spo2|sao2|abp|eda|gsr|flow|snore|thorax|abd|"
    r"pressure|digital|batter|co2|"
    # These count only as whole words.
    r"(?<![a-z])(leg|chin|arm|puls\w*|bvp|n?i?bp|art|pap|cvp|icp|pcg|sound|audio|mic|force|mag|"
    r"light|lux|position|nasal|thor|breath\w*|rsp|pzt|rip|loc|roc|stim[a-z]*|photo\w*)(?![a-z])",
    re.IGNORECASE,
)
#: Triggers, and what is computed from an ECG. They are no ECG, even in a label such as `ECG_RR`.
_NO_WAVEFORM = re.compile(
    r"trig|sync|"
    r"(?<![a-z])(r[ _-]?ri?|nn|ibi|hr|hrv|bpm|interval[a-z]*|heart ?rate|rate|edr|"
    r"r?[ _-]?peaks?|r[ _-]?waves?|qrs|beats?|onsets|offsets|phase|ttl|markers?|events?|"
    r"annotations?|labels?|status|flags?|quality|sqi|confidence|leads?[ _-]?off|impedance)"
    r"(?![a-z])",
    re.IGNORECASE,
)
#: The electrodes of an EEG that no ECG has. C1 to C6 are also the IEC's names of chest electrodes.
_EEG_ELECTRODE = re.compile(
    r"^\W*(fp[12z]|[fcpo]z|[fp][3478]|o[12]|t[3-8]|(af|fc|ft|cp|tp|po)[\dz]|[ce]\d\W?[am][12])"
    r"(?![a-z\d])",
    re.IGNORECASE,
)
_BRACKETED_END = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def split_words(label: str) -> list[str]:
    """Return the runs of letters and digits in a label."""
    return re.findall(r"[^\W_]+", label)


def mentions_ecg(label: str) -> bool:
    """Return whether a label has the word ECG, in any spelling."""
    return bool(_ECG_WORD.search(label))


def is_eeg(label: str) -> bool:
    """Return whether a label names an EEG, or one of its electrodes."""
    is_eeg_label = "eeg" in label.casefold() or _EEG_ELECTRODE.search(label)
    return bool(is_eeg_label) and not mentions_ecg(label)


def names_other_sensor(text: str) -> bool:
    """Return whether a text names another sensor, such as an accelerometer, and no ECG."""
    return bool(_OTHER_SENSOR.search(text)) and not mentions_ecg(text)


def is_not_ecg(label: str) -> bool:
    """Return whether a label names something else: another sensor, a trigger or a heart rate."""
    return names_other_sensor(label) or is_eeg(label) or bool(_NO_WAVEFORM.search(label))


def is_known_label(label: str) -> bool:
    """Return whether a label says what its channel is, be that an ECG or not."""
    return is_not_ecg(label) or ecg_lead_name(label) is not None


def ecg_lead_name(label: str) -> str | None:
    """Return the ECG lead that a label names, or `None` if it names none.

    `ECG Lead II (mV)` and `LL-RA` give `II`, and `ECG 2` gives `ECG 2`. No other word of the label
    is ever returned, because it could be a person's name.
    """
    if is_not_ecg(label):
        return None
    return _electrode_pair_name(label) or _standard_lead_name(label) or _generic_lead_name(label)


def _electrode_pair_name(label: str) -> str | None:
    """Return the lead that a pair of electrodes such as `LL-RA` names, if the label has one."""
    pair = _ELECTRODE_PAIR.search(label)
    if pair is None:
        return None
    if not pair["plus"]:
        return pair[0]
    electrodes = f"{pair['plus']}-{pair['minus']}".upper()
    # Without its hyphen, as in `Lara`, it may be any word.
    if pair[0].isalpha() and not pair[0].isupper():
        return None
    return _LEAD_BY_ELECTRODES.get(electrodes, electrodes)


def _standard_lead_name(label: str) -> str | None:
    """Return the words of a label that are the names of leads, such as `II` or `V5`."""
    words = [_LEAD_PREFIX.sub("", word) for word in split_words(label)]
    leads = [word for word in words if ECG_LEAD.search(word) and not mentions_ecg(word)]
    if not _CHEST_LEAD_V.fullmatch(label.strip()):
        return "-".join(lead for lead in leads if lead.upper() != "V") or None
    return leads[0] if leads else None


def _generic_lead_name(label: str) -> str | None:
    """Return a name such as `ECG`, `EKG2` or `Lead 1`, for an ECG whose lead is not stated."""
    generic_name = _ECG_WORD_AND_NUMBER.search(label)
    numbered_lead = _NUMBERED_LEAD.search(label)
    if generic_name:
        return generic_name[0]
    if mentions_ecg(label):
        return "ECG"
    return f"Lead {numbered_lead[1]}" if numbered_lead else None


def numbered_channel_name(label: str) -> str | None:
    """Return a label without its unit, if what is left only numbers the channel, as `ch1` does."""
    name = " ".join(word for word in split_words(label) if not voltage_unit_mv(word))
    return name if _NUMBERED_CHANNEL.fullmatch(name) else None


def unit_in_label(label: str) -> str:
    """Return the unit that a label includes, as in `II (µV)`, `ecg_mV` or `BP [mmHg]`, or else "".

    `V` alone and `Lead V` name a chest lead. In `(V)`, it is the volt.
    """
    bracketed = _BRACKETED_END.search(label)
    if bracketed and (voltage_unit_mv(bracketed[1]) or is_other_unit(bracketed[1])):
        return bracketed[1]
    is_chest_lead = split_words(label)[-2:] in (["V"], ["Lead", "V"])
    return label if voltage_unit_mv(label) and not is_chest_lead else ""


def without_unit(label: str) -> str:
    """Return a label without the brackets at its end."""
    return _BRACKETED_END.sub("", label).strip()
