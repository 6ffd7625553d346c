"""The paper speed and the gain of a sheet.

Each is taken from the first source that gives it:

- The speed: the user, a PDF's text, the calibration pulse's width, and the standard of 25 mm/s.
- The gain: the user, the calibration pulse's height, a PDF's text, and the standard of 10 mm/mV.
"""

import re
from typing import NamedTuple

import numpy as np

from ectopy.prints.digitizing.sheet import Pulse, Sheet
from ectopy.prints.paper import MM_PER_MV, MM_PER_S

#: The gains that machines offer, in mm/mV.
_GAINS = np.array([2.5, 5.0, 10.0, 20.0])
#: A pulse confirms a gain if its height is within this share of it.
_GAIN_TOLERANCE = 0.12
_DOUBLE_SPEED = 2 * MM_PER_S
#: A pulse lasts at most 0.2 s, so a wider one than this was printed at double speed.
_MAX_PULSE_WIDTH_MM = 8.0

#: A speed or a gain outside this range in a PDF's text is ignored.
_STATED_RANGE = (1, 100)
_NUMBER = r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)"
_SPEED_TEXT = re.compile(rf"{_NUMBER}\s*mm\s*/\s*s", re.IGNORECASE)
_GAIN_TEXT = re.compile(rf"{_NUMBER}\s*mm\s*/\s*mV", re.IGNORECASE)


class Scale(NamedTuple):
    """How a sheet's millimetres turn into seconds and millivolts.

    Attributes:
        mm_per_s: The paper speed.
        mm_per_mv: The gain of the limb leads, or of a strip.
        chest_mm_per_mv: The gain of V1 to V6.
        shrinkage: The size of the traces' millimetre, in the grid's.
    """

    mm_per_s: float
    mm_per_mv: float
    chest_mm_per_mv: float
    shrinkage: float = 1.0

    def gain_of(self, lead: str) -> float:
        """Return a lead's gain in mm/mV."""
        return self.chest_mm_per_mv if lead.startswith("V") else self.mm_per_mv


def find_scale(
    sheet: Sheet, speed: float | None, gains: tuple[float, float] | None
) -> tuple[Scale, list[str]]:
    """Return a sheet's scale, and warnings about it.

    Args:
        sheet: The sheet.
        speed: The speed that the user states, in mm/s.
        gains: The gains that the user states for the limb and the chest leads, in mm/mV.
    """
    warnings = []
    if not sheet.has_scale:
        warnings.append("No grid was found, so the rows were taken to be 250 mm wide.")
    pulse = Pulse(*np.median(sheet.pulses, axis=0).tolist()) if sheet.pulses else None

    if speed is None:
        is_wide = pulse is not None and pulse.width_mm > _MAX_PULSE_WIDTH_MM
        speed = _stated(_SPEED_TEXT, sheet.text) or (_DOUBLE_SPEED if is_wide else MM_PER_S)
        if speed != MM_PER_S:
            warnings.append(f"It was read at {speed:g} mm/s. If that is wrong, give --speed.")

    pulse_gains = _pulse_gains(pulse) if pulse else None
    if gains is None:
        default_gain = _stated(_GAIN_TEXT, sheet.text) or MM_PER_MV
        gains = pulse_gains or (default_gain, default_gain)
        if gains != (MM_PER_MV, MM_PER_MV):
            text = "/".join(f"{gain:g}" for gain in dict.fromkeys(gains))
            warnings.append(f"It was read at {text} mm/mV. If that is wrong, give --gain.")
    if pulse and abs(pulse.height_mm / gains[0] - 1) > _GAIN_TOLERANCE:
        warnings.append(
            f"Its calibration pulse is {pulse.height_mm:.1f} mm tall, and it was read at "
            f"{gains[0]:g} mm/mV. Check the amplitudes, and give --gain if they are wrong."
        )
    return Scale(speed, *gains), warnings


def _pulse_gains(pulse: Pulse) -> tuple[float, float] | None:
    """Return the gains of the limb and the chest leads, if the pulse has a standard height."""
    heights_mm = np.array([[pulse.height_mm], [pulse.second_height_mm]])
    errors = np.abs(heights_mm / _GAINS - 1)
    if errors.min(axis=1).max() > _GAIN_TOLERANCE:
        return None
    limb, chest = _GAINS[errors.argmin(axis=1)].tolist()
    return limb, chest


def _stated(pattern: re.Pattern[str], text: str) -> float | None:
    """Return the one number that a text states with a unit, if there is just one."""
    numbers = {float(number.replace(",", ".")) for number in pattern.findall(text)}
    if len(numbers) != 1:
        return None
    number = numbers.pop()
    return number if _STATED_RANGE[0] <= number <= _STATED_RANGE[1] else None
