"""Time `ectopy analyze` on a day of three leads as ISHNE, as EDF and as a compressed CSV file.

    python benchmarks/formats.py [DATA]

Each is also timed on a tenth of a day, and its reading alone beside a library that reads the
format. The signal is the records of DS1 end to end, at 200 Hz as many Holter recorders sample. The
exit status is 1 if the day takes much more than ten times as long as its tenth.
"""

import gzip
import struct
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
from ecgdatakit import FileParser
from measuring import DAY_S, MAX_TENFOLD_FACTOR, measure_command, verdict
from scipy.signal import resample_poly

from ectopy import read
from ectopy.datasets.physionet.mitbih import DS1
from ectopy.io.result_tables import markdown_table
from ectopy.recording import Integers

FS_HZ = 200
LEADS = ("II", "V1", "V5")
ISHNE_LEAD_CODES = (6, 11, 15)


def three_leads_uv(data: Path) -> Integers:
    """Return a day in µV, shape (n_samples, 3). The third lead is the others' difference."""
    signals_mv = np.concatenate([read(data / f"mitdb/{name}").signals_mv for name in DS1])
    first, second = np.rint(1000 * resample_poly(signals_mv, FS_HZ, 360)).astype("<i2").T
    return np.resize(np.column_stack([first, second, first - second]), (DAY_S * FS_HZ, len(LEADS)))


def write_ishne(path: Path, leads_uv: Integers) -> None:
    header = bytearray(522)
    header[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", header, 10, 0, len(leads_uv), 522, 522)
    struct.pack_into("<4h", header, 156, len(LEADS), *ISHNE_LEAD_CODES)
    struct.pack_into("<3h", header, 206, *[1000] * len(LEADS))
    struct.pack_into("<h", header, 272, FS_HZ)
    path.write_bytes(header + leads_uv.tobytes())


def write_edf(path: Path, leads_uv: Integers) -> None:
    scale = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    signals = [
        edfio.EdfSignal(lead_uv.astype(float), FS_HZ, label=lead, **scale)
        for lead, lead_uv in zip(LEADS, leads_uv.T, strict=True)
    ]
    edfio.Edf(signals).write(path)


def write_csv_gz(path: Path, leads_uv: Integers) -> None:
    columns = {"time (ms)": np.arange(len(leads_uv)) * (1000 // FS_HZ)}
    columns |= {f"{lead} (uV)": uv for lead, uv in zip(LEADS, leads_uv.T, strict=True)}
    with gzip.open(path, "wb", compresslevel=1) as file:
        pyarrow.csv.write_csv(pyarrow.table(columns), file)


#: For each file's name: its writer, and the library that is compared with and its reader.
FORMATS: dict[str, tuple[Callable[[Path, Integers], None], str, Callable[[Path], object]]] = {
    "ishne.ecg": (write_ishne, "ecgdatakit", FileParser.parse),
    "edf.edf": (write_edf, "edfio", lambda path: [s.data for s in edfio.read_edf(path).signals]),
    "table.csv.gz": (write_csv_gz, "pandas", pd.read_csv),
}


def seconds(read_file: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read_file(path)
    return time.perf_counter() - start


def main(data: Path) -> int:
    day_uv = three_leads_uv(data)
    rows = [["File", "2.4 h (s)", "24 h (s)", "Ratio", "Time of `ectopy.read` alone, for 2.4 h"]]
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        measure_command(data / "mitdb/101", out)  # This one may have to compile.
        for name, (write, peer, peer_read) in FORMATS.items():
            path = Path(scratch, name)
            write(path, day_uv[: len(day_uv) // 10])
            tenth = measure_command(path, out)
            reading = f"{seconds(read, path) / seconds(peer_read, path):.1f} times {peer}'s"
            write(path, day_uv)
            day = measure_command(path, out)
            ratios.append(day.seconds / tenth.seconds)
            times = [f"{value:.1f}" for value in (tenth.seconds, day.seconds, ratios[-1])]
            rows.append([f"`{name}`", *times, reading])
    print(markdown_table(rows))
    is_linear = max(ratios) <= MAX_TENFOLD_FACTOR
    print(f"The ratio may be at most {MAX_TENFOLD_FACTOR}: {verdict(is_linear)}.")
    return 0 if is_linear else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
