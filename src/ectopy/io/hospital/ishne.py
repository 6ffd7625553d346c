"""Read a Holter recording in the ISHNE format, a window at a time.

The file is a fixed header, a block of free text, and then frames of one 16-bit sample for each
lead. ecgdatakit reads it too, but only whole and as float64: a day of 12 leads at 1 kHz takes 8 GB.
"""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.channels import Channel, Contents, Request, Signal, cut_short_warning
from ectopy.io.frames import cache_last_window, read_bytes
from ectopy.io.hospital.leads import with_limb_leads
from ectopy.io.time_of_day import time_of_day
from ectopy.io.units import NANOVOLT_IN_MV
from ectopy.recording import TWELVE_LEADS, Floats

_HEADER_BYTES = 522
_SAMPLE_BYTES = 2
_MAX_LEADS = 12
#: Each field that is used, as its offset in the header and its format for `struct`.
_FIELDS = {
    "text_bytes": (10, "<i"),
    "n_samples": (14, "<I"),
    "data_offset": (22, "<i"),
    "start_time": (150, "<3h"),
    "n_leads": (156, "<h"),
    "lead_codes": (158, "<12h"),
    "resolutions_nv": (206, "<12h"),
    "fs": (272, "<h"),
}
#: The leads by their codes. 0 is an unknown lead, and 1 any bipolar one.
_LEAD_NAMES = dict(enumerate(("ECG X", "ECG Y", "ECG Z", *TWELVE_LEADS, "E-S", "A-S", "A-I"), 2))
#: This value marks a sample at which the lead was off.
_LEAD_FAULT = -32768


def read_ishne(path: Path, request: Request) -> Contents:
    """Open an ISHNE file. Its samples are read on demand.

    Raises:
        EctopyError: If its header is cut short or faulty.
    """
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise EctopyError("this ISHNE file ends within its header. Copy or export it again.")
    fields = {name: struct.unpack_from(form, header, at) for name, (at, form) in _FIELDS.items()}
    (n_leads,) = fields["n_leads"]
    if not 1 <= n_leads <= _MAX_LEADS:
        raise EctopyError(
            f"its ISHNE header gives the number of leads as {n_leads}, and the format has 1 to "
            f"{_MAX_LEADS}. Export it again."
        )

    n_bytes = path.stat().st_size
    (offset,) = fields["data_offset"]
    if not _HEADER_BYTES <= offset <= n_bytes:
        offset = _HEADER_BYTES + max(fields["text_bytes"][0], 0)
    frame_bytes = _SAMPLE_BYTES * n_leads
    n_frames = max(n_bytes - offset, 0) // frame_bytes
    (stated_fs,) = fields["fs"]
    fs = float(stated_fs) if stated_fs > 0 else None

    def decode_frames(first: int, end: int) -> NDArray[Any]:
        content = read_bytes(path, offset + first * frame_bytes, (end - first) * frame_bytes)
        return content.view("<i2").reshape(-1, n_leads)

    read_frames = cache_last_window(decode_frames, n_leads)

    def lead_channel(position: int) -> Channel:
        resolution_nv = fields["resolutions_nv"][position]
        gain = np.float32(resolution_nv * NANOVOLT_IN_MV if resolution_nv > 0 else 1)

        def read(start: int, stop: int) -> Floats:
            counts = read_frames(start, stop)[:, position]
            return np.where(counts == _LEAD_FAULT, np.nan, counts * gain)

        label = _LEAD_NAMES.get(fields["lead_codes"][position], f"ECG {position + 1}")
        unit = "mV" if resolution_nv > 0 else ""
        return Channel(position, label, unit).with_signal(Signal(fs, n_frames, read))

    channels = with_limb_leads([lead_channel(position) for position in range(n_leads)])
    n_declared = _declared_frames(fields["n_samples"][0], n_frames, n_leads)
    warnings = []
    if fs and n_frames < n_declared:
        warnings.append(cut_short_warning(n_frames / fs, n_declared / fs))
    return Contents(channels, time_of_day(*fields["start_time"]), warnings)


def _declared_frames(n_samples: int, n_frames: int, n_leads: int) -> int:
    """Return the header's length in frames. Some recorders count the samples of all leads."""
    counts_all_leads = n_samples % n_leads == 0 and n_samples // n_leads >= n_frames
    return n_samples // n_leads if counts_all_leads else n_samples
