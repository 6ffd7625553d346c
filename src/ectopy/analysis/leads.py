"""Choosing the leads to analyse, by their names and by their signal quality."""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.detection.detect import Scan, scan
from ectopy.dsp.detection.voting import SAME_BEAT_S, nearest_within
from ectopy.io.source import Source
from ectopy.recording import Integers, default_lead, find_lead

#: A lead's quality is measured in at most this many windows, spread over the recording.
_MAX_WINDOWS = 4
_WINDOW_S = 60.0
#: The models learned from lead II, so another lead's quality must be higher by this much.
_QUALITY_MARGIN = 0.1

#: More leads cost time and memory, and mostly repeat what three show.
_MAX_OTHER_LEADS = 2
#: These say most that lead II does not, so they gain `_QUALITY_MARGIN` as other leads.
_PREFERRED_OTHER_LEADS = ("v1", "v5")
#: Another channel is an ECG of the same heart if this share of its beats are the main lead's too.
#: A pulse wave comes too late for that.
_MIN_SHARED_BEATS = 0.5


class LeadChoice(NamedTuple):
    """The leads to analyse, by their names as the recording spells them.

    Attributes:
        main: The lead that is measured and shown.
        reason: Why it was chosen, as a phrase.
        others: The leads that may be read with it, the best first.
    """

    main: str
    reason: str
    others: tuple[str, ...] = ()


class _Sample(NamedTuple):
    """What the windows show of one lead: its quality from 0 to 1, and its beats' sample indices."""

    quality: float
    beats: Integers


def choose_leads(source: Source, name: str | None) -> LeadChoice:
    """Choose the leads to analyse.

    Args:
        source: The recording.
        name: The lead that the user asked for, which is then read alone. With `None`, the main
            lead is II or MLII, else the first ECG lead, unless another has clearly better quality.

    Raises:
        EctopyError: If the recording has no lead called `name`.
    """
    if name is not None:
        return LeadChoice(find_lead(source.leads, name), "it was asked for")
    default = default_lead(source.leads)
    if len(source.leads) == 1:
        return LeadChoice(default, "it is the only one")

    samples = _sample_leads(source)
    main, reason = default, "no other reads clearly better"
    best = max(samples, key=lambda lead: samples[lead].quality)
    if samples[best].quality > samples[default].quality + _QUALITY_MARGIN:
        main, reason = best, f"it reads better than {default}"
    return LeadChoice(main, reason, _other_leads(samples, main, source.fs))


def _other_leads(samples: dict[str, _Sample], main: str, fs: float) -> tuple[str, ...]:
    def shows_the_same_beats(lead: str) -> bool:
        matches = nearest_within(samples[main].beats, samples[lead].beats, SAME_BEAT_S * fs)
        return len(matches) > 0 and bool(np.mean(matches >= 0) >= _MIN_SHARED_BEATS)

    def merit(lead: str) -> float:
        return samples[lead].quality + _QUALITY_MARGIN * (lead.casefold() in _PREFERRED_OTHER_LEADS)

    usable = [lead for lead in samples if lead != main and shows_the_same_beats(lead)]
    return tuple(sorted(usable, key=merit, reverse=True)[:_MAX_OTHER_LEADS])


def _sample_leads(source: Source) -> dict[str, _Sample]:
    window_length = min(round(_WINDOW_S * source.fs), source.n_samples)
    n_windows = min(source.n_samples // window_length, _MAX_WINDOWS)
    starts = np.linspace(0, source.n_samples - window_length, n_windows).astype(int).tolist()
    columns = range(len(source.leads))
    windows_mv = [source.read_window(start, start + window_length, columns) for start in starts]

    samples: dict[str, _Sample] = {}
    for column, lead in enumerate(source.leads):
        scans = [scan(window_mv[:, column], source.fs) for window_mv in windows_mv]
        quality = float(np.mean([_quality(each, window_length) for each in scans]))
        beats = [start + each.samples for start, each in zip(starts, scans, strict=True)]
        samples.setdefault(lead, _Sample(quality, np.concatenate(beats)))
    return samples


def _quality(scanned: Scan, n_samples: int) -> float:
    """Return the readable share of a window, times the detector's mean probability of its beats."""
    samples, beat_probabilities, unreadable = scanned
    if not len(samples):
        return 0.0
    n_unreadable = sum(segment.stop - segment.start for segment in unreadable)
    readable_share = 1 - n_unreadable / n_samples
    return float(readable_share * beat_probabilities.mean())
