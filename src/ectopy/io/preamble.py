"""What the lines above a table say of its signal. Nothing else is taken from them."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ectopy.io.labels import ecg_name, millivolts

#: The label of a column that the file declares to hold none.
NO_SIGNAL = "(no signal)"
_NUMBER = r"(\d+(?:[\" ]*[.,;\t][\" ]*\d+)?)"
_MICROVOLT_MV = 1e-3
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|abtast\w*|messrate|chantillonnage|muestreo|\bfs\b|\bsrate)"
    rf"\W*(?:k?hz\W*)?{_NUMBER}",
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
    unit_mv = next(filter(None, (millivolts(v) for v in values if len(v.split()) == 1)), None)
    rates = [(m[1], "khz" in line.lower()) for line in lines if (m := _RATE.search(line))]
    labels = _opensignals_labels(lines)
    split = unit_mv == _MICROVOLT_MV and len(lines) >= 3 and ecg_name(values[-2])
    # Apple's export comes in every language, and always ends with the rate, the lead and the unit.
    # A spreadsheet may have split its decimals off into a second column; they are under 1 µV.
    if len(lines) >= 3 and millivolts(values[-1]) and (columns == 1 or (unnamed and split)):
        labels = [ecg_name(values[-2]) or "ECG", *[NO_SIGNAL] * (columns - 1)]
        if measure := _MEASURE.fullmatch(lines[-3]):
            rates.append((measure[1], False))
    fs = next((float(re.sub(r"\D+", ".", n)) * (1000 if kilo else 1) for n, kilo in rates), None)
    return Stated(fs, unit_mv, labels if labels and len(labels) >= columns else None)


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
