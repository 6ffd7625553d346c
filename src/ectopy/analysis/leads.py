"""Choosing the leads to analyse, by their names, their waveform and their signal quality."""

from typing import NamedTuple

import numpy as np

from ectopy.analysis.waveform import Look, look_at
from ectopy.dsp.detection.voting import SAME_BEAT_S, nearest_within
from ectopy.errors import EctopyError, abbreviate_list
from ectopy.io.labels import is_not_ecg, mentions_ecg
from ectopy.io.selection import list_channels
from ectopy.io.source import Source
from ectopy.recording import ECG_LEAD, Integers, default_lead, find_lead

#: A lead's quality is measured in at most this many windows, spread over the recording.
_MAX_WINDOWS = 4
_WINDOW_S = 60.0
#: The models learned from lead II, so another lead's quality must be higher by this much.
_QUALITY_MARGIN = 0.1
#: Of unlabelled channels, one with steeper beats is likelier the ECG, up to this steepness.
_QRS_STEEPNESS = 0.6

#: More leads cost time and memory, and mostly repeat what three show.
_MAX_OTHER_LEADS = 2
#: These add most to what lead II shows, so they gain `_QUALITY_MARGIN` as other leads.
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
        warnings: What is doubtful about the choice, a sentence for each.
        objection: Why the main lead is no ECG, if the user asked for it all the same.
    """

    main: str
    reason: str
    others: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    objection: str = ""


def choose_leads(source: Source, name: str | None) -> LeadChoice:
    """Choose the leads to analyse.

    Args:
        source: The recording.
        name: The lead that the user asked for, which is then read alone. With `None`, the main
            lead is II or MLII, else the first ECG lead, unless another has clearly better quality.
            A channel whose waveform is no ECG is left out.

    Raises:
        EctopyError: If the recording has no lead called `name`, or no channel is an ECG.
    """
    if name is not None:
        return _requested_lead(source, find_lead(source.leads, name))

    looks = _look_at_leads(source, source.leads)
    usable = {lead: look for lead, look in looks.items() if not look.objection}
    if not usable:
        raise EctopyError(_no_ecg_message(source, looks))
    main, reason = _main_lead(usable)
    if len(usable) == 1:
        reason = "it is the only one" if len(looks) == 1 else "it is the only ECG"

    warnings = [
        f"{lead} was left out: it {look.objection}."
        for lead, look in looks.items()
        if look.objection and _is_named_ecg(lead)
    ]
    if not _is_named_ecg(main):
        warnings.append(_guess_warning(main, source))
    warnings += _doubt_warnings(main, usable[main])
    return LeadChoice(main, reason, _other_leads(usable, main, source), tuple(warnings))


def _requested_lead(source: Source, lead: str) -> LeadChoice:
    look = _look_at_leads(source, (lead,))[lead]
    warnings = _doubt_warnings(lead, look)
    if look.objection:
        warnings = [f"{lead} {look.objection}. It was asked for, but the results mean nothing."]
    elif is_not_ecg(lead):
        warnings.append(f"{lead} is not labelled as an ECG. It was analysed as one, as asked.")
    return LeadChoice(lead, "it was asked for", (), tuple(warnings), look.objection)


def _is_named_ecg(lead: str) -> bool:
    return bool(ECG_LEAD.search(lead)) and not is_not_ecg(lead)


def _is_specific_lead(lead: str) -> bool:
    """Tell `V1` from `ECG 2`, which may only be the name of an input or of a matrix's column."""
    return _is_named_ecg(lead) and not mentions_ecg(lead)


def _main_lead(looks: dict[str, Look]) -> tuple[str, str]:
    """Return the lead and the reason. One without a doubt goes before any with one."""
    preferred = default_lead(list(looks))
    without_doubt = [lead for lead, look in looks.items() if not look.doubt]
    is_named = _is_named_ecg(preferred)
    # A lead that is known by name is not given up for its wide complexes.
    ignores_doubts = _is_specific_lead(preferred) or not without_doubt
    candidates = list(looks) if ignores_doubts else without_doubt

    def score(lead: str) -> float:
        steepness_bonus = 0 if is_named else min(looks[lead].steepness, _QRS_STEEPNESS)
        return looks[lead].quality + steepness_bonus

    default = default_lead(candidates)
    best = max(candidates, key=score)
    if score(best) > score(default) + _QUALITY_MARGIN:
        return best, f"it reads better than {default}"
    if default != preferred:
        return default, "it looks most like an ECG"
    return default, "no other reads clearly better"


def _other_leads(looks: dict[str, Look], main: str, source: Source) -> tuple[str, ...]:
    """Return the best of the leads that show the same beats as the main one, the best first."""
    starts = _window_starts(source)

    def beats(lead: str) -> Integers:
        in_windows = zip(starts, looks[lead].beats, strict=True)
        return np.concatenate([start + samples for start, samples in in_windows])

    def is_same_heart(lead: str) -> bool:
        if looks[lead].doubt and not _is_specific_lead(lead):
            return False
        matches = nearest_within(beats(main), beats(lead), SAME_BEAT_S * source.fs)
        return len(matches) > 0 and bool(np.mean(matches >= 0) >= _MIN_SHARED_BEATS)

    def score(lead: str) -> float:
        return looks[lead].quality + _QUALITY_MARGIN * (lead.casefold() in _PREFERRED_OTHER_LEADS)

    usable = [lead for lead in looks if lead != main and is_same_heart(lead)]
    return tuple(sorted(usable, key=score, reverse=True)[:_MAX_OTHER_LEADS])


def _window_length(source: Source) -> int:
    return min(round(_WINDOW_S * source.fs), source.n_samples)


def _window_starts(source: Source) -> list[int]:
    length = _window_length(source)
    n_windows = min(source.n_samples // length, _MAX_WINDOWS)
    return list(np.linspace(0, source.n_samples - length, n_windows).astype(int).tolist())


def _look_at_leads(source: Source, leads: tuple[str, ...]) -> dict[str, Look]:
    columns = {lead: source.leads.index(lead) for lead in leads}
    length = _window_length(source)
    windows_mv = [
        source.read_window(start, start + length, list(columns.values()))
        for start in _window_starts(source)
    ]
    return {
        lead: look_at([window_mv[:, index] for window_mv in windows_mv], source.fs)
        for index, lead in enumerate(columns)
    }


def _guess_warning(main: str, source: Source) -> str:
    if len(source.channels) == 1:
        return "The file does not say that its one channel is an ECG. It was taken for one."
    return (
        f"No channel is labelled as an ECG, so {main} was guessed from its waveform. Check the "
        "strips, and name the right channel with --lead if it is another."
    )


def _doubt_warnings(lead: str, look: Look) -> list[str]:
    return [f"{lead} may be no ECG: it {look.doubt}. Check the strips."] if look.doubt else []


def _no_ecg_message(source: Source, looks: dict[str, Look]) -> str:
    leads_by_objection: dict[str, list[str]] = {}
    for lead, look in looks.items():
        leads_by_objection.setdefault(look.objection, []).append(lead)
    objections = [f"{abbreviate_list(leads)} {why}" for why, leads in leads_by_objection.items()]
    return (
        f"it holds no human ECG: {'; '.join(objections)}. Its channels are: "
        f"{list_channels(source.channels)}. Check the export and the rate, or name the ECG with "
        "--lead."
    )
