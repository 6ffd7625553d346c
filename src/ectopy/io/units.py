"""Interpret a channel's unit: how many mV it is, or whether it measures something else."""

import re
import unicodedata

_VOLT_IN_MV = 1e3
MICROVOLT_IN_MV = 1e-3
NANOVOLT_IN_MV = 1e-6

#: The size in mV of each unit, by a whole word in lower case.
_UNIT_WORDS_MV = {
    "v": _VOLT_IN_MV,
    "volt": _VOLT_IN_MV,
    "volts": _VOLT_IN_MV,
    "mv": 1.0,
    "mvolt": 1.0,
    "mvolts": 1.0,
    "uv": MICROVOLT_IN_MV,
    "uvolt": MICROVOLT_IN_MV,
    "uvolts": MICROVOLT_IN_MV,
    "nv": NANOVOLT_IN_MV,
}
#: The same, by the start of a word. The ending depends on the language.
_UNIT_STEMS_MV = {
    "milliv": 1.0,
    "microv": MICROVOLT_IN_MV,
    "mikrov": MICROVOLT_IN_MV,
    "nanov": NANOVOLT_IN_MV,
}
#: The µ of µV, and what becomes of it when it is read in a wrong code page or is lost.
_MICRO_SIGN = re.compile("(â?\N{GREEK SMALL LETTER MU}|[æá?\N{REPLACEMENT CHARACTER}]+)(?=v)")
#: A V whose prefix has been replaced by some other sign, as in `.V`. It may have been m or µ.
_LOST_PREFIX = re.compile(r"(?<![^\s(\[])[^\w\s(\[\"']+v\b")

#: The units of what is measured from an ECG's beats.
_BEAT_MEASURE_UNIT = re.compile(r"m?s|m?sec|(milli)?seconds?|bpm|1?/min", re.IGNORECASE)
#: The units of other sensors.
_OTHER_SENSOR_UNIT = re.compile(
    r"[mc]m ?h(g|2o)|[hk]?pa|m?bar"  # pressure
    r"|%|°\w?(/s)?|deg\S*|celsius"  # saturation, temperature and rotation
    r"|[mk]?g|m/\(?s\S*|n|newtons?"  # acceleration and force
    r"|[uµμ]s|microsiemens?|[uµμ]mho|k?ohms?"  # conductance and impedance
    r"|m?l(/\w+)?|lit(er|re)s?(/\w+)?|hz|boolean",
    re.IGNORECASE,
)


def voltage_unit_mv(text: str) -> float | None:
    """Return the size in mV of the last unit of voltage in a text, such as 0.001 for `II (µV)`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = _MICRO_SIGN.sub("u", text)
    text = _LOST_PREFIX.sub("", text)
    text = re.sub(r"\b([mun]) v\b", r"\1v", text)  # `m v` is `mv`
    for word in reversed(re.findall(r"[^\W_]+", text)):
        if word in _UNIT_WORDS_MV:
            return _UNIT_WORDS_MV[word]
        for stem, unit_mv in _UNIT_STEMS_MV.items():
            if word.startswith(stem):
                return unit_mv
    return None


def factor_to_mv(unit: str) -> float:
    """Return the factor that converts this unit to mV. It is 1 if the unit is no known voltage."""
    return voltage_unit_mv(unit) or 1.0


def is_beat_measure_unit(unit: str) -> bool:
    """Return whether this is a unit of intervals or of heart rate, such as `ms` or `bpm`."""
    return bool(_BEAT_MEASURE_UNIT.fullmatch(unit.strip("()[] ")))


def is_other_unit(unit: str) -> bool:
    """Return whether this unit, such as `mmHg`, is known to measure something but a voltage."""
    return is_beat_measure_unit(unit) or bool(_OTHER_SENSOR_UNIT.fullmatch(unit.strip("()[] ")))
