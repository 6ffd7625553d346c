"""What a user can state about a printed ECG, in place of what ectopy would work out."""

import math
from dataclasses import dataclass

from ectopy.errors import EctopyError
from ectopy.recording import TWELVE_LEADS

#: The orders of the leads, column by column. A minus marks a lead that is printed upside down.
ORDERS = {
    "standard": TWELVE_LEADS,
    "cabrera": ("aVL", "I", "-aVR", "II", "aVF", "III", *TWELVE_LEADS[6:]),
}
#: The rows and columns that can hold twelve leads. Rhythm strips may follow below them.
LEAD_ARRANGEMENTS = {"3x4": (3, 4), "6x2": (6, 2), "12x1": (12, 1)}

_SPEED_RANGE_MM_S = (5, 200)
_GAIN_RANGE_MM_MV = (1, 100)


@dataclass(frozen=True)
class PaperOptions:
    """The arguments of `ectopy.digitize`, which describes them. `None` leaves one to be found.

    Raises:
        EctopyError: If one of them is not valid.
    """

    speed: float | None = None
    gain: float | str | None = None
    layout: str | None = None
    order: str | None = None

    def __post_init__(self) -> None:
        slowest, fastest = _SPEED_RANGE_MM_S
        if self.speed is not None and not slowest <= self.speed <= fastest:
            raise EctopyError(f"{self.speed:g} mm/s is no paper speed. Give one such as 25 or 50.")
        if self.layout is not None:
            # The strips are counted on the page, so `3x4+1` says no more than `3x4`.
            grid = self.layout.lower().partition("+")[0]
            if grid not in LEAD_ARRANGEMENTS:
                choices = ", ".join(LEAD_ARRANGEMENTS)
                raise EctopyError(f"there is no layout '{self.layout}'. Choose from: {choices}.")
            object.__setattr__(self, "layout", grid)
        # These two raise an error if what they parse is not valid.
        self.gains()
        self.leads()

    def gains(self) -> tuple[float, float] | None:
        """Return the stated gains of the limb leads and of the chest leads, in mm/mV."""
        if self.gain is None:
            return None
        try:
            gains = [float(part) for part in str(self.gain).replace(",", ".").split("/")]
        except ValueError:
            gains = [math.nan]
        lowest, highest = _GAIN_RANGE_MM_MV
        if len(gains) > 2 or not all(lowest <= gain <= highest for gain in gains):
            raise EctopyError(
                f"'{self.gain}' is no gain. Give it in mm/mV, such as 5, or 10/5 if the chest "
                "leads have half the gain of the limb leads."
            )
        return gains[0], gains[-1]

    def leads(self) -> tuple[str, ...] | None:
        """Return the stated leads, as in `ORDERS`."""
        if self.order is None:
            return None
        if self.order.lower() in ORDERS:
            return ORDERS[self.order.lower()]
        spellings = {
            sign + lead.lower(): sign + lead for lead in TWELVE_LEADS for sign in ("", "-")
        }
        leads = tuple(spellings.get(name.strip().lower(), "") for name in self.order.split(","))
        if sorted(lead.removeprefix("-") for lead in leads) != sorted(TWELVE_LEADS):
            raise EctopyError(
                f"'{self.order}' is no order of the leads. Give {' or '.join(ORDERS)}, or list all "
                f"twelve column by column, as in {','.join(ORDERS['cabrera'])}."
            )
        return leads
