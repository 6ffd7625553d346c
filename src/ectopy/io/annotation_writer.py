"""Write beats, rhythms and unreadable segments in WFDB's binary annotation format.

`wfdb.wrann` is not used, as it takes seconds for a day of beats and accepts few file names.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.recording import Integers

END_OF_FILE = b"\0\0"

# The file is a series of 16-bit words. A word has a code in its upper 6 bits, and the number of
# samples since the previous annotation in its lower 10.
_WORD_DTYPE = "<u2"
_INTERVAL_BITS = 10
_LOWER_BITS = (1 << _INTERVAL_BITS) - 1
#: The codes of the classes N, S, V, F and Q.
_BEAT_CODES = np.array([1, 9, 5, 6, 13])
#: The codes of a change in signal quality, a comment, a change of rhythm, and VF's start and end.
_MARK_CODES = {"~": 14, '"': 22, "+": 28, "[": 32, "]": 33}
#: This code says that the next two words hold an interval that is too long for 10 bits.
_SKIP_CODE = 59
#: This code says that the word's lower bits hold the subtype of the annotation before it.
_SUBTYPE_CODE = 61
#: This code says that text follows. The word's lower bits give its length.
_AUX_CODE = 63


class Mark(NamedTuple):
    """An annotation that is no beat.

    Attributes:
        sample: Its position, as a sample index.
        symbol: Its WFDB symbol, one of `~`, `"`, `+`, `[` and `]`.
        note: Its text, such as the rhythm `(AFIB`.
        subtype: For `~`, -1 where no lead can be read, and 0 where the signal is clean again.
    """

    sample: int
    symbol: str
    note: str = ""
    subtype: int = 0


def annotation_bytes(
    samples: Integers, labels: Integers, fs: float, marks: Sequence[Mark] = ()
) -> bytes:
    """Encode the content of a binary WFDB annotation file.

    Args:
        samples: Each beat's position as a sample index, ascending, shape (n_beats,).
        labels: Each beat's index into `AAMI_CLASSES`, shape (n_beats,).
        fs: The sampling rate in Hz, which the file records.
        marks: The other annotations, in time order. A mark goes before a beat at the same sample.
    """
    marks = [Mark(0, '"', f"## time resolution: {fs:.10g}"), *marks]
    first_beats = np.searchsorted(samples, [mark.sample for mark in marks]).tolist()

    parts = []
    previous_sample = 0
    for mark, start, stop in zip(marks, first_beats, [*first_beats[1:], len(samples)], strict=True):
        parts.append(_encode_mark(mark, previous_sample))
        parts.append(_encode(samples[start:stop], _BEAT_CODES[labels[start:stop]], mark.sample))
        previous_sample = int(samples[stop - 1]) if stop > start else mark.sample
    return b"".join(parts) + END_OF_FILE


def _encode_mark(mark: Mark, previous_sample: int) -> bytes:
    code = _MARK_CODES[mark.symbol]
    encoded = _encode(np.array([mark.sample]), np.array([code]), previous_sample)
    if mark.subtype:
        encoded += _word(_SUBTYPE_CODE, mark.subtype)
    if text := mark.note.encode():
        padding_to_whole_word = b"\0" * (len(text) % 2)
        encoded += _word(_AUX_CODE, len(text)) + text + padding_to_whole_word
    return encoded


def _word(code: int, value: int) -> bytes:
    return (code << _INTERVAL_BITS | value & _LOWER_BITS).to_bytes(2, "little")


def _encode(samples: Integers, codes: Integers, previous_sample: int) -> bytes:
    """Return one word for each annotation, with three more before it if its interval is long."""
    intervals = np.diff(samples, prepend=previous_sample)
    is_long = intervals > _LOWER_BITS
    skip_words = np.full(len(intervals), _SKIP_CODE << _INTERVAL_BITS)
    interval_high_words = intervals >> 16
    interval_low_words = intervals & 0xFFFF
    code_words = codes << _INTERVAL_BITS | np.where(is_long, 0, intervals)

    words = np.column_stack([skip_words, interval_high_words, interval_low_words, code_words])
    is_written = np.column_stack([is_long, is_long, is_long, np.ones_like(is_long)])
    return bytes(words[is_written].astype(_WORD_DTYPE).tobytes())
