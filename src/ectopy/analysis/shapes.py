"""Grouping a recording's beats by the shape of their QRS complex."""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import CENTRE, unit_rows, waveforms
from ectopy.recording import Floats, Integers

#: A beat joins the group that it correlates with best, if by at least this much.
LIKENESS = 0.92
_MOST_GROUPS, _SAMPLED, _BLOCK = 12, 1200, 20_000
_COMPARED = slice(CENTRE - 12, CENTRE + 25)


class Groups(NamedTuple):
    #: Each beat's group, the largest first, or -1.
    of_beat: Integers
    #: Each group's median waveform.
    medians: list[Floats]


def group_beats(signal: Floats, fs: float, samples: Integers, unusual: Integers) -> Groups:
    """Find the groups in a sample that favours the `unusual` beats, then place every beat."""
    spread = [beats[:: len(beats) // _SAMPLED + 1] for beats in (np.arange(len(samples)), unusual)]
    waves = waveforms(signal, fs, samples[np.union1d(*spread)])
    units = unit_rows(waves[:, _COMPARED])
    alike, medians = units @ units.T >= LIKENESS, list[Floats]()
    np.fill_diagonal(alike, True)
    while len(medians) < _MOST_GROUPS and alike.any():
        members = alike[alike.sum(axis=1).argmax()].copy()
        medians.append(np.median(waves[members], axis=0))
        alike[members], alike[:, members] = False, False

    centres, placed = unit_rows(np.array(medians)[:, _COMPARED]), []
    for start in range(0, len(samples), _BLOCK):
        block = waveforms(signal, fs, samples[start : start + _BLOCK])
        likeness = unit_rows(block[:, _COMPARED]) @ centres.T
        placed.append(np.where(likeness.max(axis=1) >= LIKENESS, likeness.argmax(axis=1), -1))
    of_beat = np.concatenate(placed)
    sizes = np.bincount(of_beat + 1, minlength=len(medians) + 1)[1:]
    order = np.argsort(-sizes, kind="stable")
    ranks = np.append(np.argsort(order), -1)
    return Groups(ranks[of_beat], [medians[group] for group in order if sizes[group]])
