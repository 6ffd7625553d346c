"""Fuzz the readers with Atheris, which is guided by the coverage of `ectopy.io`.

    python scripts/fuzz_readers.py FOLDER [SECONDS [NAME...]]

It starts from the small files that the tests write. A finding is any error but an `EctopyError`.
The first input that causes each is kept in FOLDER/findings, and belongs in a test. FOLDER also
keeps the corpus for the next run.

An input's first byte chooses the file's name. Give names, such as `edf.edf`, to fuzz only those,
as a text table is much slower than the rest. The parsers of other libraries are not fuzzed.
"""

import gzip
import io
import runpy
import shutil
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ectopy.io"]):
    from ectopy.errors import EctopyError
    from ectopy.io import source
    from ectopy.io.formats import read

ROOT = Path(__file__).resolve().parents[1]
#: The samples whose parsers are ours, or whose XML and archives we check.
NAMES = (
    *("wfdb.hea", "edf.edf", "ishne.ecg", "table.csv", "labchart.txt", "acqknowledge.txt"),
    *("withings.csv", "packed.csv.gz", "apple.zip", "npy.npy", "muse.xml"),
)
SEED_BYTES = 3000
#: With the real limit, an input with a long gap would spend the run filling gigabytes.
source.MAX_SAMPLES = 10**6
EXTRA_HEADERS = (
    b"wfdb 2 2.5e2 900 10:00:00\nwfdb.dat 212x2:3+4 2E2(1)/uV 12 0 0 0 0 II\nwfdb.dat 212 0 8 0 V1",
    b"wfdb 2 250 0\n~ 0 200 16 0 0 0 0 I\nwfdb.dat 8 200 8 0 5 0 0 II",
    b"wfdb/3 1 250 5100\nsegment 2500\n~ 100\nsegment 2500",
)


def write_seeds(samples: Path, corpus: Path) -> None:
    contents = {name: (samples / name).read_bytes()[:SEED_BYTES] for name in NAMES}
    short_table = contents["table.csv"][:500]
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("a/wfdb.hea", contents["wfdb.hea"])
        members.writestr("a/wfdb.dat", contents["ishne.ecg"])
    seeds = [
        *contents.items(),
        *(("wfdb.hea", header) for header in EXTRA_HEADERS),
        ("edf.edf", (samples / "edf.edf").read_bytes()[: 2 * SEED_BYTES].replace(b"+C", b"+D")),
        ("table.csv", short_table),
        ("labchart.txt", b"\n".join([contents["labchart.txt"][:400]] * 2)),
        ("packed.csv.gz", gzip.compress(short_table)),
        ("apple.zip", archive.getvalue()),
    ]
    for number, (name, content) in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(bytes([NAMES.index(name)]) + content)


def main(folder: Path, seconds: int, names: list[str]) -> None:
    corpus, findings = folder / "corpus", folder / "findings"
    corpus.mkdir(parents=True, exist_ok=True)
    findings.mkdir(exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=folder))
    runpy.run_path(str(ROOT / "tests/io/writers.py"))["write_all"](scratch)
    shutil.copy(scratch / "wfdb.hea", scratch / "segment.hea")
    write_seeds(scratch, corpus)
    warnings.simplefilter("error")

    def try_input(data: bytes) -> None:
        name = NAMES[data[0] % len(NAMES)] if data else NAMES[0]
        if names and name not in names:
            return
        # Some file systems flush to disk when a file is overwritten.
        (scratch / name).unlink()
        (scratch / name).write_bytes(data[1:])
        try:
            read(scratch / name)
        except EctopyError:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = [frame for frame in frames if "ectopy" in Path(frame.filename).parts][-1]
            finding = findings / f"{Path(place.filename).stem}-{place.lineno}-{name}"
            if not finding.exists():
                finding.write_bytes(data[1:])
                print(f"FINDING {finding.name}: {error!r}", file=sys.stderr)

    options = [f"-max_total_time={seconds}", "-timeout=20", f"-artifact_prefix={findings}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options, "-print_final_stats=1"], try_input)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 300, sys.argv[3:])
