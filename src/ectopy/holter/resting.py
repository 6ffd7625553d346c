"""What only a resting 12-lead ECG can show: the heart's axis, and the ST level in each lead.

Both are measured on the median beats. The ST criteria are those of the Fourth Universal Definition
of Myocardial Infarction (Thygesen et al. 2018), for a man over 40, as age and sex are not known.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ectopy.dsp import waves
from ectopy.dsp.filters import fill_gaps
from ectopy.dsp.median_beats import (
    CENTRE_SAMPLE,
    MEDIAN_BEAT_HZ,
    MEDIAN_BEAT_TIMES_S,
    median_beats,
    shared_beats,
)
from ectopy.holter.findings import Finding
from ectopy.recording import LIMB_LEADS, TWELVE_LEADS, Floats, Integers, Recording

#: The ST level is read this long after the end of the QRS complex (the J point), as the J point
#: itself is blurred on paper.
ST_AFTER_J_S = 0.01
#: The ST level from which a lead counts as elevated. V2 and V3 have a higher limit.
ELEVATED_MV = 0.1
ELEVATED_V2_V3_MV = 0.2

#: Leads that look at neighbouring parts of the heart, in their anatomical order.
_NEIGHBOURS = (("aVL", "I"), ("II", "aVF", "III"), ("V1", "V2", "V3", "V4", "V5", "V6"))
#: The QRS complex spans these quantiles of the leads' onsets and ends. The extremes may be errors.
_ONSET_QUANTILE = 0.25
_END_QUANTILE = 0.75
#: A level is a mean over these times around its own.
_LEVEL_OFFSETS_S = np.linspace(-0.008, 0.008, 5)
#: The isoelectric level is read this long before the QRS onset.
_ISOELECTRIC_BEFORE_S = 0.012
#: A QRS complex with a smaller net area, in mV s, has no clear axis.
_MIN_AXIS_AREA = 0.003


@dataclass(frozen=True, eq=False)
class RestingMeasurements:
    """The measurements of a 12-lead ECG. One that cannot be made is `None`.

    Attributes:
        samples: The sample index of each beat, shape (n_beats,).
        fs: The sampling rate of those indices, in Hz.
        beats_mv: The median beats about their isoelectric levels, shape (12, n_times).
        qrs_s: The onset and the end of their QRS complex, in `MEDIAN_BEAT_TIMES_S`.
        axis_deg: The QRS axis in the frontal plane, from -180 to 180. Lead I is at 0, aVF at 90.
        st_mv: Each lead's ST level. Elevation is positive.
    """

    samples: Integers
    fs: float
    beats_mv: Floats
    qrs_s: tuple[float, float] | None
    axis_deg: float | None
    st_mv: dict[str, float | None]

    def elevated_leads(self) -> list[str]:
        """Return the leads whose ST level is elevated, and so is that of a neighbour."""
        elevated: set[str] = set()
        for leads in _NEIGHBOURS:
            for pair in pairwise(leads):
                if all(map(self._is_elevated, pair)):
                    elevated.update(pair)
        return [lead for lead in TWELVE_LEADS if lead in elevated]

    def findings(self) -> list[Finding]:
        """Return the finding `st-elevation`, if there is one."""
        leads = self.elevated_leads()
        if not leads:
            return []
        levels = ", ".join(f"{lead} {self.st_mv[lead]:+.2f}" for lead in leads)
        text = f"ST elevation in neighbouring leads: {levels} mV."
        return [Finding("st-elevation", text, float(self.samples[0] / self.fs), serious=True)]

    def _is_elevated(self, lead: str) -> bool:
        limit_mv = ELEVATED_V2_V3_MV if lead in ("V2", "V3") else ELEVATED_MV
        level_mv = self.st_mv[lead]
        return level_mv is not None and level_mv >= limit_mv


def measure_resting(recording: Recording) -> RestingMeasurements:
    """Measure a recording of some seconds that has the twelve leads in mV, whole or in part."""
    signals_mv = recording.signals_mv[:, recording.columns(TWELVE_LEADS)]
    fs = recording.fs
    samples = shared_beats(signals_mv, fs)
    beats_mv = median_beats(signals_mv, fs, samples)
    qrs_s = _qrs_bounds_s(beats_mv)
    if qrs_s is None:
        return RestingMeasurements(samples, fs, beats_mv, None, None, dict.fromkeys(TWELVE_LEADS))

    onset_s, end_s = qrs_s
    beats_mv -= _levels_mv(beats_mv, onset_s - _ISOELECTRIC_BEFORE_S)[:, None]
    st_mv = _levels_mv(beats_mv, end_s + ST_AFTER_J_S).tolist()
    # Adding 0.0 turns -0.0 into 0.0.
    by_lead = {
        lead: None if np.isnan(level) else round(level, 2) + 0.0
        for lead, level in zip(TWELVE_LEADS, st_mv, strict=True)
    }
    return RestingMeasurements(samples, fs, beats_mv, qrs_s, _axis_deg(beats_mv, qrs_s), by_lead)


def _qrs_bounds_s(beats_mv: Floats) -> tuple[float, float] | None:
    """Return the QRS onset and end that the median beats share, if any lead shows them."""
    centre = np.array([CENTRE_SAMPLE])
    bounds_s = np.concatenate(
        [waves.boundaries(waves.QRS, fill_gaps(beat), MEDIAN_BEAT_HZ, centre) for beat in beats_mv]
    )
    onsets_s, ends_s = bounds_s[np.isfinite(bounds_s).all(axis=1)].T
    if not len(onsets_s):
        return None
    return float(np.quantile(onsets_s, _ONSET_QUANTILE)), float(np.quantile(ends_s, _END_QUANTILE))


def _levels_mv(beats_mv: Floats, time_s: float) -> Floats:
    """Return each median beat's mean level around a time, shape (12,)."""
    times_s = time_s + _LEVEL_OFFSETS_S
    return np.array([np.interp(times_s, MEDIAN_BEAT_TIMES_S, beat).mean() for beat in beats_mv])


def _axis_deg(beats_mv: Floats, qrs_s: tuple[float, float]) -> float | None:
    """Return the direction that best explains the limb leads' net QRS areas."""
    in_qrs = (qrs_s[0] <= MEDIAN_BEAT_TIMES_S) & (qrs_s[1] >= MEDIAN_BEAT_TIMES_S)
    areas = beats_mv[: len(LIMB_LEADS), in_qrs].sum(axis=1) / MEDIAN_BEAT_HZ
    is_known = np.isfinite(areas)
    if is_known.sum() < 2:
        return None
    weights = np.array(list(LIMB_LEADS.values()))
    lead_i, lead_ii = np.linalg.lstsq(weights[is_known], areas[is_known])[0]
    # Lead I points left, and lead II 60 degrees below that.
    left, down = lead_i, (2 * lead_ii - lead_i) / np.sqrt(3)
    if np.hypot(left, down) < _MIN_AXIS_AREA:
        return None
    return float(np.round(np.degrees(np.arctan2(down, left))))
