"""What the lines above a table say of its signal. Nothing else is taken from them."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ectopy.io.labels import ecg_name, is_other_sensor, millivolts

#: The label of a column that the file declares to hold none.
NO_SIGNAL = "(no signal)"
_NUMBER = r"(\d+(?:[\" ]*[.,;\t][\" ]*\d+)?)"
_UNIT = re.compile("unit|einheit|unidad", re.IGNORECASE)
_MICROVOLT_MV = 1e-3
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|(?:abtast|mess)(?:rate|frequenz)|chantillonnage|muestreo"
    r"|\bfs\b|\bsrate)\W*(k?hz\W*)?"
    rf"(\d[ ,]000(?!\d)|[\d.]+e[+]?\d+|{_NUMBER}(?! ?bit|\d))\s*(khz)?",
    re.IGNORECASE,
)
#: `key,value`, with the value a number and a word, as in `Sample Rate,512.5 hertz`.
_MEASURE = re.compile(rf"[^\d]+[,;\t]\W*{_NUMBER}\s*[^\W\d]+\W*")


class Stated(NamedTuple):
    fs: float | None
    unit_mv: float | None
    labels: list[str] | None


def read_preamble(lines: Sequence[str], names: Sequence[str]) -> Stated:
    """`names` is what stands over each column."""
    columns, unnamed = len(names), not any(names)
    values = [re.split("[,;:=\t]", line.rstrip(',;\t "'))[-1] for line in lines]
    # A lone V may be anything, such as someone's initial.
    units = (
        v for v, line in zip(values, lines, strict=True) if v.strip() != "V" or _UNIT.search(line)
    )
    unit_mv = next(filter(None, (millivolts(v) for v in units if len(v.split()) == 1)), None)
    own = (line for line in lines if "{" in line or not is_other_sensor(line))
    rates = [_rate_hz(m[2], "k" in f"{m[1]}{m[4]}".lower()) for m in map(_RATE.search, own) if m]
    labels = _opensignals_labels(lines)
    split = unit_mv == _MICROVOLT_MV and len(lines) >= 3 and ecg_name(values[-2])
    # Apple's export comes in every language, and always ends with the rate, the lead and the unit.
    # A spreadsheet may have split its decimals off into a second column; they are under 1 µV.
    if len(lines) >= 3 and millivolts(values[-1]) and (columns == 1 or (unnamed and split)):
        labels = [ecg_name(values[-2]) or "ECG", *[NO_SIGNAL] * (columns - 1)]
        if measure := _MEASURE.fullmatch(lines[-3]):
            rates.append(_rate_hz(measure[1], False))
    # Rates that disagree are no statement.
    fs = rates[0] if len(set(rates)) == 1 else None
    return Stated(fs, unit_mv, labels if labels and len(labels) >= columns else None)


def _rate_hz(number: str, kilo: bool) -> float:
    plain = re.sub(r"^(\d)[ ,](?=000$)", r"\1", number) if not kilo else number
    return float(re.sub(r"[^\deE+]+", ".", plain)) * (1000 if kilo else 1)


def _opensignals_labels(lines: Sequence[str]) -> list[str] | None:
    """Return each column's sensor, from a line of JSON that describes the devices."""
    for line in lines:
        found = re.search(r"\{.*\}", line.replace('""', '"'))
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            labels = []
            for device in json.loads(found[0] if found else "").values():
                sensors = dict(zip(device["label"], device["sensor"], strict=True))
                # The others are a counter and digital lines, one of which is called I1.
                labels += [
                    f"{sensors[c]} {c}" if c in sensors else NO_SIGNAL for c in device["column"]
                ]
            return [label.replace("RAW ", "") for label in labels]
    return None
